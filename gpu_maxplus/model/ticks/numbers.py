"""Whether a number is exact or computed. That is decided once, here, before any arithmetic."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from cpu_reference.graph import EPS, finite

from ...arrays.placement import DeviceArray
from . import floats
from .exact import MOST_TICKS, Ticks, as_array, as_fraction, check_range, nearest, to_floats


@dataclass(frozen=True, eq=False)
class Numbers:
    """An array in which each entry is `exact` (or ε), or else a `computed` float that has yet to be rounded.

    Each of the two parts is 0 where the other holds the entry. One that holds none may be a single 0.
    """

    exact: Ticks = Ticks(np.zeros((), np.int64))
    computed: DeviceArray = np.float64(0)
    noise: float = floats.NOISE[8]  # the share of the largest computed entry that may be rounding error

    @cached_property
    def is_exact(self) -> bool:
        return not self.computed.ndim and not self.computed or not self.computed.any()

    @cached_property
    def floats(self) -> np.ndarray:
        """The entries as floats, which are exact enough for comparing sizes."""
        return np.asarray(to_floats(self.exact.values, self.exact.scale) + self.computed)

    def only(self, wanted: np.ndarray) -> "Numbers":
        """The same numbers, with 0 for the entries that are not wanted."""
        return Numbers(
            Ticks(np.where(wanted, self.exact.values, 0), self.exact.scale, self.exact.resolution),
            np.where(wanted, self.computed, 0),
            self.noise,
        )

    def take(self, places: np.ndarray) -> "Numbers":
        """The entries at these places of a list."""
        values, computed = (
            part[places] if part.ndim else part for part in (self.exact.values, self.computed)
        )
        return Numbers(Ticks(values, self.exact.scale, self.exact.resolution), computed, self.noise)

    def as_computed(self) -> "Numbers":
        """The same numbers, all marked as computed so that they will be rounded. No entry may be ε."""
        return Numbers(computed=self.floats)

    def with_fractions(self) -> "Numbers":
        """The same numbers, with floats such as 1/3 as the fractions that they stand for, if all computed entries are
        such.
        """
        parts = 0 if self.is_exact else int(floats.fraction_scales(self.computed.reshape(1, -1))[0])
        if not parts:
            return self
        return Numbers(self.exact.plus(nearest(self.computed, Fraction(1, parts))))

    def times(self, other: "Numbers") -> "Numbers":
        """The entrywise product, which is exact where both entries are. Neither array may hold ε."""
        if self.is_exact and other.is_exact:
            return Numbers(_product(self.exact, other.exact))
        inexact = (self.computed != 0) | (other.computed != 0)
        real = ~floats.noise(other.computed.reshape(1, -1), floats.NOISE[8]).reshape(other.computed.shape)
        product = self.floats * np.where(real | (other.computed == 0), other.floats, 0)
        exact = _product(self.only(~inexact).exact, other.only(~inexact).exact)
        return Numbers(exact, floats.tidied(np.where(inexact, product, 0)))


def _product(one: Ticks, other: Ticks) -> Ticks:
    scale = one.scale * other.scale
    check_range(int(max(abs(one.values * 1.0 * other.values).max(initial=0), scale)), MOST_TICKS, scale)
    values = np.asarray(one.values * other.values)
    common = math.gcd(scale, int(np.gcd.reduce(values, axis=None)))
    if str(scale).strip("0") == "1":  # decimals stay decimals, as if their product had been typed
        common = 10 ** (len(str(common)) - len(str(common).rstrip("0")))
    # Floats that were taken for fractions stay on record as rounded.
    guessed = Fraction(common, scale) if (one.resolution or other.resolution) and values.any() else None
    return Ticks(np.asarray(values // common), scale // common, guessed)


def read(name: str, values: object) -> Numbers:
    """Reads an array of numbers.

    Integers, Fractions and decimals that look typed are exact. ε is -inf, None, or a signed type's least value.

    The floats of one array are judged together: if any looks computed, all count as computed.
    """
    array = as_array(name, values)
    ((_, row),) = read_rows(name, array.reshape(1, -1), fractions=False)
    exact = np.broadcast_to(row.exact.values, (1, array.size)).reshape(array.shape)
    computed = row.computed.reshape(array.shape) if row.computed.ndim else row.computed
    return Numbers(Ticks(exact, row.exact.scale), computed, row.noise)


def read_rows(name: str, rows: DeviceArray, fractions: bool) -> list[tuple[np.ndarray, Numbers]]:
    """Reads each row as if it were alone. Returns the rows of each kind together, with their places.

    With `fractions`, each row is as `Numbers.with_fractions` gives it.
    """
    every = np.arange(len(rows))
    if rows.dtype.kind == "O":
        items = [-np.inf if item is None else item for item in rows.ravel().tolist()]
        if not all(
            isinstance(item, float) or (isinstance(item, int) and abs(item) < 2**53) for item in items
        ):
            found = _of_objects(name, items, rows.shape)
            return [(every, found.with_fractions() if fractions else found)]
        rows = np.array(items, dtype=float).reshape(rows.shape)
    if rows.dtype.kind in "iu" or (rows.dtype.kind == "f" and not rows.size):
        return [(every, Numbers(_of_integers(rows)))]
    if rows.dtype.kind != "f":
        hint = "; for a network, use Network.from_adjacency" if rows.dtype.kind == "b" else ""
        raise ValueError(f"{name} must hold real numbers, not {rows.dtype}{hint}")
    if not rows.max() < np.inf:
        raise ValueError(
            f"{name} holds {'NaN' if np.isnan(rows).any() else '+inf'}; use finite numbers"
            " (in a matrix, -inf means no arc)"
        )
    return _of_floats(rows, fractions)


def _of_floats(rows: DeviceArray, fractions: bool) -> list[tuple[np.ndarray, Numbers]]:
    eps = rows == -np.inf
    has_eps = bool(eps.any())  # stacks are large, so passes over them are spared where possible
    plain = floats.widened(np.where(eps, 0, rows) if has_eps else rows)
    # For each row: its decimals' scale, or minus its fractions' denominator, or 0 if it is computed
    scales = floats.decimal_scales(plain)
    if fractions and not scales.all():
        rest = np.flatnonzero(scales == 0)
        scales[rest] = -floats.fraction_scales(some_rows(plain, rest))
    found = []
    for scale in np.unique(scales).tolist():
        places = np.flatnonzero(scales == scale)
        part = some_rows(plain, places)
        if scale:
            numbers = Numbers(nearest(part, Fraction(1, round(abs(scale))), exact=scale > 0))
        else:
            numbers = Numbers(computed=part, noise=floats.NOISE[min(rows.itemsize, 8)])
        if has_eps:
            values = np.where(some_rows(eps, places), EPS, numbers.exact.values if scale else 0)
            numbers = replace(numbers, exact=replace(numbers.exact, values=values))
        found.append((places, numbers))
    return found


def some_rows(rows: DeviceArray, places: np.ndarray) -> DeviceArray:
    """Some rows of an array. If all are wanted, it is not copied."""
    return rows if len(places) == len(rows) else rows[places]


def _of_integers(array: DeviceArray) -> Ticks:
    low = int(array.min()) if array.size else 0
    # There is no ε, which spares some passes over the array.
    if array.size and low > np.iinfo(array.dtype).min:
        high = int(array.max())
        check_range(max(high, -low), MOST_TICKS, 1)
        return Ticks(array.astype(np.int64, copy=False), range=(low, high))
    eps = array == np.iinfo(array.dtype).min if array.dtype.kind == "i" else np.zeros_like(array, dtype=bool)
    if array.size:
        check_range(int(np.where(eps, 0, abs(array)).max()), MOST_TICKS, 1)
    return Ticks(np.where(eps, EPS, array.astype(np.int64)))


def _of_objects(name: str, items: list[object], shape: tuple[int, ...]) -> Numbers:
    """Reads an array of objects. Fractions and large integers stay exact, whatever the floats beside them are."""
    inexact = np.reshape([item if isinstance(item, float) else 0.0 for item in items], shape)
    beside = read(name, inexact)
    exact = [
        Fraction(0) if isinstance(item, float) else as_fraction(f"each entry of {name}", item)
        for item in items
    ]
    if beside.is_exact:  # in lowest terms, like the Fractions
        ticks = beside.exact.values.ravel().tolist()
        exact = [own or Fraction(tick * (tick > EPS), beside.exact.scale) for own, tick in zip(exact, ticks)]
    scale = math.lcm(*(item.denominator for item in exact))
    check_range(max([scale, *(abs(int(item * scale)) for item in exact)]), MOST_TICKS, scale)
    values = np.array([int(item * scale) for item in exact], dtype=np.int64).reshape(shape)
    return Numbers(Ticks(np.where(finite(beside.exact.values), values, EPS), scale), beside.computed)
