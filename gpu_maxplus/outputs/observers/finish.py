"""The time at which the last cycle ends."""

from dataclasses import dataclass

from cpu_reference.observers import Recorder
from cpu_reference.observers.finish import FinishRecorder
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.model import Model
from ..observations import Column, KernelRun, Observer, Parameter


@dataclass(frozen=True)
class Finish(Observer):
    name = "finish"

    def columns(self, model: Model) -> dict[str, Column]:
        return {"finish": Column()}

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        return {"origin": float(run.model.origin)}

    def recorder(self, batch: Batch, window: Window) -> Recorder:
        return FinishRecorder(window, batch.model.scale, float(batch.model.origin))
