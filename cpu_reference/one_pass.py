"""Systems whose tokens all lie on arcs out of one cell, one on each, as a project's do.

Every circuit goes through that cell, the pivot, and has one token. So the cycletime is the longest path from the pivot
back to it, which one pass along the arcs finds.
"""

import numpy as np

from .graph import Systems
from .waves import Pass


def pivot_of(sources: np.ndarray, tokens: np.ndarray) -> int | None:
    """The pivot of a strongly connected graph, if it has one."""
    holders = sources[tokens > 0]
    return int(holders[0]) if tokens.max() == 1 and (holders == holders[0]).all() else None


def from_pivot(systems: Systems) -> np.ndarray:
    """The longest path from the pivot to each cell, as (cells, members). A last row of zeros stands for the start."""
    times = np.zeros((systems.cells + 1, systems.members), dtype=np.int64)
    Pass(systems, has_epsilon=False).update(times, np.arange(systems.cells), _sent(systems), systems.weights)
    return times


def _sent(systems: Systems) -> np.ndarray:
    return np.where(systems.tokens, systems.cells, systems.sources)


def critical(systems: Systems, pivot: int) -> np.ndarray:
    """Which arcs lie on a longest path, as (arcs, members)."""
    order = np.argsort(systems.sources, kind="stable")
    starts = np.searchsorted(systems.sources[order], np.arange(systems.cells + 1))
    into_pivot = (systems.targets == pivot).astype(np.int64)
    backwards = Systems(starts, systems.targets[order], systems.weights[order], tokens=into_pivot[order])
    before, after = from_pivot(systems), from_pivot(backwards)
    longest = before[_sent(systems)] + systems.weights + after[np.where(into_pivot, -1, systems.targets)]
    return longest == before[pivot]
