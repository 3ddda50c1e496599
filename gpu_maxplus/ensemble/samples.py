"""Trial runs, whose members are no part of a result."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..experiments.experiment import Experiment
from ..experiments.study import Study
from ..outputs.base import Columns, Members
from .scheduler import fill
from .sinks import Sink
from .tasks import Request, Task, measures_of
from .workers import Workers

OWN_MEASURES = Request(measures_of)


class Sample(NamedTuple):
    experiment: Experiment
    members: Members


class _Collected(Sink):
    """The sink that keeps each task's columns."""

    def __init__(self, samples: Sequence[Sample], request: Request) -> None:
        super().__init__(Study({"sample": list(range(len(samples)))}, [each.experiment for each in samples]))
        self.request, self._samples = request, samples
        self.joins_points = request == OWN_MEASURES and all(
            isinstance(each.members, range) for each in samples
        )
        self.parts: list[dict[int, Columns]] = [{} for _ in samples]

    def gaps(self) -> Iterator[Task]:
        for place, (_, members) in enumerate(self._samples):
            # A range's task has the members' own numbers, so that it can be joined with others.
            yield Task((place,), members.start if isinstance(members, range) else 0, len(members))

    def members_of(self, task: Task) -> Members:
        members = self._samples[task.point[0]].members
        return (
            super().members_of(task)
            if isinstance(members, range)
            else members[task.first : task.first + task.size]
        )

    def accept(self, task: Task, backend: str, result: Columns) -> None:
        self.parts[task.point[0]][task.first] = result
        super().accept(task, backend, result)


def collected(workers: Workers, samples: Sequence[Sample], request: Request = OWN_MEASURES) -> list[Columns]:
    """The columns of each sample. Those of the same measures share their launches, as a sweep's points do."""
    if not samples:
        return []
    sink = _Collected(samples, request)
    with workers.working_on(sink.study):
        fill(sink, workers, progress=None)
    return [joined([own[first] for first in sorted(own)]) for own in sink.parts]


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
