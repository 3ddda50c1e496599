"""How long each arc's arrival waits for its cell to go on."""

import numpy as np

from ..graph import Systems, finite
from ..recurrence import Cycle, Window
from . import Columns, Recorder, Sums


class WaitsRecorder(Recorder):
    """An arc's wait is x_i(k) less its arrival. `waits` is their sum for each arc, and `longest` the greatest.

    `elapsed` is how far each cell's time moves on.
    An arrival or a time that is ε counts as no wait, and as the time 0.
    """

    def __init__(self, window: Window, shape: Systems) -> None:
        self.window, self.targets = window, shape.targets
        self.sums = Sums(len(shape.targets), shape.members)
        self.longest = np.full((len(shape.targets), shape.members), -np.inf)
        self.elapsed = np.zeros((shape.cells, shape.members))

    def see(self, cycle: Cycle) -> None:
        if self.window.measures(cycle.k):
            times = cycle.x[self.targets]
            waits = np.where(finite(cycle.arrivals) & finite(times), times - cycle.arrivals, 0)
            self.sums.add(waits)
            np.maximum(self.longest, waits, out=self.longest)
        if cycle.k in (self.window.burn_in, self.window.cycles):
            self.elapsed = np.where(finite(cycle.x), cycle.x, 0) - self.elapsed

    def columns(self) -> Columns:
        return {"waits": self.sums.totals(), "elapsed": self.elapsed.T, "longest": self.longest.T}
