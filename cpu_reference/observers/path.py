"""The longest path through the cycles."""

import math
from typing import NamedTuple

import numpy as np

from ..graph import EPS, Systems
from ..recurrence import Cycle, Rings, Window
from ..waves import Pass, waves
from . import Columns, Recorder, Sums

PERTURBATION_BITS = 10


class Tracing(NamedTuple):
    """How paths are traced back: in stretches of cycles, so that memory does not grow with the run."""

    length: int  # the cycles in a stretch, a power of two
    # The last cycles of a stretch, in which a path is traced but not counted. The next stretch counts them.
    overlap: int
    last: int  # the cycle with which the last stretch ends
    ends: np.ndarray  # without a timetable: the cells at which the longest path may end
    # Ties are broken by an infinitesimal perturbation of the first `perturbed_arcs` weights, times `tie_sign`.
    tie_sign: int = 0
    perturbed_arcs: int = 0
    # Whether the path ends at the latest of the `ends`. If not, it ends where the perturbations have added most, so
    # that they also choose between circuits that are equally slow but never wait for each other.
    ends_latest: bool = True


def strides(count: int) -> np.ndarray:
    """The fractional parts of the square roots of the first primes, in 32 bits."""
    is_prime = np.ones(20 * count + 20, dtype=bool)
    for number in range(2, math.isqrt(len(is_prime)) + 1):
        is_prime[number * number :: number] = False
    primes = 2 + np.flatnonzero(is_prime[2:])[:count]
    return (np.sqrt(primes) % 1 * 2**32).astype(np.uint32)


def perturbations(members: np.ndarray, tracing: Tracing, arcs: int) -> np.ndarray:
    """Each arc's perturbation in each member: an odd number, which is negative as often as positive.

    From member to member they follow Richtmyer's sequence. That spreads them more evenly than random numbers would.
    """
    phases = np.outer(strides(tracing.perturbed_arcs), (members + 1).astype(np.uint32)).astype(np.int64)
    odd = 2 * (phases >> 32 - PERTURBATION_BITS) + 1 - 2**PERTURBATION_BITS
    return np.pad(tracing.tie_sign * odd, ((0, arcs - len(odd)), (0, 0)))


class _Offsets:
    """What the perturbations add to each event's time: the greatest sum along a path of arcs that set a time."""

    def __init__(self, shape: Systems, numbers: np.ndarray, tracing: Tracing) -> None:
        self._shape, self._tokens = shape, np.minimum(shape.tokens, tracing.last)
        self._rings = Rings(shape.cells, shape.sources, self._tokens)
        self._past = np.zeros((self._rings.size, shape.members), dtype=np.int64)
        self._perturbations = perturbations(numbers, tracing, len(shape.targets))
        self._pass = Pass(shape, has_epsilon=True)

    def advance(self, k: int, sets_time: np.ndarray) -> np.ndarray:
        """Takes the arcs that set their cells' times in cycle k, and returns those that still do when perturbed."""
        shape, past = self._shape, self._past
        now, sent = self._rings.place(slice(None), k), self._rings.place(shape.sources, k - self._tokens)
        waited = shape.over_inputs(sets_time.astype(np.int64), lambda group, cells: group.max(axis=0), 0)
        self._pass.update(
            past, now, sent, np.where(sets_time, self._perturbations, EPS), np.where(waited, EPS, 0)
        )
        return sets_time & (past[sent] + self._perturbations == past[now[shape.targets]])

    def at(self, k: int) -> np.ndarray:
        return self._past[self._rings.place(slice(None), k)]


class PathRecorder(Recorder):
    """`path`: for each arc, the time that the longest path spends on it in the measured cycles.

    The path leads back from the latest of the `ends`, always by an arc whose arrival is its cell's time. With a
    timetable, one leads back from each late event to an event that is on time, and `path` counts those that pass.
    Of arcs that tie even when perturbed, the first and the last are taken in turn.
    """

    def __init__(
        self, window: Window, shape: Systems, numbers: np.ndarray, tracing: Tracing, timed: np.ndarray | None
    ) -> None:
        self.window, self.shape, self.tracing, self.timed = window, shape, tracing, timed
        self.parity, self.waves = numbers.astype(np.int64) % 2, waves(shape)
        self.offsets = _Offsets(shape, numbers, tracing) if tracing.tie_sign else None
        self.tokens = np.minimum(shape.tokens, tracing.length)  # a longer arc leaves the stretch anyway
        self.rings = Rings(shape.cells, shape.sources, self.tokens)
        self.sums, self.begun = Sums(len(shape.targets), shape.members), window.burn_in
        # For each cycle: the arc that each cell waited for, or -1, and its weight.
        self.taken: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def see(self, cycle: Cycle) -> None:
        k, shape, (length, overlap, last, *_) = cycle.k, self.shape, self.tracing
        if not (0 if self.offsets else self.window.burn_in) < k <= last:
            return
        sets_time = (cycle.arrivals == cycle.x[shape.targets]) & (cycle.x != cycle.due)[shape.targets]
        if self.offsets:
            sets_time = self.offsets.advance(k, sets_time)
        if k <= self.window.burn_in:
            return
        arcs = np.arange(len(shape.targets), dtype=np.int32)[:, None]
        sign = np.where((self.parity + k) % 2, 1, -1).astype(np.int32)
        none = -len(arcs)
        offers = np.where(sets_time, sign * arcs, none)
        best = shape.over_inputs(offers, lambda group, cells: group.max(axis=0), none)
        taken = np.where(best == none, -1, sign * best)
        self.taken[k] = taken, np.take_along_axis(cycle.weights, taken, axis=0)
        if k in (last, self.begun + length):
            counted = self.window.cycles if k == last else k - overlap
            self._trace(cycle, counted)
            self.taken, self.begun = {n: kept for n, kept in self.taken.items() if n > counted}, counted

    def _end_cells(self, end: Cycle) -> np.ndarray:
        """The cell at which each member's path ends. Of those that tie, it is the one that a cycle updates last."""
        order = np.concatenate([wave.cells for wave in self.waves])[::-1]
        order = order[self.tracing.ends[order]]
        times = end.x[order] if self.tracing.ends_latest else np.zeros_like(end.x[order])
        offsets = self.offsets.at(end.k)[order] if self.offsets else 0
        return order[np.where(times == times.max(axis=0), offsets, EPS).argmax(axis=0)]

    def _trace(self, end: Cycle, counted: int) -> None:
        shape, rings = self.shape, self.rings
        # How many paths have reached each event.
        paths = np.zeros((rings.size, shape.members), dtype=np.int64)
        if self.timed is None:
            paths[rings.place(self._end_cells(end), end.k), np.arange(shape.members)] = 1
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
