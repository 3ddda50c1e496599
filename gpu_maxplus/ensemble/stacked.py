"""The sink of `evaluate`. Each task turns its own matrices into ticks, so memory does not grow with the stack."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backends import Choice
from ..backends.base import Backend, Columns, compute
from ..model.experiment import Experiment
from ..model.experiment.weights import ByMember
from ..model.placement import on_device
from ..model.stacks import Matrices, Parts
from ..model.study import Study
from .sinks import Job, MemorySink, Task

HOST_ENTRIES, DEVICE_ENTRIES = 2**21, 2**24  # in a task


class Found(NamedTuple):
    columns: Columns
    coarsest: Experiment  # the experiment that was rounded most, without its matrices
    rounded_transient: int  # the longest transient among the matrices that were rounded


def _coarseness(e: Experiment) -> tuple[bool, float]:
    return "rounded" in e.labels, e.resolution


def _evaluate(
    matrices: Matrices, parts: Parts | None, backend: Backend, like: Experiment, first: int, count: int
) -> Found:
    parts, columns, longest = parts or matrices.parts(first, count, backend.ticks), like.allocate(count), 0
    for rows, e in parts:
        found = compute(backend, e, 0, len(rows), columns if len(parts) == 1 else None)
        for name in columns if len(parts) > 1 else ():
            columns[name][rows] = found[name]
        if "rounded" in e.labels and "transient" in found:
            longest = max(longest, int(found["transient"].max()))
    coarsest = max((e for _, e in parts), key=_coarseness)
    return Found(columns, replace(coarsest, weights=like.weights), longest)


class StackSink(MemorySink):
    def __init__(self, matrices: Matrices, choice: Choice) -> None:
        no_matrix = ByMember(np.zeros((0, matrices.graph.arcs), np.int64))
        like = Experiment(
            matrices.graph, no_matrix, matrices.timing, matrices.start.ticks.values, matrices.measures
        )
        super().__init__(Study({}, [replace(like, ranks=matrices.ranks, resolution=0)]))
        self.matrices, self.choice, self.rounded_transient = matrices, choice, 0

    def fitted(self, first: int, size: int, batch: int) -> int:
        entries = DEVICE_ENTRIES if on_device(self.matrices.array) else HOST_ENTRIES
        return min(size, max(entries // self.matrices.graph.cells**2, 1))

    def job(self, task: Task, local: bool) -> Job:
        parts = None
        if on_device(
            array := self.matrices.array
        ):  # in order with the caller's stream, and before the workers'
            parts = self.choice.run(
                lambda backend: self.matrices.parts(task.first, task.size, backend.ticks)
            )[1]
            array.device.synchronize()
        return partial(_evaluate, self.matrices, parts)

    def accept(self, task: Task, backend: str, result: Found) -> None:
        super().accept(task, backend, result.columns)
        self.study = Study({}, [max(self.study.experiments[0], result.coarsest, key=_coarseness)])
        self.rounded_transient = max(self.rounded_transient, result.rounded_transient)
