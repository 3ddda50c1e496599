"""From tasks and their predecessors to a system."""

from __future__ import annotations

from collections.abc import Hashable
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ...arrays.labels import distinct_texts
from ...errors import CircuitError, printable
from ...model.delays import separately
from ...model.systems.arcs import Arcs
from ...typing import Delay
from ..stations import Built, ByName, names_and_values, naming_station
from .graph import ProjectGraph, project_layout


class Project(Built):
    """What `project` returns."""

    graph_type = ProjectGraph


def project(tasks: ByName) -> Arcs:
    """A project: tasks that each start when their predecessors are done. Run it with `simulate`.

    Its cycletime is the time to complete it. `criticality` tells how often each task is on the critical path, in the
    row of the arc from its start to its end.

    Parameters
    ----------
    tasks
        For each task's name, its time and a list of its predecessors. A time is a number or any delay.

    Returns
    -------
    Arcs
        A system with two cells for each task, such as "dig start" and "dig done", and the cell "completion".

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> plan = gm.project({"dig": (3, []), "walls": (8, ["dig"]), "pipes": (4, ["dig"])})
    >>> float(gm.analyse(plan).cycletime)
    11.0
    """
    if not hasattr(tasks, "items"):
        raise TypeError('tasks must be a dict such as {"dig": (3, []), "pour": (4, ["dig"])}')
    names, entries = names_and_values("task", tasks)
    number, delays, before = {name: i for i, name in enumerate(names)}, [], []
    for name, entry in zip(names, entries):
        with naming_station("task", name):
            delay, earlier = _time_and_predecessors(entry, number)
            separately.check(delay)
        delays.append(delay)
        before.append(earlier)
    try:
        TopologicalSorter(dict(enumerate(before))).prepare()
    except CycleError as error:
        route = " → ".join(printable(names[task]) for task in error.args[1])
        raise CircuitError(
            f"the tasks {route} wait for each other, so none can start; remove one of those predecessors",
            error.args[1][:-1],
        ) from None
    texts = distinct_texts(names)
    cells = [f"{text} {moment}" for moment in ("done", "start") for text in texts]
    return Project.of(names, delays, project_layout(before), [*cells, "completion"])


def _time_and_predecessors(entry: Any, number: dict[Hashable, int]) -> tuple[Delay, list[int]]:
    if not isinstance(entry, list | tuple):
        return entry, []
    if len(entry) != 2:
        raise ValueError('give its time and a list of its predecessors, as in (4, ["dig"])')
    delay, before = entry
    is_one_name = isinstance(before, Hashable) and before in number or not hasattr(before, "__iter__")
    before = [] if before is None else [before] if is_one_name or isinstance(before, str) else list(before)
    for name in before:
        if not isinstance(name, Hashable) or name not in number:
            raise ValueError(f"its predecessor {printable(repr(name))} is no task; add it, or mend its name")
    return delay, [number[name] for name in before]
