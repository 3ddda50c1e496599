"""Exact histograms of a result column."""

import numpy as np


def tally(
    values: np.ndarray, counts: np.ndarray | None = None, members: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values in rising order, how often each comes, and the first member that has it.

    Without `counts` and `members`, values[m] is member m's and counts once. NaNs count as one value.
    """
    if counts is None or members is None:
        distinct, first, total = np.unique(values, return_index=True, return_counts=True)
        return distinct, total, first
    distinct, place = np.unique(values, return_inverse=True)
    total = np.zeros(len(distinct), dtype=np.int64)
    first = np.full(len(distinct), np.iinfo(np.int64).max)
    np.add.at(total, place, counts.astype(np.int64))
    np.minimum.at(first, place, members.astype(np.int64))
    return distinct, total, first
