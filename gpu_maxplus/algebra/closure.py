"""The Kleene star. Decimals as typed are made whole first, so that a circuit of weight 0 is seen as one."""

import warnings

import numpy as np

from cpu_reference import semiring

from ..arrays.placement import DeviceArray, cast, like, on_host
from ..errors import CircuitError, RangeError
from ..model.ticks import floats
from ..model.ticks.exact import check_range
from ..model.ticks.rounding import range_error_context
from .operands import Scaled, check_square, convert, narrowed, negated, reach
from .products import Multiplier, product
from .ratios import cycle_ratio

SMALLEST_HALF = 16


def closure(a: DeviceArray, at_least_one_arc: bool, min_plus: bool, backend: Multiplier) -> DeviceArray:
    """The Kleene star A*, or A⁺."""
    size, largest = check_square(a), reach("A", a, min_plus)
    if not a.size:
        return a.copy()
    stack = (negated(a, True) if min_plus else a).reshape(-1, size, size)
    eps = str(semiring.epsilon(a.dtype, min_plus)).replace("inf", "+inf" if min_plus else "inf")
    with range_error_context(a, lambda at: str([*map(int, np.unravel_index(at, a.shape))]), eps):
        if a.dtype.kind == "i":
            check_range(int(largest), 2**60 // size, 1)
            weights = convert(stack, np.dtype("i8"), False)
            walks = _star(weights, backend)
        else:
            scaled = Scaled(stack)
            weights, walks = _float_star(scaled, backend)
    for place in _failed(walks)[:1]:
        raise _no_star(a, place, min_plus)
    walks[:, np.arange(size), np.arange(size)] = 0
    walks = product(weights, walks, False, backend) if at_least_one_arc else walks
    if a.dtype.kind == "i":
        walks = narrowed(walks, a.dtype, False)
    else:  # an arc that is too large to be scaled exactly comes back as it was
        walks = np.where(walks == weights, stack, cast(walks / like(scaled.scales, walks), a.dtype))
    return (negated(walks, False) if min_plus else walks).reshape(a.shape)


def _float_star(scaled: Scaled, backend: Multiplier) -> tuple[DeviceArray, DeviceArray]:
    """The weights that were used, and their star. Floats round each sum by its own size, so they erase nothing
    unless huge entries cancel.
    """
    weights, share = scaled.by(scaled.scales), floats.NOISE[scaled.itemsize]
    size, rise = weights.shape[-1], on_host(weights.max(axis=(1, 2)))
    if rise.max() > 1e300 / size:
        raise RangeError("the walks could overflow float64")
    exact = scaled.typed.ravel() & (rise * size < 2**53)  # a circuit that counts has no larger partial sum

    def sizes_of(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = on_host(weights[places]).reshape(len(places), -1)
        plain = np.where(rows > -np.inf, rows, 0)
        sizes = np.where(floats.noise(plain, share), 0, abs(plain))
        return rows, sizes, floats.lowest_tier(sizes)

    large = np.flatnonzero(~exact & (rise >= floats.HUGE))
    if len(large):
        rows, sizes, tier = sizes_of(large)
        cancelled = np.minimum(rise[large], np.where(rows < 0, sizes, 0).max(axis=1))
        if (tier < 1000 * floats.NOISE[8] * cancelled).any():
            raise RangeError("huge entries of both signs could cancel, and erase the small ones")
    walks = _star(weights, backend)
    again = np.setdiff1d(_failed(walks), np.flatnonzero(exact))
    if len(again):
        # A circuit that rounding alone has made positive counts as weighing 0.
        rows, sizes, tier = sizes_of(again)
        with np.errstate(over="ignore"):
            rows = np.where(sizes > 0, rows - share * np.maximum(sizes, tier[:, None]), np.minimum(rows, 0))
        walks[again] = _star(like(rows.reshape(-1, size, size), walks), backend)
    return weights, walks


def _failed(walks: DeviceArray) -> np.ndarray:
    return np.flatnonzero(on_host((walks.diagonal(0, 1, 2) < 0).any(axis=1)))


def _star(a: DeviceArray, backend: Multiplier) -> DeviceArray:
    """The star by recursion on halves, so that nearly all the work is in products: as much in all as one product of the
    whole.

    A matrix with a positive circuit gets an ε on its diagonal.
    """
    half = a.shape[-1] // 2
    if half < SMALLEST_HALF:
        return semiring.star(a)

    def times(left: DeviceArray, right: DeviceArray) -> DeviceArray:
        return product(left, right, False, backend)

    first = _star(a[:, :half, :half], backend)
    up, down = times(first, a[:, :half, half:]), times(a[:, half:, :half], first)
    second = _star(np.maximum(a[:, half:, half:], times(a[:, half:, :half], up)), backend)
    walks = np.empty_like(a)
    walks[:, half:, half:] = second
    walks[:, :half, half:], walks[:, half:, :half] = times(up, second), times(second, down)
    walks[:, :half, :half] = np.maximum(first, times(walks[:, :half, half:], down))
    # Mark failed matrices before their sums grow without bound.
    walks[_failed(walks)] = semiring.epsilon(a.dtype)
    return walks


def _no_star(a: DeviceArray, place: int, min_plus: bool) -> CircuitError:
    index = tuple(map(int, np.unravel_index(place, a.shape[:-2])))
    matrix = on_host(a[index])
    matrix = negated(matrix, True) if min_plus else matrix
    wide = convert(matrix, np.dtype("f8"), False)
    relevant = wide >= -len(wide) * wide.max()  # no other arc is on a positive circuit
    with warnings.catch_warnings(action="ignore"):
        try:
            worst = cycle_ratio(np.where(relevant, matrix, semiring.epsilon(matrix.dtype)), backend="numpy")
        except RangeError:  # naming the circuit needs fewer digits than the star does
            coarse = np.rint(np.where(relevant, wide, -np.inf) / wide.max() * (2**57 // len(wide) ** 3))
            worst = cycle_ratio(coarse, backend="numpy")
    cells = worst.circuit
    weight = sum(matrix[i, j].item() for j, i in zip(cells, cells[1:] + cells[:1])) * (-1 if min_plus else 1)
    where = f" of matrix {list(index)}" if index else ""
    return CircuitError(
        f"the star is infinite: the circuit {worst.route}{where} has the "
        f"{'negative' if min_plus else 'positive'} weight {weight:g}. Subtract the cycletime from the matrix first",
        cells,
    )
