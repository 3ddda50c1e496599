"""The earliest and the latest times of one round of a project, and how one late event spreads through a timetable."""

from collections.abc import Iterator

import numpy as np

from .graph import EPS, Digraph, finite


def _by_level(graph: Digraph, levels: np.ndarray) -> list[np.ndarray]:
    """The arcs into the cells of each level."""
    order = np.argsort(levels[graph.targets], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(levels[graph.targets][order])) + 1)


def earliest_and_latest(
    graph: Digraph, levels: np.ndarray, weights: np.ndarray, end: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's earliest time, and the latest that does not delay the cell `end`. Both are (cells, members).

    An arc with a token comes from the time 0. `weights` is (arcs, members).
    """
    order = np.concatenate(_by_level(graph, levels))
    arcs = list(
        zip(order.tolist(), *(each[order].tolist() for each in (graph.sources, graph.targets, graph.tokens)))
    )
    earliest = np.full((graph.nodes, weights.shape[1]), EPS)
    for arc, source, target, tokens in arcs:
        np.maximum(
            earliest[target],
            weights[arc] if tokens else earliest[source] + weights[arc],
            out=earliest[target],
        )
    latest = np.full_like(earliest, -EPS)
    latest[end] = earliest[end]
    for arc, source, target, tokens in reversed(arcs):
        if not tokens:
            np.minimum(latest[source], latest[target] - weights[arc], out=latest[source])
    return earliest, latest


def knock_on(
    graph: Digraph, levels: np.ndarray, due: np.ndarray, every: int, held: np.ndarray
) -> Iterator[np.ndarray]:
    """Yields the times of each cycle less those of the timetable's period, as (cells, cases).

    In the first cycle no cell goes before its time in `held`, which has that shape. Before it, all that have a time in
    `due` were on time.
    """
    groups, depth = _by_level(graph, levels), int(graph.tokens.max(initial=0)) + 1
    weights = (graph.weights - graph.tokens * every)[:, None]
    floor = np.broadcast_to(due[:, None], held.shape)
    past = np.repeat(floor[None], depth, axis=0)
    cycle = -2 * depth  # the cycles before the first give a past to the cells that have no time
    while True:
        now = past[cycle % depth]
        now[...] = np.maximum(floor, held) if cycle == 0 else floor
        for arcs in groups:
            arcs = arcs if cycle >= 0 else arcs[~finite(due[graph.targets[arcs]])]
            before = past[(cycle - graph.tokens[arcs]) % depth, graph.sources[arcs]]
            np.maximum.at(now, graph.targets[arcs], np.where(finite(before), before + weights[arcs], EPS))
        if cycle >= 0:
            yield now.copy()
        cycle += 1
