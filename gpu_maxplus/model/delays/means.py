"""The mean of a delay, for the functions that need numbers."""

from fractions import Fraction

import numpy as np

from . import from_scipy, texts
from .reading import Tabulated, UserInput


def mean_of(delay: UserInput) -> float | Fraction:
    """The mean of a delay that `reading.read` has already accepted."""
    if isinstance(delay, Tabulated):
        return delay.mean
    if isinstance(delay, str):
        form = texts.read("a delay", delay)
        if form.family == "constant":
            return (1 - form.on_time) * form.loc if form.on_time else form.loc
        from scipy import stats

        scale = () if form.family == "randint" else (float(form.scale),)
        return (1 - form.on_time) * float(
            getattr(stats, form.family).mean(*form.shapes, float(form.loc), *scale)
        )
    measured = from_scipy.measurements(delay)
    if measured is not None:
        return float(measured.quantiles @ np.diff(measured.probabilities, prepend=0))
    return float(delay.mean()) if from_scipy.is_distribution(delay) else delay
