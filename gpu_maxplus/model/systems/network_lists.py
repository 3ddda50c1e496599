"""Several networks, which the members of an ensemble take in turn."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...typing import Graph, Matrix
from .graph import EventGraph
from .networks import Network, graph_of

MOST_NETWORKS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class NetworkList(Network):
    """What `networks` returns. Its own graph stands for all, and like a drawn one it has no arcs to list."""

    each: tuple[Network, ...] = ()

    def __repr__(self) -> str:
        return f"<Network {self._graph.label}>"


def networks(graphs: Iterable[Network | Graph | Matrix], self_loops: bool = False) -> Network:
    """Gives each member its own graph: member m runs on graph m modulo their number, with draws of its own.

    Parameters
    ----------
    graphs
        networkx graphs, Networks or adjacency matrices, all with the same number of cells. Weights are left out.
    self_loops
        Make every cell wait for itself too.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> both = gm.networks([gm.ring(6), gm.complete(6)])
    >>> runs = gm.simulate(both, members=4, backend="numpy")
    >>> [int((gm.timing_matrix(runs, member) > 0).sum()) for member in range(4)]
    [18, 36, 18, 36]
    """
    if isinstance(graphs, Network | Graph | str) or not isinstance(graphs, Iterable):
        raise TypeError("networks takes a list of graphs; for one, pass it to simulate itself")
    found: list[EventGraph] = []
    for place, graph in enumerate(graphs):
        if place == MOST_NETWORKS:
            raise ValueError(f"networks takes at most {MOST_NETWORKS:,} graphs; split them over several runs")
        found.append(_graph(place, graph, self_loops))
        if found[-1].cells != found[0].cells:
            raise ValueError(
                f"all graphs need the same number of cells, but graph 0 has {found[0].cells:,} and graph {place} has "
                f"{found[-1].cells:,}; for several sizes, sweep over a list of networks for each"
            )
    if not found:
        raise ValueError("networks needs at least one graph")
    cells, label = found[0].cells, f"networks({len(found)} of {found[0].cells} cells)"
    names = found[0].names if all(graph.names == found[0].names for graph in found) else None
    each = tuple(Network(replace(graph, label=label, names=names)) for graph in found)
    return NetworkList(EventGraph(np.zeros(cells + 1, np.int64), None, label, names=names), each)


def _graph(place: int, given: Network | Graph | Matrix, self_loops: bool) -> EventGraph:
    if isinstance(given, Graph):
        return graph_of(Network.from_networkx(given, self_loops))
    graph = graph_of(given if isinstance(given, Network) else Network.from_adjacency(given))
    if graph.sources is None:
        raise ValueError(
            f"graph {place} differs from member to member already; give networks only fixed ones"
        )
    if not self_loops:
        return graph
    cells = np.arange(graph.cells)
    sources, targets = np.append(graph.sources, cells), np.append(graph.targets, cells)
    return EventGraph.of_arcs(graph.cells, sources, targets, names=graph.names)
