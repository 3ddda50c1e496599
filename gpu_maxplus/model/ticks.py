"""Numbers as integer ticks. Arrays may be NumPy's or CuPy's, and stay where they are."""

from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational

import numpy as np

from cpu_reference.graph import EPS, finite

from ..errors import RangeError
from ..typing import Number
from .placement import DeviceArray, on_device

MOST_TICKS = 2**58
REMEDY = "rescale the units, or use fewer decimals or a coarser resolution"


@dataclass(frozen=True, eq=False)
class Ticks:
    """values / scale, with EPS for ε. `resolution` is set if they were rounded to it."""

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
        check_range(max(self.largest, 1) * (scale // self.scale), MOST_TICKS, scale)
        return np.where(finite(self.values), self.values * (scale // self.scale), EPS)


def largest(ticks: DeviceArray) -> int:
    """The largest magnitude, ε aside."""
    if not ticks.size:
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


def to_floats(ticks: np.ndarray, scale: int) -> np.ndarray:
    return np.where(finite(ticks), ticks / scale, -np.inf)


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
