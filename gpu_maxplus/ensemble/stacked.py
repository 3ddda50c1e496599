"""The sink of `evaluate`. Each task turns its own matrices into ticks, so memory does not grow with the stack."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays.placement import on_device
from ..backends import Choice
from ..backends.base import Backend, Job
from ..experiments.experiment import Experiment
from ..experiments.stacks import Matrices, Parts
from ..experiments.study import Study
from ..model.model import Model
from ..model.ticks.rounding import Rounding
from ..model.weights import ByMember
from ..outputs.base import Columns, Members
from .sinks import MemorySink
from .tasks import Task, Work

HOST_ENTRIES, DEVICE_ENTRIES = 2**21, 2**24  # the most matrix entries in one task


class Found(NamedTuple):
    columns: Columns
    rounding: Rounding  # the rounding of the matrices that were rounded most
    max_steps: int  # the limit on steps for those matrices
    rounded_transient: int  # the longest transient among the matrices that were rounded


def _coarseness(rounding: Rounding) -> tuple[bool, float]:
    return rounding.is_rounded, rounding.resolution


def _evaluate(
    matrices: Matrices, parts: Parts | None, backend: Backend, job: Job[Columns], members: Members
) -> Found:
    """Runs some matrices of the stack.

    Each part of them has its own tick, and so its own job; `job` only gives the columns.
    """
    parts = parts or matrices.parts(int(members[0]), len(members), backend.ticks)
    columns, longest = job.outputs.allocate(job.model, len(members)), 0
    for rows, e in parts:
        found = backend.compile(e.model, e.measures).run(
            range(len(rows)), columns if len(parts) == 1 else None
        )
        for name in columns if len(parts) > 1 else ():
            columns[name][rows] = found[name]
        if e.rounding.is_rounded and "transient" in found:
            longest = max(longest, int(found["transient"].max()))
    coarsest = max((e for _, e in parts), key=lambda e: _coarseness(e.rounding))
    return Found(columns, coarsest.rounding, coarsest.model.max_steps, longest)


class StackSink(MemorySink):
    def __init__(self, matrices: Matrices, choice: Choice) -> None:
        no_matrix = ByMember(np.zeros((0, matrices.graph.arcs), np.int64))
        model = Model(
            matrices.graph, no_matrix, matrices.mode, matrices.start.ticks.values, ranks=matrices.ranks
        )
        super().__init__(Study({}, [Experiment(model, matrices.measures, Rounding(resolution=0))]))
        self.matrices, self.choice, self.rounded_transient = matrices, choice, 0

    def fitted(self, first: int, size: int, batch: int) -> int:
        entries = DEVICE_ENTRIES if on_device(self.matrices.array) else HOST_ENTRIES
        return min(size, max(entries // self.matrices.graph.cells**2, 1))

    def work(self, task: Task, local: bool) -> Work:
        parts, array = None, self.matrices.array
        # A stack on a GPU is read on the caller's stream, before the workers' streams use it.
        if on_device(array):
            parts = self.choice.run(
                lambda backend: self.matrices.parts(task.first, task.size, backend.ticks)
            )[1]
            array.device.synchronize()
        return partial(_evaluate, self.matrices, parts)

    def accept(self, task: Task, backend: str, result: Found) -> None:
        super().accept(task, backend, result.columns)
        (e,) = self.study.experiments
        if _coarseness(result.rounding) > _coarseness(e.rounding):
            model = e.model.with_max_steps(result.max_steps)
            self.study = Study({}, [replace(e, model=model, rounding=result.rounding)])
        self.rounded_transient = max(self.rounded_transient, result.rounded_transient)
