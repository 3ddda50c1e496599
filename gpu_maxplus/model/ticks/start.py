"""Start times. Only their differences matter to the dynamics, so their precision comes from their spread."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cpu_reference.graph import finite

from ...typing import Array, Number
from . import floats, numbers
from .exact import MOST_TICKS, Ticks, as_array, as_fraction
from .rounding import to_ticks
from .steps import Precision


class Start(NamedTuple):
    """Cell i starts at origin + ticks[i]."""

    ticks: Ticks
    origin: Fraction


def as_start(
    x0: Number | Array | None, cells: int, precision: Precision, eps: bool = False, name: str = "x0"
) -> Start:
    """Reads the start times. With `eps`, a cell may have -inf for no start time."""
    if x0 is None:
        return Start(Ticks(np.zeros(cells, dtype=np.int64)), Fraction(0))
    array = as_array(name, x0)
    if array.shape not in ((), (cells,)):
        raise ValueError(
            f"{name} must hold one time for each of {cells} cells, but its shape is {array.shape}"
        )
    real = array[(array > np.iinfo(array.dtype).min)] if array.dtype.kind == "i" else _real_entries(array)
    low, spread = (real.min(), float(real.max() - real.min())) if real.size else (0, 0)
    step, origin = precision.for_size(spread), Fraction(0)
    if abs(low) > (floats.GAP * spread or floats.HUGE):  # the times lie far from 0, as seconds since 1970 do
        typed = array.dtype.kind != "f" or bool(floats.decimal_scales(floats.widened(real)[None])[0])
        origin = as_fraction(name, low)
        origin -= 0 if typed or not step else origin % step
        rest = np.full(array.shape, -np.inf, object)
        # The shortest decimal that gives each float is taken, which for 1766000001.39 is the one that was typed.
        rest[np.isin(array, real)] = [as_fraction(name, time) - origin for time in real]
        times = numbers.read(name, rest.astype(float) if array.dtype.kind == "f" else rest)
        times = times if typed or not step or real.size < array.size else times.as_computed()
    else:
        times = numbers.read(name, array)
    ticks = to_ticks(
        name, times if step or not array.ndim else times.with_fractions(), step, MOST_TICKS // cells**2
    )
    if not eps and not finite(ticks.values).all():
        raise ValueError("x0 must be finite; for a cell that starts long before the rest, use a low number")
    return Start(Ticks(np.broadcast_to(ticks.values, cells).copy(), ticks.scale, ticks.resolution), origin)


def _real_entries(array: np.ndarray) -> np.ndarray:
    """The finite numbers. None are found if anything is amiss, which `numbers.read` then names."""
    try:
        sizes = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)
    valid = array.dtype.kind in "ufO" and (sizes < np.inf).all()
    return array[np.isfinite(sizes) & valid]
