"""Networks: who waits for whom."""

import math
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cpu_reference import paths
from cpu_reference.draws import Source
from cpu_reference.graph import Digraph

from ..errors import check_memory, whole
from .labels import names_of
from .placement import placed

MOST_CELLS = 2**24
MOST_ARCS = 2**28


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A directed graph in which cell i waits for its inputs.

    Make one with `ring`, `torus`, `complete`, `random_network`, `Network.from_adjacency`,
    `Network.from_networkx` or `read_network`. The constructor is not public.
    """

    _starts: np.ndarray
    _sources: np.ndarray | None  # None: each member draws its own
    _label: str
    names: tuple[Hashable, ...] | None = None
    _backbone: bool = False  # a drawn network holds the circuit 0 → 1 → ... → 0
    _columns: int = 0  # of a torus

    @classmethod
    @placed()
    def from_adjacency(cls, adjacency: Any) -> "Network":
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
        return from_arcs(shape[0], columns, rows, names=names_of(adjacency))

    @classmethod
    def from_networkx(cls, graph: Any, self_loops: bool = False) -> "Network":
        """From a networkx graph, with cells in its node order. On an edge u → v, v waits for u.

        An undirected edge goes both ways. `self_loops` makes every cell wait for itself too.
        """
        if not hasattr(graph, "is_directed"):
            raise TypeError(f"expected a networkx graph, not {type(graph).__name__}")
        number = {node: i for i, node in enumerate(graph)}
        arcs = [(number[u], number[v]) for u, v in graph.edges()]
        arcs += [] if graph.is_directed() else [(v, u) for u, v in arcs]
        arcs += [(i, i) for i in range(len(number) if self_loops else 0)]
        sources, targets = np.array(arcs, dtype=np.int64).reshape(-1, 2).T
        return from_arcs(len(number), sources, targets, names=list(number))

    @property
    def cells(self) -> int:
        return len(self._starts) - 1

    @property
    def arcs(self) -> int:
        return int(self._starts[-1])

    def inputs(self, cell: int) -> list[int]:
        """The cells that `cell` waits for, in the order in which a rule reads them.

        On a ring that is from left to right, and on a torus row by row, also across the seams. Elsewhere it is
        by number.
        """
        cell = whole("cell", cell, 0, self.cells - 1)
        arcs = slice(self._starts[cell], self._starts[cell + 1])
        return self._fixed_sources[arcs][np.argsort(self._slots[arcs])].tolist()

    def to_adjacency(self) -> np.ndarray:
        check_memory("the adjacency matrix", self.cells**2, "use inputs(cell)")
        adjacency = np.zeros((self.cells, self.cells), dtype=bool)
        adjacency[self._targets, self._fixed_sources] = True
        return adjacency

    def __repr__(self) -> str:
        return f"<Network {self._label}: {self.cells} cells, {self.arcs} arcs>"

    @property
    def _fixed_sources(self) -> np.ndarray:
        if self._sources is None:
            raise ValueError("each member draws this network anew; timing_matrix(runs, member) shows one")
        return self._sources

    def _sources_of(self, source: Source) -> np.ndarray:
        return (
            source.inputs(self.cells, self._degree, self._backbone)
            if self._sources is None
            else self._sources
        )

    @cached_property
    def _degrees(self) -> np.ndarray:
        return np.diff(self._starts)

    @cached_property
    def _degree(self) -> int:
        """Every cell's number of inputs, or 0 if they differ."""
        return int(self._degrees[0]) if (self._degrees == self._degrees[0]).all() else 0

    @cached_property
    def _targets(self) -> np.ndarray:
        return np.repeat(np.arange(self.cells), self._degrees)

    @cached_property
    def _ring_slots(self) -> np.ndarray | None:
        """Each arc's place from the left of its neighbourhood, if the network is a ring."""
        if self._sources is None or not self._degree:
            return None
        slots = (self._sources - self._targets + self._degree // 2) % self.cells
        return slots if slots.max() < self._degree else None

    @cached_property
    def _slots(self) -> np.ndarray:
        """Each arc's place among its cell's inputs."""
        if columns := self._columns:
            down = (self._fixed_sources // columns - self._targets // columns + 1) % (self.cells // columns)
            square = 3 * down + (self._fixed_sources - self._targets + 1) % columns
            return square if self._degree == 9 else np.searchsorted([1, 3, 4, 5, 7], square)
        if self._ring_slots is not None:
            return self._ring_slots
        return np.arange(self.arcs) - self._starts[self._targets]

    @property
    def _graph(self) -> Digraph:
        """For questions of shape alone: its weights mean nothing."""
        return Digraph(self.cells, self._fixed_sources, self._targets, self._targets)

    @cached_property
    def _sweep_order(self) -> np.ndarray:
        """The cells, each after its inputs as far as circuits allow. A ring's numbers are such an order."""
        if self._ring_slots is not None:
            return np.arange(self.cells)
        return paths.flow_order(self._graph)

    @cached_property
    def _irreducible(self) -> bool:
        """Whether all members share one network, which is strongly connected and has a circuit."""
        if self._sources is None or not self.arcs:
            return False
        if self._ring_slots is not None and self._degree > 1:
            return True
        return not paths.components(self._graph).any()

    @cached_property
    def _primitive(self) -> bool:
        """Whether it is irreducible, and the lengths of its circuits have no common factor."""
        looped = self._irreducible and (self._fixed_sources == self._targets).any()
        return bool(looped or (self._irreducible and paths.component_periods(self._graph)[1][0] == 1))

    @cached_property
    def _span(self) -> int:
        """About its longest round trip. Of networks that members draw, one stands for all."""
        if self._ring_slots is not None and self._degree == 3:
            return self.cells
        sources = self._sources_of(Source(0, np.zeros(1, dtype=np.int64))).ravel()
        return paths.span(Digraph(self.cells, sources, self._targets, self._targets))


def is_sparse(matrix: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def from_arcs(
    cells: int,
    sources: np.ndarray,
    targets: np.ndarray,
    label: str = "",
    names: Sequence[Hashable] | None = None,
) -> Network:
    """Arcs may come in any order, and more than once."""
    cells = whole("the number of cells", cells, 1, MOST_CELLS)
    keys = np.sort(targets.astype(np.int64) * cells + sources, axis=None)
    targets, sources = np.divmod(keys[np.diff(keys, prepend=-1) > 0], cells)
    starts = np.searchsorted(targets, np.arange(cells + 1))
    return Network(starts, sources, label or "custom", None if names is None else tuple(names))


def _check_size(cells: int, degree: int) -> None:
    if cells * degree > MOST_ARCS:
        raise ValueError(f"{cells:,} cells with {degree:,} inputs each pass the limit of {MOST_ARCS:,} arcs")
    check_memory("the network", 48 * cells * degree, "use fewer cells or inputs")


def ring(cells: int, neighbours: int = 3) -> Network:
    """A ring in which each cell waits for the `neighbours` cells centred on it, itself included.

    An even neighbourhood has its extra cell on the left.

    >>> ring(10).inputs(0)
    [9, 0, 1]
    """
    cells, neighbours = whole("cells", cells, 1, MOST_CELLS), whole("neighbours", neighbours, 1)
    if neighbours > cells:
        raise ValueError(
            f"a ring of {cells} cells has no room for {neighbours} neighbours; use at most {cells}"
        )
    _check_size(cells, neighbours)
    targets = np.arange(cells)[:, None]
    sources = (targets + np.arange(neighbours) - neighbours // 2) % cells
    return from_arcs(cells, sources, targets, f"ring({cells}, {neighbours})")


def complete(cells: int) -> Network:
    """Every cell waits for every cell, itself included."""
    return ring(cells, cells)


def torus(rows: int, columns: int | None = None, neighbours: int = 5) -> Network:
    """A grid with joined edges, numbered row by row. `neighbours` is 5 (von Neumann) or 9 (Moore)."""
    rows = whole("rows", rows, 3, MOST_CELLS // 3)
    columns = whole("columns", rows if columns is None else columns, 3, MOST_CELLS // rows)
    if neighbours not in (5, 9):
        raise ValueError(f"a torus has 5 or 9 neighbours, not {neighbours!r}")
    _check_size(rows * columns, neighbours)
    down, right = np.array([(d, r) for d in (-1, 0, 1) for r in (-1, 0, 1) if neighbours == 9 or not d * r]).T
    targets = np.arange(rows * columns)[:, None]
    sources = (targets // columns + down) % rows * columns + (targets + right) % columns
    network = from_arcs(rows * columns, sources, targets, f"torus({rows}, {columns}, {neighbours})")
    return replace(network, _columns=columns)


def random_network(
    cells: int, inputs: int, seed: int = 0, *, connected: bool = False, per_member: bool = False
) -> Network:
    """Each cell waits for `inputs` distinct cells, chosen evenly from all, itself included.

    Parameters
    ----------
    seed
        Picks the network: the one that member 0 of a run with this seed would draw.
    connected
        Make it strongly connected: one input of cell i is cell i - 1.
    per_member
        Let each member of an ensemble draw its own network, from the run's seed.
    """
    cells = whole("cells", cells, 1, MOST_CELLS)
    inputs, seed = whole("inputs", inputs, 1, cells), whole("seed", seed, 0, 2**64 - 1)
    _check_size(cells, inputs)
    source = Source(seed, np.zeros(1, dtype=np.int64))
    sources = None if per_member else source.inputs(cells, inputs, connected)[:, 0]
    words = ["per member" if per_member else f"seed {seed}", *(["connected"] if connected else [])]
    label = f"random({cells}, {inputs}, {', '.join(words)})"
    return Network(np.arange(cells + 1) * inputs, sources, label, None, bool(connected and per_member))


FAMILIES = ("ring", "complete", "torus", "random", "random-connected", "random-each", "random-connected-each")


def of_family(family: str, cells: int | None, neighbours: int | None, seed: int) -> Network:
    """A network from the words of a sweep or a command line."""
    cells = whole("cells", (9 if family == "torus" else 10) if cells is None else cells, 1)
    if family == "complete":
        return complete(cells)
    if family == "torus":
        if math.isqrt(cells) ** 2 != cells or cells < 9:
            raise ValueError(f"a torus by name needs a square number of cells from 9 on, not {cells}")
        return torus(math.isqrt(cells), neighbours=5 if neighbours is None else neighbours)
    neighbours = 3 if neighbours is None else neighbours
    if family == "ring":
        return ring(cells, neighbours)
    return random_network(
        cells, neighbours, seed, connected="connected" in family, per_member="each" in family
    )
