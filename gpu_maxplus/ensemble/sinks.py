"""Where results go: the interface, and the two sinks in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..backends.base import Backend, Columns, compute
from ..errors import check_memory
from ..model import measures
from ..model.experiment import Experiment
from . import description
from .histograms import EXTREMES, FIELDS, Histogram
from .study import Index, Study

if TYPE_CHECKING:
    import xarray as xr

POOLING_SECONDS = 2.0  # of work in a task that could be lost
Job = Callable[[Backend, Experiment, int, int], Any]  # also given the first member, and how many


class Task(NamedTuple):
    point: Index
    first: int
    size: int


class Sink:
    """Hands out jobs, which may run anywhere, and accepts their results in order."""

    grain = 1  # tasks start at multiples of this
    pooling_seconds = 0.0  # for how long a worker may pool its batches before it hands them over

    def __init__(self, study: Study) -> None:
        self.study, self.members = study, 0
        self.finished = np.zeros(study.shape, dtype=np.int64)
        self.backends: set[str] = set()

    def opened(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def grow(self, members: int) -> None:
        self.members = members

    def gaps(self) -> Iterator[Task]:
        """The members still to be run."""
        for point in self.study.points:
            if (done := int(self.finished[point])) < self.members:
                first = done // self.grain * self.grain
                yield Task(point, first, self.members - first)

    def job(self, task: Task, local: bool) -> Job:
        raise NotImplementedError

    def accept(self, task: Task, backend: str, result: Any) -> None:
        self.backends.add(backend)
        self.finished[task.point] = max(self.finished[task.point], task.first + task.size)

    def attributes(self) -> dict[str, Any]:
        found = {
            "backend": "+".join(sorted(self.backends)),
            "members": self.members,
            **self.study.attributes(),
        }
        if self.study.experiments[0].given is not None:
            return {name: value for name, value in found.items() if name != "seed"}
        return found | {"description": description.encode(self.study)}

    def dataset(self) -> "xr.Dataset":
        raise NotImplementedError


def count_values(backend: Backend, experiment: Experiment, first: int, count: int) -> dict[str, Histogram]:
    found = {name: Histogram(name) for name in experiment.measures}
    backend.tally(experiment, first, count, lambda name, tally: found[name].add(*tally))
    return found


class MemorySink(Sink):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.columns: Columns = {}

    def grow(self, members: int) -> None:
        study = self.study
        size = sum(
            math.prod(study.column_shape(name, members)) * d.itemsize for name, d in study.columns.items()
        )
        check_memory(f"{members:,} members", size, "pass store= (--out), or keep=False for statistics alone")
        for name, dtype in study.columns.items():
            column = np.zeros(study.column_shape(name, members), dtype)
            if name in measures.PER_CELL:
                column[...] = np.nan  # stays where a point of a sweep has fewer cells
            if self.members:
                column[tuple(map(slice, self.columns[name].shape))] = self.columns[name]
            self.columns[name] = column
        self.members = members

    def _views(self, task: Task) -> Columns:
        rows, cells = (
            slice(task.first, task.first + task.size),
            slice(self.study.points[task.point].network.cells),
        )
        views = {name: column[task.point][rows] for name, column in self.columns.items()}
        return {name: view[:, cells] if view.ndim == 2 else view for name, view in views.items()}

    def job(self, task: Task, local: bool) -> Job:
        views = self._views(task)
        in_place = local and all(view.flags.c_contiguous for view in views.values())
        return partial(compute, out=views) if in_place else compute

    def accept(self, task: Task, backend: str, result: Columns) -> None:
        for name, view in self._views(task).items():
            if not np.may_share_memory(view, result[name]):
                view[...] = result[name]
        super().accept(task, backend, result)

    def dataset(self) -> "xr.Dataset":
        return self.study.dataset(self.columns, self.members, self.attributes())


class HistogramSink(Sink):
    pooling_seconds = math.inf

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.histograms = {
            point: {name: Histogram(name) for name in study.measures} for point in study.points
        }

    def job(self, task: Task, local: bool) -> Job:
        return count_values

    def accept(self, task: Task, backend: str, result: dict[str, Histogram]) -> None:
        for name, found in result.items():
            self.histograms[task.point][name].absorb(found)
        super().accept(task, backend, result)

    def dataset(self) -> "xr.Dataset":
        return histogram_dataset(self.study, self.histograms, self.attributes())


def histogram_dataset(
    study: Study, histograms: dict[Index, dict[str, Histogram]], attributes: dict[str, Any]
) -> "xr.Dataset":
    """Points with fewer bins or extremes than others are padded with NaN, count 0 and member -1."""
    import xarray as xr

    variables = {}
    for measure in study.measures:
        points = [histograms[point][measure].fields() for point in study.points]
        for name in FIELDS:
            rows = [point[name] for point in points]
            if name in ("error", "flagged"):
                variables[f"{measure}_{name}"] = xr.Variable(tuple(study.axes), np.reshape(rows, study.shape))
                continue
            last, size = (
                (f"{measure}_bin", max(map(len, rows))) if name in ("value", "count") else ("rank", EXTREMES)
            )
            pad = 0 if name == "count" else -1 if name.endswith("member") else np.nan
            padded = np.stack([np.pad(row, (0, size - len(row)), constant_values=pad) for row in rows])
            variables[f"{measure}_{name}"] = xr.Variable(
                (*study.axes, last), padded.reshape(*study.shape, size)
            )
    return xr.Dataset(variables, study.axes, attributes)
