"""Points of a study that differ only in their real time, and so are run as one.

The run is as long as the longest of them. Each time looks only at the cycles that its own point would have run, so
every result is what that point would give alone.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from cpu_reference import status

from ..backends.base import Backend, Columns, compute
from ..backends.reference import NumpyBackend
from ..model import measures
from ..model.experiment import Experiment
from ..model.study import Study
from .sinks import Job, Task

MOST_VALUES = 2**22  # densities that one task holds
Moments = tuple[tuple[int, int], ...]


def grouped(gaps: Iterable[Task], study: Study) -> list[list[Task]]:
    """The gaps, with those together that one run can fill. The first of each group has the most cycles."""
    groups: dict[Hashable, list[Task]] = {}
    for gap in gaps:
        e = study.points[gap.point]
        key: Hashable = gap
        if "time" in study.axes and e.automaton and e.automaton.moments and not e.impossible:
            others = tuple(place for axis, place in zip(study.axes, gap.point) if axis != "time")
            # Other measures depend on the window, so they are shared only where that is the same.
            window = None if e.measures == (measures.AT_TIME,) else e.window
            key = others, window, e.scale, gap.first, gap.size
        groups.setdefault(key, []).append(gap)
    return [
        sorted(group, key=lambda gap: -study.points[gap.point].window.cycles) for group in groups.values()
    ]


def joined(jobs: list[Job], experiments: list[Experiment]) -> Job:
    """A job for the first experiment, which returns a list of what all these jobs would return."""
    if len(jobs) == 1:
        return partial(_alone, jobs[0])
    return partial(_together, jobs, tuple(e.automaton.moments[0] for e in experiments if e.automaton))


def _alone(job: Job, backend: Backend, e: Experiment, first: int, count: int) -> list[object]:
    return [job(backend, e, first, count)]


def _together(
    jobs: list[Job], moments: Moments, backend: Backend, e: Experiment, first: int, count: int
) -> list[object]:
    curve = tuple(sorted(set(moments)))
    columns, results = compute(backend, _with_curve(e, curve), first, count), []
    densities = dict(zip(curve, columns[measures.AT_TIME].T))
    flags = columns["status"] & ~np.uint8(status.NO_WINDOW)
    for name in columns.keys() & measures.REAL_TIME:
        flags |= np.isnan(columns[name]) * np.uint8(status.NO_WINDOW)
    for job, density in zip(jobs, map(densities.__getitem__, moments)):
        own = {measures.AT_TIME: density, "status": flags | np.isnan(density) * np.uint8(status.NO_WINDOW)}
        results.append(job(_Known(columns | own, first), e, first, count))
    return results


@lru_cache(maxsize=2)  # a back end keeps what it has prepared for as long as the experiment lives
def _with_curve(e: Experiment, curve: Moments) -> Experiment:
    assert e.automaton
    return replace(e, automaton=replace(e.automaton, curve=curve))


class _Known(NumpyBackend):
    """Hands out results that are already there."""

    def __init__(self, columns: Columns, first: int) -> None:
        super().__init__()
        self.columns, self.first = columns, first

    def batch_size(self, experiment: Experiment) -> int:
        return len(self.columns["status"])

    def run(self, experiment: Experiment, first: int, out: Columns) -> None:
        for name, column in out.items():
            column[...] = self.columns[name][first - self.first :][: len(column)]
