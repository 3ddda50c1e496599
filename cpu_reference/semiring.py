"""The matrix product, and the Kleene star."""

from typing import Any

import numpy as np


def epsilon(dtype: np.dtype, min_plus: bool = False) -> Any:
    """The semiring's zero: an infinity, or for integers the end of their range."""
    if dtype.kind == "f":
        return dtype.type(np.inf if min_plus else -np.inf)
    return dtype.type(np.iinfo(dtype).max if min_plus else np.iinfo(dtype).min)


def in_range(a: np.ndarray, min_plus: bool = False) -> bool:
    """Whether no sum of two entries can overflow or be NaN. `matmul` takes only such operands."""
    if a.dtype.kind == "f":
        most = 2.0 ** (np.finfo(a.dtype).maxexp - 2)
        return bool(a.min() >= -most if min_plus else a.max() <= most)
    most = 2 ** (8 * a.dtype.itemsize - 4)
    return bool(((a == epsilon(a.dtype, min_plus)) | ((-most <= a) & (a <= most))).all())


def matmul(a: np.ndarray, b: np.ndarray, min_plus: bool = False) -> np.ndarray:
    """c[..., i, j] = the max (or min) over k of a[..., i, k] + b[..., k, j], where ε absorbs."""
    eps, best = epsilon(a.dtype, min_plus), np.minimum if min_plus else np.maximum
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    c = np.full((*batch, a.shape[-2], b.shape[-1]), eps)
    # A small c takes many k at a time, along the last axis, where NumPy is quick.
    step = 2**16 // c.size if 0 < c.size <= 2**10 and a.shape[-1] >= 64 else 1
    for k in range(0, a.shape[-1], step):
        left = a[..., :, None, k : k + step]
        right = np.ascontiguousarray(b[..., k : k + step, :].swapaxes(-1, -2))[..., None, :, :]
        with np.errstate(over="ignore"):  # a sum can overflow only towards ε, which is harmless
            terms = left + right
        terms = terms if a.dtype.kind == "f" else np.where((left == eps) | (right == eps), eps, terms)
        best(c, terms[..., 0] if step == 1 else best.reduce(terms, axis=-1), out=c)
    return c + a.dtype.type(0)  # turns -0.0 into 0.0, which max leaves to the order of its terms


def star(a: np.ndarray) -> np.ndarray:
    """The heaviest walks of any length in a stack (B, N, N) of int64 or float64, by Floyd and Warshall.

    A matrix with a positive circuit has none, and gives ε throughout.
    """
    eps, diagonal = epsilon(a.dtype), np.arange(a.shape[-1])
    walks = a.copy()
    walks[:, diagonal, diagonal] = np.maximum(a[:, diagonal, diagonal], 0)
    for k in range(a.shape[-1]):
        walks[walks[:, k, k] > 0] = eps
        into, out_of = walks[:, k, None, :], walks[:, :, k, None]
        with np.errstate(over="ignore"):  # a sum can overflow only towards ε, which is harmless
            terms = into + out_of
        walks = np.maximum(
            walks, terms if a.dtype.kind == "f" else np.where((into == eps) | (out_of == eps), eps, terms)
        )
    return walks
