"""The recurrence of a timed event graph: x_i(k) is the largest x_j(k - tokens) + weight over the arcs into i.

Every x(k) with k <= 0 is x0. No circuit is without a token, so within a cycle the cells have an order.
With a timetable, x_i(k) is also at least due[i] + k * every, and x(k) with k <= 0 is x0 + k * every.

Nothing is measured here. The recorders in `observers` are shown each cycle, and keep what they need.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import paths, progress
from .graph import EPS, Digraph, Systems, finite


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


class Wave(NamedTuple):
    """A level of cells that do not wait for each other within a cycle, with their arcs and each cell's first arc among
    those.
    """

    cells: np.ndarray
    arcs: np.ndarray
    starts: np.ndarray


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


def waves(systems: Systems) -> list[Wave]:
    """The waves, in the order in which a cycle updates them. A cell with no input is in none."""
    level = np.zeros(systems.cells, dtype=np.int64)
    if not systems.tokens.all():
        level = paths.levels(
            Digraph(systems.cells, systems.sources, systems.targets, systems.tokens, systems.tokens)
        )
    order = np.argsort(level[systems.targets], kind="stable")
    # Each cell's first place in that order
    firsts = np.flatnonzero(np.diff(systems.targets[order], prepend=-1))
    cells = systems.targets[order[firsts]]
    bounds = np.append(np.flatnonzero(np.diff(level[cells], prepend=-1)), len(cells)).tolist()
    places = np.append(firsts, len(order)).tolist()
    return [
        Wave(cells[a:b], order[places[a] : places[b]], firsts[a:b] - places[a]) for a, b in pairwise(bounds)
    ]


def cycles(
    draw: Callable[[int], Systems],
    x0: np.ndarray,
    span: range,
    timetable: Timetable | None = None,
    cut: np.ndarray | None = None,
) -> Iterator[Cycle]:
    """Yields each cycle of a span that begins at 0 or before. Cycle k has the weights of draw(k - 1).

    `cut` marks arcs to leave out, as (members or 1, arcs).
    """
    shape = draw(0)
    table, every = timetable or (np.full(len(x0), EPS), 0)
    table, none = table[:, None], np.zeros((0, shape.members), dtype=np.int64)
    for k in range(span.start, 1):
        x = np.repeat(shifted(x0, k * every)[:, None], shape.members, axis=1)
        yield Cycle(k, x, none, none, shifted(table, k * every))
    step = _matrix_step(x) if (shape.tokens == 1).all() else _token_step(shape, x0, every, span)
    for k in (done + 1 for done in progress.counting(span.stop - 1)):
        systems, due = draw(k - 1), shifted(table, k * every) if timetable else table
        if cut is not None:
            systems = replace(systems, weights=np.where(cut.T, EPS, systems.weights))
        x, arrivals = step(systems, k, due)
        yield Cycle(k, x, systems.weights, arrivals, due)


Step = Callable[[Systems, int, np.ndarray], tuple[np.ndarray, np.ndarray]]  # gives x(k) and the arrivals


def _matrix_step(x: np.ndarray) -> Step:
    """The step for one token on each arc.

    All cells are then one wave, they may have ranks, and members may have their own networks.
    """

    def step(systems: Systems, k: int, due: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal x
        arrivals = systems.arrivals(x)
        x = np.maximum(systems.awaited(arrivals), due)
        x[~finite(x)] = EPS
        return x, arrivals

    return step


def _token_step(shape: Systems, x0: np.ndarray, every: int, span: range) -> Step:
    tokens = tokens_in_reach(shape.tokens, span.stop - 1, every)
    rings, in_order = Rings(shape.cells, shape.sources, tokens), waves(shape)
    past = np.repeat(rings.at_start(x0, every)[:, None], shape.members, axis=1)
    arrivals = np.empty_like(shape.weights)

    def step(systems: Systems, k: int, due: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        now, sent = rings.place(slice(None), k), rings.place(shape.sources, k - tokens)
        past[now] = due
        for cells, arcs, starts in in_order:
            arrivals[arcs] = some = past[sent[arcs]] + systems.weights[arcs]
            latest = some.max(axis=0, keepdims=True) if len(cells) == 1 else np.maximum.reduceat(some, starts)
            past[now[cells]] = np.maximum(np.where(finite(latest), latest, EPS), due[cells])
        return past[now], arrivals

    return step
