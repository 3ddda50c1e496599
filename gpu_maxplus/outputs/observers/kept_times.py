"""The update times themselves, in some of the cycles."""

from dataclasses import dataclass

import numpy as np

from cpu_reference.observers import Recorder
from cpu_reference.observers.kept_times import TimesRecorder
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.model import Model
from ..observations import Column, KernelRun, Observer, Parameter


@dataclass(frozen=True)
class KeptTimes(Observer):
    name = "kept_times"
    kept: tuple[range, ...]  # ranges of cycles, which rise and do not overlap

    def columns(self, model: Model) -> dict[str, Column]:
        return {"times": Column((sum(map(len, self.kept)), model.graph.cells), np.int64)}

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        first_rows = np.cumsum([0, *map(len, self.kept)], dtype=np.int64)  # one more than there are ranges
        starts = np.array([cycles.start for cycles in self.kept], np.int64)
        return {
            "starts": starts,
            "first_rows": first_rows,
            "ranges": len(starts),
            "rows": int(first_rows[-1]),
        }

    def cycles(self, window: Window) -> range:
        return range(self.kept[0].start, window.cycles + 1)

    def shortened(self, window: Window) -> Observer:
        return KeptTimes((range(window.cycles - 1, window.cycles + 1),))

    def recorder(self, batch: Batch, window: Window) -> Recorder:
        return TimesRecorder(self.kept, len(batch.members), batch.model.graph.cells)
