"""How the machines of a line, and the tasks of a project, lie in an event graph.

With n of them, arc i is the work of station i, and cell i the end of that work. Cell n + i is its start. So a
station's draws have the same place in the random stream, whatever the other stations and the buffers are.

A line also has cell 2n + i, the moment at which the part leaves machine i. A project has cell 2n, its completion.
"""

from collections.abc import Hashable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

NO_LIMIT = -1  # of a buffer


class Stations(NamedTuple):
    kind: Literal["line", "project"]
    names: tuple[Hashable, ...]

    @property
    def label(self) -> str:
        count = len(self.names)
        return f"{self.kind} of {count} {'machine' if self.kind == 'line' else 'task'}{'s' * (count != 1)}"


class Layout(NamedTuple):
    """Arcs, sorted by target and then by source."""

    sources: np.ndarray
    targets: np.ndarray
    tokens: np.ndarray


@lru_cache(maxsize=1024)
def line_layout(places: tuple[int, ...]) -> Layout:
    """From the places in each buffer."""
    count = len(places) + 1
    start, leave = count, 2 * count
    arcs = [(start + i, i, 0) for i in range(count)]
    for i in range(count):  # a machine starts when the part has come, and the one before has left
        arcs += [(leave + i - 1, start + i, 0)] * (i > 0) + [(leave + i, start + i, 1)]
    for i, capacity in enumerate(
        [*places, NO_LIMIT]
    ):  # a part leaves when it is done, and there is room for it
        arcs += [(i, leave + i, 0)] + [(leave + i + 1, leave + i, capacity + 1)] * (capacity != NO_LIMIT)
    table = np.array(arcs).T.copy()
    table.flags.writeable = False
    return Layout(*table)


def project_layout(predecessors: list[list[int]]) -> Layout:
    """The project begins again when it is complete, so its cycletime is its completion time."""
    count, followed = len(predecessors), {task for some in predecessors for task in some}
    start, completion = count, 2 * count
    arcs = [(start + i, i, 0) for i in range(count)]
    for i, before in enumerate(predecessors):
        arcs += [(task, start + i, 0) for task in sorted(set(before))] or [(completion, start + i, 1)]
    arcs += [(i, completion, 0) for i in range(count) if i not in followed]
    return Layout(*np.array(arcs).T)


def buffer_places(count: int, arcs: Layout) -> tuple[int, ...]:
    """What `line_layout` was given, for a line of so many machines."""
    places, blocking = np.full(count, NO_LIMIT), np.minimum(arcs.sources, arcs.targets) >= 2 * count
    places[arcs.targets[blocking] - 2 * count] = arcs.tokens[blocking] - 1
    return tuple(places[:-1].tolist())


def fits(stations: Stations, cells: int, arcs: Layout) -> bool:
    """Whether a graph still has the shape that it was built with."""
    count = len(stations.names)
    if stations.kind == "project":
        return cells == 2 * count + 1 and np.array_equal(arcs.targets[:count], np.arange(count))
    if cells != 3 * count or arcs.tokens.dtype.kind not in "iu":
        return False
    return all(map(np.array_equal, arcs, line_layout(buffer_places(count, arcs))))
