"""Questions about a graph's shape, answered by scipy.sparse.csgraph."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from . import progress
from .graph import Digraph, one_token

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _sparse(
    nodes: int, sources: np.ndarray, targets: np.ndarray, lengths: np.ndarray | None = None
) -> csr_array:
    from scipy.sparse import csr_array

    progress.report()
    data = np.ones(len(sources)) if lengths is None else lengths
    return csr_array((data, (sources.astype(np.int32), targets.astype(np.int32))), shape=(nodes, nodes))


def components(graph: Digraph) -> np.ndarray:
    """A label for each node, shared by the nodes of a strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    matrix = _sparse(graph.nodes, graph.targets, graph.sources)
    return connected_components(matrix, connection="strong")[1].astype(np.int64)


def on_circuits(graph: Digraph) -> np.ndarray:
    """Which arcs lie on a circuit."""
    label = components(graph)
    return label[graph.sources] == label[graph.targets]


def first_circuit(graph: Digraph) -> list[int]:
    """The arcs of one circuit, in order from its least node. Every arc of `graph` must lie on a circuit."""
    seen: dict[int, int] = {}
    arcs: list[int] = []
    node = int(graph.targets[0])
    while node not in seen:
        seen[node] = len(arcs)
        arcs.append(int(graph.starts[node]))
        node = int(graph.sources[arcs[-1]])
    arcs = arcs[seen[node] :][::-1]
    start = int(graph.sources[arcs].argmin())
    return arcs[start:] + arcs[:start]


def circuit_through(graph: Digraph, arc: int) -> list[int]:
    """The arcs of a shortest circuit that begins with this one, which must lie on a circuit."""
    before = search_tree(graph, graph.targets[[arc]])
    node = int(graph.sources[arc])
    arcs = []
    while node != graph.targets[arc]:
        inputs = range(graph.starts[node], graph.starts[node + 1])
        arcs.append(next(a for a in inputs if graph.sources[a] == before[node]))
        node = int(before[node])
    return [arc, *reversed(arcs)]


def search_tree(graph: Digraph, roots: np.ndarray) -> np.ndarray:
    """Each node's predecessor in a breadth-first search from `roots`; -1 for roots and the unreached."""
    from scipy.sparse.csgraph import breadth_first_order

    top = graph.nodes
    sources = np.concatenate([graph.sources, np.full(len(roots), top)])
    matrix = _sparse(top + 1, sources, np.concatenate([graph.targets, roots]))
    before = breadth_first_order(matrix, top)[1][:top].astype(np.int64)
    return np.where((before < 0) | (before == top), -1, before)


def sum_to_root(parent: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The sum of `amounts` along each node's path to its root, by pointer doubling.

    A root is its own parent, with the amount 0.
    """
    while True:
        progress.report()
        amounts, above = amounts + amounts[..., parent], parent[parent]
        if np.array_equal(above, parent):
            return amounts
        parent = above


def cyclic_classes(graph: Digraph) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each node: its component's least node, its `depths` from there, and the component's period.

    That is the gcd of its circuits' lengths, or 0 if it has none. Depths modulo the period are the cyclic classes.
    """
    label = components(graph)
    root = np.unique(label, return_index=True)[1][label]
    inner = graph.only(label[graph.sources] == label[graph.targets])
    depth = depths(inner, np.unique(root[inner.targets]))
    # Round a circuit the depths cancel, so its length is the sum of these terms.
    period = np.zeros(graph.nodes, dtype=np.int64)
    np.gcd.at(period, root[inner.targets], depth[inner.sources] + inner.tokens - depth[inner.targets])
    return root, depth, period[root]


def component_periods(graph: Digraph) -> tuple[np.ndarray, np.ndarray]:
    """The least node of each component that has a circuit, and the gcd of its circuit lengths."""
    root, _, period = cyclic_classes(graph)
    roots = np.flatnonzero((root == np.arange(graph.nodes)) & (period > 0))
    return roots, period[roots]


def span(graph: Digraph) -> int:
    """An estimate of the longest round trip, in tokens, in any component that is more than a plain circuit."""
    label = components(graph)
    inner = graph.only(label[graph.sources] == label[graph.targets])
    size = np.bincount(label)
    roots = np.unique(label, return_index=True)[1]
    longest = np.zeros(graph.nodes, dtype=np.int64)
    np.maximum.at(longest, inner.targets, inner.tokens)
    ways = (inner, replace(inner, sources=inner.targets, targets=inner.sources))
    trip = np.minimum(sum(depths(way, roots) for way in ways) + longest, np.bincount(label, longest)[label])
    return int(trip[(np.bincount(label[inner.targets], minlength=len(size)) > size)[label]].max(initial=1))


def longest_round_trip(graph: Digraph, lengths: np.ndarray) -> float:
    """The longest of the shortest round trips from a component's least node to another of its nodes.

    Every arc must lie on a circuit, and no length may be negative.
    """
    from scipy.sparse.csgraph import dijkstra

    order = np.argsort(lengths, kind="stable")  # of parallel arcs the shortest is kept
    kept = order[np.unique((graph.sources * graph.nodes + graph.targets)[order], return_index=True)[1]]
    matrix = _sparse(graph.nodes, graph.sources[kept], graph.targets[kept], lengths[kept])
    roots = np.unique(components(graph), return_index=True)[1]
    there, back = (dijkstra(way, indices=roots, min_only=True) for way in (matrix, matrix.T))
    return float((there + back).max())


def highest_upstream(graph: Digraph, rank: np.ndarray) -> np.ndarray:
    """For each node, the highest `rank` (0 or more) among the nodes that reach it, itself included."""
    from scipy.sparse.csgraph import dijkstra

    # Entering at a lower rank costs more than any path is long, so the shortest path comes from the highest rank.
    top, ceiling, toll = graph.nodes, int(rank.max()) + 1, len(graph.sources) + 1
    sources = np.concatenate([graph.sources, np.full(top, top)])
    targets = np.concatenate([graph.targets, np.arange(top)])
    lengths = np.concatenate([np.ones(len(graph.sources)), (ceiling - rank) * float(toll)])
    distance = dijkstra(_sparse(top + 1, sources, targets, lengths), indices=top)[:top]
    return ceiling - distance.astype(np.int64) // toll


def depths(graph: Digraph, roots: np.ndarray) -> np.ndarray:
    """For each node, the tokens on a path with the fewest arcs from any root."""
    before = search_tree(graph, roots)
    lengths, tree = np.zeros(graph.nodes, dtype=np.int64), graph.sources == before[graph.targets]
    lengths[graph.targets[tree]] = graph.tokens[tree]
    return sum_to_root(np.where(before < 0, np.arange(graph.nodes), before), lengths)


def levels(graph: Digraph) -> np.ndarray:
    """For each node, the most arcs on a path with no token that ends there. No circuit may be such a path."""
    empty = graph.only(graph.tokens == 0)
    starts = empty.starts.tolist()
    sources = empty.sources.tolist()
    level = [0] * graph.nodes
    for node in _finishing_order(empty, np.unique(empty.targets).tolist()).tolist():
        level[node] = 1 + max((level[j] for j in sources[starts[node] : starts[node + 1]]), default=-1)
    return np.array(level)


def flow_order(graph: Digraph) -> np.ndarray:
    """The nodes, each after its inputs as far as circuits allow, and always after those by arcs with no token.

    The arcs that lead far back in a component are cut first, or the search would wind round a long, thin graph
    lap by lap.
    """
    root, depth, _ = cyclic_classes(replace(graph, tokens=one_token()))
    back = np.where(
        root[graph.sources] == root[graph.targets], depth[graph.sources] - depth[graph.targets], 0
    )
    order = _finishing_order(graph.only(back <= depth.max() // 2), range(graph.nodes))
    return order if graph.tokens.all() else _finishing_order(graph.only(graph.tokens == 0), order.tolist())


def _finishing_order(graph: Digraph, roots: Iterable[int]) -> np.ndarray:
    """The order in which a depth-first search against the arcs leaves the nodes. SciPy gives only that of entry."""
    cursor, ends, inputs = (np.array(a).data for a in (graph.starts[:-1], graph.starts[1:], graph.sources))
    seen, order = bytearray(graph.nodes), array("q")
    for root in roots:
        path = [] if seen[root] else [root]
        seen[root] = True
        while path:
            node = path[-1]
            for arc in range(cursor[node], ends[node]):
                source = inputs[arc]
                if not seen[source]:
                    seen[source], cursor[node] = True, arc + 1
                    path.append(source)
                    break
            else:
                order.append(path.pop())
            if not node % 2**12:
                progress.report()
    return np.array(order)
