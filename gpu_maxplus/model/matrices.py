"""The user's own matrices and graphs, read into arcs."""

import math
from collections.abc import Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cpu_reference.graph import Digraph, finite
from cpu_reference.semiring import epsilon

from ..errors import whole
from ..typing import Graph, Matrix, Number, System
from .labels import names_of
from .network import Network, from_arcs, is_sparse
from .placement import DeviceArray, on_host
from .rounding import blaming, quantise, said
from .ticks import MOST_TICKS, as_array, as_resolution, check_range
from .wiring import MOST_CELLS, Wiring


@dataclass(frozen=True, eq=False)
class Arcs:
    """A weighted graph as a list of arcs sources[a] → targets[a], which may be parallel and carry tokens."""

    cells: int
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    tokens: np.ndarray | None = None
    names: tuple[Hashable, ...] | None = None

    def __repr__(self) -> str:
        tokens = "" if self.tokens is None else ", with tokens"
        return f"<Arcs: {self.cells} cells, {len(self.sources)} arcs{tokens}>"

    def plain(self) -> "Arcs":
        """As the arcs of a matrix, each of which spans one cycle."""
        if self.tokens is not None and (self.tokens != 1).any():
            raise ValueError("this graph's arcs carry tokens, so it is no matrix; use cycle_ratio")
        return replace(self, tokens=None)

    def blamed(self) -> AbstractContextManager[None]:
        """Makes a RangeError name the heaviest arc."""
        return blaming(self.weights, lambda a: _entry(int(self.targets[a]), int(self.sources[a]), self.names))

    def network(self, label: str = "") -> Network:
        return from_arcs(self.cells, self.sources, self.targets, label, self.names)


@dataclass(frozen=True, eq=False)
class Weighted:
    """A graph in ticks of 1 / scale."""

    graph: Digraph
    scale: int
    resolution: float
    names: tuple[Hashable, ...] | None
    rounded: str | None  # in words, if the weights were
    arcs: Arcs  # as they were given

    def name(self, cell: int) -> str:
        return str(cell if self.names is None else self.names[cell])

    def fraction(self, num: int, den: int) -> Fraction | float:
        """In the user's units; -inf for the mean of no circuit."""
        return Fraction(int(num), int(den) * self.scale) if den else -math.inf


def _entry(i: int, j: int, names: tuple[Hashable, ...] | None) -> str:
    return f"[{i}, {j}]" if names is None else f"[{i}, {j}], the arc {names[j]} → {names[i]}"


def stack_blame(network: Wiring, entries: DeviceArray) -> AbstractContextManager[None]:
    """Makes a RangeError name the largest of the entries that `stack_arcs` gave."""

    def place(at: int) -> str:
        matrix, a = divmod(at, network.arcs)
        return f"[{matrix}, {network.targets[a]}, {network.fixed_sources[a]}]"

    return blaming(entries, place)


def present(array: DeviceArray) -> DeviceArray:
    """Which entries are not ε. NaN and +inf count as present, so that the check of values meets them."""
    if array.dtype.kind == "O":
        return np.not_equal(array, np.array(None)) & (array != -np.inf)
    return array != epsilon(array.dtype) if array.dtype.kind in "if" else np.ones_like(array, dtype=bool)


def check_square(name: str, shape: tuple[int, ...], dimensions: int) -> None:
    if len(shape) != dimensions or shape[-1] != shape[-2] or 0 in shape:
        wanted = "(N, N)" if dimensions == 2 else "(B, N, N)"
        raise ValueError(f"{name} must have the shape {wanted} and not be empty, but its shape is {shape}")


def stack_arcs(stack: object) -> tuple[Wiring, DeviceArray]:
    """The arcs that any matrix of a stack has, and every matrix's entries on them."""
    array = as_array("the stack", stack)
    array = array[None] if array.ndim == 2 else array
    check_square("the stack", array.shape, 3)
    pattern = present(array).any(axis=0)
    targets, sources = np.nonzero(on_host(pattern))
    entries = array.reshape(len(array), -1)
    if len(sources) < entries.shape[1]:
        entries = entries.compress(pattern.ravel(), axis=1)
    return Wiring.of_arcs(array.shape[1], sources, targets), entries


def as_arcs(system: System, tokens: Matrix | str | None = None) -> Arcs:
    """From a dense matrix, a SciPy sparse one (stored entries are arcs), a networkx graph, or Arcs.

    `tokens` is a matrix of the same shape, or the name of an edge attribute.
    """
    if isinstance(system, Arcs):
        arcs = system
    elif isinstance(system, Network):
        raise TypeError("a Network has no weights; draw some with timing_matrix(simulate(network), member)")
    elif isinstance(system, str) or hasattr(system, "__fspath__"):
        raise TypeError("expected a matrix or a graph; for a file, use read_system(path)")
    elif isinstance(system, Graph):
        return _from_networkx(system, tokens)
    elif is_sparse(system):
        check_square("the matrix", system.shape, 2)
        entries = system.tocoo()
        arcs = Arcs(system.shape[0], entries.col, entries.row, entries.data)
    else:
        array = as_array("the matrix", system)
        check_square("the matrix", array.shape, 2)
        targets, sources = np.nonzero(present(array))
        arcs = Arcs(len(array), sources, targets, array[targets, sources], None, names_of(system))
    if tokens is None:
        return arcs
    counts = tokens.tocsr() if is_sparse(tokens) else np.asarray(tokens)
    if counts.shape != (arcs.cells, arcs.cells):
        raise ValueError(
            f"tokens must be a matrix of the shape {(arcs.cells, arcs.cells)}, not {counts.shape}"
        )
    on_arcs = np.asarray(counts[arcs.targets, arcs.sources]).ravel() if len(arcs.sources) else arcs.sources
    return Arcs(arcs.cells, arcs.sources, arcs.targets, arcs.weights, on_arcs, arcs.names)


def _from_networkx(graph: Graph, tokens: object) -> Arcs:
    number = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    edges += [] if graph.is_directed() else [(v, u, data) for u, v, data in edges if u != v]
    key = "tokens" if tokens is None and any("tokens" in data for _, _, data in edges) else tokens

    def column(attribute: object) -> np.ndarray:
        for u, v, data in edges:
            if attribute not in data:
                raise ValueError(f"the edge {u!r} → {v!r} has no {attribute!r}; give every edge one")
        return np.array([data[attribute] for _, _, data in edges])

    sources, targets = (
        np.array([(number[u], number[v]) for u, v, _ in edges], dtype=np.int64).reshape(-1, 2).T
    )
    return Arcs(
        len(number), sources, targets, column("weight"), None if key is None else column(key), tuple(number)
    )


def weighted(arcs: Arcs, resolution: Number | None = None) -> Weighted:
    """In ticks, sorted by target, and within the range in which Howard's method is exact."""
    cells = whole("the number of cells", arcs.cells, 1, MOST_CELLS)
    tokens = arcs.tokens
    if tokens is not None:
        if (
            tokens.dtype.kind not in "iuf"
            or not ((tokens >= 0) & (tokens < 2**31) & (np.rint(tokens) == tokens)).all()
        ):
            raise ValueError("tokens must be whole numbers from 0 to 2**31 - 1 on every arc")
        tokens = tokens.astype(np.int64)
    longest = cells * (1 if tokens is None else max(1, int(tokens.max(initial=1))))
    room = MOST_TICKS // (cells * longest)
    with arcs.blamed():
        ticks = quantise("the matrix", arcs.weights, as_resolution(resolution), room)
        check_range(ticks.largest, room, ticks.scale)
    graph = Digraph(cells, arcs.sources.astype(np.int64), arcs.targets.astype(np.int64), ticks.values, tokens)
    if (np.diff(graph.targets) < 0).any():
        graph = graph.only(np.argsort(graph.targets, kind="stable"))
    if not (kept := finite(graph.weights)).all():
        graph = graph.only(kept)
    rounded = said("entries", ticks.resolution) if ticks.resolution else None
    return Weighted(graph, ticks.scale, float(ticks.resolution or 1 / ticks.scale), arcs.names, rounded, arcs)
