"""What is recorded of the `recurrence`. Each observer is shown the cycles in order, and then gives its columns.

Cycles burn_in + 1 .. burn_in + steps are the measured ones. Columns have a row for each member.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from . import growth
from .graph import EPS, Systems, finite
from .recurrence import Cycle, Rings, waves

Columns = dict[str, np.ndarray]
LOW_BITS = 30


class Window(NamedTuple):
    """The cycles that are run: `burn_in` that are not measured, and then `steps` that are."""

    burn_in: int = 0
    steps: int = 0

    @property
    def cycles(self) -> int:
        return self.burn_in + self.steps

    def measures(self, k: int) -> bool:
        return self.burn_in < k <= self.cycles


class Observer(Protocol):
    def see(self, cycle: Cycle) -> None: ...

    def columns(self) -> Columns: ...


class Sums:
    """Sums of integers, each kept in two parts so that it cannot overflow."""

    def __init__(self, items: int, members: int) -> None:
        self.low, self.high = np.zeros((2, items, members), dtype=np.int64)

    def add(self, amounts: np.ndarray, at: tuple[np.ndarray, ...] | slice = slice(None)) -> None:
        self.low[at] += amounts & 2**LOW_BITS - 1
        self.high[at] += amounts >> LOW_BITS

    def totals(self) -> np.ndarray:
        """As floats (members, items), which are exact up to 2**53."""
        carried, low = np.divmod(self.low, 2**LOW_BITS)
        return ((self.high + carried) * 2.0**LOW_BITS + low).T


class Pacing(NamedTuple):
    """How the time of a network's slowest part is read. `growth` gives the reasons."""

    turns: np.ndarray  # each cell's cyclic class, or -1 if it is no cell of that part
    period: int  # the number of classes
    reach: int  # how many cycles a reading looks back over
    slope: int  # what is added to a time for each cycle that it lies back
    offsets: np.ndarray  # what is added to each cell's times


class Growth:
    """`cycletime`, the mean advance of the classes' latest times, and `drift`, that of their lead over the earliest."""

    def __init__(self, window: Window, members: int, pacing: Pacing, scale: int) -> None:
        self.window, self.pacing, self.scale = window, pacing, scale
        self.cells = np.flatnonzero(pacing.turns >= 0)
        # For the two ends of the window and each class: the latest time, and minus the earliest
        self.ends = np.full((2, 2, pacing.period, members), EPS)

    def see(self, cycle: Cycle) -> None:
        turns, period, reach, slope, offsets = self.pacing
        for ends, mark in zip(self.ends, (self.window.burn_in, self.window.cycles)):
            if 0 <= (lag := mark - cycle.k) < reach:
                x, classes = cycle.x[self.cells], (turns[self.cells] + lag) % period
                for end, sign in zip(ends, (1, -1)):
                    times = sign * (x + offsets[self.cells, None] + lag * slope)
                    np.maximum.at(end, classes, np.where(finite(x), times, EPS))

    def columns(self) -> Columns:
        latest, earliest = self.ends[:, 0].sum(axis=1), -self.ends[:, 1].sum(axis=1)
        level, spread = growth.class_means(latest, latest - earliest, self.pacing.period)
        return growth.columns(level[1] - level[0], spread[1] - spread[0], self.window.steps, self.scale)


class Times:
    """`times`: x(k) for the cycles in some ranges, which rise and do not overlap, as (members, cycles, cells)."""

    def __init__(self, kept: Sequence[range], members: int, cells: int) -> None:
        self.kept, self.row = kept, 0
        self.times = np.empty((members, sum(map(len, kept)), cells), dtype=np.int64)

    def see(self, cycle: Cycle) -> None:
        if any(cycle.k in some for some in self.kept):
            self.times[:, self.row] = cycle.x.T
            self.row += 1

    def columns(self) -> Columns:
        return {"times": self.times}


class Finish:
    """`finish`: the latest time of the last cycle, in the user's units."""

    def __init__(self, window: Window, scale: int, origin: float) -> None:
        self.window, self.scale, self.origin = window, scale, origin

    def see(self, cycle: Cycle) -> None:
        if cycle.k == self.window.cycles:
            self.latest = cycle.x.max(axis=0)

    def columns(self) -> Columns:
        return {"finish": np.where(finite(self.latest), self.latest / self.scale + self.origin, -np.inf)}


class Waits:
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


class Lateness:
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


class Tracing(NamedTuple):
    """Paths are followed back in stretches, so that memory does not grow with the run."""

    length: int  # of a stretch, in cycles; a power of two
    overlap: (
        int  # the last cycles of a stretch, in which a path only finds its way. The next stretch counts them.
    )
    last: int  # the cycle with which the last stretch ends
    ends: np.ndarray  # without a timetable: the cells at which the longest path may end


class Path:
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
        self.taken: dict[
            int, tuple[np.ndarray, np.ndarray]
        ] = {}  # by cycle: each cell's arc or -1, and its weight

    def see(self, cycle: Cycle) -> None:
        k, shape, (length, overlap, last, _) = cycle.k, self.shape, self.tracing
        if not self.window.burn_in < k <= last:
            return
        arcs = np.arange(len(shape.targets), dtype=np.int32)[:, None]
        sign = np.where((self.parity + k) % 2, 1, -1).astype(np.int32)
        offers = np.where(cycle.arrivals == cycle.x[shape.targets], sign * arcs, none := -len(arcs))
        best = shape.over_inputs(offers, lambda group, cells: group.max(axis=0), none)
        taken = np.where((best == none) | (cycle.x == cycle.due), -1, sign * best)
        self.taken[k] = taken, np.take_along_axis(cycle.weights, taken, axis=0)
        if k in (last, self.begun + length):
            counted = self.window.cycles if k == last else k - overlap
            self._trace(cycle, counted)
            self.taken, self.begun = {n: kept for n, kept in self.taken.items() if n > counted}, counted

    def _trace(self, end: Cycle, counted: int) -> None:
        shape, rings = self.shape, self.rings
        paths = np.zeros((rings.size, shape.members), dtype=np.int64)  # how many have come to each event
        if self.timed is None:  # of cells that tie, the one that a cycle takes last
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
