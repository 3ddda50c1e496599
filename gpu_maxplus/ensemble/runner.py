"""The loop of a run: cut what is missing into tasks, keep a few in flight, and hand results to the sink."""

import math
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from cpu_reference.pulse import Listener

from ..errors import one_of, whole
from ..model import measures
from ..model.experiment import MOST_MEMBERS
from . import statistics
from .progress import Progress
from .sinks import POOLING_SECONDS, HistogramSink, MemorySink, Sink, Task
from .study import Study
from .workers import Cluster, Threads

if TYPE_CHECKING:
    import xarray as xr

FIRST_ROUND = 1024  # members, when running until a standard error is reached


def run(
    study: Study,
    members: Any,
    *,
    keep: bool = True,
    until_se: Any = None,
    store: Any = None,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """The arguments are `simulate`'s."""
    goals = _goals(until_se, study)
    most = whole("members", members, 1, MOST_MEMBERS)
    for name, flag in (("keep", keep), ("overwrite", overwrite)):
        if flag not in (True, False):
            raise ValueError(f"{name} must be True or False, not {flag!r}")
    workers = Threads(backend, threads) if client is None else Cluster(client, backend, threads)
    if not keep:  # there is no histogram for each cell
        whole_members = tuple(name for name in study.measures if name not in measures.PER_CELL)
        study = Study(study.axes, [replace(e, measures=whole_members) for e in study.experiments])
    sink: Sink
    if store is None:
        sink = MemorySink(study) if keep else HistogramSink(study)
    else:
        from .writing import HistogramStore, MemberStore

        sink = (MemberStore if keep else HistogramStore)(study, store, overwrite)
    with sink.opened(), workers.working_on(sink.study, store is not None):
        members = min(most, max(FIRST_ROUND, sink.members)) if goals else most
        while True:
            sink.grow(members)
            _fill(sink, workers, progress)
            if not goals or (needed := _needed(sink.dataset(), goals)) <= members:
                break
            if members == most:
                warnings.warn(
                    f"until_se is not reached with {most:,} members; it needs about {needed:,}", stacklevel=4
                )
                break
            members = min(most, 16 * members, math.ceil(1.05 * needed))
    return sink.dataset()


def _fill(sink: Sink, workers: Threads | Cluster, progress: bool | None) -> None:
    gaps, flying = list(sink.gaps()), deque[tuple[Task, Any, Listener]]()
    with closing(Progress(sum(gap.size for gap in gaps), progress)) as bar:

        def land() -> None:
            task, future, listener = flying.popleft()
            sink.accept(task, *workers.wait(future))
            listener(1)

        for task in _tasks(gaps, sink, workers):
            listener = bar.listener(task.size)
            flying.append((task, workers.submit(sink.job(task, workers.local), task, listener), listener))
            while len(flying) > workers.backlog():
                land()
        while flying:
            land()


def _tasks(gaps: list[Task], sink: Sink, workers: Threads | Cluster) -> Iterator[Task]:
    """A task is a batch, or as many as the sink lets a worker pool, judged by the pace so far."""
    seconds = sink.pooling_seconds if workers.local else min(sink.pooling_seconds, POOLING_SECONDS)
    for point, first, count in gaps:
        width, batch, start, at = workers.width(), workers.batch_size(point), time.monotonic(), first
        share = -(-count // width // 8) * 8  # no worker is left idle by a short run
        while left := first + count - at:
            pace = max(int(sink.finished[point]) - first, 1) / max(time.monotonic() - start, 1) / width
            pooled = int(min(pace * seconds, left / 2 / width)) // batch * batch
            size = min(max(min(max(batch, pooled), share) // sink.grain, 1) * sink.grain, left)
            yield Task(point, at, size)
            at += size


def _goals(until_se: Any, study: Study) -> dict[str, float]:
    if until_se is None:
        return {}
    names = [name for name in study.measures if name not in measures.PER_CELL]
    goals = until_se if isinstance(until_se, dict) else {names[0]: until_se}
    for name, goal in goals.items():
        one_of("measure in until_se", name, names)
        if not (isinstance(goal, Real) and 0 < float(goal) < math.inf):
            raise ValueError(
                f"until_se must be a positive number, or a dict of them by measure, not {goal!r}"
            )
    return goals


def _needed(runs: "xr.Dataset", goals: dict[str, float]) -> int:
    """How many members the slowest point needs, judged by those so far."""
    errors = statistics.summary(runs)["se"].groupby(level="measure").max().fillna(0)
    return max(
        math.ceil(min(runs.attrs["members"] * (errors[name] / goal) ** 2, 1e30))
        for name, goal in goals.items()
    )
