"""The time at which the last cycle ends."""

import numpy as np

from ..graph import finite
from ..recurrence import Cycle, Window
from . import Columns, Recorder


class FinishRecorder(Recorder):
    """`finish`: the latest time of the last cycle, in the user's units."""

    def __init__(self, window: Window, scale: int, origin: float) -> None:
        self.window, self.scale, self.origin = window, scale, origin

    def wants(self, k: int) -> bool:
        return k == self.window.cycles

    def see(self, cycle: Cycle) -> None:
        if self.wants(cycle.k):
            self.latest = cycle.x.max(axis=0)

    def columns(self) -> Columns:
        return {"finish": np.where(finite(self.latest), self.latest / self.scale + self.origin, -np.inf)}
