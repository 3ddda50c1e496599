"""One pass along the arcs with no token. No circuit is without a token, so those arcs give the cells an order."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import paths
from .graph import EPS, Digraph, Systems, finite, most_tokens

FEW_INPUTS = 4  # a lone cell with up to so many inputs is updated row by row
CALL_COST = 2**13  # the numbers that NumPy adds in the time that it takes to begin one more block


class Wave(NamedTuple):
    """A level of cells that do not wait for each other within a cycle, with their arcs and each cell's first arc among
    those.
    """

    cells: np.ndarray
    arcs: np.ndarray
    starts: np.ndarray


def waves(systems: Systems) -> list[Wave]:
    """The waves, in the order in which a cycle updates them. A cell with no input is in none."""
    level = np.zeros(systems.cells, dtype=np.int64)
    tokens = most_tokens(systems.tokens)
    if not tokens.all():
        level = paths.levels(Digraph(systems.cells, systems.sources, systems.targets, tokens, tokens))
    order = np.argsort(level[systems.targets], kind="stable")
    # Each cell's first place in that order
    firsts = np.flatnonzero(np.diff(systems.targets[order], prepend=-1))
    cells = systems.targets[order[firsts]]
    bounds = np.append(np.flatnonzero(np.diff(level[cells], prepend=-1)), len(cells)).tolist()
    places = np.append(firsts, len(order)).tolist()
    return [
        Wave(cells[a:b], order[places[a] : places[b]], firsts[a:b] - places[a]) for a, b in pairwise(bounds)
    ]


class _Block(NamedTuple):
    """Cells of one wave that are updated together."""

    cells: np.ndarray
    arcs: np.ndarray  # (inputs, cells); a cell with fewer inputs repeats its last
    listed: list[int]  # the same arcs, if there is one cell and it is updated row by row


def _blocks(wave: Wave, members: int, by_rows: bool) -> list[_Block]:
    """A wave as one block, or as one for each range of degrees if repeated inputs would cost more than that."""
    if by_rows and len(wave.cells) == 1 and len(wave.arcs) <= FEW_INPUTS:
        return [_Block(wave.cells, wave.arcs[:, None], wave.arcs.tolist())]
    degrees = np.diff(wave.starts, append=len(wave.arcs))
    repeats = int(degrees.max()) * len(degrees) - len(wave.arcs)
    ranges = np.frexp(degrees - 1)[1] if repeats * members > CALL_COST else np.zeros_like(degrees)
    found = []
    for places in (np.flatnonzero(ranges == each) for each in np.unique(ranges)):
        slots = np.minimum(np.arange(degrees[places].max())[:, None], degrees[places] - 1)
        found.append(_Block(wave.cells[places], wave.arcs[wave.starts[places] + slots], []))
    return found


class Pass:
    """Updates each cell that has inputs, after those that it waits for."""

    def __init__(self, shape: Systems, has_epsilon: bool, weighted_arcs: int | None = None) -> None:
        """Only the first `weighted_arcs` may weigh other than 0."""
        self._has_epsilon = has_epsilon
        self._weighted = len(shape.targets) if weighted_arcs is None else weighted_arcs
        self._blocks = [b for wave in waves(shape) for b in _blocks(wave, shape.members, not has_epsilon)]

    def update(
        self,
        times: np.ndarray,
        now: np.ndarray,
        sent: np.ndarray,
        weights: np.ndarray,
        due: np.ndarray | None = None,
    ) -> None:
        """Sets times[now[i]] to the latest times[sent[a]] + weights[a] of the arcs into i, and to at least due[i]."""
        weighted = self._weighted
        for cells, arcs, listed in self._blocks:
            if listed and due is None:
                self._update_row(times[now[cells[0]]], times, sent, weights, listed)
                continue
            arrivals = times[sent[arcs]]
            if arcs[0, 0] < weighted:  # that is the block's first arc
                arrivals += weights[arcs]
            latest = arrivals.max(axis=0) if len(arcs) > 1 else arrivals[0]
            if self._has_epsilon:
                latest = np.where(finite(latest), latest, EPS)
            times[now[cells]] = latest if due is None else np.maximum(latest, due[cells])

    def _update_row(
        self, time: np.ndarray, times: np.ndarray, sent: np.ndarray, weights: np.ndarray, arcs: list[int]
    ) -> None:
        """Sets one cell's time, with as few passes over the members as will do."""
        if len(arcs) == 1:
            np.add(times[sent[arcs[0]]], weights[arcs[0]], out=time)
            return
        latest, *others = [
            times[sent[a]] + weights[a] if a < self._weighted else times[sent[a]] for a in arcs
        ]
        for arrival in others:
            latest = np.maximum(latest, arrival, out=time)
