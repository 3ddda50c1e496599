"""The one inner form of every system: a timed event graph, as arrays."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from cpu_reference import one_pass, paths
from cpu_reference.draws import Source
from cpu_reference.graph import Digraph, all_one, one_token
from cpu_reference.terms import Fetch, Json, Term

from ...errors import printable, whole
from . import names as json_names

MOST_CELLS = 2**24
CACHED_CELLS = 2**11  # the most cells whose rows fit in a core's own cache
LONGEST_ROUTE = 24  # the most cells of a circuit that a message names
Names = tuple[Hashable, ...]


class Flow(NamedTuple):
    """Where parts pass through a graph: part k enters at x_entry(k), and leaves at x_exit(k)."""

    entry: int
    exit: int
    arrival: int | None = None  # the cell at which parts arrive from outside, if they do


@dataclass(frozen=True, eq=False)
class EventGraph:
    """Cell i waits for the arcs starts[i] .. starts[i + 1] - 1, which are sorted by their sources and may be parallel.

    Arc a carries the time of tokens[a] / token_scale cycles ago. Each member has its own weights.
    """

    starts: np.ndarray
    sources: np.ndarray | None  # each arc's source; None if each member draws its own
    label: str
    tokens: np.ndarray = field(default_factory=one_token)
    token_scale: int = 1
    backbone: bool = False  # whether a drawn network holds the circuit 0 → 1 → ... → 0
    self_loops: bool = False  # whether a drawn network holds every self-loop
    columns: int = 0  # the columns of a torus, or 0
    weighted: bool = False  # whether the user gave it with weights, and not as a Network
    # What the user calls its parts. These have no effect on any member.
    names: Names | None = None  # the cells' names
    numbers: np.ndarray | None = None  # each arc's place in the user's list, unless that is its place here
    closed: np.ndarray | None = None  # source and target of each arc in that list whose weight is ε
    unit: str | None = None  # the unit of its times

    # An application that builds a graph may give it a subclass. That overrides these, and what else it knows.
    may_bunch: ClassVar[bool] = True  # whether tokens may travel in bunches, so that times advance in bursts
    # The warnings to give if its delays are random, and are drawn once or are averaged over many cycles.
    fixed_delays_warning: ClassVar[str] = ""
    redrawn_delays_warning: ClassVar[str] = ""
    cycletime_name: ClassVar[str] = "cycletime"  # what its users call that
    station_word: ClassVar[str] = ""  # what they call each of its `station_names`

    @property
    def is_intact(self) -> bool:
        """Whether it has the shape that its class relies on."""
        return True

    @property
    def rounded_apart(self) -> int:
        """How many of the first arcs have their delays rounded each as if it were alone."""
        return 0

    @property
    def station_names(self) -> Names:
        """The names of the machines or tasks whose times the first arcs hold, if it has such."""
        return ()

    @property
    def station_links(self) -> list[tuple[int, int]]:
        """The precedence links (predecessor, successor) among its machines or tasks."""
        return []

    @property
    def inner_arcs(self) -> slice | None:
        """The arcs that only order events, and are meant to take no time."""
        return None

    @property
    def flow(self) -> Flow | None:
        """Where parts enter and leave, if it has the measures of a line."""
        return None

    @property
    def least_format(self) -> int:
        """The earliest format of a store that can hold it."""
        return 4 if self.self_loops else 3

    @property
    def factor_count(self) -> int:
        """How many factors in fixed point `adjusted` adds to a term."""
        return 0

    def adjusted(self, term: Term, is_paired: bool) -> Term:
        """A term of its own weights, with the factors and the correlation that an application gives those."""
        return term

    @property
    def leaders(self) -> np.ndarray | None:
        """For each arc, the one whose random numbers its weight and its factor take. None if each has its own."""
        return None

    @property
    def negated_arcs(self) -> np.ndarray:
        """The arcs whose weights are minus those of their leaders."""
        return np.zeros(0, np.int64)

    @property
    def adjustable(self) -> np.ndarray:
        """Which arcs' tokens a user is likely to vary. Graphs that differ only in those share a kernel."""
        return np.zeros(self.arcs, dtype=bool)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tokens", np.broadcast_to(self.tokens, self.arcs))

    @classmethod
    def of_arcs(
        cls,
        cells: int,
        sources: np.ndarray,
        targets: np.ndarray,
        label: str = "custom",
        names: Names | None = None,
    ) -> "EventGraph":
        """The graph of some arcs, which may come in any order. One that comes more than once counts once."""
        cells = whole("the number of cells", cells, 1, MOST_CELLS)
        keys = np.sort(targets.astype(np.int64) * cells + sources, axis=None)
        targets, sources = np.divmod(keys[np.diff(keys, prepend=-1) > 0], cells)
        return cls(np.searchsorted(targets, np.arange(cells + 1)), sources, label, names=names)

    def to_json(self) -> Json:
        """The graph's keys in a description, without its label and a torus's columns.

        Most parts that it lacks have no key.
        """
        optional = {
            "names": self.names and list(map(json_names.packed, self.names)),
            "places": self.arc_numbers if self.weighted else None,
            "closed": self.closed,
            "tokens": None if self.is_matrix else [self.tokens, self.token_scale],
        }
        network = {"starts": self.starts, "sources": self.sources, "backbone": self.backbone}
        network |= {"self_loops": True} if self.self_loops else {}
        return {"network": network} | {key: value for key, value in optional.items() if value is not None}

    @classmethod
    def from_json(cls, data: Json, fetch: Fetch, label: str) -> "EventGraph":
        tokens, token_scale = data.get("tokens", (one_token(), 1))
        return cls(
            **{name: fetch(value) for name, value in data["network"].items()},
            label=label,
            tokens=fetch(tokens),
            token_scale=token_scale,
            weighted="places" in data,
            names=tuple(map(json_names.unpacked, data["names"])) if "names" in data else None,
            numbers=fetch(data.get("places")),
            closed=fetch(data["closed"]).reshape(-1, 2) if "closed" in data else None,
        )

    @cached_property
    def arcs_key(self) -> Hashable:
        """A key that is equal for graphs with the same arcs, but for the number of tokens on those that have some."""
        arrays = (self.starts, self.sources, self.tokens > 0)
        return (
            self.backbone,
            self.self_loops,
            *(None if array is None else array.tobytes() for array in arrays),
        )

    @cached_property
    def key(self) -> Hashable:
        """A key that is equal for graphs that differ only in what the user calls their parts."""
        return (
            type(self).__name__,
            self.arcs_key,
            self.tokens.tobytes(),
            self.token_scale,
            self.columns,
            self.weighted,
        )

    @cached_property
    def cells(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def arcs(self) -> int:
        return int(self.starts[-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.cells // self.columns, self.columns) if self.columns else (self.cells,)

    @property
    def fixed_sources(self) -> np.ndarray:
        if self.sources is None:
            raise ValueError("each member draws this network anew; timing_matrix(runs, member) shows one")
        return self.sources

    def sources_of(self, source: Source) -> np.ndarray:
        if self.sources is not None:
            return self.sources
        return source.inputs(self.cells, self.degree, self.backbone, self.self_loops)

    @cached_property
    def is_matrix(self) -> bool:
        """Whether each arc has one token, so that x(k + 1) = P ⊗ x(k) for a matrix P."""
        return self.token_scale == 1 and all_one(self.tokens)

    @cached_property
    def lags(self) -> int:
        """How many cycles make up a state."""
        return int(self.tokens.max(initial=1))

    @property
    def arc_numbers(self) -> np.ndarray:
        return np.arange(self.arcs) if self.numbers is None else self.numbers

    @cached_property
    def own_order(self) -> np.ndarray:
        """The arcs in the order in which the user listed them."""
        return np.argsort(self.arc_numbers)

    def as_listed(self, values: np.ndarray, of_closed: np.ndarray | float) -> np.ndarray:
        """A value for each arc, along the last axis, in the user's order and with the closed arcs in their places."""
        if self.closed is None and (self.arc_numbers == np.arange(self.arcs)).all():
            return values
        count = self.arcs + (0 if self.closed is None else len(self.closed))
        found = np.empty((*values.shape[:-1], count), values.dtype)
        found[..., self.arc_numbers] = values
        found[..., np.isin(np.arange(count), self.arc_numbers, invert=True)] = of_closed
        return found

    def name(self, cell: int) -> str:
        """A cell's name, for messages and pictures."""
        return printable(cell if self.names is None else self.names[cell])

    def arc_name(self, arc: int) -> str:
        return f"{self.name(self.fixed_sources[arc])} → {self.name(self.targets[arc])}"

    def route(self, cells: list[int]) -> str:
        """A circuit in words."""
        words = [self.name(cell) for cell in cells[:LONGEST_ROUTE]]
        if len(cells) > LONGEST_ROUTE:
            words.append(f"... ({len(cells):,} cells)")
        return " → ".join(words + words[:1])

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def degree(self) -> int:
        """Every cell's number of inputs, or 0 if they differ."""
        return int(self.degrees[0]) if (self.degrees == self.degrees[0]).all() else 0

    @cached_property
    def targets(self) -> np.ndarray:
        return np.repeat(np.arange(self.cells), self.degrees)

    @cached_property
    def parallel(self) -> bool:
        return self.sources is not None and bool(((np.diff(self.sources) | np.diff(self.targets)) == 0).any())

    @cached_property
    def ring_slots(self) -> np.ndarray | None:
        """Each arc's place from the left of its neighbourhood, if the network is a ring."""
        if self.sources is None or not self.degree or not self.is_matrix or self.parallel:
            return None
        slots = (self.sources - self.targets + self.degree // 2) % self.cells
        return slots if slots.max() < self.degree else None

    @cached_property
    def slots(self) -> np.ndarray:
        """Each arc's place among its cell's inputs."""
        columns = self.columns
        if columns:
            down = (self.fixed_sources // columns - self.targets // columns + 1) % (self.cells // columns)
            square = 3 * down + (self.fixed_sources - self.targets + 1) % columns
            return square if self.degree == 9 else np.searchsorted([1, 3, 4, 5, 7], square)
        if self.ring_slots is not None:
            return self.ring_slots
        return np.arange(self.arcs) - self.starts[self.targets]

    def digraph(self, weights: np.ndarray | None = None) -> Digraph:
        """The graph as the algorithms of cpu_reference take it. Questions of shape alone need no weights."""
        weights = np.broadcast_to(0, self.arcs) if weights is None else weights
        return Digraph(self.cells, self.fixed_sources, self.targets, weights, self.tokens)

    @cached_property
    def sweeps(self) -> tuple[np.ndarray, bool]:
        """The order in which to relax the cells, and whether to go back along it every second time.

        Each cell comes after its inputs as far as circuits allow. If most other arcs are short, paths lead back too.
        """
        if self.ring_slots is not None:
            return np.arange(self.cells), True
        order, place = paths.flow_order(self.digraph()), np.empty(self.cells, np.int64)
        place[order] = np.arange(self.cells)
        back = place[self.fixed_sources] - place[self.targets]
        long = np.count_nonzero(back > self.cells // 8)
        if self.is_matrix and 8 * long > self.cells > CACHED_CELLS:
            # No order suits a random network, and memory is best read in turn.
            return np.arange(self.cells), False
        return order, self.is_matrix and bool(2 * long < np.count_nonzero(back > 0))

    @cached_property
    def without_tokens(self) -> np.ndarray:
        """The arcs that lie on a circuit with no token."""
        empty = np.flatnonzero(self.tokens == 0)
        return empty[paths.on_circuits(self.digraph().only(empty))] if len(empty) else empty

    @cached_property
    def levels(self) -> np.ndarray:
        """For each cell, the most arcs on a path with no token that ends there."""
        return np.zeros(self.cells, dtype=np.int64) if self.tokens.all() else paths.levels(self.digraph())

    @cached_property
    def cycle_order(self) -> np.ndarray:
        """The cells, in the order in which one cycle updates them."""
        return np.argsort(self.levels, kind="stable")

    @cached_property
    def irreducible(self) -> bool:
        """Whether all members share one network, which is strongly connected and has a circuit."""
        if self.sources is None or not self.arcs:
            return False
        if self.columns or (self.ring_slots is not None and self.degree > 1):
            return True
        return not paths.components(self.digraph()).any()

    @cached_property
    def pivot(self) -> int | None:
        """The cell that all arcs with a token leave, if they have one each and the graph is irreducible."""
        if self.sources is None or not self.arcs:
            return None
        found = one_pass.pivot_of(self.sources, self.tokens)
        return found if found is not None and self.irreducible else None

    @cached_property
    def cyclic(self) -> bool:
        """Whether all members share one network, which has a circuit."""
        return self.irreducible or (
            self.sources is not None and bool(paths.on_circuits(self.digraph()).any())
        )

    @cached_property
    def stops(self) -> np.ndarray:
        """For each cell that no circuit reaches, the first cycle in which its time is ε. For the others, 0."""
        found, waiting = np.zeros(self.cells, dtype=np.int64), self.degrees.copy()
        if waiting.all():
            return found
        order = np.argsort(self.fixed_sources, kind="stable")
        onward = self.targets[order]
        starts = np.searchsorted(self.fixed_sources[order], np.arange(self.cells + 1)).tolist()
        queue = np.flatnonzero(waiting == 0).tolist()
        found[queue] = 1
        for cell in queue:  # a breadth-first search: the queue grows in the loop, in the order of the cycles
            for target in onward[starts[cell] : starts[cell + 1]].tolist():
                waiting[target] -= 1
                if not waiting[target]:
                    found[target] = found[cell] + 1
                    queue.append(target)
        return found

    @cached_property
    def primitive(self) -> bool:
        """Whether it is irreducible, and the lengths of its circuits have no common factor."""
        if not self.irreducible:
            return False
        has_unit_loop = ((self.fixed_sources == self.targets) & (self.tokens == 1)).any()
        return bool(has_unit_loop or paths.component_periods(self.digraph())[1][0] == 1)

    @cached_property
    def span(self) -> int:
        """An estimate of the graph's longest round trip, in tokens."""
        return self.span_with(self.tokens)

    def span_with(self, tokens: np.ndarray) -> int:
        """The span that the graph would have with these tokens. If members draw their networks, one stands for all."""
        if self.ring_slots is not None and self.degree == 3:
            return self.cells
        sources = self.sources_of(Source(0, np.zeros(1, dtype=np.int64))).ravel()
        return paths.span(Digraph(self.cells, sources, self.targets, self.targets, tokens))
