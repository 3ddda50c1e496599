"""Products of checked operands: broadcasting and range, then a back end."""

import math

import numpy as np

from cpu_reference.semiring import epsilon

from .. import backends
from ..arrays.placement import DeviceArray, on_device
from ..backends.base import Backend
from ..errors import RangeError, check_memory
from ..typing import Whole
from .operands import convert, narrowed, reach

Multiplier = Backend | backends.Choice


def backend_for(array: DeviceArray, name: str, threads: Whole | None) -> Multiplier:
    if not on_device(array):
        return backends.Choice(name, threads)
    if name not in ("auto", "cuda"):
        raise ValueError(
            f'arrays on a GPU are multiplied on their device, not by backend="{name}"; copy them to the host first'
        )
    return backends.choose("cuda")


def check_batches(a: DeviceArray, b: DeviceArray) -> tuple[int, ...]:
    """Checks that two operands broadcast, and returns the batch axes of their product."""
    try:
        return np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    except ValueError:
        raise ValueError(f"the batch axes of the shapes {a.shape} and {b.shape} do not broadcast") from None


def product(a: DeviceArray, b: DeviceArray, min_plus: bool, backend: Multiplier) -> DeviceArray:
    """a ⊗ b, for operands of one type with two axes or more."""
    batch = check_batches(a, b)
    shape, dtype = (*batch, a.shape[-2], b.shape[-1]), a.dtype
    check_memory("the product", math.prod(shape) * dtype.itemsize, "multiply the batch in parts")
    if max(a.shape[-2:] + b.shape[-2:]) >= 2**31:
        raise ValueError("a matrix has fewer than 2**31 rows and columns; multiply it in parts")
    if not a.size or not b.size:
        return np.full_like(a, epsilon(dtype, min_plus), shape=shape)
    stacks = [m if math.prod(m.shape[:-2]) == 1 else np.broadcast_to(m, batch + m.shape[-2:]) for m in (a, b)]
    left, right = (m.reshape(-1, *m.shape[-2:]) for m in stacks)
    c = backend.matmul(left, right, min_plus)
    if c is not None:
        return c.reshape(shape)
    # `reach` refuses a NaN or a wrong infinity.
    largest = max(reach("A", a, min_plus), reach("B", b, min_plus))
    if dtype != np.int32:
        raise RangeError(f"an entry of size {largest:.3g} could overflow {dtype}; use larger units")
    left, right = (convert(m, np.dtype("i8"), min_plus) for m in (a, b))
    return narrowed(product(left, right, min_plus, backend), dtype, min_plus)


def unit_like(a: DeviceArray, min_plus: bool) -> DeviceArray:
    """Identity matrices of the same shape, type and place."""
    unit, diagonal = np.full_like(a, epsilon(a.dtype, min_plus)), np.arange(a.shape[-1])
    unit[..., diagonal, diagonal] = 0
    return unit


def raised(a: DeviceArray, k: int, min_plus: bool, backend: Multiplier) -> DeviceArray:
    result = unit_like(a, min_plus) if k == 0 else a.copy()
    for digit in f"{k:b}"[1:]:
        result = product(result, result, min_plus, backend)
        if digit == "1":
            result = product(result, a, min_plus, backend)
    return result
