"""The event graph of a project of n tasks.

Cell i is the end of task i, cell n + i its start, and cell 2n the project's completion. The project begins again when
it is complete, so its cycletime is its completion time.
"""

from dataclasses import dataclass

import numpy as np

from ..stations import Layout, StationGraph


def project_layout(predecessors: list[list[int]]) -> Layout:
    """The arcs of a project whose tasks have these predecessors."""
    count, followed = len(predecessors), {task for some in predecessors for task in some}
    start, completion = count, 2 * count
    arcs = [(start + i, i, 0) for i in range(count)]
    for i, before in enumerate(predecessors):
        arcs += [(task, start + i, 0) for task in sorted(set(before))] or [(completion, start + i, 1)]
    arcs += [(i, completion, 0) for i in range(count) if i not in followed]
    return Layout(*np.array(arcs).T)


@dataclass(frozen=True, eq=False)
class ProjectGraph(StationGraph):
    kind = "project"
    redrawn_delays_warning = (
        "with redrawn delays each member is the mean of many projects, so their spread is averaged away and the "
        "quantiles are no dates of completion. For those, use simulate (leave out --redraw)"
    )

    @property
    def is_intact(self) -> bool:
        count = len(self.stations)
        return self.cells == 2 * count + 1 and np.array_equal(self.targets[:count], np.arange(count))
