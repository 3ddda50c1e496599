"""Numbers as integer ticks. Arrays may be NumPy's or CuPy's, and stay where they are."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from cpu_reference.graph import EPS, finite

from ..errors import RangeError
from .placement import cast, on_device

TYPED_DIGITS = 11  # a float that needs more significant digits is taken for the result of a computation
ROUNDED_DIGITS = 9  # ... and keeps this many of the largest entry's, unless a resolution is given
MOST_TICKS = 2**58
REMEDY = "rescale the units, or use fewer decimals or a coarser resolution"


@dataclass(frozen=True, eq=False)
class Ticks:
    """values / scale, with EPS for ε. `resolution` is set if they were rounded to it."""

    values: Any
    scale: int = 1
    resolution: Fraction | None = None

    @property
    def largest(self) -> int:
        return largest(self.values)

    def at(self, scale: int) -> Any:
        """The values at a multiple of their own scale."""
        if scale == self.scale:
            return self.values
        check_range(max(self.largest, 1) * (scale // self.scale), MOST_TICKS, scale)
        return np.where(finite(self.values), self.values * (scale // self.scale), EPS)


def largest(ticks: Any) -> int:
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


def as_array(name: str, values: Any) -> Any:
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


def as_fraction(name: str, value: Any) -> Fraction:
    """A number or its text, exactly as typed."""
    try:
        if isinstance(value, Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        if "/" in str(value) or float(value) == 0 == float(str(value).lower().partition("e")[2] or 0):
            return Fraction(str(value))
        if 1e-100 < abs(float(value)) < 1e100:  # Fraction would build 10**exponent, however large
            return Fraction(str(value))
    except (ValueError, TypeError, ZeroDivisionError):
        pass
    raise ValueError(f"{name} must be a finite number of ordinary size, not {value!r}")


def as_resolution(value: Any) -> Fraction | None:
    if value is None:
        return None
    resolution = as_fraction("resolution", value)
    if resolution <= 0:
        raise ValueError(f"resolution must be positive, not {value!r}")
    return resolution


def quantise(name: str, values: Any, resolution: Fraction | None = None, room: int = MOST_TICKS) -> Ticks:
    """Integers, fractions and typed decimals exactly; other floats rounded to `resolution`.

    Without a resolution they keep ROUNDED_DIGITS digits, or as many as fit in `room` ticks.
    ε is -inf, None, or the least value of a signed integer type.
    """
    array = as_array(name, values)
    if array.dtype.kind == "O":
        return _from_objects(name, array, resolution, room)
    if array.dtype.kind in "iu":
        eps = (
            array == np.iinfo(array.dtype).min
            if array.dtype.kind == "i"
            else np.zeros_like(array, dtype=bool)
        )
        if array.size:
            check_range(int(np.where(eps, 0, abs(array)).max()), MOST_TICKS, 1)
        return Ticks(np.where(eps, EPS, array.astype(np.int64)))
    if array.dtype.kind != "f":
        hint = "; for a network, use Network.from_adjacency" if array.dtype.kind == "b" else ""
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}{hint}")
    if array.size and not array.max() < np.inf:
        raise ValueError(
            f"{name} holds {'NaN' if np.isnan(array).any() else '+inf'}; use finite numbers"
            " (in a matrix, -inf means no arc)"
        )
    eps = array == -np.inf
    holes = bool(eps.any())  # stacks are large, so passes over them are spared where possible
    plain = _widened(np.where(eps, 0, array) if holes else array)
    top = max(float(plain.max()), -float(plain.min())) if plain.size else 0.0
    if scale := _decimal_scale(plain):
        check_range(int(Fraction(top) * scale), MOST_TICKS if scale == 1 else 10**15, scale)
        ticks = (plain if scale == 1 else np.rint(plain * scale)).astype(np.int64)
        return Ticks(np.where(eps, EPS, ticks) if holes else ticks, scale)
    if resolution is None:
        digits = min(ROUNDED_DIGITS, len(str(room)) - 1)
        resolution = Fraction(10) ** min(0, math.ceil(math.log10(top)) - digits)
        if top >= 1e-10:  # seconds hold nanoseconds to six digits, and the scale stays in range
            resolution = max(resolution, Fraction(1, 10**15))
    check_range(
        max(int(Fraction(top) * resolution.denominator), resolution.denominator),
        MOST_TICKS,
        resolution.denominator,
    )
    ticks = (
        np.rint(plain * resolution.denominator / resolution.numerator).astype(np.int64) * resolution.numerator
    )
    scale = resolution.denominator
    while scale % 10 == 0 and not (ticks % 10).any():  # 0.1 + 0.2 needs no more than tenths
        ticks, scale = ticks // 10, scale // 10
    return Ticks(np.where(eps, EPS, ticks), scale, resolution)


def _decimal_scale(values: Any) -> int | None:
    """The least power of ten that makes all values whole, if they look typed."""
    rest = values.ravel()
    for places in range(19):
        rest = rest[(np.rint(rest * 10.0**places) / 10.0**places if places else np.rint(rest)) != rest]
        if not rest.size:
            return 10**places
        if float(abs(rest).max()) * 10.0 ** (places + 1) >= 10.0**TYPED_DIGITS:
            break
    return None


def _widened(values: Any) -> Any:
    """As float64, with the float32 nearest to 0.1 read as 0.1."""
    wide = cast(values, np.float64)
    if values.dtype.itemsize >= 8 or (np.rint(wide) == wide).all():
        return wide
    typed, most = wide, 10.0 ** np.finfo(values.dtype).precision
    for places in range(12, 0, -1):
        near = np.rint(wide * 10.0**places) / 10.0**places
        typed = np.where(
            (cast(cast(near, values.dtype), np.float64) == wide) & (abs(wide) * 10.0**places < most),
            near,
            typed,
        )
    return typed


def _from_objects(name: str, array: np.ndarray, resolution: Fraction | None, room: int) -> Ticks:
    items = [-np.inf if item is None else item for item in array.ravel().tolist()]
    if all(isinstance(item, float) or (isinstance(item, int) and abs(item) < 2**53) for item in items):
        return quantise(name, np.array(items, dtype=float).reshape(array.shape), resolution, room)
    exact = [None if item == -np.inf else as_fraction(f"each entry of {name}", item) for item in items]
    scale = math.lcm(*(item.denominator for item in exact if item is not None))
    check_range(max([scale, *(abs(int(item * scale)) for item in exact if item)]), MOST_TICKS, scale)
    ticks = [EPS if item is None else int(item * scale) for item in exact]
    return Ticks(np.array(ticks, dtype=np.int64).reshape(array.shape), scale)
