"""Points of a study that differ only in their real time, and so are run as one.

The run is as long as the longest of them. Each time looks only at the cycles that its own point would have run, so
every result is what that point would give alone.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cpu_reference import status

from ..backends.base import Backend, Job
from ..experiments.experiment import Experiment
from ..experiments.study import Study
from ..outputs import measures
from ..outputs.base import Columns, Members
from .tasks import Finished, Request, Task, Work, measures_of

MOST_VALUES = 2**22  # the most densities that one task holds
Moments = tuple[tuple[int, int], ...]


def grouped(gaps: Iterable[Task], study: Study) -> list[list[Task]]:
    """Groups the missing members of points that one run can fill. The first of each group has the most cycles."""
    groups: dict[Hashable, list[Task]] = {}
    for gap in gaps:
        e = study.points[gap.point]
        key: Hashable = gap
        if "time" in study.axes and e.model.automaton and e.model.automaton.moments and not e.runs_alone:
            others = tuple(place for axis, place in zip(study.axes, gap.point) if axis != "time")
            # Other measures depend on the window, so they are shared only where that is the same.
            window = None if e.measures.names == (measures.AT_TIME,) else e.model.window
            key = others, window, e.model.scale, gap.first, gap.size
        groups.setdefault(key, []).append(gap)
    return [
        sorted(group, key=lambda gap: -study.points[gap.point].model.window.cycles)
        for group in groups.values()
    ]


def _moments(experiments: list[Experiment]) -> Moments:
    return tuple(e.model.automaton.moments[0] for e in experiments if e.model.automaton)


def request_for(request: Request, experiments: list[Experiment]) -> Request:
    """What to compile for the first experiment of a group, if a sink has this request for each of them."""
    if len(experiments) == 1:
        return request
    return Request(measures_of, curve=tuple(sorted(set(_moments(experiments)))))


def joined(works: list[Work], request: Request, experiments: list[Experiment]) -> Work:
    """The work for the job of `request_for`. If the group has several points, it returns a list of their results."""
    if len(works) == 1:
        return works[0]
    return partial(_together, works, request.outputs(experiments[0]), _moments(experiments))


def _together(
    works: list[Work], outputs: Any, moments: Moments, backend: Backend, job: Job[Columns], members: Members
) -> list[object]:
    """Runs the members once for a group of points, and gives each point's work its result.

    `outputs` are those that the works expect.
    """
    automaton, columns, results = job.model.automaton, job.run(members), []
    assert automaton
    densities = dict(zip(automaton.curve, columns[measures.AT_TIME].T))
    one_time = replace(job.model, automaton=replace(automaton, curve=()))
    flags = columns["status"] & ~np.uint8(status.NO_WINDOW)
    for name in columns.keys() & measures.REAL_TIME:
        flags |= _no_window(columns[name])
    for work, moment in zip(works, moments):
        own = {measures.AT_TIME: densities[moment], "status": flags | _no_window(densities[moment])}
        results.append(work(backend, Finished(one_time, outputs, columns | own), members))
    return results


def _no_window(column: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(column), np.uint8(status.NO_WINDOW), np.uint8(0))
