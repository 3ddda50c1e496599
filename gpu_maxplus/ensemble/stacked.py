"""The sinks of `evaluate`. Each task turns its own members' weights into ticks, so memory does not grow with them."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays.placement import on_device, on_host
from ..backends import Choice
from ..backends.base import Backend, Job
from ..experiments.experiment import Experiment
from ..experiments.own_weights import ArcWeights
from ..experiments.stacks import Matrices, OwnRows, Parts
from ..experiments.study import Study
from ..files.tables.objects import take_tables
from ..model.model import Model
from ..model.options.declarations import Stack
from ..model.systems.networks import Network
from ..model.ticks.rounding import Rounding
from ..outputs.base import Members
from ..outputs.measures import OfMeasures
from ..typing import Array, System, Whole
from .sinks import HistogramSink, MemorySink, Sink
from .tasks import Finished, Task, Work

HOST_ENTRIES, DEVICE_ENTRIES = 2**21, 2**24  # the most weights in one task


class Found(NamedTuple):
    result: object  # columns or histograms
    rounding: Rounding  # the rounding of the members that were rounded most
    max_steps: int  # the limit on steps for those members
    rounded_transient: int  # the longest transient among the members that were rounded


def own_rows(
    system: Array | Network | System, weights: Array | None, burn_in: Whole | None, options: Stack
) -> OwnRows:
    """A stack of matrices, or else the weights for a system's arcs."""
    if weights is not None:
        (listed,) = take_tables([on_host(system)], {}, arcs_only=True)
        return ArcWeights(listed, weights, burn_in, options)
    if isinstance(system, Network) or burn_in is not None:
        raise ValueError(
            "pass your draws for the arcs as weights=, or a stack of matrices alone. simulate and lyapunov draw for you"
        )
    return Matrices(system, options)


def _coarseness(rounding: Rounding) -> tuple[bool, float]:
    return rounding.is_rounded, rounding.resolution


def _evaluate(own: OwnRows, parts: Parts | None, backend: Backend, job: Job[Any], members: Members) -> Found:
    """Runs some members. Each part of them has its own tick, and so its own job; `job` only gives the result's form."""
    parts = parts or own.parts(int(members[0]), len(members), backend.ticks)
    columns, longest = own.measures.allocate(job.model, len(members)), 0
    for rows, e in parts:
        found = backend.compile(e.model, e.measures).run(
            range(len(rows)), columns if len(parts) == 1 else None
        )
        for name in columns if len(parts) > 1 else ():
            columns[name][rows] = found[name]
        if e.rounding.is_rounded and "transient" in found:
            longest = max(longest, int(found["transient"].max()))
    coarsest = max((e for _, e in parts), key=lambda e: _coarseness(e.rounding))
    assert isinstance(job.outputs, OfMeasures)
    result = Finished(job.model, job.outputs, columns).run(members)
    return Found(result, coarsest.rounding, coarsest.model.max_steps, longest)


class OwnRowsSink(Sink):
    """What both sinks share. It goes before the sink that takes the results."""

    pooling_seconds = 0.0

    def __init__(self, own: OwnRows, choice: Choice) -> None:
        no_member = own.kind(np.zeros((0, own.graph.arcs), np.int64), None)
        model = Model(own.graph, no_member, own.mode, own.start.ticks.values, ranks=own.ranks)
        super().__init__(Study({}, [Experiment(model, own.measures, Rounding(resolution=0))]))
        self.own, self.choice, self.rounded_transient = own, choice, 0

    def fitted(self, first: int, size: int, batch: int) -> int:
        return min(size, self.own.members_in(DEVICE_ENTRIES if on_device(self.own.array) else HOST_ENTRIES))

    def work(self, task: Task, local: bool) -> Work:
        parts, array = None, self.own.array
        # An array on a GPU is read on the caller's stream, before the workers' streams use it.
        if on_device(array):
            parts = self.choice.run(lambda backend: self.own.parts(task.first, task.size, backend.ticks))[1]
            array.device.synchronize()
        return partial(_evaluate, self.own, parts)

    def accept(self, task: Task, backend: str, result: Found) -> None:
        super().accept(task, backend, result.result)
        (e,) = self.study.experiments
        if _coarseness(result.rounding) > _coarseness(e.rounding):
            model = e.model.with_max_steps(result.max_steps)
            self.study = Study({}, [replace(e, model=model, rounding=result.rounding)])
        self.rounded_transient = max(self.rounded_transient, result.rounded_transient)


class OwnMembers(OwnRowsSink, MemorySink):
    """Keeps every member."""


class OwnHistograms(OwnRowsSink, HistogramSink):  # type: ignore[misc]  # `accept` takes a Found, and hands on its result
    """Keeps only histograms."""
