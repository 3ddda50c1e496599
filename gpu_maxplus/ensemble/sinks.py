"""Where results go: the interface, and the two sinks in memory."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import check_memory
from ..experiments.experiment import Experiment
from ..experiments.study import Study
from ..outputs import measures
from ..outputs.base import Columns, Members
from ..outputs.histograms import Histogram, MeasureHistograms
from ..results.histograms import histogram_dataset
from ..store import description
from .tasks import Request, Task, Work, measures_of, run_members

if TYPE_CHECKING:
    import xarray as xr

POOLING_SECONDS = 2.0  # the most seconds of work that a lost task may cost


class Sink:
    """Hands out work, which may run anywhere, and accepts their results in order."""

    request = Request(measures_of)  # what is compiled for each point
    pooling_seconds = 0.0  # for how long a worker may pool its batches before it hands them over
    joins_points = True  # whether one job may serve several points, as it can for measures

    def __init__(self, study: Study) -> None:
        self.study, self.members = study, 0
        self.finished = np.zeros(study.shape, dtype=np.int64)
        # The members of each point that this run has added.
        self.accepted = np.zeros(study.shape, dtype=np.int64)
        self.backends: set[str] = set()

    def opened(self, members: int) -> AbstractContextManager[None]:
        """The context around a run of at least so many members."""
        return nullcontext()

    def begun(self, goals: str) -> int:
        """The size of the round at which a run for these standard errors resumes, or 0."""
        return 0

    def grow(self, members: int, goals: str) -> None:
        self.members = members

    def gaps(self) -> Iterator[Task]:
        """The members still to be run."""
        for point in self.study.points:
            done = int(self.finished[point])
            if done < self.members:
                yield Task(point, done, self.members - done)

    def fitted(self, first: int, size: int, batch: int) -> int:
        """The size, up to `size`, that suits a task. `batch` is the back end's own."""
        return size

    def members_of(self, task: Task) -> Members:
        return range(task.first, task.first + task.size)

    def work(self, task: Task, local: bool) -> Work:
        """What a worker does for a task. It is `local` if it shares this process's memory."""
        return run_members

    def accept(self, task: Task, backend: str, result: Any) -> None:
        self.backends.add(backend)
        self.accepted[task.point] += task.size
        self.finished[task.point] = max(self.finished[task.point], task.first + task.size)

    def keep_warnings(self, attribute: dict[str, str]) -> None:
        """Saves the attribute with a finished run's warnings, if the sink outlives the call."""

    def attributes(self) -> dict[str, object]:
        found = {
            "backend": "+".join(sorted(self.backends)),
            "members": self.members,
            **self.study.attributes(),
        }
        if self.study.experiments[0].model.weights.is_explicit:
            return {name: value for name, value in found.items() if name != "seed"}
        return found | {"description": description.encode(self.study)}

    def dataset(self) -> "xr.Dataset":
        raise NotImplementedError


def histograms_of(experiment: Experiment) -> MeasureHistograms:
    return MeasureHistograms(experiment.measures.names)


class MemorySink(Sink):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.columns: Columns = {}

    def grow(self, members: int, goals: str) -> None:
        study = self.study
        size = sum(
            math.prod(study.column_shape(name, members)) * d.itemsize for name, d in study.columns.items()
        )
        check_memory(f"{members:,} members", size, "pass store= (--out), or keep=False for statistics alone")
        for name, dtype in study.columns.items():
            column = np.zeros(study.column_shape(name, members), dtype)
            if name in measures.PER_CELL:
                column[...] = np.nan  # the NaN stays where a point of a sweep has fewer cells
            if self.members:
                column[tuple(map(slice, self.columns[name].shape))] = self.columns[name]
            self.columns[name] = column
        self.members = members

    def _views(self, task: Task) -> Columns:
        rows: tuple[int | slice, ...] = (*task.point, slice(task.first, task.first + task.size))
        views = {name: column[rows] for name, column in self.columns.items()}
        for name in views.keys() & measures.PER_CELL:
            views[name] = views[name][:, : self.study.points[task.point].model.graph.cells]
        return views

    def work(self, task: Task, local: bool) -> Work:
        if not local:
            return run_members
        views = self._views(task)
        in_place = all(view.flags.c_contiguous for view in views.values())
        return partial(run_members, into=views) if in_place else run_members

    def accept(self, task: Task, backend: str, result: Any) -> None:
        for name, view in self._views(task).items():
            view[...] = result[name]  # NumPy copies nothing if the work was done in place
        super().accept(task, backend, result)

    def dataset(self) -> "xr.Dataset":
        return self.study.dataset(self.columns, self.members, self.attributes())


class HistogramSink(Sink):
    request = Request(histograms_of)
    pooling_seconds = math.inf

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.histograms = {
            point: {name: Histogram(name) for name in study.measures} for point in study.points
        }

    def accept(self, task: Task, backend: str, result: dict[str, Histogram]) -> None:
        for name, found in result.items():
            self.histograms[task.point][name].absorb(found)
        super().accept(task, backend, result)

    def dataset(self) -> "xr.Dataset":
        return histogram_dataset(self.study, self.histograms, self.attributes())
