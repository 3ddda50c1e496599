"""The operations of the max-plus semiring, and with `min_plus=True` of the min-plus one.

Leading axes are a batch, and broadcast as in NumPy. Types are float32, float64, int32 and int64. ε is -inf
or the least integer of the type; in min-plus it is +inf or the greatest. Integers never wrap: a result that
does not fit raises RangeError. NumPy arrays give NumPy arrays. Arrays on a GPU (CuPy's, PyTorch's or JAX's)
give CuPy arrays on the same GPU, which the annotations treat as NumPy's. A graph, a sparse matrix or what
`read_system` returns stands for its dense matrix of floats.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np
from numpy.typing import DTypeLike

from cpu_reference.semiring import epsilon

from ..arrays.placement import cast, like, unflushed
from ..errors import RangeError, check_memory, whole
from ..interface import public
from ..model.options.declarations import Weighted
from ..typing import System, Whole
from .closure import closure
from .operands import Scaled, check_square, convert, minus, narrowed, negated, operands, reach
from .products import backend_for, check_batches, product, raised, unit_like


def identity(n: Whole, dtype: DTypeLike = float, *, min_plus: bool = False) -> np.ndarray:
    """0 on the diagonal and ε elsewhere.

    >>> identity(2).tolist()
    [[0.0, -inf], [-inf, 0.0]]
    """
    if np.dtype(dtype).kind not in "if":
        raise ValueError(f"dtype must be a float or a signed integer, to hold ε, not {np.dtype(dtype)}")
    check_memory("the identity", 8 * whole("n", n, 0) ** 2, "use a smaller n")
    return unit_like(np.empty((int(n), int(n)), dtype), min_plus)


@public("A", "B", on_gpu=("A", "B"), shows_reading=False)
def add(A: System, B: System, *, min_plus: bool = False, **options: Unpack[Weighted]) -> np.ndarray:
    """A ⊕ B, the entrywise maximum.

    >>> add([1, 5], [3, 2]).tolist()
    [3, 5]
    """
    a, b = operands(min_plus, A=A, B=B)
    reach("A", a, min_plus)
    reach("B", b, min_plus)
    return unflushed(np.minimum if min_plus else np.maximum, a, b)


@public("A", "B", on_gpu=("A", "B"), shows_reading=False)
def matmul(
    A: System,
    B: System,
    *,
    min_plus: bool = False,
    backend: str = "auto",
    threads: Whole | None = None,
    **options: Unpack[Weighted],
) -> np.ndarray:
    """A ⊗ B, whose entry [i, j] is the maximum over k of A[i, k] + B[k, j].

    An operand with one axis is a vector, as in `numpy.matmul`. Floats are added as floats.

    >>> matmul([[3, 7], [2, 4]], [0, 0], backend="numpy").tolist()
    [7, 4]
    """
    a, b = operands(min_plus, A=A, B=B)
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[max(-2, -b.ndim)]:
        raise ValueError(
            f"cannot multiply the shapes {a.shape} and {b.shape}: A needs a column for each row of B"
        )
    left, right = a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b
    c = product(left, right, min_plus, backend_for(a, backend, threads))
    return c[..., 0 if a.ndim == 1 else slice(None), 0 if b.ndim == 1 else slice(None)][()]


@public("A", on_gpu=("A",), shows_reading=False)
def power(
    A: System,
    k: Whole,
    *,
    min_plus: bool = False,
    backend: str = "auto",
    threads: Whole | None = None,
    **options: Unpack[Weighted],
) -> np.ndarray:
    """A ⊗ ... ⊗ A with k factors, in about log2(k) products. The identity for k = 0.

    >>> power([[1, 0], [0, -5]], 10, backend="numpy").tolist()
    [[10, 9], [9, 8]]
    """
    (a,) = operands(min_plus, A=A)
    check_square(a)
    reach("A", a, min_plus)
    return raised(a, whole("k", k, 0), min_plus, backend_for(a, backend, threads))


@public("A", on_gpu=("A",), shows_reading=False)
def star(
    A: System,
    *,
    min_plus: bool = False,
    backend: str = "auto",
    threads: Whole | None = None,
    **options: Unpack[Weighted],
) -> np.ndarray:
    """A* = I ⊕ A ⊕ A² ⊕ ..., the heaviest walks of any length. Decimals as typed are summed exactly.

    Raises
    ------
    CircuitError
        Naming a circuit of positive weight (negative, in min-plus), which makes the star infinite.

    Examples
    --------
    >>> star([[-1, 2], [-4, -3]], backend="numpy").tolist()
    [[0, 2], [-4, 0]]
    """
    (a,) = operands(min_plus, A=A)
    return closure(a, False, min_plus, backend_for(a, backend, threads))


@public("A", on_gpu=("A",), shows_reading=False)
def plus(
    A: System,
    *,
    min_plus: bool = False,
    backend: str = "auto",
    threads: Whole | None = None,
    **options: Unpack[Weighted],
) -> np.ndarray:
    """A⁺ = A ⊗ A*, the heaviest walks of at least one arc. Otherwise as `star`.

    >>> plus([[-1]], backend="numpy").tolist()
    [[-1]]
    """
    (a,) = operands(min_plus, A=A)
    return closure(a, True, min_plus, backend_for(a, backend, threads))


@public("A", "B", on_gpu=("A", "B"), shows_reading=False)
def residual(
    A: System,
    B: System,
    *,
    min_plus: bool = False,
    backend: str = "auto",
    threads: Whole | None = None,
    **options: Unpack[Weighted],
) -> np.ndarray:
    """``A \\ B``, the greatest X with A ⊗ X <= B (in min-plus, the least with A ⊗ X >= B).

    Where nothing bounds an entry, it is +inf or the greatest integer. Decimals as typed are exact.

    >>> residual([[3, 4], [5, 6]], [0, 2], backend="numpy").tolist()
    [-3, -4]
    """
    a, b = operands(min_plus, A=A, B=B)
    if a.ndim < 2 or not b.ndim or a.shape[-2] != b.shape[max(-2, -b.ndim)]:
        raise ValueError(f"cannot divide the shape {b.shape} by {a.shape}: A and B need as many rows")
    reach("A", a, min_plus)
    reach("B", b, min_plus)
    if min_plus:
        x = residual(negated(a, True), negated(b, True), backend=backend, threads=threads)
        return (
            minus(x)
            if x.dtype.kind == "f"
            else np.where(x == epsilon(x.dtype, True), epsilon(x.dtype), negated(x, False))
        )
    chosen, dtype = backend_for(a, backend, threads), a.dtype
    left, right = np.swapaxes(a, -1, -2), b[:, None] if b.ndim == 1 else b
    if dtype.kind == "f":
        one, other = Scaled(left), Scaled(right)
        check_batches(left, right)
        typed = one.typed & other.typed
        scales = np.where(typed, np.maximum(one.scales, other.scales), 1)
        left, right = one.by(scales, typed), other.by(scales, typed)
    else:
        left, right = (convert(m, np.dtype("i8"), False) for m in (left, right))
    eps = epsilon(left.dtype)
    # X = -(Aᵀ ⊗ -B) over the finite entries of B, but ε wherever a finite entry of A meets an ε of B.
    x = product(left, np.where(right == eps, eps, minus(right)), False, chosen)
    met = False
    if (right == eps).any():
        met = product(left, np.where(right == eps, left.dtype.type(0), eps), False, chosen) != eps
        x = np.where(met, eps, x)
    if dtype.kind == "f":
        x = x / like(scales, x)
        if reach("the result", x, False) > np.finfo(dtype).max:
            raise RangeError(f"the result would overflow {dtype}; use float64")
    x = cast(x, dtype) if dtype.kind == "f" else narrowed(x, dtype, False)
    x = negated(x, False) if met is False else np.where(met, epsilon(dtype), negated(x, False))
    return x[..., 0] if b.ndim == 1 else x
