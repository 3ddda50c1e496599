"""Exact numbers, as whole ticks. Arrays may be NumPy's or CuPy's, and stay where they are."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational

import numpy as np

from cpu_reference.graph import EPS, finite

from ...arrays.placement import DeviceArray, on_device
from ...errors import RangeError
from ...typing import Number

MOST_TICKS = 2**58
REMEDY = "rescale the units, or use fewer decimals or a coarser resolution"


@dataclass(frozen=True, eq=False)
class Ticks:
    """Exact numbers, values / scale, with EPS for ε. `resolution` is set if they were rounded to it."""

    values: DeviceArray
    scale: int = 1
    resolution: Fraction | None = None
    range: tuple[int, int] | None = None  # the least and the greatest value, if they are known

    @property
    def largest(self) -> int:
        return largest(self.values)

    def at(self, scale: int) -> DeviceArray:
        """The values at a multiple of their own scale."""
        if scale == self.scale:
            return self.values
        magnitude = self.largest
        check_range(max(magnitude, 1) * (scale // self.scale), MOST_TICKS, scale)
        if not magnitude and self.values.dtype == np.int64:
            return self.values
        return np.where(finite(self.values), self.values * (scale // self.scale), EPS)

    def plus(self, other: "Ticks") -> "Ticks":
        """The sum, in a tick that suits both. This array may hold ε, and the other may not."""
        if not self.values.ndim and not self.values:
            return other
        scale = math.lcm(self.scale, other.scale)
        total = np.where(finite(self.values), self.at(scale) + other.at(scale), EPS)
        return Ticks(total, scale, other.resolution or self.resolution)


def nearest(floats: DeviceArray, unit: Fraction, exact: bool = False) -> Ticks:
    """The nearest multiples of a unit. If the floats are known to be such multiples, that is `exact`."""
    scale, top = unit.denominator, max(float(floats.max()), -float(floats.min()))
    check_range(max(int(Fraction(top) * scale), scale), MOST_TICKS, scale)
    if scale == 1 and exact:
        return Ticks(floats.astype(np.int64))
    ticks = np.rint(floats * scale / unit.numerator if unit.numerator > 1 else floats * scale).astype(
        np.int64
    )
    if unit.numerator > 1:
        ticks *= unit.numerator
    elif top * scale > 2**52:  # the product of floats is no longer exact
        ticks = np.where(np.rint(floats) == floats, floats.astype(np.int64) * scale, ticks)
    while not exact and scale % 10 == 0 and not (ticks.ravel()[:64] % 10).any() and not (ticks % 10).any():
        ticks, scale = ticks // 10, scale // 10  # 0.1 + 0.2 needs no more than tenths
    return Ticks(ticks, scale, None if exact else unit)


def largest(ticks: DeviceArray) -> int:
    """The largest magnitude, ε aside."""
    if not ticks.size or (ticks.size < 64 and not np.count_nonzero(ticks)):  # as most starts are
        return 0
    low = int(ticks.min())
    return max(
        int(ticks.max()), -(low if low > EPS // 2 else int(np.where(finite(ticks), ticks, 0).min())), 0
    )


def check_range(ticks: int, limit: int, scale: int) -> None:
    if ticks > limit:
        tick = "1" if scale == 1 else f"1/{scale}" if scale < 10**30 else "under 1e-30"
        size = f"{ticks:.3g}" if ticks < 10**300 else "over 1e300"
        raise RangeError(
            f"times would overflow: values reach {size} ticks of {tick}, "
            f"and this job is exact up to {limit:.3g}; {REMEDY}"
        )


def to_floats(ticks: np.ndarray, scale: int, origin: Fraction = Fraction(0)) -> np.ndarray:
    """The times origin + ticks / scale as floats, rounded once, with -inf for ε."""
    if not origin:
        return np.where(finite(ticks), ticks / scale, -np.inf)
    top, bottom = origin.as_integer_ratio()
    # This is done in Python's integers, which cannot overflow.
    times = (ticks.astype(object) * bottom + top * scale) / (bottom * scale)
    return np.where(finite(ticks), np.asarray(times, float), -np.inf)


def as_array(name: str, values: object) -> DeviceArray:
    if on_device(values):
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), -np.inf)
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(
            f"{name} must be a rectangular array of numbers; its rows differ in length"
        ) from None


def as_fraction(name: str, value: object) -> Fraction:
    """A number or its text, exactly as typed."""
    try:
        if isinstance(value, Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        if "/" in str(value) or float(str(value)) == 0 == float(str(value).lower().partition("e")[2] or 0):
            return Fraction(str(value))
        if 1e-100 < abs(float(str(value))) < 1e100:  # Fraction would build 10**exponent, however large
            return Fraction(str(value))
    except (ValueError, TypeError, ZeroDivisionError):
        pass
    raise ValueError(f"{name} must be a finite number of ordinary size, not {value!r}")


def as_resolution(value: Number | None) -> Fraction | None:
    if value is None:
        return None
    resolution = as_fraction("resolution", value)
    if resolution <= 0:
        raise ValueError(f"resolution must be positive, not {value!r}")
    return resolution
