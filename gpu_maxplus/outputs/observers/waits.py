"""How long each arc's arrival waits for its cell to go on. This is the example to copy for a new observer.

An observer has three files, which have one name:

    gpu_maxplus/outputs/observers/waits.py    this declaration
    cpu_reference/observers/waits.py          its NumPy twin
    gpu_maxplus/kernels/observers/waits.cuh   its kernel, a structure with the name of the class here

Nothing else lists it. A report passes it to `Observations`, and the back ends take all that they need from here.
"""

from dataclasses import dataclass

import numpy as np

from cpu_reference.observers import Recorder
from cpu_reference.observers.waits import WaitsRecorder
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.model import Model
from ..base import Columns, Total
from ..observations import Column, KernelRun, Observer
from ..ratios import Ratio


# An observer that takes options has them as fields, as Lateness does, and gives them to its kernel in `parameters`.
@dataclass(frozen=True)
class Waits(Observer):
    # The kernel finds its columns, parameters and scratch memory in `run.observers.waits`, a structure that is
    # generated from the methods below.
    name = "waits"

    # Each column becomes a pointer in that structure. The pointer is null if the caller does not want the column.
    def columns(self, model: Model) -> dict[str, Column]:
        return {
            "waits": Column((model.graph.arcs,)),  # the sum of each arc's waits, in ticks
            "elapsed": Column((model.graph.cells,)),  # how far each cell's time moves on, in ticks
            "longest": Column((model.graph.arcs,)),  # each arc's longest wait, in ticks
        }

    # A block called "sums" becomes the field `sums_at`, the number of its first row. A sum takes two rows.
    def scratch(self, run: KernelRun) -> dict[str, int]:
        return {"sums": 2 * run.model.graph.arcs, "longest": run.model.graph.arcs}

    # The twin returns the same columns, and the tests hold the kernel equal to it.
    def recorder(self, batch: Batch, window: Window) -> Recorder:
        return WaitsRecorder(window, batch.systems())

    # Totals are added up over batches and workers, so they must not depend on the order. A Ratio's sums are exact.
    def totals(self, model: Model, columns: Columns) -> dict[str, Total]:
        elapsed, graph = columns["elapsed"], model.graph
        growth_of_wait = elapsed[:, graph.targets] - elapsed[:, graph.fixed_sources]
        return {
            "wait": Ratio.of(columns["waits"]),
            "gain": Ratio.of(growth_of_wait),
            "longest": Greatest(len(elapsed), columns["longest"].max(axis=0)),
        }


@dataclass(frozen=True)
class Greatest:
    """The greatest value of each item in some members. It is a Total, and has no standard error."""

    members: int
    values: np.ndarray

    def __add__(self, other: "Greatest") -> "Greatest":
        return Greatest(self.members + other.members, np.maximum(self.values, other.values))

    def estimate(self, unit: float = 1) -> tuple[np.ndarray, np.ndarray]:
        return unit * self.values, np.full(len(self.values), np.nan)
