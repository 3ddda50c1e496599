"""The cycletime when delays are drawn again for every cycle.

Cells that can drift apart without bound give the latest of them a lead that grows like √k, which no burn-in
removes. That happens between strongly connected components, and between the cyclic classes of one. So arcs
between components are cut, a component's time is the mean over its classes of their latest cells, and the
slowest component is never chosen by the cycles in which it is measured.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import paths, pulse
from .graph import EPS, Digraph, Systems, finite
from .timing import cycletime_columns

Columns = dict[str, np.ndarray]


def marks(
    cycle: Callable[[int], Systems], x0: np.ndarray, burn_in: int, steps: int, cut: np.ndarray | None = None
) -> np.ndarray:
    """The times (members, 3, cells) after the burn-in, half the steps and all. `cut` is (members or 1, arcs)."""
    x = np.broadcast_to(x0[:, None], (len(x0), cycle(0).members))
    found = dict.fromkeys((burn_in, burn_in + steps // 2, burn_in + steps), x)
    for k in pulse.counting(burn_in + steps):
        systems = cycle(k)
        x = (
            systems if cut is None else replace(systems, weights=np.where(cut.T, EPS, systems.weights))
        ).step(x)
        if k + 1 in found:
            found[k + 1] = x
    return np.stack([found[k].T for k in (burn_in, burn_in + steps // 2, burn_in + steps)], axis=1)


def of_latest(times: np.ndarray, steps: int, scale: int) -> Columns:
    """For a network of one class: the latest cell's mean advance, and that of its lead over the earliest."""
    latest, earliest = times.max(axis=2), times.min(axis=2)
    advance = latest[:, 2] - latest[:, 0]
    return _columns(advance, advance - (earliest[:, 2] - earliest[:, 0]), steps, scale)


def _columns(advance: np.ndarray, drift: np.ndarray, steps: int, scale: int) -> Columns:
    return cycletime_columns(advance, np.full(len(advance), steps), scale) | {
        "drift": drift / (steps * scale)
    }


@dataclass(frozen=True, eq=False)
class Parts:
    """Networks of `cells` cells side by side, with their arcs' mean weights, as components that have a circuit."""

    graph: Digraph
    cells: int

    @cached_property
    def _classes(self) -> tuple[np.ndarray, np.ndarray]:
        return paths.cyclic_classes(self.graph)

    @cached_property
    def cut(self) -> np.ndarray:
        """Which arcs join two components, as (networks, arcs)."""
        root = self._classes[0]
        return (root[self.graph.sources] != root[self.graph.targets]).reshape(
            self.graph.nodes // self.cells, -1
        )

    @cached_property
    def roots(self) -> np.ndarray:
        """Each component's least node."""
        root, turn = self._classes
        return np.flatnonzero((root == np.arange(len(root))) & (turn >= 0))

    @cached_property
    def known(self) -> np.ndarray:
        """The cycletime of each component that is a plain circuit, which is its mean weight. Otherwise NaN."""
        root, inner = self._classes[0], self.graph.only(~self.cut.ravel())
        arcs, weight = (
            np.bincount(root[inner.targets], w, len(root))[self.roots] for w in (None, inner.weights)
        )
        return np.where(arcs == np.bincount(root)[self.roots], weight / arcs, np.nan)

    def levels(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From times (marks, nodes): each component's time and spread at each mark, and whether it still updates.

        Under max-min-plus timing, cutting arcs can leave cells with too few inputs.
        """
        root, turn = self._classes
        order = np.lexsort((turn, root))
        order = order[turn[order] >= 0]
        classes = np.flatnonzero(np.diff(root[order] * self.cells + turn[order], prepend=-1))
        starts = np.flatnonzero(np.diff(root[order[classes]], prepend=-1))
        live, count = finite(times[-1, order]), np.diff(starts, append=len(classes))
        latest, earliest = (
            np.maximum.reduceat(np.where(live, s * times[:, order], EPS), classes, 1) for s in (1, -1)
        )
        alive = finite(latest[-1])
        total, spread = (
            np.add.reduceat(np.where(alive, a, 0), starts, 1) for a in (latest, latest + earliest)
        )
        level, rest = np.divmod(total, count)
        level += 2 * rest + level % 2 > count  # to the nearest tick, and halves to even, which has no bias
        return level, spread // count, np.logical_and.reduceat(alive, starts)

    def slowest(self, scores: np.ndarray) -> np.ndarray:
        """Each network's first component with the highest score."""
        order = np.lexsort((-scores, network := self.roots // self.cells))
        return order[np.flatnonzero(np.diff(network, prepend=-1))]

    def pacemakers(self, scores: np.ndarray) -> np.ndarray:
        """For each node, the component upstream with the highest score. In a tie it keeps its own."""
        order, rank = np.argsort(scores, kind="stable"), np.zeros(self.graph.nodes, dtype=np.int64)
        rank[self.roots[order]] = 1 + np.arange(len(order))
        best = order[paths.highest_upstream(self.graph, rank) - 1]
        root, turn = self._classes
        own = np.searchsorted(self.roots, root).clip(max=len(order) - 1)
        return np.where((turn >= 0) & (scores[own] == scores[best]), own, best)


def of_parts(
    parts: Parts,
    times: np.ndarray,
    x0: np.ndarray,
    pace: np.ndarray | None,
    burn_in: int,
    steps: int,
    scale: int,
    each_cell: bool,
) -> Columns:
    """From the `marks` of the cut networks. `pace` ranks the components, by a number for each cell.

    Without it each half of the steps measures the component that was slowest in all the other cycles.
    `drift` then also holds how much more the slowest in hindsight advanced.
    """
    members, half = len(times), steps // 2
    level, spread, alive = parts.levels(
        np.vstack([np.tile(x0, members), *times.swapaxes(0, 1).reshape(3, -1)])
    )
    known = parts.known if pace is None else pace[parts.roots % parts.cells]
    halves, total = np.diff(level[1:], axis=0), level[3] - level[0]
    scores = [
        np.where(alive, np.where(np.isnan(known), (total - own) / max(burn_in + others, 1), known), -np.inf)
        for own, others in zip(halves, (steps - half, half))
    ]
    chosen = [parts.slowest(score) for score in scores]
    advance = halves[0][chosen[0]] + halves[1][chosen[1]]
    rivals = np.isnan(known)
    rivals[parts.slowest(np.where(rivals | ~alive, -np.inf, known))] = True
    window = np.where(rivals & alive, level[3] - level[1], EPS)
    drift = (spread[3] - spread[1])[chosen[1]] + window[parts.slowest(window)] - advance
    found = _columns(advance, drift, steps, scale)
    if each_cell:
        own = halves[0][parts.pacemakers(scores[0])] + halves[1][parts.pacemakers(scores[1])]
        found["cycletimes"] = rates(own.reshape(members, -1), steps, scale)
    return found


def rates(advances: np.ndarray, steps: int, scale: int) -> np.ndarray:
    return cycletime_columns(advances, np.full(advances.shape, steps), scale)["cycletime"]
