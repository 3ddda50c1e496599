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
PROBES = 129  # rows of a table that are checked, evenly by probability and again by row
TOLERANCE = 1e-6
Cdf = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Continuous:
    cdf: Cdf
    low: float  # the quantiles TAIL and 1 - TAIL
    high: float
    width: float  # the interquartile range, or a wider one if that is too narrow to go by

    @property
    def resolution(self) -> Fraction:
        return resolution_for(self.width)

    def fits(self, resolution: Fraction) -> bool:
        """Whether a table has a row for each step, or half its rows do and cover all but a thin tail."""
        first, last = (round(Fraction(end) / resolution) for end in (self.low, self.high))
        middle = float((first + MOST_ROWS // 2) * resolution)
        return last - first < MOST_ROWS or bool(self.cdf(np.array(middle)) >= 0.99)

    def table(self, name: str, resolution: Fraction) -> Table:
        """Rounded to the nearest multiple of `resolution`, in ticks of 1 / its denominator."""
        first, last = (round(Fraction(end) / resolution) for end in (self.low, self.high))
        check_range(
            max(last * resolution.numerator, resolution.denominator), MOST_TICKS, resolution.denominator
        )
        if not self.fits(resolution):
            raise ValueError(
                f"{name} needs more than {MOST_ROWS:,} table rows at resolution {float(resolution):g}; "
                f"set a coarser one, such as resolution={float(self.resolution):g}"
            )
        steps = first + np.arange(min(last - first + 1, MOST_ROWS))
        if steps[-1] < last:  # a long tail, whose rows are spaced geometrically
            steps[MOST_ROWS // 2 :] = first + np.rint(
                np.geomspace(MOST_ROWS // 2, last - first, MOST_ROWS // 2)
            )
            steps = np.unique(steps)
        edges = (steps[:-1] + steps[1:]) / 2 * resolution.numerator / resolution.denominator
        table = table_of(steps * resolution.numerator, self.cdf(edges))
        check(name, table, resolution.denominator, self.cdf, float(resolution) / 2)
        return table


def resolution_for(width: float) -> Fraction:
    """The power of ten that cuts a width into 400 to 4,000 steps."""
    return Fraction(10) ** math.floor(math.log10(width / 400) + 1e-9)


def check(name: str, table: Table, scale: int, cdf: Cdf, reach: float) -> None:
    """That a table has the distribution's own probabilities, if each value may be `reach` from where it belongs."""
    rows = np.unique(np.searchsorted(total := np.cumsum(table.weights), np.linspace(0, 2**32, PROBES)))
    rows = np.union1d(rows, np.linspace(0, len(total) - 1, PROBES).astype(np.int64))
    at = table.values[rows] / scale
    slack = (
        reach
        + at * (1e-4 if reach and table.high - table.low > MOST_ROWS * reach * scale else 1e-12)
        + 1e-300
    )
    if reach:  # what lies below a row's stretch is in earlier rows, and nothing above it is in these
        least, most = cdf(at - slack), cdf(at + slack)
        excess = np.maximum(least - (total - table.weights)[rows] / 2**32, total[rows] / 2**32 - most)
    else:
        above = cdf(at + slack)
        excess = abs(np.where(np.isnan(above), cdf(at), above) - total[rows] / 2**32)
    if (excess > TOLERANCE).any():
        raise ValueError(
            f"the table made for {name} is off its cdf by {np.nanmax(excess):.2g} at {at[np.nanargmax(excess)]:g}, "
            "so it would not be drawn as asked. Check that its cdf agrees with its pmf or quantiles"
        )


def table_of(values: np.ndarray, cumulative: np.ndarray) -> Table:
    """`cumulative` is the probability up to and including each value but the last."""
    if not np.isfinite(cumulative).all():
        raise ValueError("the distribution's cdf gives NaN; check its parameters")
    if (np.maximum.accumulate(cumulative) - cumulative > 100 * TOLERANCE).any():
        raise ValueError("the distribution's cdf falls in places; check its definition")
    marks = np.maximum.accumulate(np.rint(np.clip(cumulative, 0, 1) * 2**32).astype(np.int64))
    weights = np.diff(marks, prepend=0, append=2**32)
    return Table(values[weights > 0], weights[weights > 0])


def uniform(low: float, high: float) -> Continuous:
    return Continuous(lambda x: np.clip((x - low) / (high - low), 0, 1), low, high, (high - low) / 2)


def exponential(mean: float) -> Continuous:
    return Continuous(
        lambda x: -np.expm1(-np.maximum(x, 0) / mean), 0.0, -mean * math.log(TAIL), mean * math.log(3)
    )


def geometric(chance: float) -> Table:
    """The number of trials up to the first success."""
    trials = np.arange(1, 2 if chance == 1 else math.ceil(math.log(TAIL) / math.log1p(-chance)) + 1)
    return table_of(trials, 1 - (1 - chance) ** trials[:-1])


def continuous(name: str, frozen: Any) -> Continuous:
    """Also one with atoms."""
    low, high = float(frozen.ppf(TAIL)), float(frozen.isf(TAIL))
    if not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError(f"{name} has no finite quantiles; check the distribution's parameters")
    if (
        low < 0 and (chance := float(frozen.cdf(-1e-300))) >= TAIL
    ):  # a search may end just short of an atom at 0
        raise ValueError(
            f"{name} can be negative (probability {chance:.2g}), and a delay cannot; "
            "truncate it, as scipy.stats.truncnorm does"
        )
    low, least = max(low, 0.0), max(1e-9 * float(frozen.ppf(1 - 1e-6) - low), 1e-15 * high)
    for share in (0.25, 1e-2, 1e-3, 1e-4, 1e-6):  # an atom, or a spike at 0, may fill the middle half
        found = Continuous(frozen.cdf, low, high, float(frozen.ppf(1 - share) - frozen.ppf(share)))
        if found.width > least and found.fits(found.resolution):
            return found
    return Continuous(frozen.cdf, low, high, high - low if high - low > 1e-12 * high else high or 1.0)


def discrete(name: str, frozen: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values of a discrete SciPy distribution, and its cdf at all but the last."""
    if math.isnan(frozen.support()[0]):
        raise ValueError(f"{name} has no support; check the distribution's parameters")
    family, shapes, named = (
        getattr(frozen, "dist", frozen),
        getattr(frozen, "args", ()),
        getattr(frozen, "kwds", {}),
    )
    # SciPy's pmf is 0 unless value - loc is exactly whole, which in floats it seldom is. So loc is added last.
    loc = named.get("loc", shapes[family.numargs] if len(shapes) > family.numargs else 0)
    if hasattr(family, "xk"):
        return family.xk + float(loc), np.cumsum(family.pk)[:-1]
    plain = family(*shapes[: family.numargs], **{key: value for key, value in named.items() if key != "loc"})
    low = float(plain.ppf(TAIL))
    for size in (2**8, 2**14, MOST_ROWS):  # some families' isf searches without end, so sum instead
        values = low + np.arange(size)
        cumulative = np.cumsum(plain.pmf(values)) + float(plain.cdf(low - 1))
        if cumulative[-1] >= 1 - TAIL or (
            size == MOST_ROWS and cumulative[-1] > 0.99 and plain.sf(values[-1]) <= TAIL
        ):
            end = int(np.searchsorted(cumulative, min(1 - TAIL, cumulative[-1])))
            return values[: end + 1] + loc, cumulative[:end]
    raise ValueError(
        f"{name} spreads over more than {MOST_ROWS:,} values; truncate it or use a continuous one"
    )
