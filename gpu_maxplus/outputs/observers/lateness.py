"""How late the events run against a timetable."""

from dataclasses import dataclass

import numpy as np

from cpu_reference.graph import finite
from cpu_reference.observers import Recorder
from cpu_reference.observers.lateness import LatenessRecorder
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.model import Model
from ..base import Columns, Total
from ..observations import Column, KernelRun, Observer, Parameter
from ..ratios import Ratio


@dataclass(frozen=True)
class Lateness(Observer):
    name = "lateness"
    within: int = 0  # the most ticks by which an event may be late and still count as punctual

    def columns(self, model: Model) -> dict[str, Column]:
        by_cell = Column((model.graph.cells,))
        return {"late": by_cell, "punctual": by_cell, "lateness": Column()}

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        events = run.window.steps * int(_has_a_time(run.model).sum())
        return {"within": min(self.within, 2**30 if run.narrow else 2**62), "events": events}

    def scratch(self, run: KernelRun) -> dict[str, int]:
        return dict.fromkeys(("late", "punctual"), 2 * run.model.graph.cells)

    def recorder(self, batch: Batch, window: Window) -> Recorder:
        model = batch.model
        return LatenessRecorder(window, len(batch.members), _has_a_time(model), self.within, model.scale)

    def totals(self, model: Model, columns: Columns) -> dict[str, Total]:
        return {name: Ratio.of(columns[name]) for name in ("late", "punctual")}


def _has_a_time(model: Model) -> np.ndarray:
    """Which cells have a time in the timetable."""
    assert model.timetable
    return finite(model.timetable.due)
