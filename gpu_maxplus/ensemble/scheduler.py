"""Cuts a sink's missing members into tasks, keeps a few in flight, and hands their results to the sink."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

from cpu_reference.progress import Callback

from . import bundles, curves
from .progress import Progress
from .sinks import POOLING_SECONDS, Sink
from .tasks import Task, Work
from .workers import Pending, Workers


class _Order(NamedTuple):
    """The tasks of a job that has been begun on the workers."""

    parts: Iterable[tuple[int, int]]  # the first member and the count of each task
    work_for: Callable[[list[Task]], Work]


def fill(sink: Sink, workers: Workers, progress: bool | None) -> None:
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


def _groups(gaps: list[Task], sink: Sink, workers: Workers) -> Iterator[tuple[list[Task], bool]]:
    """Yields the points that one job serves, and whether they are a bundle. If not, they are one point or a curve."""
    if not sink.joins_points or len(gaps) == 1:
        yield from (([gap], False) for gap in gaps)
        return
    groups = curves.grouped(gaps, sink.study)
    yield from ((group, False) for group in groups if len(group) > 1)
    others = [group[0] for group in groups if len(group) == 1]
    for bundle in bundles.bundled(others, sink.study, partial(_batch_of, sink, workers), workers.width()):
        yield bundle, len(bundle) > 1


def _batch_of(sink: Sink, workers: Workers, gap: Task) -> int:
    workers.begin(sink.request, gap.point)
    return workers.batch_size(gap.size)


def _curve(gaps: list[Task], sink: Sink, workers: Workers) -> _Order:
    """The order for one point, or for points that differ only in their real time."""
    experiments = [sink.study.points[gap.point] for gap in gaps]
    workers.begin(curves.request_for(sink.request, experiments), gaps[0].point)

    def work_for(tasks: list[Task]) -> Work:
        return curves.joined([sink.work(task, workers.local) for task in tasks], sink.request, experiments)

    return _Order(_parts(gaps, workers.batch_size(gaps[0].size), sink, workers), work_for)


def _bundle(gaps: list[Task], sink: Sink, workers: Workers) -> _Order:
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


def _parts(group: list[Task], batch: int, sink: Sink, workers: Workers) -> Iterator[tuple[int, int]]:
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
