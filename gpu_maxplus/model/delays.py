"""Every form of delay, read into a sampler of ticks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from cpu_reference.draws import Integers, Sampler, Table

from ..errors import warn
from . import distributions, floats
from .distributions import Continuous
from .rounding import quantise
from .ticks import MOST_TICKS, as_fraction, check_range

FORMS = 'a number, an array, a frozen scipy.stats distribution, "1..30", "uniform(0,1)" or "exponential(2)"'
MOST_INTEGERS = 2**31
FEWEST_STEPS = 10  # that a delay must span to be rounded like the others


@dataclass(frozen=True, eq=False)
class Timed:
    """A draw from `sampler`, or else the fixed `array`, in ticks of 1 / scale."""

    sampler: Sampler
    scale: int = 1
    array: np.ndarray | None = None
    resolution: Fraction | None = None

    def at(self, scale: int) -> "Timed":
        factor, sampler = scale // self.scale, self.sampler
        if factor == 1:
            return self
        top = sampler.high if self.array is None else int(self.array.max(initial=0))
        check_range(max(top, 1) * factor, MOST_TICKS, scale)
        if isinstance(sampler, Table):
            sampler = Table(sampler.values * factor, sampler.weights)
        else:
            sampler = Integers(sampler.low * factor, sampler.count, factor if sampler.count > 1 else 1)
        return replace(
            self, sampler=sampler, scale=scale, array=None if self.array is None else self.array * factor
        )


Parsed = Timed | Continuous | np.ndarray  # a delay that may still wait for its resolution


def split_call(text: str) -> tuple[str, list[str]]:
    """ "uniform(0, 1)" as ("uniform", ["0", "1"]); a bare word has no arguments."""
    match = re.fullmatch(r"\s*([A-Za-z][\w-]*)\s*\(([^()]*)\)\s*", text)
    return (match[1].lower(), [part.strip() for part in match[2].split(",")]) if match else (text.strip(), [])


def label(delay: object) -> str:
    """A short text for a delay, for attributes and coordinates."""
    if hasattr(delay, "cdf"):
        arguments = [
            *map(str, getattr(delay, "args", ())),
            *(f"{k}={v}" for k, v in getattr(delay, "kwds", {}).items()),
        ]
        return f"{getattr(getattr(delay, 'dist', delay), 'name', 'distribution')}({', '.join(arguments)})"
    return "array" if isinstance(delay, list | tuple) or getattr(delay, "ndim", 0) > 0 else str(delay).strip()


def parse(name: str, delay: object) -> Parsed:
    if isinstance(delay, str):
        return _parse_text(name, delay)
    if hasattr(delay, "cdf"):
        return _parse_scipy(name, delay)
    try:
        array = np.asarray(delay)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; its rows differ in length") from None
    if delay is None or array.dtype.kind not in "iufO":
        raise ValueError(f"{name} must be {FORMS}, not {delay!r}")
    return array


def shared_resolution(parsed: Iterable[Parsed]) -> Fraction | None:
    """The finest that a continuous distribution asks for. Any finer, and the widest one's table might not fit."""
    usual = [delay.resolution for delay in parsed if isinstance(delay, Continuous)]
    return max(min(usual), max(usual) / 10) if usual else None


def own_resolution(parsed: Parsed, shared: Fraction | None) -> Fraction | None:
    """The shared one, unless that would blur this delay."""
    if shared is None or isinstance(parsed, Timed):
        return shared
    if isinstance(parsed, Continuous):
        width = parsed.width
    else:
        usable = parsed.dtype.kind == "f" and parsed.size and np.isfinite(parsed).all()
        sizes = abs(parsed.astype(float).reshape(1, -1)) if usable else np.zeros((1, 1))
        width = floats.lowest_tier(np.where(floats.noise(sizes, floats.NOISE[8]), 0, sizes))[0]
    return distributions.resolution_for(width) if 0 < width < FEWEST_STEPS * shared else shared


def realise(name: str, parsed: Parsed, resolution: Fraction | None, room: int) -> Timed:
    if isinstance(parsed, Timed):
        return parsed
    if isinstance(parsed, Continuous):
        step = resolution or parsed.resolution
        if parsed.width < 2 * step:
            warn(
                f"{name} varies by about {parsed.width:.2g}, so rounding it to {float(step):g} changes it; "
                "set a finer resolution, or leave that out"
            )
        return Timed(_table(parsed, name, step), step.denominator, resolution=step)
    ticks = quantise(name, parsed, resolution, room, fractions=False)
    # A delay that all arcs share cannot break a tie, and under a resolution ties are rounding's anyway.
    if ticks.resolution and not resolution and (parsed.ndim or name == "tau_self") and _fractions(parsed):
        warn(
            f"{name} holds floats such as 1/3, and rounding them can break ties between circuits; "
            'give Fractions, or text such as "1/3"'
        )
    if (ticks.values < 0).any():
        raise ValueError(
            f"{name} must be finite and not negative, but holds {parsed[ticks.values < 0].flat[0]}"
        )
    if parsed.ndim == 0:
        return Timed(Integers(int(ticks.values)), ticks.scale, resolution=ticks.resolution)
    return Timed(Integers(0), ticks.scale, ticks.values, ticks.resolution)


def _fractions(array: np.ndarray) -> bool:
    """Whether computed floats stand for fractions that no decimal holds."""
    row = array.astype(float).reshape(1, -1)
    return bool(np.isfinite(row).all() and 10**9 % max(floats.fraction_scales(row)[0], 1))


_table = lru_cache(maxsize=8)(Continuous.table)


def _integers(name: str, low: int, high: int) -> Timed:
    if low < 0:
        raise ValueError(f"{name} starts at {low}, and a delay cannot be negative")
    if high < low:
        raise ValueError(f"{name} is the empty range {low}..{high}; did you mean {high}..{low}?")
    check_range(high, MOST_TICKS, 1)
    if high - low >= MOST_INTEGERS:
        raise ValueError(
            f"{name} spans more than 2**31 integers, which would overflow a draw; use larger units"
        )
    return Timed(Integers(low, high - low + 1))


@lru_cache(maxsize=64)
def _parse_text(name: str, text: str) -> Parsed:
    if match := re.fullmatch(r"\s*(-?\d{1,30})\s*\.\.\s*(-?\d{1,30})\s*", text):
        return _integers(name, int(match[1]), int(match[2]))
    family, arguments = split_call(text)
    numbers = [float(as_fraction(f"each number in {name}={text!r}", argument)) for argument in arguments]
    if family == "uniform" and len(numbers) == 2:
        if not 0 <= numbers[0] < numbers[1]:
            raise ValueError(f"{name}={text!r} is empty or negative; uniform(a,b) needs 0 <= a < b")
        return distributions.uniform(*numbers)
    if family == "exponential" and len(numbers) == 1:
        if numbers[0] <= 0:
            raise ValueError(f"{name}={text!r} needs a positive mean")
        return distributions.exponential(*numbers)
    try:
        exact = as_fraction(name, text)
    except ValueError:
        hint = "; a range has whole ends, so use uniform(a,b)" if ".." in text else ""
        raise ValueError(f"cannot read {name}={text!r}{hint}. A delay is finite: {FORMS}") from None
    return np.array(exact if "/" in text or exact.denominator == 1 else float(exact))


def _parse_scipy(name: str, frozen: Any) -> Timed | Continuous:
    family = getattr(frozen, "dist", frozen)
    if not hasattr(frozen, "ppf") or (family is frozen and family.numargs):
        raise ValueError(
            f"{name} must be a frozen scipy.stats distribution, such as scipy.stats.gamma(2, scale=3)"
        )
    if np.ndim(frozen.support()[0]):
        raise ValueError(f"{name} must be one distribution for all cells; its parameters are arrays")
    if not hasattr(family, "pmf"):
        return distributions.continuous(name, frozen)
    if family.name == "randint" and all(float(end).is_integer() for end in frozen.support()):
        return _integers(name, *map(int, frozen.support()))
    values, cumulative = distributions.discrete(name, frozen)
    ticks = quantise(name, values, fractions=False)
    if values[0] < 0:
        raise ValueError(f"{name} can be {values[0]:g}, and a delay cannot be negative; shift it with loc=")
    table = distributions.table_of(ticks.values, cumulative)
    distributions.check(name, table, ticks.scale, frozen.cdf, float(ticks.resolution or 0) / 2)
    return Timed(table, ticks.scale, resolution=ticks.resolution)
