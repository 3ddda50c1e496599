"""How late the events run against a timetable."""

import numpy as np

from ..recurrence import Cycle, Window
from . import Columns, Recorder, Sums


class LatenessRecorder(Recorder):
    """`late`: each cell's sum of x_i(k) less its time in the timetable. `punctual`: how often that is at most `within`.

    `lateness` is the mean over the measured cycles and the cells that have times, in the user's units.
    """

    def __init__(self, window: Window, members: int, timed: np.ndarray, within: int, scale: int) -> None:
        self.window, self.timed, self.within, self.scale = window, timed, within, scale
        self.late, self.punctual = Sums(len(timed), members), Sums(len(timed), members)

    def see(self, cycle: Cycle) -> None:
        if self.window.measures(cycle.k):
            late = np.where(self.timed[:, None], cycle.x - cycle.due, 0)
            self.late.add(late)
            self.punctual.add((late <= self.within).astype(np.int64))

    def columns(self) -> Columns:
        late, events = self.late.totals(), self.window.steps * int(self.timed.sum())
        mean = np.cumsum(late, axis=1)[:, -1] / (float(events) * self.scale)  # summed in order, as kernels do
        return {"late": late, "punctual": self.punctual.totals(), "lateness": mean}
