"""Update times of the schemes in which no cell waits for another: (cycles + 1, cells, members) ticks."""

from enum import IntEnum

import numpy as np

from . import progress
from .draws import Source, Stream
from .samplers import Sampler


class Clock(IntEnum):
    RANDOM_ORDER = 1  # each cycle visits all cells in a fresh order, one tick apart
    RANDOM_GAPS = 2  # each cell draws the gap to its next update, at least one tick
    PERIODIC = 3  # each cell draws a period p and a phase q once, and updates when t mod p = q
    PERIODIC_ORDERED = 4  # the same, but cell i comes i ticks late, in a time unit of `cells` ticks


def schedule(clock: Clock, gaps: Sampler, source: Source, cells: int, cycles: int) -> np.ndarray:
    times = np.zeros((cycles + 1, cells, len(source.members)), dtype=np.int64)
    if clock == Clock.RANDOM_ORDER:
        every = np.arange(len(source.members))
        for k in range(cycles):
            turn = times[k + 1]  # the inside-out Fisher-Yates shuffle
            for i, other in enumerate(
                source.below(np.arange(1, cells + 1)[:, None], Stream.SCHEME, cells, k)
            ):
                progress.report()
                turn[i] = turn[other, every]
                turn[other, every] = k * cells + i + 1
    elif clock == Clock.RANDOM_GAPS:
        for k in range(cycles):
            progress.report()
            times[k + 1] = times[k] + np.maximum(gaps.draw(source, Stream.XI, cells, k), 1)
    else:
        period = gaps.draw(source, Stream.XI, cells)
        times[1:] = (
            1 + source.below(period, Stream.SCHEME, cells, 0) + np.arange(cycles)[:, None, None] * period
        )
        if clock == Clock.PERIODIC_ORDERED:
            times[1:] = times[1:] * cells + np.arange(cells)[:, None]
    return times
