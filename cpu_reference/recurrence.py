"""The recurrence of a timed event graph: x_i(k) is the largest x_j(k - tokens) + weight over the arcs into i.

Every x(k) with k <= 0 is x0. No circuit is without a token, so within a cycle the cells have an order.
With a timetable, x_i(k) is also at least due[i] + k * every, and x(k) with k <= 0 is x0 + k * every.

Nothing is measured here. The recorders in `observers` are shown each cycle, and keep what they need.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from . import progress
from .graph import EPS, Systems, finite, most_tokens
from .waves import Pass


class Window(NamedTuple):
    """The cycles that are run: `burn_in` that are not measured, and then `steps` that are."""

    burn_in: int = 0
    steps: int = 0

    @property
    def cycles(self) -> int:
        return self.burn_in + self.steps

    def measures(self, k: int) -> bool:
        return self.burn_in < k <= self.cycles


class Timetable(NamedTuple):
    due: np.ndarray  # each cell's time in cycle 0, or ε if it has none
    every: int


class Cycle(NamedTuple):
    """What a recorder is shown of one cycle.

    Members are the last axis. The arrays are valid until the next cycle, and before cycle 1 only `x` has rows.
    """

    k: int
    x: np.ndarray
    weights: np.ndarray
    arrivals: np.ndarray  # x_j(k - tokens) + weight, for each arc
    due: np.ndarray  # each cell's time in the timetable, as (cells, 1); ε if it has none

    def of(self, members: slice) -> "Cycle":
        return Cycle(
            self.k, self.x[:, members], self.weights[:, members], self.arrivals[:, members], self.due
        )


class Rings:
    """The ring buffers of the cells' last few times.

    Each holds as many as the cell's arcs reach back, rounded up to a power of two.
    """

    def __init__(self, cells: int, sources: np.ndarray, tokens: np.ndarray) -> None:
        reach = np.ones(cells, dtype=np.int64)
        np.maximum.at(reach, sources, tokens)
        self.sizes = 1 << np.frexp(reach)[1].astype(np.int64)
        self.firsts, self.size = np.cumsum(self.sizes) - self.sizes, int(self.sizes.sum())

    def place(self, cells: np.ndarray | slice, k: int | np.ndarray) -> np.ndarray:
        return self.firsts[cells] + (k & self.sizes[cells] - 1)

    def at_start(self, x0: np.ndarray, every: int) -> np.ndarray:
        """The contents of all rings before cycle 1."""
        cells = np.repeat(np.arange(len(x0)), self.sizes)
        lags = (self.firsts[cells] - np.arange(self.size)) % self.sizes[cells]
        return shifted(x0[cells], -lags * every)


def shifted(times: np.ndarray, by: int | np.ndarray) -> np.ndarray:
    return np.where(finite(times), times + by, EPS)


def tokens_in_reach(tokens: np.ndarray, last: int, every: int) -> np.ndarray:
    """The tokens, capped at the length of the run.

    An arc with more only ever carries x0, so it needs no longer buffer.
    """
    return tokens if every else np.minimum(tokens, max(last, 1))


class Recurrence(NamedTuple):
    """What is run."""

    draw: Callable[[int], Systems]  # cycle k has the weights of draw(k - 1)
    x0: np.ndarray
    timetable: Timetable | None = None
    cut: np.ndarray | None = None  # the arcs to leave out, as (members or 1, arcs)
    # Two facts that only save work:
    has_epsilon: bool = True  # whether a weight or a time may be ε, other than by the cut
    weighted_arcs: int | None = None  # how many of the first arcs may weigh other than 0


def cycles(run: Recurrence, span: range, is_wanted: Callable[[int], bool]) -> Iterator[Cycle]:
    """Yields the wanted cycles of a span that begins at 0 or before."""
    shape = run.draw(0)
    table, every = run.timetable or (np.full(len(run.x0), EPS), 0)
    table, none = table[:, None], np.zeros((0, shape.members), dtype=np.int64)
    for k in filter(is_wanted, range(span.start, 1)):
        x = np.repeat(shifted(run.x0, k * every)[:, None], shape.members, axis=1)
        yield Cycle(k, x, none, none, shifted(table, k * every))
    is_matrix = (shape.tokens == 1).all()
    steps = _MatrixSteps(run, shape) if is_matrix else _TokenSteps(run, shape, span.stop - 1)
    for k in (done + 1 for done in progress.counting(span.stop - 1)):
        weights = run.draw(k - 1).weights
        if run.cut is not None:
            weights = np.where(run.cut.T, EPS, weights)
        due = shifted(table, k * every) if run.timetable else None
        steps.advance(k, weights, due)
        if is_wanted(k):
            yield Cycle(k, steps.times(), weights, steps.arrivals(), table if due is None else due)


class _MatrixSteps:
    """The steps for one token on each arc.

    All cells are then one wave, they may have ranks, and members may have their own networks.
    """

    def __init__(self, run: Recurrence, shape: Systems) -> None:
        self._shape, self._has_epsilon = shape, run.has_epsilon or run.cut is not None
        self._x = np.repeat(shifted(run.x0, 0)[:, None], shape.members, axis=1)

    def advance(self, k: int, weights: np.ndarray, due: np.ndarray | None) -> None:
        self._arrivals = self._shape.send(self._x)
        self._arrivals += weights
        self._x = self._shape.awaited(self._arrivals)
        if due is not None:
            self._x = np.maximum(self._x, due)
        if self._has_epsilon:
            self._x[~finite(self._x)] = EPS

    def times(self) -> np.ndarray:
        return self._x

    def arrivals(self) -> np.ndarray:
        return self._arrivals


class _TokenSteps:
    """The steps for any tokens, which may differ from member to member where they are not 0."""

    def __init__(self, run: Recurrence, shape: Systems, last: int) -> None:
        every = run.timetable.every if run.timetable else 0
        tokens = tokens_in_reach(shape.tokens, last, every)
        self._sources, self._tokens = shape.sources, most_tokens(tokens)
        self._rings = Rings(shape.cells, shape.sources, self._tokens)
        has_cut = run.cut is not None
        self._pass = Pass(shape, run.has_epsilon or has_cut, None if has_cut else run.weighted_arcs)
        self._idle = np.flatnonzero(np.diff(shape.starts) == 0)  # the cells with no input
        # An arc whose tokens differ between members has a row after the rings, with the time that it carries.
        by_member = tokens.reshape(len(self._tokens), -1 if len(self._tokens) else 1)
        self._uneven = np.flatnonzero((by_member != by_member[:, :1]).any(axis=1))
        self._uneven_tokens = by_member[self._uneven]
        start = np.append(self._rings.at_start(run.x0, every), np.zeros_like(self._uneven))
        self._past = np.repeat(start[:, None], shape.members, axis=1)

    def advance(self, k: int, weights: np.ndarray, due: np.ndarray | None) -> None:
        rings, past = self._rings, self._past
        now, sent = rings.place(slice(None), k), rings.place(self._sources, k - self._tokens)
        if len(self._uneven):
            rows = rings.place(self._sources[self._uneven, None], k - self._uneven_tokens)
            past[rings.size :] = past.take(rows * past.shape[1] + np.arange(past.shape[1]))
            sent[self._uneven] = np.arange(rings.size, len(past))
        if len(self._idle):
            past[now[self._idle]] = EPS if due is None else due[self._idle]
        self._pass.update(past, now, sent, weights, due)
        self._now, self._sent, self._weights = now, sent, weights

    def times(self) -> np.ndarray:
        return self._past[self._now]

    def arrivals(self) -> np.ndarray:
        return self._past[self._sent] + self._weights
