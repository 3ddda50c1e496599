"""The loop of a run: cut what is missing into tasks, keep a few in flight, and hand results to the sink."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from cpu_reference.progress import Callback

from ..errors import warn, whole
from ..experiments.study import Study
from ..model.model import MOST_MEMBERS
from ..model.options.declarations import Run
from ..outputs import measures
from . import curves, diagnostics, goals, pilot
from .progress import Progress
from .sinks import POOLING_SECONDS, HistogramSink, MemorySink, Sink
from .tasks import Task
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


def fill(sink: Sink, workers: Threads | Cluster, progress: bool | None) -> None:
    gaps, flying = list(sink.gaps()), deque[tuple[list[Task], Pending, Callback]]()
    groups = curves.grouped(gaps, sink.study) if sink.joins_times else [[gap] for gap in gaps]
    with closing(Progress(sum(gap.size for gap in gaps), progress)) as bar:

        def land() -> None:
            tasks, future, callback = flying.popleft()
            backend, results = workers.wait(future)
            for task, result in zip(tasks, results if len(tasks) > 1 else [results]):
                sink.accept(task, backend, result)
            callback(1)

        for group in groups:
            point, count = group[0].point, group[0].size
            experiments = [sink.study.points[gap.point] for gap in group]
            batch = workers.begin(curves.request_for(sink.request, experiments), point, count)
            for first, size in _parts(group, batch, sink, workers):
                tasks = [Task(gap.point, first, size) for gap in group]
                callback = bar.callback(size * len(group))
                work = curves.joined(
                    [sink.work(task, workers.local) for task in tasks], sink.request, experiments
                )
                flying.append((tasks, workers.submit(work, sink.members_of(tasks[0]), callback), callback))
                while len(flying) > workers.backlog():
                    land()
        while flying:
            land()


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
