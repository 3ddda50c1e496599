"""Probability distributions as integer tables, made once on the host."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from cpu_reference.draws import Table

from .ticks import MOST_TICKS, check_range

TAIL = 2.0**-33  # each tail of this probability is folded into the value at its edge
MOST_ROWS = 2**20


@dataclass(frozen=True)
class Continuous:
    cdf: Callable[[np.ndarray], np.ndarray]
    low: float  # the quantiles TAIL and 1 - TAIL
    high: float
    width: float  # the interquartile range

    @property
    def resolution(self) -> Fraction:
        """The power of ten that cuts the interquartile range into 400 to 4,000 steps."""
        return Fraction(10) ** math.floor(math.log10(self.width / 400) + 1e-9)

    def table(self, name: str, resolution: Fraction) -> Table:
        """Rounded to the nearest multiple of `resolution`, in ticks of 1 / its denominator."""
        first, last = (round(Fraction(end) / resolution) for end in (self.low, self.high))
        check_range(
            max(last * resolution.numerator, resolution.denominator), MOST_TICKS, resolution.denominator
        )
        steps = first + np.arange(min(last - first + 1, MOST_ROWS))
        if steps[-1] < last:  # a long tail: keep half the rows exact, and space the rest geometrically
            if self.cdf(np.array(float(int(steps[MOST_ROWS // 2]) * resolution))) < 0.99:
                raise ValueError(
                    f"{name} needs more than {MOST_ROWS:,} table rows at resolution {float(resolution):g}; "
                    f"set a coarser one, such as resolution={float(self.resolution):g}"
                )
            steps[MOST_ROWS // 2 :] = first + np.rint(
                np.geomspace(MOST_ROWS // 2, last - first, MOST_ROWS // 2)
            )
            steps = np.unique(steps)
        edges = (steps[:-1] + steps[1:]) / 2 * resolution.numerator / resolution.denominator
        return table_of(steps * resolution.numerator, self.cdf(edges))


def table_of(values: np.ndarray, cumulative: np.ndarray) -> Table:
    """`cumulative` is the probability up to and including each value but the last."""
    if not np.isfinite(cumulative).all():
        raise ValueError("the distribution's cdf gives NaN; check its parameters")
    marks = np.maximum.accumulate(np.rint(np.clip(cumulative, 0, 1) * 2**32).astype(np.int64))
    weights = np.diff(marks, prepend=0, append=2**32)
    return Table(values[weights > 0], weights[weights > 0])


def uniform(low: float, high: float) -> Continuous:
    return Continuous(lambda x: (x - low) / (high - low), low, high, (high - low) / 2)


def exponential(mean: float) -> Continuous:
    return Continuous(lambda x: -np.expm1(-x / mean), 0.0, -mean * math.log(TAIL), mean * math.log(3))


def geometric(chance: float) -> Table:
    """The number of trials up to the first success."""
    trials = np.arange(1, 2 if chance == 1 else math.ceil(math.log(TAIL) / math.log1p(-chance)) + 1)
    return table_of(trials, 1 - (1 - chance) ** trials[:-1])


def continuous(name: str, frozen: Any) -> Continuous:
    low, high = float(frozen.ppf(TAIL)), float(frozen.isf(TAIL))
    width = float(frozen.ppf(0.75) - frozen.ppf(0.25))
    if not (math.isfinite(low) and math.isfinite(high) and width > 0):
        raise ValueError(f"{name} has no finite quantiles; check the distribution's parameters")
    if low < 0:
        raise ValueError(
            f"{name} can be negative (probability {float(frozen.cdf(0)):.2g}), and a delay cannot; "
            "truncate it, as scipy.stats.truncnorm does"
        )
    return Continuous(frozen.cdf, low, high, width)


def discrete(name: str, frozen: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values of a discrete SciPy distribution, and its cdf at all but the last."""
    start = float(frozen.support()[0])
    if math.isnan(start):
        raise ValueError(f"{name} has no support; check the distribution's parameters")
    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):
        return family.xk + (start - family.xk[0]), np.cumsum(family.pk)[:-1]
    low = float(frozen.ppf(TAIL))
    for size in (2**8, 2**14, MOST_ROWS):  # some families' isf searches without end, so sum instead
        values = low + np.arange(size)
        cumulative = np.cumsum(frozen.pmf(values)) + float(frozen.cdf(low - 1))
        if cumulative[-1] >= 1 - TAIL or (
            size == MOST_ROWS and cumulative[-1] > 0.99 and frozen.sf(values[-1]) <= TAIL
        ):
            end = int(np.searchsorted(cumulative, min(1 - TAIL, cumulative[-1])))
            return values[: end + 1], cumulative[:end]
    raise ValueError(
        f"{name} spreads over more than {MOST_ROWS:,} values; truncate it or use a continuous one"
    )
