"""A machine's time for a part, repairs included, as one table.

Failures come after exponential amounts of work, so they have no memory, and one part's time is independent of the
next's. Work of length s meets a Poisson number of failures with the mean s / mtbf, and each adds an exponential repair.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cpu_reference.varied import Varied

from ..ticks.exact import MOST_TICKS, Ticks, check_range
from ..ticks.numbers import Numbers
from ..ticks.steps import step_for
from . import means, reading, separately
from .distributions import Discrete
from .reading import Tabulated, UserInput

MOST_FAILURES = 5000  # the most failures that may be expected during one part
GRID_POINTS = 2**13  # the grid for times with a failure has from this many points to ten times as many


def interrupted(delay: UserInput, mtbf: Fraction, mttr: Fraction) -> Tabulated:
    remembered = isinstance(delay, str | int | float)
    return (_interrupted if remembered else _interrupted.__wrapped__)(delay, mtbf, mttr)


@lru_cache(maxsize=64, typed=True)
def _interrupted(delay: UserInput, mtbf: Fraction, mttr: Fraction) -> Tabulated:
    work = separately.in_own_ticks(delay)
    assert isinstance(work.sampler, Varied)
    table = work.sampler.tables[0]
    ticks, rows = np.unique(work.sampler.of(table.values[:, None]), return_inverse=True)
    chances, lengths = np.bincount(rows.ravel(), table.weights) / 2**32, ticks / work.scale
    most = lengths[-1] / float(mtbf)
    if most > MOST_FAILURES:
        raise ValueError(
            f"one part could meet over {MOST_FAILURES:,} failures. Check that mtbf has the unit of its time, or add so "
            "many repairs to the time itself"
        )
    longest = lengths[-1] + float(mttr) * (most + 7 * (2 * most) ** 0.5 + 26)
    step = max(step_for(float(mttr)), step_for(longest, GRID_POINTS))
    failed = _after_failures(
        lengths / float(step), chances, float(mtbf / step), float(mttr / step), longest / step
    )

    scale = math.lcm(work.scale, step.denominator)
    check_range(int(longest * scale), MOST_TICKS, scale)
    values = np.append(ticks * (scale // work.scale), np.arange(len(failed)) * int(step * scale))
    values, rows = np.unique(values, return_inverse=True)
    total = np.cumsum(np.bincount(rows, np.append(chances * np.exp(-lengths / float(mtbf)), failed)))
    distribution = Discrete(Numbers(Ticks(values, scale)), total[:-1] / total[-1])
    words = f"{reading.label(delay)}, mtbf {float(mtbf):g}, mttr {float(mttr):g}"
    return Tabulated(
        distribution,
        means.mean_of(delay) * float(1 + mttr / mtbf),
        max(step, work.resolution or step),
        words,
        float(mttr / (mtbf + mttr)),
    )


def _after_failures(
    lengths: np.ndarray, chances: np.ndarray, mtbf: float, mttr: float, longest: float
) -> np.ndarray:
    """The probability of at least one failure and of each whole time. All times are in steps of the grid.

    A time between two points is shared between them, so that its mean stays exact.
    """
    from scipy.signal import lfilter
    from scipy.special import gammaln, xlogy

    size, below, rates = int(longest) + 2, lengths.astype(np.int64), lengths / mtbf
    # A repair is 0 with the probability `none`, and else 1 + a geometric number of steps.
    more = math.exp(-1 / mttr)
    none = 1 + mttr * math.expm1(-1 / mttr)
    one = mttr * math.expm1(-1 / mttr) ** 2
    found = np.zeros(size)
    # Each pass of this loop adds one more repair.
    for failures in range(int(rates[-1] + 7 * rates[-1] ** 0.5 + 12), 0, -1):
        share = chances * np.exp(xlogy(failures, rates) - rates - gammaln(failures + 1))
        found += np.bincount(below, share * (1 + below - lengths), size)
        found += np.bincount(below + 1, share * (lengths - below), size)
        found = lfilter([none, one - none * more], [1, -more], found)
    return np.maximum(found, 0)
