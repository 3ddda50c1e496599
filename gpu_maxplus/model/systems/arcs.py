"""The user's own matrices and graphs, read into a list of arcs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from cpu_reference.semiring import epsilon

from ...errors import check_memory, printable, warn
from ...typing import Graph, Matrix, System
from ..delays import means, reading
from ..labels import names_of
from ..placement import DeviceArray
from ..ticks.exact import as_array
from ..ticks.rounding import blaming
from .graph import EventGraph, Names
from .networks import Network, is_sparse
from .stations import Stations

WEIGHTS = "the weights"  # what messages call a system's own


@dataclass(frozen=True, eq=False)
class Arcs:
    """A weighted graph as a list of arcs sources[a] → targets[a], which may be parallel and carry tokens."""

    cells: int
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    tokens: np.ndarray | None = None
    names: Names | None = None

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
        if is_random(arcs):
            raise ValueError(
                "some of these weights are distributions; draw members with simulate (run --system)"
            )
        matrix = np.full((self.cells, self.cells), np.inf if min_plus else -np.inf)
        (np.minimum if min_plus else np.maximum).at(
            matrix, (arcs.targets, arcs.sources), arcs.weights.astype(float)
        )
        return matrix

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.to_numpy(), dtype)

    def blamed(self) -> AbstractContextManager[None]:
        """Makes a RangeError name the heaviest arc."""

        def entry(a: int) -> str:
            i, j, names = self.targets[a], self.sources[a], self.names
            return (
                f"[{i}, {j}]" if names is None else printable(f"[{i}, {j}], the arc {names[j]} → {names[i]}")
            )

        return blaming(self.weights, entry)

    def network(self, label: str = "") -> Network:
        return Network(
            EventGraph.of_arcs(self.cells, self.sources, self.targets, label or "custom", self.names)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Built(Arcs):
    """What `line` and `project` return."""

    stations: Stations = Stations("line", ())

    def __repr__(self) -> str:
        names = self.stations.names
        some = ", ".join(f"{printable(name)}: {reading.label(w)}" for name, w in zip(names[:6], self.weights))
        return f"<{self.stations.label}: {some}{', ...' * (len(names) > 6)}>"


def present(array: DeviceArray) -> DeviceArray:
    """Which entries are not ε. NaN and +inf count as present, so that the check of values meets them."""
    if array.dtype.kind == "O":
        return np.not_equal(array, np.array(None)) & (array != -np.inf)
    return array != epsilon(array.dtype) if array.dtype.kind in "if" else np.ones_like(array, dtype=bool)


def check_square(name: str, shape: tuple[int, ...], dimensions: int) -> None:
    if len(shape) != dimensions or shape[-1] != shape[-2] or 0 in shape:
        wanted = "(N, N)" if dimensions == 2 else "(B, N, N)"
        raise ValueError(f"{name} must have the shape {wanted} and not be empty, but its shape is {shape}")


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


def is_random(arcs: Arcs) -> bool:
    if not reading.holds_delays(arcs.weights):
        return False
    return not reading.read(WEIGHTS, arcs.weights[present(arcs.weights)], signed=True).is_fixed


def by_means(arcs: Arcs) -> Arcs:
    """With numbers for its weights. If some were random, a warning says so."""
    if not is_random(arcs := replace(arcs, weights=np.asarray(arcs.weights))):
        return arcs
    weights = np.array([means.mean_of(weight) for weight in arcs.weights], dtype=object)
    if not all(weight is None or weight < np.inf for weight in weights):
        raise ValueError("one of these weights has no finite mean; draw members with simulate (run --system)")
    warn(
        "some weights are random, so each is taken at its mean. That understates the mean cycletime, since chance adds "
        "waiting. For that, use lyapunov on a line or a timetable, and simulate on a project"
    )
    # A mean such as 4.4 · 1.1 has rounding error in its last digits.
    tidy = [
        float(f"{new:.12g}") if new is not old and isinstance(new, float) else new
        for old, new in zip(arcs.weights, weights)
    ]
    return replace(arcs, weights=np.array(tidy, dtype=object))
