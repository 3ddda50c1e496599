"""The longest path through the cycles."""

from typing import NamedTuple

import numpy as np

from ..graph import Systems
from ..recurrence import Cycle, Rings, Window
from ..waves import waves
from . import Columns, Recorder, Sums


class Tracing(NamedTuple):
    """How paths are traced back: in stretches of cycles, so that memory does not grow with the run."""

    length: int  # the cycles in a stretch, a power of two
    # The last cycles of a stretch, in which a path is traced but not counted. The next stretch counts them.
    overlap: int
    last: int  # the cycle with which the last stretch ends
    ends: np.ndarray  # without a timetable: the cells at which the longest path may end


class PathRecorder(Recorder):
    """`path`: for each arc, the time that the longest path spends on it in the measured cycles.

    The path leads back from the latest of the `ends`, always by an arc whose arrival is its cell's time. With a
    timetable, one leads back from each late event to an event that is on time, and `path` counts those that pass.
    Of arcs that tie, the first and the last are taken in turn, so that neither is favoured.
    """

    def __init__(
        self, window: Window, shape: Systems, numbers: np.ndarray, tracing: Tracing, timed: np.ndarray | None
    ) -> None:
        self.window, self.shape, self.tracing, self.timed = window, shape, tracing, timed
        self.parity, self.waves = numbers.astype(np.int64) % 2, waves(shape)
        self.tokens = np.minimum(shape.tokens, tracing.length)  # a longer arc leaves the stretch anyway
        self.rings = Rings(shape.cells, shape.sources, self.tokens)
        self.sums, self.begun = Sums(len(shape.targets), shape.members), window.burn_in
        # For each cycle: the arc that each cell waited for, or -1, and its weight.
        self.taken: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def see(self, cycle: Cycle) -> None:
        k, shape, (length, overlap, last, _) = cycle.k, self.shape, self.tracing
        if not self.window.burn_in < k <= last:
            return
        arcs = np.arange(len(shape.targets), dtype=np.int32)[:, None]
        sign = np.where((self.parity + k) % 2, 1, -1).astype(np.int32)
        none = -len(arcs)
        offers = np.where(cycle.arrivals == cycle.x[shape.targets], sign * arcs, none)
        best = shape.over_inputs(offers, lambda group, cells: group.max(axis=0), none)
        taken = np.where((best == none) | (cycle.x == cycle.due), -1, sign * best)
        self.taken[k] = taken, np.take_along_axis(cycle.weights, taken, axis=0)
        if k in (last, self.begun + length):
            counted = self.window.cycles if k == last else k - overlap
            self._trace(cycle, counted)
            self.taken, self.begun = {n: kept for n, kept in self.taken.items() if n > counted}, counted

    def _trace(self, end: Cycle, counted: int) -> None:
        shape, rings = self.shape, self.rings
        # How many paths have reached each event.
        paths = np.zeros((rings.size, shape.members), dtype=np.int64)
        if self.timed is None:  # of the cells that tie, take the one that a cycle updates last
            order = np.concatenate([wave.cells for wave in self.waves])[::-1]
            order = order[self.tracing.ends[order]]
            paths[rings.place(order[end.x[order].argmax(axis=0)], end.k), np.arange(shape.members)] = 1
        for k in range(end.k, self.begun, -1):
            (taken, weights), now = self.taken[k], rings.place(slice(None), k)
            if self.timed is not None:
                paths[now] += self.timed[:, None]
            sent = rings.place(shape.sources, k - self.tokens)
            for cells, _, _ in reversed(self.waves):
                rows, members = np.nonzero((paths[now[cells]] > 0) & (taken[cells] >= 0))
                at = cells[rows], members
                arcs, count = taken[at], paths[now[at[0]], members]
                np.add.at(paths, (sent[arcs], members), count)
                if k <= counted:
                    self.sums.add(weights[at] if self.timed is None else count, (arcs, members))
            paths[now] = 0

    def columns(self) -> Columns:
        return {"path": self.sums.totals()}
