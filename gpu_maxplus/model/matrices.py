"""The user's own matrices and graphs, read into arcs."""

import math
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import DTypeLike

from cpu_reference import events, paths
from cpu_reference.graph import Digraph
from cpu_reference.semiring import epsilon

from ..errors import CircuitError, check_memory, warn, whole
from ..typing import Graph, Matrix, Number, System
from .delays import WEIGHTS, is_drawn, itemised
from .labels import names_of
from .network import Network, from_arcs, is_sparse
from .placement import DeviceArray, like, on_host
from .rounding import blaming, quantise, said
from .ticks import MOST_TICKS, Ticks, as_array, as_resolution, check_range
from .wiring import MOST_CELLS, Wiring

LONGEST_ROUTE = 24  # cells that a message spells out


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

    @property
    def has_tokens(self) -> bool:
        """Whether some arc spans other than one cycle."""
        return self.tokens is not None and bool((self.tokens != 1).any())

    def plain(self) -> "Arcs":
        """As the arcs of a matrix, each of which spans one cycle."""
        if self.has_tokens:
            raise ValueError(
                "this graph's arcs carry tokens, so it is no matrix; use analyse, simulate or orbit"
            )
        return replace(self, tokens=None)

    def only(self, arcs: np.ndarray) -> "Arcs":
        tokens = None if self.tokens is None else self.tokens[arcs]
        return Arcs(
            self.cells, self.sources[arcs], self.targets[arcs], self.weights[arcs], tokens, self.names
        )

    def also_turned(self, which: np.ndarray) -> "Arcs":
        """With these arcs once more at the end, the other way round. Self-loops stay single."""
        again = np.flatnonzero(which & (self.sources != self.targets))
        both = self.only(np.append(np.arange(len(which)), again))
        sources, targets = (
            np.append(self.sources, self.targets[again]),
            np.append(self.targets, self.sources[again]),
        )
        return replace(both, sources=sources, targets=targets)

    def to_numpy(self, min_plus: bool = False) -> np.ndarray:
        """The matrix, with -inf for no arc and the heaviest of parallel ones; in min-plus, +inf and the lightest."""
        check_memory("the dense matrix", 8 * self.cells**2, "use analyse, which needs only the arcs")
        arcs = self.plain().only(present(self.weights))
        _check_fixed(arcs)
        matrix = np.full((self.cells, self.cells), np.inf if min_plus else -np.inf)
        (np.minimum if min_plus else np.maximum).at(
            matrix, (arcs.targets, arcs.sources), arcs.weights.astype(float)
        )
        return matrix

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.to_numpy(), dtype)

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
    token_scale: int
    resolution: float
    names: tuple[Hashable, ...] | None
    rounded: str | None  # in words, if the weights were
    arcs: Arcs  # as they were given
    places: np.ndarray  # of the graph's arcs among those

    def name(self, cell: int) -> str:
        return str(cell if self.names is None else self.names[cell])

    def fraction(self, num: int, den: int) -> Fraction | float:
        """In the user's units; -inf for the mean of no circuit."""
        return Fraction(int(num) * self.token_scale, int(den) * self.scale) if den else -math.inf


def _entry(i: int, j: int, names: tuple[Hashable, ...] | None) -> str:
    return f"[{i}, {j}]" if names is None else f"[{i}, {j}], the arc {names[j]} → {names[i]}"


def stack_blame(network: Wiring, entries: DeviceArray, first: int = 0) -> AbstractContextManager[None]:
    """Makes a RangeError name the largest of the entries that `on_arcs` gave for the matrices from `first` on."""

    def place(at: int) -> str:
        matrix, a = divmod(at, network.arcs)
        return f"[{first + matrix}, {network.targets[a]}, {network.fixed_sources[a]}]"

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


def stack_network(stack: object) -> tuple[Wiring, DeviceArray]:
    """The arcs that any matrix of a stack has, and the stack as an array."""
    array = as_array("the stack", stack)
    array = array[None] if array.ndim == 2 else array
    check_square("the stack", array.shape, 3)
    pattern, seen = np.zeros(array.shape[1:], bool), 0
    while seen < len(array) and not pattern.all():
        block = array[seen : (seen := seen + (max(2**22 // pattern.size, 1) if seen else 1))]
        pattern |= on_host(present(block).any(axis=0))
    targets, sources = np.nonzero(pattern)
    return Wiring.of_arcs(array.shape[1], sources, targets), array


def on_arcs(stack: DeviceArray, network: Wiring) -> DeviceArray:
    """A row for each matrix, with its entries on the network's arcs."""
    entries = stack.reshape(len(stack), -1)
    if network.arcs == entries.shape[1]:
        return entries
    return entries.take(like(network.targets * network.cells + network.fixed_sources, entries), axis=1)


def as_arcs(system: System, tokens: Matrix | str | None = None, weight: str | None = None) -> Arcs:
    """From a dense matrix, a SciPy sparse one (stored entries are arcs), a networkx graph, or Arcs.

    `tokens` is a matrix of the same shape, one for each arc, or like `weight` the name of an edge attribute.
    """
    if isinstance(system, Graph):
        arcs = _from_networkx(system, tokens if isinstance(tokens, str) else None, weight or "weight")
        tokens = None if isinstance(tokens, str) else tokens
    elif isinstance(system, Network):
        raise TypeError("a Network has no weights; draw some with timing_matrix(simulate(network), member)")
    elif isinstance(system, str) or hasattr(system, "__fspath__"):
        raise TypeError("expected a matrix or a graph; for a file, use read_system(path)")
    elif weight is not None or isinstance(tokens, str):
        raise TypeError(
            "only a networkx graph has attributes to name; for a file's columns, tell read_system"
        )
    elif isinstance(system, Arcs):
        arcs = system
    elif is_sparse(system):
        check_square("the matrix", system.shape, 2)
        entries = system.tocoo()
        arcs = Arcs(system.shape[0], entries.col, entries.row, entries.data)
    else:
        array = as_array("the matrix", system)
        array = (
            np.array(system, dtype=object) if array.dtype.kind == "U" else array
        )  # delays among the numbers
        check_square("the matrix", array.shape, 2)
        targets, sources = np.nonzero(present(array))
        arcs = Arcs(len(array), sources, targets, array[targets, sources], None, names_of(system))
        if array.dtype.kind == "b":
            raise TypeError("a Boolean matrix has no weights; for its arcs alone, use Network.from_adjacency")
        warn_of_zeros(arcs)
    if tokens is None:
        return arcs
    counts = tokens.tocsr() if is_sparse(tokens) else np.asarray(tokens)
    if counts.shape == arcs.sources.shape:
        return replace(arcs, tokens=counts)
    if counts.shape != (arcs.cells, arcs.cells):
        raise ValueError(
            f"tokens must be a matrix of the shape {(arcs.cells, arcs.cells)}, or one for each of "
            f"{len(arcs.sources)} arcs, not {counts.shape}"
        )
    return replace(
        arcs,
        tokens=np.asarray(counts[arcs.targets, arcs.sources]).ravel() if len(arcs.sources) else arcs.sources,
    )


def _from_networkx(graph: Graph, tokens: str | None, weight: str) -> Arcs:
    number = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    edges += [] if graph.is_directed() else [(v, u, data) for u, v, data in edges if u != v]
    key = "tokens" if tokens is None and any("tokens" in data for _, _, data in edges) else tokens

    def column(attribute: str) -> np.ndarray:
        for u, v, data in edges:
            if attribute not in data:
                others = f", or name one of {', '.join(map(repr, data))} with weight= or tokens=" * bool(data)
                bare = "" if data else "; for arcs alone, use Network.from_networkx"
                raise ValueError(
                    f"the edge {u!r} → {v!r} has no {attribute!r}; give every edge one{others}{bare}"
                )
        values = [data[attribute] for _, _, data in edges]
        return np.array(values, dtype=object if any(isinstance(value, str) for value in values) else None)

    sources, targets = (
        np.array([(number[u], number[v]) for u, v, _ in edges], dtype=np.int64).reshape(-1, 2).T
    )
    return Arcs(
        len(number), sources, targets, column(weight), None if key is None else column(key), tuple(number)
    )


def warn_of_zeros(arcs: Arcs, say: Callable[[str], None] = warn) -> None:
    """For a full table whose zeros probably stand for no arc."""
    if arcs.weights.dtype.kind not in "iuf" or len(arcs.weights) != arcs.cells**2 or arcs.weights.min() != 0:
        return
    zeros = np.count_nonzero((arcs.weights == 0) & (arcs.sources != arcs.targets))
    if arcs.weights.any() and (
        4 * zeros >= max(arcs.cells * (arcs.cells - 1), 8) or np.isin(arcs.weights, (0, 1)).all()
    ):
        say(
            "0 is an arc, so in this matrix every cell waits for every cell; for no arc, write -inf. Row i lists what "
            "cell i waits for, which is the transpose of networkx's adjacency matrix"
        )


def _check_fixed(arcs: Arcs) -> None:
    if is_drawn(arcs.weights):
        itemised(WEIGHTS, arcs.weights)  # which names what is no delay either
        raise ValueError("some of these weights are distributions; draw members with simulate (run --system)")


def _tokens(arcs: Arcs) -> tuple[np.ndarray | None, int]:
    """As whole numbers of parts of 1 / a scale. No circuit may be without."""
    if arcs.tokens is None or not arcs.has_tokens:
        return None, 1
    try:
        ticks = quantise("tokens", arcs.tokens)
    except ValueError:
        ticks = Ticks(np.array([-1]))
    if ticks.values.min() < 0 or ticks.values.max() >= 2**31 or ticks.scale > 10**8:
        raise ValueError(
            "tokens must be whole numbers or short decimals on every arc, from 0 to under 2**31 parts"
        )
    empty = Digraph(arcs.cells, arcs.sources, arcs.targets, ticks.values).only(
        np.flatnonzero(ticks.values == 0)
    )
    if (
        empty.sources.size
        and (stuck := paths.on_circuits(empty := empty.only(np.argsort(empty.targets)))).any()
    ):
        cells = (circuit := empty.only(stuck)).sources[paths.first_circuit(circuit)].tolist()
        raise CircuitError(
            f"deadlock: the circuit {route(cells, arcs.names)} holds no token, so it never fires; give it one",
            cells,
        )
    return ticks.values, ticks.scale


def route(cells: list[int], names: tuple[Hashable, ...] | None) -> str:
    """A circuit in words."""
    words = [str(cell if names is None else names[cell]) for cell in cells[:LONGEST_ROUTE]]
    return " → ".join(words + [f"... ({len(cells):,} cells)"] * (len(cells) > LONGEST_ROUTE) + words[:1])


def wired(arcs: Arcs) -> tuple[Wiring, Arcs, np.ndarray]:
    """A weighted system's network, its arcs in that network's order, and their places among the user's."""
    cells, arcs = whole("the number of cells", arcs.cells, 1, MOST_CELLS), arcs.only(present(arcs.weights))
    arcs = arcs.only(places := np.lexsort((arcs.sources, arcs.targets)))
    (tokens, scale), starts = _tokens(arcs), np.searchsorted(arcs.targets, np.arange(cells + 1))
    label = f"system({cells} cells, {len(places)} arcs{', tokens' * (tokens is not None)})"
    return (
        Wiring(starts, arcs.sources.astype(np.int64), label, tokens=tokens, token_scale=scale),
        arcs,
        places,
    )


def weighted(arcs: Arcs, resolution: Number | None = None) -> Weighted:
    """In ticks, sorted by target, and within the range in which Howard's method is exact."""
    cells, arcs = whole("the number of cells", arcs.cells, 1, MOST_CELLS), arcs.only(present(arcs.weights))
    _check_fixed(arcs)
    tokens, token_scale = _tokens(arcs)
    room = MOST_TICKS // (cells**2 * events.lags(tokens))
    with arcs.blamed():
        ticks = quantise("the matrix", arcs.weights, as_resolution(resolution), room)
        check_range(ticks.largest, room, ticks.scale)
    graph = Digraph(cells, arcs.sources.astype(np.int64), arcs.targets.astype(np.int64), ticks.values, tokens)
    places = np.argsort(graph.targets, kind="stable")
    rounded, step = (
        said("entries", ticks.resolution) if ticks.resolution else None,
        ticks.resolution or 1 / ticks.scale,
    )
    return Weighted(
        graph.only(places), ticks.scale, token_scale, float(step), arcs.names, rounded, arcs, places
    )
