"""The event graph of a line of n machines.

Cell i is the end of machine i's work, cell n + i its start, and cell 2n + i the moment at which the part leaves.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..stations import Layout, StationGraph

NO_LIMIT = -1  # the capacity of a buffer that has no limit


@lru_cache(maxsize=1024)
def line_layout(places: tuple[int, ...]) -> Layout:
    """The arcs of a line with so many places in each buffer."""
    count = len(places) + 1
    start, leave = count, 2 * count
    arcs = [(start + i, i, 0) for i in range(count)]
    for i in range(count):  # a machine starts when the part has come, and the part before it has left
        if i > 0:
            arcs.append((leave + i - 1, start + i, 0))
        arcs.append((leave + i, start + i, 1))
    for i, capacity in enumerate([*places, NO_LIMIT]):  # a part leaves when it is done, and has a free place
        arcs.append((i, leave + i, 0))
        if capacity != NO_LIMIT:
            arcs.append((leave + i + 1, leave + i, capacity + 1))
    table = np.array(arcs).T.copy()
    table.flags.writeable = False
    return Layout(*table)


@dataclass(frozen=True, eq=False)
class LineGraph(StationGraph):
    """The event graph of a line. Its shape is known, so it needs no search for what an EventGraph must work out."""

    kind = "line"
    may_bunch = False  # each machine is a circuit with one token
    fixed_delays_warning = (
        "with fixed delays each machine draws one time and keeps it for good, so a breakdown never ends and buffers "
        "do not help. To draw a time for each part, use lyapunov (--redraw)"
    )

    @cached_property
    def buffers(self) -> np.ndarray:
        """Which arcs hold a machine back while the buffer after it is full."""
        return np.minimum(self.fixed_sources, self.targets) >= 2 * len(self.stations)

    @property
    def is_intact(self) -> bool:
        count = len(self.stations)
        if self.cells != 3 * count or self.tokens.dtype.kind not in "iu":
            return False
        places = np.full(count, NO_LIMIT)
        places[self.targets[self.buffers] - 2 * count] = self.tokens[self.buffers] - 1
        expected = line_layout(tuple(places[:-1].tolist()))
        return all(map(np.array_equal, (self.fixed_sources, self.targets, self.tokens), expected))

    @property
    def adjustable(self) -> np.ndarray:
        return self.buffers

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
