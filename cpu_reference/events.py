"""The recurrence of a timed event graph: x_i(k) is the largest x_j(k - tokens) + weight over the arcs into i.

Every x(k) with k <= 0 is x0. No circuit is without a token, so within a cycle the cells have an order.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from . import pulse
from .graph import EPS, Systems, finite


def lags(tokens: np.ndarray) -> int:
    """How many cycles make up a state."""
    return int(tokens.max(initial=1))


def _waves(systems: Systems, tokens: np.ndarray) -> list[np.ndarray]:
    """The arcs by the length of the longest path without tokens that ends at their target."""
    sources, targets = systems.sources[tokens == 0], systems.targets[tokens == 0]
    depth = np.zeros(systems.cells, dtype=np.int64)
    while (short := depth[targets] <= depth[sources]).any():
        np.maximum.at(depth, targets[short], depth[sources[short]] + 1)
    order = np.argsort(depth[systems.targets], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(depth[systems.targets[order]])) + 1) if len(order) else []


def states(
    cycle: Callable[[int], Systems], x0: np.ndarray, cycles: int
) -> Iterator[Callable[[int], np.ndarray]]:
    """For k from 0 to `cycles`, a function from a lag to x(k - lag), as (cells, members). x(k + 1) uses cycle(k)."""
    tokens = (first := cycle(0)).tokens
    depth, waves = lags(tokens) + 1, _waves(first, tokens)
    firsts = [np.flatnonzero(np.diff(first.targets[arcs], prepend=-1)) for arcs in waves]
    history = np.tile(x0[:, None], (depth, 1, first.members))
    yield lambda lag: history[0]
    for k in pulse.counting(cycles):
        weights, now = cycle(k).weights, history[(k + 1) % depth]
        now[...] = EPS
        for arcs, starts in zip(waves, firsts):
            arrivals = history[(k + 1 - tokens[arcs]) % depth, first.sources[arcs]] + weights[arcs]
            latest = np.maximum.reduceat(arrivals, starts)
            now[first.targets[arcs[starts]]] = np.where(finite(latest), latest, EPS)
        yield partial(lambda k, lag: history[(k + 1 - lag) % depth], k)
