"""Networks: who waits for whom."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from cpu_reference.draws import Source

from ...arrays.labels import names_of
from ...arrays.placement import moved_to_host
from ...display import Made, as_html
from ...errors import check_memory, keywords_checked, whole
from ...typing import Graph, Matrix, Sparse, Whole
from .frames import frame_of_arcs
from .graph import MOST_CELLS, EventGraph, Names

if TYPE_CHECKING:
    import pandas as pd

MOST_ARCS = 2**28


@dataclass(frozen=True, eq=False, repr=False)
class Network(metaclass=Made):
    """A directed graph in which cell i waits for its inputs.

    Make one with `ring`, `path`, `torus`, `complete`, `random_network`, `Network.from_adjacency`,
    `Network.from_networkx` or `read_network`.
    """

    _graph: EventGraph

    @classmethod
    @moved_to_host
    def from_adjacency(cls, adjacency: Matrix) -> Network:
        """From a square Boolean (or 0/1) matrix, dense or sparse. Entry [i, j] says that i waits for j.

        >>> Network.from_adjacency([[True, True], [True, False]]).inputs(0)
        [0, 1]
        """
        if is_sparse(adjacency):
            entries = adjacency.tocoo()
            shape, values = entries.shape, entries.data
        else:
            entries, values = None, np.asarray(adjacency)
            shape = values.shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise ValueError(f"an adjacency matrix must be square and not empty, but its shape is {shape}")
        if values.dtype.kind not in "biuf" or not ((values == 0) | (values == 1)).all():
            raise ValueError(
                "an adjacency matrix holds only True and False; for weights P, pass np.isfinite(P)"
            )
        rows, columns = (
            np.nonzero(values) if entries is None else (entries.row[values != 0], entries.col[values != 0])
        )
        return cls(EventGraph.of_arcs(shape[0], columns, rows, names=names_of(adjacency)))

    @classmethod
    def from_networkx(cls, graph: Graph, self_loops: bool = False) -> Network:
        """From a networkx graph, with cells in its node order. On an edge u → v, v waits for u.

        An undirected edge goes both ways. `self_loops` makes every cell wait for itself too.
        """
        if not isinstance(graph, Graph):
            raise TypeError(f"expected a networkx graph, not {type(graph).__name__}")
        number = {node: i for i, node in enumerate(graph)}
        arcs = [(number[u], number[v]) for u, v in graph.edges()]
        arcs += [] if graph.is_directed() else [(v, u) for u, v in arcs]
        arcs += [(i, i) for i in range(len(number) if self_loops else 0)]
        sources, targets = np.array(arcs, dtype=np.int64).reshape(-1, 2).T
        return cls(EventGraph.of_arcs(len(number), sources, targets, names=tuple(number)))

    @property
    def names(self) -> Names | None:
        """The cells' names, if they have any."""
        return self._graph.names

    @property
    def cells(self) -> int:
        return self._graph.cells

    @property
    def arcs(self) -> int:
        return self._graph.arcs

    def inputs(self, cell: Whole) -> list[int]:
        """The cells that `cell` waits for, in the order in which a rule reads them.

        On a ring that is from left to right, and on a torus row by row, also across the seams. Elsewhere it is
        by number.
        """
        cell = whole("cell", cell, 0, self.cells - 1)
        arcs = slice(self._graph.starts[cell], self._graph.starts[cell + 1])
        return self._graph.fixed_sources[arcs][np.argsort(self._graph.slots[arcs])].tolist()

    def to_adjacency(self) -> np.ndarray:
        check_memory("the adjacency matrix", self.cells**2, "use inputs(cell)")
        adjacency = np.zeros((self.cells, self.cells), dtype=bool)
        adjacency[self._graph.targets, self._graph.fixed_sources] = True
        return adjacency

    def to_frame(self) -> pd.DataFrame:
        """A row for each arc: `source`, `target`, and a `weight` of 0 with one token. `read_system` takes it back."""
        graph = self._graph
        cells = graph.names or range(graph.cells)
        return frame_of_arcs(cells, graph.fixed_sources, graph.targets, {"weight": 0, "tokens": 1})

    def _repr_html_(self) -> str:
        return as_html({"network": self._graph.label, "cells": f"{self.cells:,}", "arcs": f"{self.arcs:,}"})

    def __repr__(self) -> str:
        return f"<Network {self._graph.label}: {self.cells} cells, {self.arcs} arcs>"


def graph_of(network: Network) -> EventGraph:
    """A network's EventGraph, for use inside the package."""
    if not isinstance(network, Network):
        raise TypeError(
            f"network must be a Network, not {type(network).__name__}; "
            "make one with ring, Network.from_adjacency or Network.from_networkx"
        )
    return network._graph


def is_sparse(matrix: object) -> TypeGuard[Sparse]:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def _check_size(cells: int, degree: int) -> None:
    if cells * degree > MOST_ARCS:
        raise ValueError(f"{cells:,} cells with {degree:,} inputs each pass the limit of {MOST_ARCS:,} arcs")
    check_memory("the network", 48 * cells * degree, "use fewer cells or inputs")


@keywords_checked
def ring(cells: Whole, neighbours: Whole = 3) -> Network:
    """A ring in which each cell waits for the `neighbours` cells centred on it, itself included.

    An even neighbourhood has its extra cell on the left.

    >>> ring(10).inputs(0)
    [9, 0, 1]
    """
    cells = whole("cells", cells, 1, MOST_CELLS)
    neighbours = whole("neighbours", neighbours, 1)
    if neighbours > cells:
        raise ValueError(
            f"a ring of {cells} cells has no room for {neighbours} neighbours; use at most {cells}"
        )
    _check_size(cells, neighbours)
    targets = np.arange(cells)[:, None]
    sources = (targets + np.arange(neighbours) - neighbours // 2) % cells
    return Network(EventGraph.of_arcs(cells, sources, targets, f"ring({cells}, {neighbours})"))


@keywords_checked
def path(cells: Whole, neighbours: Whole = 3) -> Network:
    """A row of cells: a `ring` whose two ends are not joined. A rule number reads 0 beyond the ends.

    >>> path(10).inputs(0), path(10).inputs(1)
    ([0, 1], [0, 1, 2])
    """
    cells = whole("cells", cells, 1, MOST_CELLS)
    neighbours = whole("neighbours", neighbours, 1, cells)
    _check_size(cells, neighbours)
    sources = np.arange(cells)[:, None] + np.arange(neighbours) - neighbours // 2
    inside = (sources >= 0) & (sources < cells)
    return Network(
        EventGraph.of_arcs(cells, sources[inside], inside.nonzero()[0], f"path({cells}, {neighbours})")
    )


def complete(cells: Whole) -> Network:
    """Every cell waits for every cell, itself included."""
    return ring(cells, cells)


@keywords_checked
def torus(rows: Whole, columns: Whole | None = None, neighbours: Whole = 5) -> Network:
    """A grid with joined edges, numbered row by row. `neighbours` is 5 (von Neumann) or 9 (Moore)."""
    rows = whole("rows", rows, 3, MOST_CELLS // 3)
    columns = whole("columns", rows if columns is None else columns, 3, MOST_CELLS // rows)
    if neighbours not in (5, 9):
        raise ValueError(f"a torus has 5 or 9 neighbours, not {neighbours!r}")
    _check_size(rows * columns, int(neighbours))
    down, right = np.array([(d, r) for d in (-1, 0, 1) for r in (-1, 0, 1) if neighbours == 9 or not d * r]).T
    targets = np.arange(rows * columns)[:, None]
    sources = (targets // columns + down) % rows * columns + (targets + right) % columns
    graph = EventGraph.of_arcs(rows * columns, sources, targets, f"torus({rows}, {columns}, {neighbours})")
    return Network(replace(graph, columns=columns))


def random_network(
    cells: Whole,
    inputs: Whole,
    seed: Whole = 0,
    *,
    connected: bool = False,
    per_member: bool = False,
    self_loops: bool = False,
) -> Network:
    """Each cell waits for `inputs` distinct cells, chosen evenly from all. So only a few wait for themselves.

    Parameters
    ----------
    seed
        Picks the network: the one that member 0 of a run with this seed would draw.
    connected
        Make it strongly connected: one input of cell i is cell i - 1.
    per_member
        Let each member of an ensemble draw its own network, from the run's seed.
    self_loops
        Make one input of each cell the cell itself, as on a ring.
    """
    cells = whole("cells", cells, 1, MOST_CELLS)
    inputs, seed = whole("inputs", inputs, 1, cells), whole("seed", seed, 0, 2**64 - 1)
    _check_size(cells, inputs)
    if connected and self_loops and inputs == 1 < cells:
        raise ValueError("connected and self_loops each take one of a cell's inputs; give it at least 2")
    words = ["per member" if per_member else f"seed {seed}"]
    words += [word for word, is_set in (("connected", connected), ("self-loops", self_loops)) if is_set]
    starts, label = np.arange(cells + 1) * inputs, f"random({cells}, {inputs}, {', '.join(words)})"
    drawn = EventGraph(
        starts, None, label, backbone=bool(connected), self_loops=bool(self_loops) and cells > 1
    )
    if per_member:
        return Network(drawn)
    return Network(
        EventGraph(starts, drawn.sources_of(Source(seed, np.zeros(1, dtype=np.int64)))[:, 0], label)
    )
