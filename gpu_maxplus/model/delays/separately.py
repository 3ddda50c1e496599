"""Delays that are each rounded as if it were alone. Changing one then changes no draw of another."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cpu_reference.samplers import Table
from cpu_reference.varied import Varied

from ..ticks.exact import MOST_TICKS, check_range
from ..ticks.steps import Precision, shared_step, step_for
from . import reading
from .distributions import Discrete
from .expressions import is_expression
from .from_scipy import is_distribution
from .monomials import monomials
from .reading import Tabulated, UserInput
from .samplers import InTicks, in_ticks

SHIFT = 24  # the binary places of a gain; one of up to 100 then fits in 32 bits
STEPS_IN_A_NUMBER = 10**4  # a computed float is rounded so that it spans at least so many steps
NOTHING = Table(np.zeros(1, np.int64), np.array([2**32]))  # the table whose only value is 0


def check(delay: UserInput) -> None:
    """Refuses what is no time for one machine or task."""
    if not is_expression(delay):
        in_own_ticks(delay)
        return
    for monomial in monomials("its time", delay):
        for mention in monomial:
            in_own_ticks(mention.delay)


def in_own_ticks(delay: UserInput, resolution: Fraction | None = None) -> InTicks:
    """One delay in ticks, with a sampler that is a Varied of one draw."""
    reading.refuse_samplers("its time", delay)
    if is_expression(delay):
        raise ValueError(
            "with an mtbf its time must be a plain delay; multiply that by a dependent one with factor="
        )
    if not (isinstance(delay, str | Fraction | Tabulated) or np.isscalar(delay) or is_distribution(delay)):
        raise ValueError(f"its time must be one number, text or distribution, not {str(delay)[:60]}")
    remembered = isinstance(delay, str | int | float | Tabulated) and not resolution
    return (_in_own_ticks if remembered else _in_own_ticks.__wrapped__)(delay, resolution)


@lru_cache(maxsize=4096, typed=True)
def _in_own_ticks(delay: UserInput, resolution: Fraction | None) -> InTicks:
    read = reading.in_a_list("its time", delay)
    if read.is_fixed:
        read, size = read if resolution else read.with_fractions(), float(read.loc.floats[0])
        shared = step_for(size, STEPS_IN_A_NUMBER) if size else None
    else:
        shared = shared_step([read.widths])
    distribution = read.distributions[0]
    if isinstance(delay, Tabulated) and resolution and isinstance(distribution, Discrete):
        read = replace(read, distributions=(replace(distribution, values=distribution.values.as_computed()),))
    found = in_ticks("its time", read, Precision(MOST_TICKS >> SHIFT, resolution, shared))
    if isinstance(delay, Tabulated):
        found = replace(found, resolution=found.resolution or delay.resolution)
    zero = np.zeros(1, dtype=np.int64)
    sampler = found.sampler
    if not isinstance(sampler, Varied):
        assert found.fixed is not None
        sampler = Varied((NOTHING,), zero, zero, zero + 1, found.fixed, 0, zero)
    gain, phase = (
        round(int(a[0]) * Fraction(2) ** (SHIFT - sampler.shift)) for a in (sampler.gains, sampler.phases)
    )
    check_range(gain * max(sampler.tables[0].high, 1) >> SHIFT, 2**61 >> SHIFT, found.scale)
    sampler = Varied(
        tuple(sampler.tables), zero, zero + gain, sampler.steps, sampler.offsets, SHIFT, zero + phase
    )
    return InTicks(sampler, found.scale, found.resolution)


def _rounded(delay: UserInput, resolution: Fraction) -> UserInput:
    """A fixed delay at the nearest multiple of the resolution. A random one is left as it is."""
    read = reading.in_a_list("its time", delay)
    return round(Fraction(read.loc.floats[0]) / resolution) * resolution if read.is_fixed else delay


def together(
    delays: Sequence[UserInput], count: int, resolution: Fraction | None, approximate: bool
) -> InTicks:
    """One sampler of `count` draws. The first are those of the delays, and the rest are 0.

    With `approximate`, exact numbers are rounded to the resolution too.
    """
    rounded_to = resolution if approximate else None
    each = [
        in_own_ticks(_rounded(delay, rounded_to) if rounded_to else delay, resolution) for delay in delays
    ]
    distinct = list(dict.fromkeys(each))
    scale = math.lcm(*(one.scale for one in distinct))
    tables = list[Table]()
    places = dict[bytes, int]()
    item_of = dict[InTicks, tuple[int, ...]]()
    for one in distinct:
        sampler = one.sampler
        assert isinstance(sampler, Varied)
        factor, table = scale // one.scale, sampler.tables[0]
        check_range(max(sampler.high, 1) * factor, MOST_TICKS, scale)
        number = places.setdefault(table.digest, len(tables))
        if number == len(tables):
            tables.append(table)
        gain, step, offset, phase = (
            int(a[0]) for a in (sampler.gains, sampler.steps, sampler.offsets, sampler.phases)
        )
        item_of[one] = number, gain, step * factor, offset * factor, phase
    items = np.zeros((5, count), dtype=np.int64)
    items[:, : len(each)] = np.array([item_of[one] for one in each], np.int64).T
    items[2, len(each) :] = 1
    which, gains, steps, offsets, phases = items
    joined = Varied(tuple(tables), which, gains, steps, offsets, SHIFT, phases)
    return InTicks(
        joined, scale, max(filter(None, [rounded_to, *(one.resolution for one in distinct)]), default=None)
    )
