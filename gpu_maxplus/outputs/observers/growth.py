"""The cycletime under redrawn delays, where one part of the network is known to set it."""

from dataclasses import dataclass

import numpy as np

from cpu_reference.observers import Recorder
from cpu_reference.observers.growth import GrowthRecorder, Pacing
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.model import Model
from ..observations import Column, KernelRun, Observer, Parameter


@dataclass(frozen=True, eq=False)
class Growth(Observer):
    name = "growth"
    pacing: Pacing

    def columns(self, model: Model) -> dict[str, Column]:
        exact = Column(dtype=np.int64)
        return {"cycletime": Column(), "cycletime_num": exact, "cycletime_den": exact, "drift": Column()}

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        turns, period, reach, slope, offsets = self.pacing
        is_plain = period == 1 and not (turns.any() or offsets.any())  # then the kernel is given no arrays
        cells = slice(0 if is_plain else None)
        return {
            "turns": turns[cells].astype(np.int32),
            "offsets": offsets[cells].astype(np.int64),
            "period": period,
            "reach": reach,
            "slope": slope,
        }

    def scratch(self, run: KernelRun) -> dict[str, int]:
        """Its scratch memory: each cyclic class has four times of 64 bits, which take two rows each in 32-bit lanes."""
        return {"classes": (8 if run.narrow else 4) * self.pacing.period}

    def cycles(self, window: Window) -> range:
        return range(window.burn_in + 1 - self.pacing.reach, window.cycles + 1)

    def recorder(self, batch: Batch, window: Window) -> Recorder:
        return GrowthRecorder(window, len(batch.members), self.pacing, batch.model.scale)
