"""A DelayArray in ticks: fixed numbers, one sampler for all, or a sampler that varies from item to item."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from cpu_reference.samplers import Integers, Sampler, Table
from cpu_reference.varied import Varied

from ...errors import RangeError
from ...memo import remembered
from ...warning import RoundingWarning, warn
from ..ticks.exact import MOST_TICKS, Ticks, check_range
from ..ticks.numbers import Numbers
from ..ticks.rounding import to_ticks
from ..ticks.steps import USUAL_STEPS, Precision
from . import distributions
from .distributions import MOST_ROWS, Continuous, Discrete, Distribution, Range
from .reading import DelayArray

MOST_INTEGERS = 2**31
ALL_ROWS = 2**22  # the most rows in all of one delay's tables together
# A gain, or a table whose values are rounded again, is at least this much finer than what it makes.
FINE = 2**10


@dataclass(frozen=True, eq=False)
class InTicks:
    """A draw from `sampler`, or else the array `fixed`, in ticks of 1 / scale."""

    sampler: Sampler
    scale: int = 1
    resolution: Fraction | None = None  # the step that it was rounded to
    fixed: np.ndarray | None = None

    def at(self, scale: int) -> "InTicks":
        """The same delay in finer ticks. The new scale must be a multiple of its own."""
        factor, sampler = scale // self.scale, self.sampler
        if self.fixed is not None:
            return replace(self, scale=scale, fixed=Ticks(self.fixed, self.scale).at(scale))
        if factor == 1:
            return self
        check_range(max(sampler.high, 1) * factor, MOST_TICKS, scale)
        return replace(self, sampler=sampler.scaled(factor), scale=scale)


_NO_DELAY = InTicks(Integers(0))


def in_ticks(name: str, delay: DelayArray, precision: Precision, approximate: bool = False) -> InTicks:
    """A delay in ticks.

    `approximate` rounds the products of discrete draws and their scales, which are otherwise exact.
    """
    if delay.is_nothing:
        return _NO_DELAY
    if delay.is_fixed:
        ticks = to_ticks(name, delay.loc, precision.for_floats(delay.loc.computed), precision.tick_limit)
        if delay.which.ndim:
            return InTicks(Integers(0), ticks.scale, ticks.resolution, ticks.values)
        return InTicks(Integers(int(ticks.values)), ticks.scale, ticks.resolution)
    step = precision.for_widths(delay.widths) if delay.is_continuous else precision.requested
    narrowest = delay.widths[delay.widths > 0].min() if delay.is_continuous else np.inf
    if step and narrowest < 2 * step:
        what = f"some of {name}" if delay.which.ndim else name
        warn(
            f"{what} varies by about {narrowest:.2g}, so rounding it to "
            f"{float(step):g} changes it; set a finer resolution, or none",
            RoundingWarning,
        )
    if delay.which.ndim:
        return _varied(name, delay, step, precision, approximate)
    distribution = delay.distributions[0]
    if isinstance(distribution, Range):
        check_range(distribution.high, MOST_TICKS, 1)
        if distribution.count > MOST_INTEGERS:
            raise ValueError(
                f"{name} spans more than 2**31 integers, which would overflow a draw; use larger units"
            )
        return InTicks(Integers(distribution.low, distribution.count))
    return InTicks(*_tabulated(name, distribution, step))


class _Tabulated(NamedTuple):
    table: Table
    scale: int = 1
    resolution: Fraction | None = None


def _tabulated(name: str, distribution: Distribution, step: Fraction | None) -> _Tabulated:
    """A sampler for one delay that all items share. Its inexact parts are rounded to `step`."""
    if isinstance(distribution, Range):
        check_range(distribution.high, MOST_TICKS, 1)
        return _Tabulated(distribution.table(name))
    if isinstance(distribution, Continuous):
        step = step or distribution.resolution
        table = remembered(partial(distribution.table, name, step), ("table", step), distribution)
        return _Tabulated(table, step.denominator, step)
    ticks = to_ticks(name, distribution.values, step, MOST_TICKS)
    table = distributions.table_of(ticks.values, distribution.cumulative)
    rounded = None if distribution.values.is_exact else ticks.resolution
    if distribution.cdf:
        distributions.check(name, table, ticks.scale, distribution.cdf, float(rounded or 0) / 2)
    return _Tabulated(table, ticks.scale, rounded)


def _varied(
    name: str, delay: DelayArray, step: Fraction | None, precision: Precision, approximate: bool
) -> InTicks:
    """The sampler for delays that differ from item to item.

    An exact item is loc + scale · its table's value, in integers. A rounded one is that sum rounded to `step`.
    """
    which, scales, tick_limit = delay.which, delay.scale.floats, precision.tick_limit
    reach = abs(delay.loc.floats) + abs(scales) * delay.of_each(lambda distribution: distribution.high)
    # Whether each distribution is rounded.
    is_rounded = np.array([isinstance(distribution, Continuous) for distribution in delay.distributions])
    if precision.requested or approximate:
        is_rounded |= [
            isinstance(distribution, Discrete) and not distribution.values.is_exact
            for distribution in delay.distributions
        ]
        is_rounded[which[np.broadcast_to(delay.scale.computed != 0, which.shape)]] = True
    rounded = is_rounded[which] & (scales != 0)
    if rounded.any() and not step:
        step = to_ticks(name, Numbers(computed=reach), None, tick_limit).resolution
    tables = _tables(name, delay, is_rounded, step, finer=bool(precision.requested))

    loc = delay.loc.only(~rounded)
    loc_step = step and precision._replace(shared=step).for_floats(loc.computed)
    locs = to_ticks(name, loc, loc_step, tick_limit)
    sizes = to_ticks(name, delay.scale.only(~rounded), None, tick_limit)
    exact_scales = [1 if is_rounded[i] else table.scale for i, table in enumerate(tables)]
    step = step if rounded.any() else None
    scale = math.lcm(locs.scale, sizes.scale * math.lcm(*exact_scales), step.denominator if step else 1)
    check_range(
        max(int(Fraction(max(reach.max(initial=0), abs(scales).max(initial=0))) * scale), scale),
        MOST_TICKS,
        scale,
    )
    sampler = Varied(
        tuple(table.table for table in tables),
        which=np.array(which),
        gains=np.ones_like(which),
        steps=sizes.values * np.array([scale // sizes.scale // own for own in exact_scales])[which],
        offsets=locs.at(scale),
        shift=0,
        phases=np.zeros_like(which),
    )
    units = np.array([1 / table.scale for table in tables])[which]
    sampler = _with_gains(name, sampler, delay, rounded, units, step or Fraction(1), scale)
    used = [
        step,
        locs.resolution,
        sizes.resolution,
        *(t.resolution for t, r in zip(tables, is_rounded) if not r),
    ]
    return InTicks(sampler, scale, max(filter(None, used), default=None))


def _tables(
    name: str, delay: DelayArray, is_rounded: np.ndarray, step: Fraction | None, finer: bool
) -> list[_Tabulated]:
    """A table for each distribution.

    A continuous distribution is tabulated at a step of its own, which is coarser if there are many distributions. With
    `finer`, it is made fine enough to be rounded again to `step`.
    """
    smooth = [distribution for distribution in delay.distributions if isinstance(distribution, Continuous)]
    largest = float(abs(delay.scale.floats).max(initial=0))

    def rows(factor: Fraction) -> float:
        return sum(
            min((distribution.high - distribution.low) / (distribution.resolution * factor), MOST_ROWS)
            for distribution in smooth
        )

    factor = Fraction(1 if rows(Fraction(1)) <= ALL_ROWS else 10)
    if rows(factor) > ALL_ROWS:
        raise ValueError(
            f"{name} has {len(smooth):,} different shapes, too many for their tables; round the shapes"
        )
    coarsest = largest * max((distribution.resolution for distribution in smooth), default=0)
    while finer and step and coarsest * factor > step and rows(factor / 10) < MOST_ROWS:
        factor /= 10
    tables = [
        _tabulated(name, distribution, distribution.resolution * factor if distribution in smooth else None)
        for distribution in delay.distributions
    ]
    for i, (table, scale, _) in enumerate(tables):  # digits far below the step would leave none for the gains
        if step and largest and is_rounded[i] and isinstance(delay.distributions[i], Discrete):
            coarser = math.gcd(scale, 10 ** int(math.log10(max(step * scale / (FINE * largest), 1))))
            tables[i] = _Tabulated(
                Table((table.values + coarser // 2) // coarser, table.weights), scale // coarser
            )
    return tables


def _with_gains(
    name: str,
    sampler: Varied,
    delay: DelayArray,
    rounded: np.ndarray,
    units: np.ndarray,
    step: Fraction,
    scale: int,
) -> Varied:
    """Fills in the rounded items. `units` is the size of a tick in each item's table. All else here is in steps."""
    sizes, widths = delay.scale.floats / float(step), delay.widths / float(step)
    lows, tops = (np.array([[t.low, max(t.high, 1)] for t in sampler.tables], float).T)[:, sampler.which]
    gains, strides = np.where(rounded, abs(sizes) * units, 1), np.ones(len(rounded))

    def most_bits() -> int:
        """How many binary places a gain may have.

        Its products must fit in 61 bits, and are quicker if it fits in 32.
        """
        by_products = 61 - int((gains / strides * tops).max(initial=0)).bit_length()
        return min(30, by_products, max(32 - int((gains / strides).max(initial=0) + 1).bit_length(), 16))

    if gains.min(initial=1) * 2.0 ** most_bits() < FINE:
        # The widest items would leave the narrowest too few bits, so they move in strides of many steps.
        strides = 2.0 ** np.floor(np.log2(np.maximum(gains, 1)))
    shift = most_bits()
    whole = np.rint(gains / strides * 2.0**shift)
    lost = gains - whole * strides / 2.0**shift
    if shift < 0 or (abs(lost) / gains * widths > 0.01 * np.maximum(widths, 1)).any():
        raise RangeError(f"a tail in {name} is too long for the narrow delays beside it; truncate it")

    # Location and gain have been rounded by themselves. Where that would show, the phase makes up for it.
    locs, signs = np.where(rounded, delay.loc.floats / float(step), 0), np.sign(sizes)
    error = locs - np.rint(locs) + signs * lost * lows
    error = np.where(abs(error) > widths / (2 * USUAL_STEPS - 1), error, 0)
    offsets = np.rint(locs) + np.rint(error)
    phases = signs * (error - np.rint(error)) / strides
    ticks = int(step * scale)
    return Varied(
        tuple(sampler.tables),
        sampler.which,
        gains=whole.astype(np.int64),
        steps=np.where(rounded, (signs * strides).astype(np.int64) * ticks, sampler.steps),
        offsets=np.where(rounded, offsets.astype(np.int64) * ticks, sampler.offsets),
        shift=shift,
        phases=np.trunc(phases * 2**shift).astype(np.int64),
    )
