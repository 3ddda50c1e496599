"""From tasks and their predecessors to a system."""

from __future__ import annotations

from collections.abc import Hashable
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np

from ...arrays.labels import distinct_texts
from ...errors import CircuitError, printable
from ...model.delays import separately, units
from ...model.delays.expressions import Negated
from ...model.systems.arcs import Arcs
from ...typing import Delay
from ..stations import Built, ByName, in_one_unit, names_and_values, naming_station
from .graph import ProjectGraph, held_tasks, project_layout
from .links import Link, links_in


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
        For each task's name, its time and a list of its predecessors. A time is a number or any delay. Predecessors
        may be a dict: {"a": 2} is a lag after a's finish, and {"a": "SS+2"} names the kind of link, which is FS, SS,
        FF or SF. A task is never stretched, so FF and SF move its start. None starts before 0.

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
            delay, links = _time_and_links(entry, number)
            separately.check(delay)
        delays.append(delay)
        before.append(links)
    try:
        TopologicalSorter(
            {task: [link.predecessor for link in own] for task, own in enumerate(before)}
        ).prepare()
    except CycleError as error:
        route = " → ".join(printable(names[task]) for task in error.args[1])
        raise CircuitError(
            f"the tasks {route} wait for each other, so none can start; remove one of those predecessors",
            error.args[1][:-1],
        ) from None
    texts = distinct_texts(names)
    cells = [f"{text} {moment}" for moment in ("done", "start") for text in texts]
    cells += ["completion", *(f"{texts[task]} may end" for task in held_tasks(before))]
    layout, lags = project_layout(before)
    unit, delays = in_one_unit(delays)
    built = Project.of(names, delays, layout, cells, unit)
    for arc in range(len(names), len(lags)):
        built.weights[arc] = units.scaled(lags[arc], Fraction(1)) if lags[arc] else 0
    for arc in np.flatnonzero(layout.sources > 2 * len(names)).tolist():
        time = delays[layout.targets[arc] - len(names)]
        built.weights[arc] = -time if isinstance(time, Real) else Negated(time)
    return built


def _time_and_links(entry: Any, number: dict[Hashable, int]) -> tuple[Delay, list[Link]]:
    if not isinstance(entry, list | tuple):
        return entry, []
    if len(entry) != 2:
        raise ValueError('give its time and a list of its predecessors, as in (4, ["dig"])')
    return entry[0], links_in(entry[1], number)
