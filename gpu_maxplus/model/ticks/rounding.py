"""Rounding computed floats to ticks, and saying so."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from numbers import Real
from typing import NamedTuple

import numpy as np

from ...arrays.placement import DeviceArray, on_host
from ...errors import RangeError
from ...warning import RoundingWarning, warn
from . import floats
from .exact import Ticks, nearest
from .numbers import Numbers, some_rows
from .steps import decimals_kept


def to_ticks(name: str, numbers: Numbers, step: Fraction | None, tick_limit: int) -> Ticks:
    """Numbers in ticks.

    Exact entries stay exact. Computed ones are rounded to `step`, or else keep as many digits as suit `tick_limit`
    ticks.
    """
    if numbers.is_exact:
        return Ticks(
            numbers.exact.values + np.zeros(numbers.computed.shape, np.int64),
            numbers.exact.scale,
            numbers.exact.resolution,
        )
    row = Numbers(computed=numbers.computed.reshape(1, -1), noise=numbers.noise)
    ((_, ticks),) = rows_to_ticks(name, row, step, tick_limit)
    return numbers.exact.plus(
        Ticks(ticks.values.reshape(numbers.computed.shape), ticks.scale, ticks.resolution)
    )


def rows_to_ticks(
    name: str, rows: Numbers, step: Fraction | None, tick_limit: int
) -> list[tuple[np.ndarray, Ticks]]:
    """Each row as `to_ticks` gives it alone. Rows with the same tick come together, after their places."""
    exact, computed = rows.exact, rows.computed
    if not computed.ndim:
        return [(np.arange(len(exact.values)), exact)]
    decimals = np.zeros(len(computed)) if step else decimals_kept(computed, tick_limit, rows.noise)
    found, erased = [], False
    for count in np.unique(decimals).tolist():
        places = np.flatnonzero(decimals == count)
        part = some_rows(computed, places)
        ticks = nearest(part, step or Fraction(1, 10 ** int(count)))
        erased = erased or _erased(part, ticks.values, rows.noise)
        beside = Ticks(some_rows(exact.values, places), exact.scale) if exact.values.ndim else exact
        found.append((places, beside.plus(ticks)))
    if erased:
        warn(
            f"rounding makes many entries of {name} 0; set a finer resolution, or use fewer cells or other units",
            RoundingWarning,
        )
    return found


def _erased(plain: DeviceArray, ticks: DeviceArray, share: float) -> bool:
    """Whether in some row a tenth of the entries that are not 0 have become so."""
    gone = (ticks == 0) & (plain != 0)
    if not gone.any():
        return False
    rows = np.flatnonzero(on_host(gone.any(axis=1)))
    real = ~floats.noise(on_host(plain[rows]), share)
    return bool((10 * (on_host(gone[rows]) & real).sum(axis=1) >= np.maximum(real.sum(axis=1), 1)).any())


def warn_of_broken_ties(transient: int) -> None:
    """Warns of a very long transient of rounded entries, which means that two circuits' means agree in nearly all
    digits.
    """
    if transient >= 10**6:
        warn(
            f"a transient of {transient:,} may come from rounding, which can break a tie between circuits; "
            "give the entries as integers, decimals or Fractions",
            RoundingWarning,
        )


class Rounding(NamedTuple):
    """What a model's inputs were rounded to."""

    resolution: float = 1.0  # the coarsest step, or the tick if nothing was rounded
    is_rounded: bool = False
    words: str | None = None  # what was rounded, and to what; only to be shown

    @classmethod
    def of(cls, resolutions: Mapping[str, Fraction | None], scale: int) -> "Rounding":
        """The record of each input's step, which is None if the input is exact."""
        steps = list(filter(None, resolutions.values()))
        return cls(float(max(steps)), True, said(resolutions)) if steps else cls(1 / scale)

    @property
    def note(self) -> str:
        """The words for the end of a repr."""
        return f"; rounded {self.words}" if self.is_rounded else ""


def said(resolutions: Mapping[str, Fraction | None]) -> str | None:
    """Says in words what each input was rounded to. None if nothing was rounded."""

    def to(step: Fraction) -> str:
        names = " and ".join(name for name, its in resolutions.items() if its and its == step)
        decimal = f"{float(step):g}"
        return f"{names} to multiples of {decimal if Fraction(decimal) == step else step}"

    return ", ".join(map(to, sorted(set(filter(None, resolutions.values()))))) or None


@contextmanager
def range_error_context(
    values: DeviceArray, place: Callable[[int], str], eps: str | None = "-inf"
) -> Iterator[None]:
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
        if not flat.size or sizes.max() < 1000:
            raise
        at = int(sizes.argmax())
        remedy = f"write {eps}" if eps else "leave the arc out of the network"
        raise RangeError(
            f"{error}. The largest entry is {flat[at]} at {place(at)}; if it stands for no arc, {remedy}"
        ) from None
