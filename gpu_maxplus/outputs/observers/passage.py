"""How parts pass through a line: its throughput, its lead time and its work in progress."""

from dataclasses import dataclass

from cpu_reference.observers import Recorder
from cpu_reference.observers.passage import PassageRecorder
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.model import Model
from ..observations import Column, KernelRun, Observer, Parameter


@dataclass(frozen=True)
class Passage(Observer):
    name = "passage"

    def columns(self, model: Model) -> dict[str, Column]:
        return dict.fromkeys(("throughput", "lead_time", "wip"), Column())

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        assert run.model.graph.flow
        return {"entry": run.model.graph.flow.entry, "exit": run.model.graph.flow.exit}

    def scratch(self, run: KernelRun) -> dict[str, int]:
        # Four sums of two rows each; and three times of 64 bits, which may take two rows each too.
        return {"sums": 8, "marks": 6}

    def recorder(self, batch: Batch, window: Window) -> Recorder:
        flow = batch.model.graph.flow
        assert flow
        return PassageRecorder(window, len(batch.members), flow.entry, flow.exit, batch.model.scale)
