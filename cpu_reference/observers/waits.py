"""How long each arc's arrival waits for its cell to go on."""

import numpy as np

from ..graph import Systems, finite
from ..recurrence import Cycle, Window
from . import Columns, Sums


class WaitsRecorder:
    """`waits`: for each arc, the sum of x_i(k) less its arrival. `elapsed`: how far each cell's time moves on.

    An arrival or a time that is ε counts as no wait, and as the time 0.
    """

    def __init__(self, window: Window, shape: Systems) -> None:
        self.window, self.targets = window, shape.targets
        self.sums = Sums(len(shape.targets), shape.members)
        self.elapsed = np.zeros((shape.cells, shape.members))

    def see(self, cycle: Cycle) -> None:
        if self.window.measures(cycle.k):
            times = cycle.x[self.targets]
            self.sums.add(np.where(finite(cycle.arrivals) & finite(times), times - cycle.arrivals, 0))
        if cycle.k in (self.window.burn_in, self.window.cycles):
            self.elapsed = np.where(finite(cycle.x), cycle.x, 0) - self.elapsed

    def columns(self) -> Columns:
        return {"waits": self.sums.totals(), "elapsed": self.elapsed.T}
