"""From a matrix, dense or sparse, to its arcs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays.labels import names_of
from ...typing import Matrix, System
from ...warning import ReadingWarning, warn
from ..ticks.exact import as_array
from .arcs import Arcs, check_square, present, warn_of_zeros
from .networks import Network, is_sparse


def of_array(matrix: Any) -> Arcs:
    if is_sparse(matrix):
        check_square("the matrix", matrix.shape, 2)
        entries = matrix.tocoo()
        return Arcs(matrix.shape[0], entries.col, entries.row, entries.data)
    array = as_array("the matrix", matrix)
    # A matrix with texts must keep its numbers as numbers.
    array = np.array(matrix, dtype=object) if array.dtype.kind == "U" else array
    if array.ndim == 2 and array.shape[0] != array.shape[1] and array.shape[1] in (3, 4):
        raise ValueError(
            f"the matrix must have the shape (N, N), but its shape is {array.shape}. If its rows are arcs, pass "
            'read_system(rows, format="edges")'
        )
    check_square("the matrix", array.shape, 2)
    if array.dtype.kind == "b":
        raise TypeError("a Boolean matrix has no weights; for its arcs alone, use Network.from_adjacency")
    targets, sources = np.nonzero(present(array))
    arcs = Arcs(len(array), sources, targets, array[targets, sources], None, names_of(matrix))
    warn_of_zeros(arcs, partial(warn, category=ReadingWarning))
    return arcs


def as_arcs(system: System, tokens: Matrix | str | None = None) -> Arcs:
    """From a dense matrix, a SciPy sparse one (stored entries are arcs), or Arcs. A table must have been read.

    `tokens` is a matrix of the same shape, or has one for each arc.
    """
    if isinstance(system, Network):
        raise TypeError("a Network has no weights; draw some with timing_matrix(simulate(network), member)")
    if isinstance(system, str) or hasattr(system, "__fspath__"):
        raise TypeError("expected a matrix or a graph; for a file, use read_system(path)")
    arcs = system if isinstance(system, Arcs) else of_array(system)
    if arcs.weights.dtype == object and None in arcs.weights.tolist():
        place = arcs.weights.tolist().index(None)
        warn(
            f"arc {place} has the weight None, so it is no arc; write its time, or -inf to confirm",
            ReadingWarning,
        )
    return arcs if tokens is None else _with_tokens(arcs, tokens)


def _with_tokens(arcs: Arcs, tokens: Any) -> Arcs:
    counts = tokens.tocsr() if is_sparse(tokens) else np.asarray(tokens)
    if counts.shape == arcs.sources.shape:
        return replace(arcs, tokens=counts)
    if counts.shape != (arcs.cells, arcs.cells):
        raise ValueError(
            f"tokens must be a matrix of the shape {(arcs.cells, arcs.cells)}, or one for each of "
            f"{len(arcs.sources)} arcs, not {counts.shape}"
        )
    return replace(
        arcs,
        tokens=np.asarray(counts[arcs.targets, arcs.sources]).ravel() if len(arcs.sources) else arcs.sources,
    )
