"""The Kleene star, always computed in integers so that a circuit of weight 0 is seen as one."""

import math
from typing import Any

import numpy as np

from cpu_reference import semiring
from cpu_reference.graph import finite
from cpu_reference.semiring import PositiveCircuit, epsilon

from ..errors import CircuitError, RangeError
from ..model.placement import cast, on_host
from ..model.ticks import MOST_TICKS, check_range, quantise
from .operands import check_square, convert, narrowed, negated, reach
from .products import Multiplier, product
from .ratios import cycle_ratio

INT64 = np.dtype("i8")
SMALLEST_HALF = 16
NOISE = {4: 2.0**-20, 8: 2.0**-44}  # by a float's size: the share of the largest entry that may be rounding


def typed_ticks(array: Any, most: int) -> tuple[Any, int] | None:
    """Floats as int64 with a scale, if they are all decimals as typed."""
    try:
        ticks = quantise("A", array)
    except RangeError:
        return None
    if ticks.resolution is not None or ticks.largest > most:
        return None
    return np.where(finite(ticks.values), ticks.values, epsilon(INT64)), ticks.scale


def closure(a: Any, at_least_one_arc: bool, min_plus: bool, backend: Multiplier) -> Any:
    """A* or A⁺."""
    size, largest = check_square(a), reach("A", a, min_plus)
    if not a.size:
        return a.copy()
    stack, most = (negated(a, True) if min_plus else a).reshape(-1, size, size), MOST_TICKS // size
    scale: float
    if a.dtype.kind == "i":
        check_range(int(largest), most, 1)
        tries, scale = [convert(stack, INT64, False)], 1
    elif typed := typed_ticks(stack, most):
        tries, scale = [typed[0]], typed[1]
    else:
        # Computed floats: a circuit that rounding alone has made positive counts as weighing 0.
        eps = stack == -np.inf
        plain = cast(np.where(eps, 0, stack), np.float64)
        top = float(abs(plain).max())
        scale = 2.0 ** min(1000, math.floor(math.log2(most) - math.log2(top)))
        ticks = np.rint(plain * scale).astype(INT64)
        tries = [
            np.where(eps, epsilon(INT64), ticks - cut)
            for cut in (0, int(top * scale * NOISE[a.dtype.itemsize]))
        ]
    for ticks in tries:
        try:
            walks = _star(ticks, backend)
            break
        except PositiveCircuit as found:
            place = found.args[0]
    else:
        raise _no_star(a, place, min_plus)
    walks = (product(ticks, walks, False, backend) if at_least_one_arc else walks).reshape(a.shape)
    if a.dtype.kind == "i":
        walks = narrowed(walks, a.dtype, False)
    else:
        walks = cast(convert(walks, np.dtype("f8"), False) / scale, a.dtype)
    return negated(walks, False) if min_plus else walks


def _star(a: Any, backend: Multiplier) -> Any:
    """By halves, so that nearly all the work is in products: as much in all as one product of the whole."""
    half = a.shape[-1] // 2
    if half < SMALLEST_HALF:
        return semiring.star(a)

    def times(left: Any, right: Any) -> Any:
        return product(left, right, False, backend)

    first = _star(a[:, :half, :half], backend)
    up, down = times(first, a[:, :half, half:]), times(a[:, half:, :half], first)
    second = _star(np.maximum(a[:, half:, half:], times(a[:, half:, :half], up)), backend)
    walks = np.empty_like(a)
    walks[:, half:, half:], walks[:, :half, half:], walks[:, half:, :half] = (
        second,
        times(up, second),
        times(second, down),
    )
    walks[:, :half, :half] = np.maximum(first, times(walks[:, :half, half:], down))
    return walks


def _no_star(a: Any, place: int, min_plus: bool) -> CircuitError:
    index = tuple(map(int, np.unravel_index(place, a.shape[:-2])))
    matrix = on_host(a[index])
    matrix = negated(matrix, True) if min_plus else matrix
    try:
        worst = cycle_ratio(matrix, backend="numpy")
    except RangeError:  # naming the circuit needs fewer digits than the star does
        floats = convert(matrix, np.dtype("f8"), False)
        worst = cycle_ratio(floats / abs(floats[floats > -np.inf]).max() / math.pi, backend="numpy")
    cells = worst.circuit
    weight = sum(float(matrix[i, j]) for j, i in zip(cells, cells[1:] + cells[:1])) * (-1 if min_plus else 1)
    return CircuitError(
        f"the star is infinite: the circuit {worst.route}{f' of matrix {list(index)}' * bool(index)} has the "
        f"{'negative' if min_plus else 'positive'} weight {weight:g}. Subtract the cycletime from the matrix first",
        cells,
    )
