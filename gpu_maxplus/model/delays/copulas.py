"""From correlations to the index Scores: which independent scores each cell or arc sums, and with what loadings."""

import math

import numpy as np

from cpu_reference.scores import ONE
from cpu_reference.terms import ArcScores, CellScores, Index

from .expressions import LARGEST_MATRIX, Correlated
from .shared import Items


def scores(
    name: str, slots: np.ndarray, items: Items, correlation: Correlated | None, has_cycles: bool
) -> Index:
    """The index of items whose own independent scores have these slots. Items with one slot have the same score."""
    kind = CellScores if items.targets is None else ArcScores
    between = correlation.between if correlation else 0.0
    carried = round(correlation.cycles * ONE) if correlation and has_cycles else 0
    memory = carried, round(math.sqrt(ONE**2 - carried**2))
    if isinstance(between, float) and between >= 0:
        common, own = round(ONE * math.sqrt(between)), round(ONE * math.sqrt(1 - between))
        # Slot 0 is that of the score which all have in common.
        return kind(
            np.arange(len(slots) + 1), slots + 1, np.full(len(slots), own), np.array([common, *memory])
        )
    assert correlation
    loadings = np.rint(ONE * _cholesky(_matrix(name, correlation, items, len(slots)))).astype(np.int64)
    rows, columns = np.nonzero(loadings)
    starts = np.searchsorted(rows, np.arange(len(slots) + 1))  # items beyond the matrix have no score
    return kind(starts, slots[columns] + 1, loadings[rows, columns], np.array([0, *memory]))


def _matrix(name: str, correlation: Correlated, items: Items, count: int) -> np.ndarray:
    """The correlations of the items, in their order. Where only the first arcs have delays, it may be of those."""
    matrix, size = correlation.between, len(items.stations) or count
    if isinstance(matrix, float):
        if size > LARGEST_MATRIX or matrix * (size - 1) < -1:
            raise ValueError(
                f"in {name}, {size:,} draws cannot all have the correlation {matrix:g}. The least is "
                f"-1/{size - 1:,}, and a negative one takes at most {LARGEST_MATRIX:,} draws"
            )
        return np.where(np.eye(size, dtype=bool), 1, matrix)
    labels = items.cells if items.targets is None else items.stations
    if correlation.names is not None:
        if set(correlation.names) != set(labels):
            raise ValueError(
                f"in {name}, between has other labels than the system; mend them, or pass its to_numpy()"
            )
        place_of = {label: place for place, label in enumerate(correlation.names)}
        order = np.array([place_of[label] for label in labels])
    elif labels:
        order = np.arange(len(labels))
    else:
        order = np.arange(count) if items.listed is None else items.listed
    wanted = len(labels) or items.listed_count or count
    if len(matrix) != wanted:
        each = "cell" if items.targets is None else "machine or task" if items.stations else "arc"
        raise ValueError(
            f"in {name}, between must have a row for each {each}, so {wanted:,} and not {len(matrix):,}"
        )
    return np.asarray(matrix[np.ix_(order, order)])


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. A tiny ridge lets a singular matrix through, and is far below what the loadings resolve."""
    return np.linalg.cholesky((matrix + matrix.T) / 2 + 2e-8 * np.eye(len(matrix)))
