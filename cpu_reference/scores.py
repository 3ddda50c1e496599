"""Normal scores in integers, and the monotone tables that turn them into draws. The twin is kernels/core/scores.cuh.

A score is a standard normal number in fixed point. Sums of scores give correlation, and a draw is its distribution's
quantile at the score: a Gaussian copula. This is part of the stored format, so nothing here may change a value.
"""

from functools import cache, lru_cache

import numpy as np

from .samplers import Table

SCORE_BITS = 12  # the binary places of a score
MOST_SCORE = 26_000  # the greatest magnitude of a score. The probability beyond it is under 2**-32.
LOADING_BITS = 15  # the binary places of what a score is multiplied by
ONE = 1 << LOADING_BITS


@cache
def _cumulative() -> np.ndarray:
    """The probability below each score from -MOST_SCORE on, and then 1, in units of 2**-32.

    It needs only sums, products and quotients, which every machine rounds alike.
    """
    square = 2.0 ** (-2 * SCORE_BITS)
    # From one score to the next the density falls by exp(-(2k + 1) · square / 2).
    falls = np.cumprod(
        np.append(1 - square / 2 + square**2 / 8, np.full(MOST_SCORE - 1, 1 - square + square**2 / 2))
    )
    below = np.append(0, np.cumsum(np.cumprod(falls)[::-1]))
    lower = np.rint(below / (2 * below[-1] + 1) * 2**32).astype(np.int64)
    return np.append(lower, 2**32 - lower[::-1])


@cache
def normal() -> Table:
    """The distribution of an independent score, plus MOST_SCORE."""
    weights = np.diff(_cumulative())
    return Table(np.flatnonzero(weights), weights[weights > 0])


@lru_cache(maxsize=256)
def quantiles(table: Table) -> np.ndarray:
    """For each score from -MOST_SCORE on, the table's quantile at the middle of the score's probability."""
    cumulative = _cumulative()
    middles = np.minimum((cumulative[:-1] + cumulative[1:]) // 2, 2**32 - 1)
    values = table.values[np.searchsorted(np.cumsum(table.weights), middles, side="right")]
    return values.astype(np.int32) if table.high < 2**31 else values


def rescaled(sums: np.ndarray) -> np.ndarray:
    """Sums of scores times loadings, rounded to scores. Halves go up."""
    return np.clip(sums + ONE // 2 >> LOADING_BITS, -MOST_SCORE, MOST_SCORE)
