"""The event graph of a line of n machines.

Cell i is the end of machine i's work, cell n + i its start, and cell 2n + i the moment at which the part leaves.
With arrivals or cards, cell 3n is the moment at which a part enters. With arrivals, cell 3n + 1 is its arrival.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ...errors import printable
from ...model.systems.graph import EventGraph, Flow, Names
from ..stations import Layout, StationGraph

NO_LIMIT = -1  # the capacity of a buffer that has no limit


@lru_cache(maxsize=1024)
def line_layout(places: tuple[int, ...], has_arrivals: bool = False, cards: int = 0) -> Layout:
    """The arcs of a line with so many places in each buffer. With arrivals, the last arc holds their gap."""
    count = len(places) + 1
    start, leave, entry, arrival = count, 2 * count, 3 * count, 3 * count + 1
    arcs = [(start + i, i, 0) for i in range(count)]
    for i in range(count):  # a machine starts when the part has come, and the part before it has left
        if i > 0:
            arcs.append((leave + i - 1, start + i, 0))
        arcs.append((leave + i, start + i, 1))
        if i == 0 and (has_arrivals or cards):
            arcs.append((entry, start, 0))
    for i, capacity in enumerate([*places, NO_LIMIT]):  # a part leaves when it is done, and has a free place
        arcs.append((i, leave + i, 0))
        if capacity != NO_LIMIT:
            arcs.append((leave + i + 1, leave + i, capacity + 1))
    if cards:  # a card is free again when its part has left the last machine
        arcs.append((leave + count - 1, entry, cards))
    if has_arrivals:
        arcs += [(arrival, entry, 0), (arrival, arrival, 1)]
    table = np.array(arcs).T.copy()
    table.flags.writeable = False
    return Layout(*table)


@dataclass(frozen=True, eq=False)
class LineGraph(StationGraph):
    kind, station_word = "line", "machine"
    may_bunch = False  # each machine is a circuit with one token
    fixed_delays_warning = (
        "with fixed delays each machine draws one time and keeps it for good, so a breakdown never ends and buffers "
        "do not help. To draw a time for each part, use lyapunov (--redraw)"
    )

    @classmethod
    def of(cls, graph: EventGraph, stations: Names, label: str) -> StationGraph:
        if cls is LineGraph and graph.cells == 3 * len(stations):
            return _PlainLineGraph.of(graph, stations, label)
        return super().of(graph, stations, label)

    @cached_property
    def flow(self) -> Flow:
        count = len(self.stations)
        entry = count if self.cells == 3 * count else 3 * count
        return Flow(entry, 3 * count - 1, entry + 1 if self.cells == 3 * count + 2 else None)

    @property
    def station_links(self) -> list[tuple[int, int]]:
        return list(pairwise(range(len(self.stations))))

    @cached_property
    def buffers(self) -> np.ndarray:
        """Which arcs hold a machine back while the buffer after it is full."""
        count = len(self.stations)
        return (self.fixed_sources // count == 2) & (self.targets // count == 2)

    @cached_property
    def places(self) -> tuple[int, ...]:
        """The places in each buffer."""
        places = np.full(len(self.stations), NO_LIMIT)
        places[self.targets[self.buffers] - 2 * len(places)] = self.tokens[self.buffers] - 1
        return tuple(places[:-1].tolist())

    @cached_property
    def cards(self) -> int:
        """The most parts inside, or 0 for no limit."""
        returns = (self.fixed_sources == self.flow.exit) & (self.targets == 3 * len(self.stations))
        return int(self.tokens[returns].sum())

    @property
    def is_intact(self) -> bool:
        if not 0 <= self.cells - 3 * len(self.stations) <= 2 or self.tokens.dtype.kind not in "iu":
            return False
        expected = line_layout(self.places, self.flow.arrival is not None, self.cards)
        return all(map(np.array_equal, (self.fixed_sources, self.targets, self.tokens), expected))

    @property
    def least_format(self) -> int:
        return 3 if self.cells == 3 * len(self.stations) else 4

    @property
    def rounded_apart(self) -> int:
        return len(self.stations) if self.flow.arrival is None else self.arcs

    @cached_property
    def leaders(self) -> np.ndarray | None:
        """The gap between arrivals draws right after the machines, whatever the buffers and the cards are."""
        return None if self.flow.arrival is None else np.append(np.arange(self.arcs - 1), len(self.stations))

    @property
    def adjustable(self) -> np.ndarray:
        return self.buffers | ((self.targets == 3 * len(self.stations)) & (self.tokens > 0))

    def arc_name(self, arc: int) -> str:
        count, source, target = len(self.stations), int(self.fixed_sources[arc]), int(self.targets[arc])
        if max(source, target) >= 3 * count:
            return "the queue before the line"
        name = printable(repr(self.stations[target % count]))
        if source % count == target % count:
            return f"machine {name}"
        return f"the buffer {'after' if self.buffers[arc] else 'before'} machine {name}"


@dataclass(frozen=True, eq=False)
class _PlainLineGraph(LineGraph):
    """A line with no arrivals and no cards. It needs no search for what an EventGraph must work out."""

    @cached_property
    def without_tokens(self) -> np.ndarray:
        return np.zeros(0, np.int64)

    @cached_property
    def levels(self) -> np.ndarray:
        """Each cell's level in a cycle. A part starts, is done and leaves, machine by machine."""
        return (np.array([[1], [0], [2]]) + np.arange(0, self.cells, 3)).ravel()

    @cached_property
    def irreducible(self) -> bool:
        """Whether every buffer has a limit."""
        return int(self.buffers.sum()) == len(self.stations) - 1

    @cached_property
    def primitive(self) -> bool:
        return self.irreducible

    def span_with(self, tokens: np.ndarray) -> int:
        return 1 + int(tokens[self.buffers].sum())
