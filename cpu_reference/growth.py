"""The cycletime when delays are drawn again for every cycle.

Cells that can drift apart without bound give the latest of them a lead that grows like √k, which no burn-in
removes. That happens between strongly connected components, and between the cyclic classes of one. So arcs
between components are cut, a component's time is the mean over its classes of their latest cells, and the
slowest component is never chosen by the cycles in which it is measured.

If the slowest is known beforehand, `observers.growth` reads its time alone. `of_parts` reads them all, and chooses.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import paths
from .graph import EPS, Digraph, finite
from .timing import cycletime_columns

Columns = dict[str, np.ndarray]


def class_means(
    latest: np.ndarray, spread: np.ndarray, classes: int | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean time and spread of a component's cyclic classes, from their sums.

    The time is rounded to the nearest tick, and halves to even, which has no bias.
    """
    level, rest = np.divmod(latest, classes)
    return level + (2 * rest + level % 2 > classes), spread // classes


def columns(advance: np.ndarray, drift: np.ndarray, steps: int, scale: int) -> Columns:
    return cycletime_columns(advance, np.full(len(advance), steps), scale) | {
        "drift": drift / (steps * scale)
    }


@dataclass(frozen=True, eq=False)
class Parts:
    """The strongly connected components that have a circuit, in networks of `cells` cells side by side.

    Arcs have their mean weights.
    """

    graph: Digraph
    cells: int

    @cached_property
    def _classes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
        root, _, period = self._classes
        return np.flatnonzero((root == np.arange(len(root))) & (period > 0))

    @cached_property
    def known(self) -> np.ndarray:
        """For each component that is a plain circuit, its mean weight for a token. Otherwise NaN."""
        root, inner = self._classes[0], self.graph.only(~self.cut.ravel())
        arcs, weight, length = (
            np.bincount(root[inner.targets], w, len(root))[self.roots]
            for w in (None, inner.weights, inner.tokens)
        )
        return np.where(arcs == np.bincount(root)[self.roots], weight / length, np.nan)

    def levels(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each component's time and spread at each mark, and whether it still updates, from times of the shape (marks,
        lags, nodes).

        Under max-min-plus timing, cutting arcs can leave cells with too few inputs.
        """
        root, depth, period = self._classes
        nodes = np.flatnonzero(period)
        turn = ((depth[nodes] + np.arange(times.shape[1])[:, None]) % period[nodes]).ravel()
        root = np.tile(root[nodes], times.shape[1])
        times = times[:, :, nodes].reshape(len(times), -1)
        order = np.lexsort((turn, root))
        classes = np.flatnonzero(np.diff(root[order], prepend=-1) | np.diff(turn[order], prepend=-1))
        starts = np.flatnonzero(np.diff(root[order[classes]], prepend=-1))
        live, count = finite(times[-1, order]), np.diff(starts, append=len(classes))
        latest, earliest = (
            np.maximum.reduceat(np.where(live, s * times[:, order], EPS), classes, 1) for s in (1, -1)
        )
        alive = finite(latest[-1])
        total, spread = (
            np.add.reduceat(np.where(alive, a, 0), starts, 1) for a in (latest, latest + earliest)
        )
        return *class_means(total, spread, count), np.logical_and.reduceat(alive, starts)

    def classes_of(self, root: int) -> tuple[np.ndarray, int]:
        """Each node's class in one component, or -1 outside it, and their number."""
        roots, depth, period = self._classes
        return np.where(roots == root, depth % period[root], -1), int(period[root])

    def within(self, roots: np.ndarray) -> np.ndarray:
        """Which nodes lie in these components."""
        return np.isin(self._classes[0], roots)

    def slowest(self, scores: np.ndarray) -> np.ndarray:
        """Each network's first component with the highest score."""
        network = self.roots // self.cells
        order = np.lexsort((-scores, network))
        return order[np.flatnonzero(np.diff(network, prepend=-1))]

    def pacemakers(self, scores: np.ndarray) -> np.ndarray:
        """For each node, the component upstream with the highest score, or -1. In a tie it keeps its own."""
        order = np.argsort(scores, kind="stable")
        rank = np.zeros(self.graph.nodes, dtype=np.int64)
        rank[self.roots[order]] = 1 + np.arange(len(order))
        highest = paths.highest_upstream(self.graph, rank)
        best = order[highest - 1]
        root, _, period = self._classes
        own = np.searchsorted(self.roots, root).clip(max=len(order) - 1)
        return np.where(highest == 0, -1, np.where((period > 0) & (scores[own] == scores[best]), own, best))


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
    """The cycletime columns, from the times of the networks whose components are cut apart.

    Those are (members, 3, lags, cells): after the burn-in, after half the steps, and after all.

    `pace` ranks the components, by a number for each cell. Without it each half of the steps measures the component
    that was slowest in all the other cycles. `drift` then also holds how much more the slowest in hindsight advanced.
    """
    members, half = len(times), steps // 2
    states = times.transpose(1, 2, 0, 3).reshape(3, times.shape[2], -1)
    level, spread, alive = parts.levels(np.insert(states, 0, np.tile(x0, members), axis=0))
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
    found = columns(advance, drift, steps, scale)
    if each_cell:
        first, second = map(parts.pacemakers, scores)
        own = rates(halves[0][first] + halves[1][second], steps, scale)
        found["cycletimes"] = np.where(first < 0, -np.inf, own).reshape(members, -1)
    return found


def rates(advances: np.ndarray, steps: int, scale: int) -> np.ndarray:
    return cycletime_columns(advances, np.full(advances.shape, steps), scale)["cycletime"]
