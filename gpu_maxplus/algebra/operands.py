"""Operands of the semiring: their types, their ε and their range. They may be NumPy's arrays or CuPy's."""

import math

import numpy as np

from cpu_reference.semiring import epsilon

from ..arrays.placement import DeviceArray, cast, like, on_device, unflushed
from ..errors import RangeError
from ..model.systems.arcs import Arcs
from ..model.systems.matrices import as_arcs
from ..model.systems.networks import Network, is_sparse
from ..model.ticks import floats
from ..model.ticks.exact import as_array
from ..typing import System


def operands(min_plus: bool, **named: System) -> list[DeviceArray]:
    """Checked arrays of one type (float32, float64, int32 or int64), all on the current GPU if any is on one."""
    arrays = [_numeric(name, value, min_plus) for name, value in named.items()]
    dtype = np.result_type(*(array.dtype for array in arrays))
    if any(map(on_device, arrays)):
        import cupy

        arrays = [cupy.asarray(array) for array in arrays]
    return [convert(array, dtype, min_plus) for array in arrays]


def _numeric(name: str, value: System, min_plus: bool) -> DeviceArray:
    if isinstance(value, Arcs | Network) or is_sparse(value):
        return as_arcs(value).to_numpy(min_plus)
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), epsilon(np.dtype(float), min_plus))
    array = as_array(name, value)
    if array.dtype.kind == "O":
        try:
            array = np.where(
                np.equal(array, np.array(None)), epsilon(np.dtype(float), min_plus), array
            ).astype(float)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{name} must be a dense array of real numbers") from None
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if kind == "u" and size == 8 and array.size and int(array.max()) >= 2**63:
        raise RangeError(f"{name} would overflow int64; use floats")
    return convert(
        array,
        np.dtype(f"f{min(max(size, 4), 8)}" if kind == "f" else "i4" if size + (kind == "u") <= 4 else "i8"),
        min_plus,
    )


def convert(array: DeviceArray, dtype: np.dtype, min_plus: bool) -> DeviceArray:
    """An array in another type, with ε still ε."""
    if array.dtype == dtype:
        return array
    if array.dtype.kind == "u" or array.dtype.kind == dtype.kind == "f":
        return cast(array, dtype)
    eps = array == epsilon(array.dtype, min_plus)
    return np.where(eps, epsilon(dtype, min_plus), np.where(eps, 0, array).astype(dtype))


def reach(name: str, array: DeviceArray, min_plus: bool) -> float:
    """How near an array comes to overflow: for floats its extreme towards the infinity that is not ε, and for integers
    its largest magnitude.
    """
    if not array.size:
        return 0
    if array.dtype.kind == "i":
        finite = np.where(array == epsilon(array.dtype, min_plus), 0, array)
        return max(int(finite.max()), -int(finite.min()))
    far = -float(array.min()) if min_plus else float(array.max())
    if not far < np.inf:
        wrong, eps = ("-inf", "+inf") if min_plus else ("+inf", "-inf")
        raise ValueError(f"{name} holds {'NaN' if far != far else wrong}; entries are finite, or {eps} for ε")
    return far


def narrowed(array: DeviceArray, dtype: np.dtype, min_plus: bool) -> DeviceArray:
    """An int64 result in the operands' own type, if it fits."""
    if dtype.itemsize < 8 and reach("the result", array, min_plus) >= np.iinfo(dtype).max:
        raise RangeError(f"the result would overflow {dtype}; use int64")
    return convert(array, dtype, min_plus)


def minus(array: DeviceArray) -> DeviceArray:
    """The negative of an array, as 0 - array, which unlike -array makes no -0.0."""
    return unflushed(lambda values: 0 - values, array)


def negated(array: DeviceArray, min_plus: bool) -> DeviceArray:
    """An array converted between max-plus and min-plus. `min_plus` says which semiring it is in now."""
    eps = array == epsilon(array.dtype, min_plus)
    return np.where(eps, epsilon(array.dtype, not min_plus), minus(array))


class Scaled:
    """Float matrices, each with the power of ten that makes it whole if it is all decimals as typed, and else 1."""

    def __init__(self, matrices: DeviceArray) -> None:
        self.itemsize, self._matrices, self._eps = matrices.itemsize, matrices, matrices == -np.inf
        self._plain = floats.widened(np.where(self._eps, 0, matrices))
        rows = self._plain.reshape(math.prod(matrices.shape[:-2]), math.prod(matrices.shape[-2:]))
        scales = floats.decimal_scales(rows).reshape(*matrices.shape[:-2], 1, 1)
        self.typed, self.scales = scales > 0, np.maximum(scales, 1)

    def by(self, scales: np.ndarray, typed: np.ndarray | None = None) -> DeviceArray:
        """The matrices as float64, with those that count as `typed` in units of 1 / scales."""
        wide, typed = cast(self._matrices, np.float64), self.typed if typed is None else typed
        if not typed.any():
            return wide
        with np.errstate(over="ignore"):
            whole = np.rint(self._plain * like(scales, wide)).clip(-np.finfo(float).max, np.finfo(float).max)
        return np.where(self._eps | like(~typed, wide), wide, whole)


def check_square(array: DeviceArray) -> int:
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        raise ValueError(f"A must be square in its last two axes, but its shape is {array.shape}")
    return array.shape[-1]
