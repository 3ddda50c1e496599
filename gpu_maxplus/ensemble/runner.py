"""The loop of a run: cut what is missing into tasks, keep a few in flight, and hand results to the sink."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from cpu_reference.progress import Callback

from ..errors import warn, whole
from ..experiments.study import Study
from ..model.model import MOST_MEMBERS
from ..model.options.declarations import Run
from ..outputs import measures
from . import bundles, curves, diagnostics, goals, pilot
from .progress import Progress
from .sinks import POOLING_SECONDS, HistogramSink, MemorySink, Sink
from .tasks import Task, Work
from .workers import Cluster, Pending, Threads

if TYPE_CHECKING:
    import xarray as xr


USUAL_MEMBERS = 100_000


def run(study: Study, how: Run) -> xr.Dataset:
    wanted, keep, store = goals.parse(how["until_se"], study), how["keep"], how["store"]
    usual = MOST_MEMBERS if wanted else USUAL_MEMBERS
    most = whole("members", usual if how["members"] is None else how["members"], 1, MOST_MEMBERS)
    for name, flag in (("keep", keep), ("overwrite", how["overwrite"])):
        if flag not in (True, False):
            raise ValueError(f"{name} must be True or False, not {flag!r}")
    workers = workers_for(how)
    if not keep:  # there is no histogram for each cell
        whole_members = measures.MeasureSet(
            tuple(name for name in study.measures if name not in measures.PER_CELL)
        )
        study = Study(study.axes, [replace(e, measures=whole_members) for e in study.experiments])
    study = Study(study.axes, [pilot.paced(e, workers.sample) for e in study.experiments])
    sink: Sink
    if store is None:
        sink = MemorySink(study) if keep else HistogramSink(study)
    else:
        if str(store).lower().endswith((".csv", ".parquet", ".nc")) and not os.path.isdir(store):
            warn(f"a store is a Zarr folder, whatever its name. For a file like {store}, use export")
        from .stored import HistogramStore, MemberStore

        sink = (MemberStore if keep else HistogramStore)(study, store, how["overwrite"], workers.sample)
    first, text = min(most, goals.FIRST_ROUND) if wanted else most, str(wanted or "")
    with sink.opened(first), workers.working_on(sink.study):
        members = min(most, max(first, sink.begun(text)))
        while True:
            sink.grow(members, text)
            fill(sink, workers, how["progress"])
            runs = sink.dataset()
            members = goals.next_round(runs, wanted, most) if wanted else 0
            if not members:
                break
    diagnostics.review(runs, sink.study)
    return runs


def workers_for(how: Run) -> Threads | Cluster:
    return Threads(how) if how["client"] is None else Cluster(how["client"], how)


class _Order(NamedTuple):
    """The tasks of a job that has been begun on the workers."""

    parts: Iterable[tuple[int, int]]  # the first member and the count of each task
    work_for: Callable[[list[Task]], Work]


def fill(sink: Sink, workers: Threads | Cluster, progress: bool | None) -> None:
    gaps, flying = list(sink.gaps()), deque[tuple[list[Task], Pending, Callback]]()
    with closing(Progress(sum(gap.size for gap in gaps), progress)) as bar:

        def land() -> None:
            tasks, future, callback = flying.popleft()
            backend, results = workers.wait(future)
            for task, result in zip(tasks, results if len(tasks) > 1 else [results]):
                sink.accept(task, backend, result)
            callback(1)

        for group, is_bundle in _groups(gaps, sink, workers):
            order = (_bundle if is_bundle else _curve)(group, sink, workers)
            for first, size in order.parts:
                tasks = [Task(gap.point, first, size) for gap in group]
                callback = bar.callback(size * len(tasks))
                future = workers.submit(order.work_for(tasks), sink.members_of(tasks[0]), callback)
                flying.append((tasks, future, callback))
                while len(flying) > workers.backlog():
                    land()
        while flying:
            land()


def _groups(gaps: list[Task], sink: Sink, workers: Threads | Cluster) -> Iterator[tuple[list[Task], bool]]:
    """Yields the points that one job serves, and whether they are a bundle. If not, they are one point or a curve."""
    if not sink.joins_points or len(gaps) == 1:
        yield from (([gap], False) for gap in gaps)
        return
    groups = curves.grouped(gaps, sink.study)
    yield from ((group, False) for group in groups if len(group) > 1)
    others = [group[0] for group in groups if len(group) == 1]
    for bundle in bundles.bundled(others, sink.study, partial(_batch_of, sink, workers), workers.width()):
        yield bundle, len(bundle) > 1


def _batch_of(sink: Sink, workers: Threads | Cluster, gap: Task) -> int:
    workers.begin(sink.request, gap.point)
    return workers.batch_size(gap.size)


def _curve(gaps: list[Task], sink: Sink, workers: Threads | Cluster) -> _Order:
    """The order for one point, or for points that differ only in their real time."""
    experiments = [sink.study.points[gap.point] for gap in gaps]
    workers.begin(curves.request_for(sink.request, experiments), gaps[0].point)

    def work_for(tasks: list[Task]) -> Work:
        return curves.joined([sink.work(task, workers.local) for task in tasks], sink.request, experiments)

    return _Order(_parts(gaps, workers.batch_size(gaps[0].size), sink, workers), work_for)


def _bundle(gaps: list[Task], sink: Sink, workers: Threads | Cluster) -> _Order:
    point, first, count = gaps[0]
    workers.begin(bundles.request_for(gaps), point)
    outputs = sink.request.outputs(sink.study.points[point])

    def parts() -> Iterator[tuple[int, int]]:
        at = first
        while at < first + count:
            size = sink.fitted(at, first + count - at, count)
            yield at, size
            at += size

    def work_for(tasks: list[Task]) -> Work:
        return bundles.joined([sink.work(task, local=False) for task in tasks], outputs)

    return _Order(parts(), work_for)


def _parts(
    group: list[Task], batch: int, sink: Sink, workers: Threads | Cluster
) -> Iterator[tuple[int, int]]:
    """Yields (first member, count) for each task: one batch, or several if the sink allows longer tasks."""
    seconds = sink.pooling_seconds if workers.local else min(sink.pooling_seconds, POOLING_SECONDS)
    point, first, count = group[0]
    width, start, at = workers.width(), time.monotonic(), first
    share = -(-count // width // 8) * 8  # no worker is left idle by a short run
    share = min(share, max(curves.MOST_VALUES // len(group), 8)) if len(group) > 1 else share
    before = int(sink.accepted[point])
    while at < first + count:
        left = first + count - at
        pace = max(int(sink.accepted[point]) - before, 1) / max(time.monotonic() - start, 1) / width
        pooled = int(min(pace * seconds, left / 2 / width)) // batch * batch
        size = sink.fitted(at, min(max(batch, pooled), share, left), batch)
        yield at, size
        at += size
