"""Boolean automata: synchronous, waiting for some of their inputs, or driven by clocks.

States are uint8, (cells, members). A history is (cycles + 1, cells, members), of times or of states.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import progress
from .graph import Systems
from .status import UNKNOWN


@dataclass(frozen=True, eq=False)
class Tables:
    """Cell i's next state is entries[offsets[i] + the sum of place[a] over its arcs a that carry a 1].

    `entries` is (size,), or (size, members) when each member has its own rule.
    """

    place: np.ndarray
    offsets: np.ndarray
    entries: np.ndarray

    def take(self, members: np.ndarray) -> "Tables":
        return self if self.entries.ndim == 1 else replace(self, entries=self.entries[:, members])

    @cached_property
    def _narrow(self) -> tuple[np.ndarray, np.ndarray]:
        dtype = np.min_scalar_type(len(self.entries))
        return self.place.astype(dtype)[:, None], self.offsets.astype(dtype)[:, None]

    def apply(self, systems: Systems, carried: np.ndarray) -> np.ndarray:
        """Every cell's next state, from the bit that each arc carries."""
        place, offsets = self._narrow
        index = offsets + systems.over_inputs(carried * place, lambda group, _: group.sum(0, place.dtype), 0)
        return (
            self.entries.take(index) if self.entries.ndim == 1 else np.take_along_axis(self.entries, index, 0)
        )

    def step(self, systems: Systems, state: np.ndarray) -> np.ndarray:
        return self.apply(systems, systems.send(state))


def synchronous(systems: Systems, tables: Tables, state: np.ndarray, cycles: int) -> np.ndarray:
    states = np.empty((cycles + 1, *state.shape), dtype=np.uint8)
    states[0] = state
    for k in progress.counting(cycles):
        states[k + 1] = tables.step(systems, states[k])
    return states


def waiting(
    cycle: Callable[[int], Systems], tables: Tables, x0: np.ndarray, state: np.ndarray, cycles: int
) -> tuple[np.ndarray, np.ndarray]:
    """The times and states of an automaton whose cells apply their rule to the inputs that have arrived.

    The other inputs read 0.
    """
    times = np.empty((cycles + 1, *state.shape), dtype=np.int64)
    states = np.empty(times.shape, dtype=np.uint8)
    times[0], states[0] = x0[:, None], state
    for k in progress.counting(cycles):
        systems = cycle(k)
        times[k + 1], carried = systems.step(times[k]), systems.send(states[k])
        if systems.ranks is not None:
            carried = carried & (systems.arrivals(times[k]) <= times[k + 1][systems.targets])
        states[k + 1] = tables.apply(systems, carried)
    return times, states


def clocked(systems: Systems, tables: Tables, times: np.ndarray, state: np.ndarray) -> np.ndarray:
    """States when cell i's update k reads its inputs as they stand just before times[k, i].

    Each cell's times rise strictly. States later than the earliest time of the last row mean nothing.
    """
    last, every = len(times) - 1, np.arange(state.shape[1])
    cells = np.arange(systems.cells)[:, None]
    sources = systems.sources.reshape(len(systems.sources), -1)
    states = np.zeros(times.shape, dtype=np.uint8)
    states[0] = state
    done = np.zeros(state.shape, dtype=np.int64)  # each cell's latest update that has been worked out
    # The update of its source that each arc will carry.
    read = np.zeros(systems.weights.shape, dtype=np.int64)
    while (done < last).any():
        progress.report(done.min() / last)
        due = times[np.minimum(done + 1, last), cells, every][systems.targets]
        while True:
            stale = (read < last) & (times[np.minimum(read + 1, last), sources, every] < due)
            if not stale.any():
                break
            read += stale
        blocked = np.logical_or.reduceat(systems.send(done) < read, systems.starts[:-1], axis=0)
        i, member = np.nonzero((done < last) & ~blocked)
        done[i, member] += 1
        states[done[i, member], i, member] = tables.apply(systems, states[read, sources, every])[i, member]
    return states


def attractor(
    systems: Systems, tables: Tables, state: np.ndarray, max_steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """The transient and period of the synchronous orbit; UNKNOWN where their sum passes `max_steps`."""
    transient, period = np.full((2, state.shape[1]), UNKNOWN)
    # Brent's cycle detection: compare each state with a mark that moves at each power of two.
    waiting, mark, window = np.arange(state.shape[1]), state, 1
    while len(waiting) and window < 2 * max_steps + 2:
        part, rules, now = systems.take(waiting), tables.take(waiting), mark
        found = np.zeros(len(waiting), dtype=np.int64)
        for span in range(1, min(window, max_steps) + 1):
            progress.report_search()
            now = rules.step(part, now)
            found[(found == 0) & (now == mark).all(axis=0)] = span
            if found.all():
                break
        period[waiting[found > 0]] = found[found > 0]
        waiting, mark, window = waiting[found == 0], now[:, found == 0], 2 * window
    known = np.flatnonzero(period > 0)
    if len(known):
        part, rules = systems.take(known), tables.take(known)
        behind = ahead = state[:, known]
        for k in range(period.max()):
            ahead = np.where(k < period[known], rules.step(part, ahead), ahead)
        transient[known] = 0
        while True:
            apart = (behind != ahead).any(axis=0)
            if not apart.any():
                break
            transient[known] += apart
            behind, ahead = rules.step(part, behind), rules.step(part, ahead)
    over = transient + period > max_steps
    return np.where(over, UNKNOWN, transient), np.where(over, UNKNOWN, period)
