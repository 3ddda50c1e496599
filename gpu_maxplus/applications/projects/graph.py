"""The event graph of a project of n tasks.

Cell i is the end of task i, cell n + i its start, and cell 2n the project's completion. The project begins again when
it is complete, so its cycletime is its completion time.

A task whose end has a link (FF or SF) has one more cell, after those: the earliest moment at which it may end. An arc
from there to its start weighs minus its own time. So the task is moved, and never stretched.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..stations import Layout, StationGraph
from .links import Link


def held_tasks(links: list[list[Link]]) -> list[int]:
    """The tasks whose ends have links."""
    return [task for task, own in enumerate(links) if any(link.kind[1] == "F" for link in own)]


def project_layout(links: list[list[Link]]) -> tuple[Layout, list[Fraction | int]]:
    """The arcs of a project whose tasks have these links, and each arc's lag."""
    count = len(links)
    start, completion = count, 2 * count
    may_end = {task: completion + 1 + place for place, task in enumerate(held_tasks(links))}
    # Each arc is its target, its source, its tokens and its lag.
    arcs: set[tuple[int, int, int, Fraction | int]] = {(i, start + i, 0, 0) for i in range(count)}
    arcs |= {(start + task, cell, 0, 0) for task, cell in may_end.items()}
    followed = set()  # the tasks that end no later than some other one
    for task, own in enumerate(links):
        for before, kind, lag in own:
            source = before if kind[0] == "F" else start + before
            arcs.add((may_end[task] if kind[1] == "F" else start + task, source, 0, lag))
            if kind[0] == "F" and lag >= 0:
                followed.add(before)
        if not any(
            link.kind[1] == "S" and link.lag >= 0 for link in own
        ):  # nothing else keeps it from before 0
            arcs.add((start + task, completion, 1, 0))
    arcs |= {(completion, task, 0, 0) for task in range(count) if task not in followed}
    targets, sources, tokens, lags = zip(*sorted(arcs))
    return Layout(np.array(sources), np.array(targets), np.array(tokens)), list(lags)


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
        return self.cells > 2 * count and np.array_equal(self.targets[:count], np.arange(count))

    @cached_property
    def negated_arcs(self) -> np.ndarray:
        return np.flatnonzero(self.fixed_sources > 2 * len(self.stations))

    @cached_property
    def leaders(self) -> np.ndarray | None:
        if not len(self.negated_arcs):
            return None
        leaders = np.arange(self.arcs)
        leaders[self.negated_arcs] = self.targets[self.negated_arcs] - len(self.stations)
        return leaders
