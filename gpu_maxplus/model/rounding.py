"""From the user's numbers to ticks: exactly where that can be, and otherwise without erasing any."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from numbers import Real

import numpy as np

from cpu_reference.graph import EPS

from ..errors import RangeError, warn
from . import floats
from .placement import DeviceArray, on_host
from .ticks import MOST_TICKS, Ticks, as_array, as_fraction, check_range

ROUNDED_DIGITS = 9  # that computed floats keep, unless a resolution is given
AMPLE_TICKS = 2**48  # up to here there is range left to search for a regime


def quantise(
    name: str,
    values: object,
    resolution: Fraction | None = None,
    room: int = MOST_TICKS,
    fractions: bool = True,
) -> Ticks:
    """Integers, fractions and typed decimals exactly; other floats rounded to `resolution`.

    Without one they keep ROUNDED_DIGITS digits, or as many as fit in `room` ticks. With `fractions`, floats such
    as 1/3 are taken for what they stand for. ε is -inf, None, or the least value of a signed integer type.
    """
    array = as_array(name, values)
    ((_, ticks),) = quantise_rows(name, array.reshape(1, -1), resolution, room, fractions)
    return Ticks(ticks.values.reshape(array.shape), ticks.scale, ticks.resolution)


def quantise_rows(
    name: str, rows: DeviceArray, resolution: Fraction | None, room: int, fractions: bool = True
) -> list[tuple[np.ndarray, Ticks]]:
    """Each row as `quantise` gives it alone. Rows with the same tick come together, with their numbers."""
    every = np.arange(len(rows))
    if rows.dtype.kind == "O":
        items = [-np.inf if item is None else item for item in rows.ravel().tolist()]
        if not all(
            isinstance(item, float) or (isinstance(item, int) and abs(item) < 2**53) for item in items
        ):
            return [(every, _from_objects(name, items, rows.shape))]
        rows = np.array(items, dtype=float).reshape(rows.shape)
    if rows.dtype.kind in "iu" or (rows.dtype.kind == "f" and not rows.size):
        return [(every, _from_integers(rows))]
    if rows.dtype.kind != "f":
        hint = "; for a network, use Network.from_adjacency" if rows.dtype.kind == "b" else ""
        raise ValueError(f"{name} must hold real numbers, not {rows.dtype}{hint}")
    if not rows.max() < np.inf:
        raise ValueError(
            f"{name} holds {'NaN' if np.isnan(rows).any() else '+inf'}; use finite numbers"
            " (in a matrix, -inf means no arc)"
        )
    eps = rows == -np.inf
    holes = bool(eps.any())  # stacks are large, so passes over them are spared where possible
    plain, share = (
        floats.widened(np.where(eps, 0, rows) if holes else rows),
        floats.NOISE[min(rows.itemsize, 8)],
    )
    scales = floats.decimal_scales(plain)  # and for the rows that are rounded, the negatives of theirs
    if len(computed := np.flatnonzero(scales == 0)) and resolution is None:
        if fractions:
            scales[computed] = -floats.fraction_scales(some_rows(plain, computed))
        if len(computed := np.flatnonzero(scales == 0)):
            scales[computed] = -(10.0 ** _places(some_rows(plain, computed), room, share))
    found, erased = [], 0
    for scale in np.unique(scales).tolist():
        part = some_rows(plain, numbers := np.flatnonzero(scales == scale))
        unit = Fraction(1, round(scale)) if scale > 0 else resolution or Fraction(1, _whole(-scale))
        ticks = _rounded(part, unit, scale > 0)
        erased += scale <= 0 and _erased(part, ticks.values, share)
        values = np.where(some_rows(eps, numbers), EPS, ticks.values) if holes else ticks.values
        found.append((numbers, Ticks(values, ticks.scale, ticks.resolution)))
    if erased:
        warn(
            f"rounding makes many entries of {name} 0; set a finer resolution, or use fewer cells or other units"
        )
    return found


def _whole(scale: float) -> int:
    return round(scale) if scale < 1e22 else 10 ** round(math.log10(scale))


def some_rows(rows: DeviceArray, numbers: np.ndarray) -> DeviceArray:
    return rows if len(numbers) == len(rows) else rows[numbers]


def _from_integers(array: DeviceArray) -> Ticks:
    if (
        array.size and (low := int(array.min())) > np.iinfo(array.dtype).min
    ):  # stacks are large, so spare the passes
        check_range(max(high := int(array.max()), -low), MOST_TICKS, 1)
        return Ticks(array.astype(np.int64, copy=False), range=(low, high))
    eps = array == np.iinfo(array.dtype).min if array.dtype.kind == "i" else np.zeros_like(array, dtype=bool)
    if array.size:
        check_range(int(np.where(eps, 0, abs(array)).max()), MOST_TICKS, 1)
    return Ticks(np.where(eps, EPS, array.astype(np.int64)))


def _from_objects(name: str, items: list[object], shape: tuple[int, ...]) -> Ticks:
    exact = [None if item == -np.inf else as_fraction(f"each entry of {name}", item) for item in items]
    scale = math.lcm(*(item.denominator for item in exact if item is not None))
    check_range(max([scale, *(abs(int(item * scale)) for item in exact if item)]), MOST_TICKS, scale)
    ticks = [EPS if item is None else int(item * scale) for item in exact]
    return Ticks(np.array(ticks, dtype=np.int64).reshape(shape), scale)


def digits_in(room: int) -> int:
    return min(ROUNDED_DIGITS, len(str(room)) - 1)


def _places(rows: DeviceArray, room: int, share: float) -> np.ndarray:
    """How many decimals each row of computed floats keeps."""
    sizes = abs(rows)
    top, least = on_host(sizes.max(axis=1)), on_host(np.where(sizes > 0, sizes, np.inf).min(axis=1))
    places = _for_digits(top, digits_in(room))
    if not len(uneven := np.flatnonzero((least < top / (10 * floats.GAP)) | (least * 10.0**places < 100))):
        return places
    # The digits are counted from the entries that a huge one would erase.
    some, top, usual = on_host(sizes[uneven]), top[uneven], places[uneven]
    scale = 10.0 ** usual[:, None]
    least = np.where(
        floats.noise(some, share) | (np.rint(some * scale) / scale == some), top[:, None], some
    ).min(1)
    tier = floats.lowest_tier(np.where(some < least[:, None], 0, some))
    wanted = np.where(least * 10.0**usual < 100, np.minimum(_for_digits(least, 4), 12), usual)
    wanted = np.where(tier < top, _for_digits(tier, ROUNDED_DIGITS), wanted)
    ample, most = (
        np.floor(math.log10(max(limit, 1)) - np.log10(top)) for limit in (min(room, AMPLE_TICKS), room)
    )
    chosen = np.maximum(usual, np.minimum(wanted, np.where(ample >= _for_digits(tier, 5), ample, most)))
    for row in np.flatnonzero((tier < top) & (tier * 10.0**chosen < 1000))[:1]:
        raise RangeError(
            f"entries of the sizes {tier[row]:.3g} and {top[row]:.3g} are too far apart: this job is exact up to "
            f"{room:.3g} ticks, and rounding would erase the smaller. To allow that, set a resolution"
        )
    places[uneven] = chosen
    return places


def _for_digits(sizes: np.ndarray, digits: int) -> np.ndarray:
    """The decimals that keep so many digits. Seconds hold nanoseconds to six, and then the scale stays in range."""
    places = np.clip(digits - np.ceil(np.log10(sizes)), 0, 300)
    return np.where(sizes >= 1e-10, np.minimum(places, 15), places)


def _rounded(plain: DeviceArray, unit: Fraction, exact: bool) -> Ticks:
    scale, top = unit.denominator, max(float(plain.max()), -float(plain.min()))
    check_range(max(int(Fraction(top) * scale), scale), MOST_TICKS, scale)
    if scale == 1 and exact:
        return Ticks(plain.astype(np.int64))
    ticks = np.rint(plain * scale / unit.numerator if unit.numerator > 1 else plain * scale).astype(np.int64)
    if unit.numerator > 1:
        ticks *= unit.numerator
    elif top * scale > 2**52:  # the product of floats is no longer exact
        ticks = np.where(np.rint(plain) == plain, plain.astype(np.int64) * scale, ticks)
    while not exact and scale % 10 == 0 and not (ticks.ravel()[:64] % 10).any() and not (ticks % 10).any():
        ticks, scale = ticks // 10, scale // 10  # 0.1 + 0.2 needs no more than tenths
    return Ticks(ticks, scale, None if exact else unit)


def _erased(plain: DeviceArray, ticks: DeviceArray, share: float) -> bool:
    """Whether in some row a tenth of the entries that are not 0 have become so."""
    if not (gone := (ticks == 0) & (plain != 0)).any():
        return False
    rows = np.flatnonzero(on_host(gone.any(axis=1)))
    real = ~floats.noise(on_host(plain[rows]), share)
    return bool((10 * (on_host(gone[rows]) & real).sum(axis=1) >= np.maximum(real.sum(axis=1), 1)).any())


def warn_of_broken_ties(transient: int) -> None:
    """For a transient of rounded entries. One this long needs two circuits' means to agree in nearly all digits."""
    if transient >= 10**6:
        warn(
            f"a transient of {transient:,} may come from rounding, which can break a tie between circuits; "
            "give the entries as integers, decimals or Fractions"
        )


def said(name: str, resolution: Fraction) -> str:
    decimal = f"{float(resolution):g}"
    return f"{name} to multiples of {decimal if Fraction(decimal) == resolution else resolution}"


@contextmanager
def blaming(values: DeviceArray, place: Callable[[int], str], eps: str | None = "-inf") -> Iterator[None]:
    """Makes a RangeError name the largest of these values. `place` is given its flat index; `eps` is how to write ε."""
    try:
        yield
    except RangeError as error:
        flat = on_host(values).ravel()
        if flat.dtype.kind in "OU":
            sizes = np.array(
                [abs(item) if isinstance(item, Real) and item != -np.inf else 0 for item in flat]
            )
        else:
            ends = (
                (np.iinfo(flat.dtype).min, np.iinfo(flat.dtype).max)
                if flat.dtype.kind == "i"
                else (-np.inf, np.inf)
            )
            sizes = np.where(flat == ends[eps is not None and eps[0] != "-"], 0, abs(flat))
        if not flat.size or sizes[at := int(sizes.argmax())] < 1000:
            raise
        remedy = f"write {eps}" if eps else "leave the arc out of the network"
        raise RangeError(
            f"{error}. The largest entry is {flat[at]} at {place(at)}; if it stands for no arc, {remedy}"
        ) from None
