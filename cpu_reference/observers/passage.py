"""How parts pass through a line. Part k enters at x_entry(k), and leaves at x_exit(k)."""

import numpy as np

from ..recurrence import Cycle, Window
from . import Columns, Recorder, Sums


class PassageRecorder(Recorder):
    """`lead_time` is the mean time inside of the measured parts.

    `throughput` is their number, and `wip` the sum of their times inside, each over the time in which they left. A
    quotient by a random time is too high on average, by a share that falls as 1 / steps. The two halves of the measured
    cycles have twice that bias, so twice the whole less their mean has none of that order. This is Quenouille's
    jackknife.
    """

    def __init__(self, window: Window, members: int, entry: int, exit: int, scale: int) -> None:
        self.window, self.entry, self.exit, self.scale = window, entry, exit, scale
        self.marks = (window.burn_in, window.burn_in + window.steps // 2, window.cycles)
        self.left = np.zeros((3, members), np.int64)  # when the parts at the marks left
        self.inside = Sums(2, members)  # the times inside, in each half

    def wants(self, k: int) -> bool:
        return self.marks[0] <= k <= self.marks[2]

    def see(self, cycle: Cycle) -> None:
        if self.window.measures(cycle.k):
            half = int(cycle.k > self.marks[1])
            self.inside.add(cycle.x[self.exit] - cycle.x[self.entry], slice(half, half + 1))
        self.left[np.equal(self.marks, cycle.k)] = cycle.x[self.exit]

    def columns(self) -> Columns:
        counts, spans = np.diff(self.marks).astype(float), np.diff(self.left, axis=0).astype(float)
        inside, steps = self.inside.totals().T, float(self.window.steps)

        def per_tick(amounts: np.ndarray) -> np.ndarray:
            with np.errstate(divide="ignore", invalid="ignore"):
                whole = (amounts[0] + amounts[1]) / (spans[0] + spans[1])
                halves = (counts[0] * amounts[0] / spans[0] + counts[1] * amounts[1] / spans[1]) / steps
                corrected = np.where((spans > 0).all(axis=0), 2 * whole - halves, whole)
            return np.where(amounts[0] + amounts[1] == 0, 0, corrected)

        return {
            "throughput": per_tick(counts) * self.scale,
            "lead_time": (inside[0] + inside[1]) / (steps * self.scale),
            "wip": per_tick(inside),
        }
