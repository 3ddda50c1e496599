"""The three kinds of distribution that a delay can follow, and the table of each. A table is made once, on the host."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cpu_reference.samplers import Table

from ..ticks.exact import MOST_TICKS, check_range
from ..ticks.numbers import Numbers, read
from ..ticks.steps import step_for

TAIL = 2.0**-33  # each tail of this probability is folded into the value at its edge
MOST_ROWS = 2**20
PROBES = 129  # how many rows of a table are checked, evenly by probability and again by row
TOLERANCE = 1e-6
_COUNTING = np.arange(2**17)
_COUNTING.flags.writeable = False
Cdf = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Range:
    """A uniform range: each of `count` integers from `low` on has the same probability."""

    low: int
    count: int

    @property
    def high(self) -> int:
        return self.low + self.count - 1

    def table(self, name: str) -> Table:
        if self.count > MOST_ROWS:
            raise ValueError(f"here {name} takes a range of at most {MOST_ROWS:,} integers; use uniform(a,b)")
        return table_of(self.low + np.arange(self.count), np.arange(1, self.count) / self.count)


@dataclass(frozen=True, eq=False)
class Discrete:
    values: Numbers  # in rising order
    cumulative: np.ndarray  # the probability up to and including each value but the last
    cdf: Cdf | None = None  # the distribution's own cdf, which the table is checked against

    @property
    def low(self) -> float:
        return self.values.floats[0]

    @property
    def high(self) -> float:
        return self.values.floats[-1]


@dataclass(frozen=True)
class Continuous:
    """A continuous distribution. It may have atoms too."""

    cdf: Cdf
    low: float  # the quantiles TAIL and 1 - TAIL
    high: float
    width: float  # the interquartile range, or a wider one if that is too narrow to go by

    @property
    def resolution(self) -> Fraction:
        """The step that it would be rounded to if it were the model's only delay."""
        return step_for(self.width)

    @property
    def starts_with_an_atom(self) -> bool:
        return bool(self.cdf(np.array(self.low + self.width / 1000)) > 0.05)

    def fits(self, resolution: Fraction) -> bool:
        """Whether a table has a row for each step, or half its rows do and cover all but a thin tail."""
        first, last = (round(Fraction(end) / resolution) for end in (self.low, self.high))
        middle = float((first + MOST_ROWS // 2) * resolution)
        return last - first < MOST_ROWS or bool(self.cdf(np.array(middle)) >= 0.99)

    @lru_cache(maxsize=8)  # noqa: B019 (a call that is repeated has the same distributions)
    def table(self, name: str, resolution: Fraction) -> Table:
        """The table, rounded to multiples of `resolution`, in ticks of 1 / its denominator."""
        first, last = (round(Fraction(end) / resolution) for end in (self.low, self.high))
        check_range(
            max(last * resolution.numerator, resolution.denominator), MOST_TICKS, resolution.denominator
        )
        steps = self._even_steps(first, last) if self.fits(resolution) else self._spread_steps(resolution)
        edges = (steps[:-1] + steps[1:]) / 2 * resolution.numerator / resolution.denominator
        table = table_of(steps * resolution.numerator, self.cdf(edges))
        gap = 1 if self.fits(resolution) else int(np.diff(steps).max())
        check(name, table, resolution.denominator, self.cdf, gap * float(resolution) / 2)
        return table

    @staticmethod
    def _even_steps(first: int, last: int) -> np.ndarray:
        """Each step from the first on. If they are too many, those of the second half are spaced geometrically."""
        steps = first + np.arange(min(last - first + 1, MOST_ROWS))
        if steps[-1] < last:
            steps[MOST_ROWS // 2 :] = first + np.rint(
                np.geomspace(MOST_ROWS // 2, last - first, MOST_ROWS // 2)
            )
            steps = np.unique(steps)
        return steps

    def _spread_steps(self, resolution: Fraction) -> np.ndarray:
        """Some of the steps, where even the bulk has too many for a table.

        Most lie at equal distances in probability, so that rounding moves the cdf by under 10⁻⁶. The rest cover the
        tails, at equal distances and geometrically.
        """
        width, part = self.high - self.low, MOST_ROWS // 16
        grid = self.low + np.union1d(
            np.linspace(0, width, part), np.geomspace(float(resolution), width, part)
        )
        shares = (np.arange(MOST_ROWS - 2 * part) + 0.5) / (MOST_ROWS - 2 * part)
        quantiles = np.interp(shares, np.maximum.accumulate(self.cdf(grid)), grid)
        return np.unique(np.rint(np.append(grid, quantiles) / float(resolution)).astype(np.int64))


Distribution = Range | Discrete | Continuous
ZERO = Range(0, 1)


def check(name: str, table: Table, scale: int, cdf: Cdf, reach: float) -> None:
    """Checks a table against the distribution's cdf. Rounding may have moved each value by `reach`."""
    total = np.cumsum(table.weights)
    rows = np.unique(np.searchsorted(total, np.linspace(0, 2**32, PROBES)))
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
    """The table of a discrete distribution.

    `cumulative` is the probability up to and including each value but the last.
    """
    if not np.isfinite(cumulative).all():
        raise ValueError("the distribution's cdf gives NaN; check its parameters")
    if (np.maximum.accumulate(cumulative) - cumulative > 100 * TOLERANCE).any():
        raise ValueError("the distribution's cdf falls in places; check its definition")
    marks = np.maximum.accumulate(np.rint(np.clip(cumulative, 0, 1) * 2**32).astype(np.int64))
    weights = np.diff(marks, prepend=0, append=2**32)
    narrow = np.int32 if weights.max() < 2**31 else np.int64  # to save memory
    return Table(_shared_if_consecutive(values[weights > 0]), weights[weights > 0].astype(narrow))


def _shared_if_consecutive(values: np.ndarray) -> np.ndarray:
    """The same values. Small consecutive ones, as most tables have, are a view of one array, to save memory."""
    stretch = _COUNTING[values[0] : values[-1] + 1]
    return stretch if np.array_equal(stretch, values) else values


def uniform(low: float, high: float) -> Continuous:
    return Continuous(lambda x: np.clip((x - low) / (high - low), 0, 1), low, high, (high - low) / 2)


def exponential(mean: float) -> Continuous:
    return Continuous(
        lambda x: -np.expm1(-np.maximum(x, 0) / mean), 0.0, -mean * math.log(TAIL), mean * math.log(3)
    )


def geometric(chance: float) -> Table:
    """The geometric distribution: the number of trials up to the first success."""
    trials = np.arange(1, 2 if chance == 1 else math.ceil(math.log(TAIL) / math.log1p(-chance)) + 1)
    return table_of(trials, 1 - (1 - chance) ** trials[:-1])


def on_time(name: str, chance: float, late: Distribution) -> Distribution:
    """The distribution that is 0 with this probability, and otherwise a draw from `late`, which is continuous or a
    range.
    """
    if isinstance(late, Continuous):
        cdf = late.cdf
        return replace(late, cdf=lambda x: np.where(x < 0, 0, chance + (1 - chance) * cdf(x)), low=0.0)
    assert isinstance(late, Range)
    table = late.table(name)
    cumulative = chance + (1 - chance) * np.cumsum(np.append(0, table.weights[:-1])) / 2**32
    return Discrete(read(name, np.append(0, table.values)), cumulative)
