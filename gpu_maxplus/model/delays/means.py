"""The mean and the least value of a delay, for the functions that need numbers."""

import math
from fractions import Fraction

import numpy as np

from . import from_scipy, reading, texts
from .expressions import Negated, is_expression
from .monomials import monomials
from .reading import Tabulated, UserInput
from .shared import Shared


def mean_of(delay: UserInput) -> float | Fraction:
    """The mean of a delay that `reading.read` has already accepted."""
    if isinstance(delay, Negated):
        return -mean_of(delay.inner_delay)
    if is_expression(delay):
        products = monomials("a delay", delay)
        if any(
            isinstance(each.dependence, Shared) and each.dependence.by is not None
            for own in products
            for each in own
        ):
            raise ValueError("a weight that is shared by groups has no one mean; draw members with simulate")
        return sum(math.prod(mean_of(mention.delay) for mention in product) for product in products)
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


def least_of(delay: UserInput) -> float:
    """The least value of a delay whose random parts are not negative."""
    if isinstance(delay, int | float | Fraction):
        return float(delay)
    if is_expression(delay):
        return sum(
            math.prod(least_of(mention.delay) for mention in each) for each in monomials("a delay", delay)
        )
    read = reading.in_a_list("a delay", delay, signed=True)
    return float((read.loc.floats + read.scale.floats * read.of_each(lambda each: each.low))[0])
