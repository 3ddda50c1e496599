"""The mean advance of the slowest part of a network."""

from typing import NamedTuple

import numpy as np

from .. import growth
from ..graph import EPS, finite
from ..recurrence import Cycle, Window
from . import Columns, Recorder


class Pacing(NamedTuple):
    """How the time of a network's slowest part is read. `growth` gives the reasons."""

    turns: np.ndarray  # each cell's cyclic class, or -1 if it is no cell of that part
    period: int  # the number of classes
    reach: int  # how many cycles a reading looks back over
    slope: int  # what is added to a time for each cycle that it lies back
    offsets: np.ndarray  # what is added to each cell's times


class GrowthRecorder(Recorder):
    """`cycletime`, the mean advance of the classes' latest times, and `drift`, that of their lead over the earliest."""

    def __init__(self, window: Window, members: int, pacing: Pacing, scale: int) -> None:
        self.window, self.pacing, self.scale = window, pacing, scale
        self.cells = np.flatnonzero(pacing.turns >= 0)
        # For the two ends of the window and each class: the latest time, and minus the earliest
        self.ends = np.full((2, 2, pacing.period, members), EPS)

    def wants(self, k: int) -> bool:
        return (
            0 <= self.window.burn_in - k < self.pacing.reach
            or 0 <= self.window.cycles - k < self.pacing.reach
        )

    def see(self, cycle: Cycle) -> None:
        turns, period, reach, slope, offsets = self.pacing
        for ends, mark in zip(self.ends, (self.window.burn_in, self.window.cycles)):
            lag = mark - cycle.k
            if 0 <= lag < reach:
                x, classes = cycle.x[self.cells], (turns[self.cells] + lag) % period
                for end, sign in zip(ends, (1, -1)):
                    times = sign * (x + offsets[self.cells, None] + lag * slope)
                    np.maximum.at(end, classes, np.where(finite(x), times, EPS))

    def columns(self) -> Columns:
        latest, earliest = self.ends[:, 0].sum(axis=1), -self.ends[:, 1].sum(axis=1)
        level, spread = growth.class_means(latest, latest - earliest, self.pacing.period)
        return growth.columns(level[1] - level[0], spread[1] - spread[0], self.window.steps, self.scale)
