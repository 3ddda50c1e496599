"""Trial runs, whose members are no part of a result."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..experiments.experiment import Experiment
from ..experiments.study import Study
from ..outputs.base import Columns
from .scheduler import fill
from .sinks import Sink
from .tasks import Request, Task, measures_of
from .workers import Workers

OWN_MEASURES = Request(measures_of)


class Sample(NamedTuple):
    experiment: Experiment
    members: range


class _Collected(Sink):
    """The sink that keeps each task's columns."""

    def __init__(self, samples: Sequence[Sample], request: Request) -> None:
        super().__init__(Study({"sample": list(range(len(samples)))}, [each.experiment for each in samples]))
        self.request, self.joins_points, self._samples = request, request == OWN_MEASURES, samples
        self.parts: list[list[Columns]] = [[] for _ in samples]

    def gaps(self) -> Iterator[Task]:
        for place, (_, members) in enumerate(self._samples):
            yield Task((place,), members.start, len(members))

    def accept(self, task: Task, backend: str, result: Columns) -> None:
        self.parts[task.point[0]].append(result)
        super().accept(task, backend, result)


def collected(workers: Workers, samples: Sequence[Sample], request: Request = OWN_MEASURES) -> list[Columns]:
    """The columns of each sample. Those of the same measures share their launches, as a sweep's points do."""
    if not samples:
        return []
    sink = _Collected(samples, request)
    with workers.working_on(sink.study):
        fill(sink, workers, progress=None)
    return list(map(joined, sink.parts))


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
