"""How an experiment runs: one of three kinds of timing, and perhaps an automaton on it."""

from dataclasses import dataclass

import numpy as np

from cpu_reference.clocks import Clock
from cpu_reference.observers import Window as Window
from cpu_reference.samplers import Sampler

from ..automata.rules import Rule


@dataclass(frozen=True, eq=False)
class Fixed:
    """A member draws its delays once, so its timing is exact."""

    max_steps: int  # of the search for its regime


@dataclass(frozen=True, eq=False)
class Redrawn:
    """A member draws its delays again for every cycle, so its cycletime is an estimate."""

    window: Window
    # Where the graph has several components, a pilot run ranks their cycletimes. Each rank stands at the component's
    # least cell, and `margin` is how far another's cycletime may lie above that of the highest rank.
    pace: np.ndarray | None = None
    margin: float = 0.0
    undivided: bool = False  # the whole graph counts as one component, as it does in stores of format 1
    # How times are read where arcs have many tokens, as `model.windows` explains
    reach: int = 0  # how many cycles a reading looks back over; 0 for the most tokens on an arc
    lap: int = 1  # the cycles from one burst to the next
    slope: int = 0  # the mean pace, in ticks for a cycle


@dataclass(frozen=True, eq=False)
class Clocked:
    """No cell waits for another. Each updates by its own clock."""

    clock: Clock
    gaps: Sampler  # the time from one update to the next, or a periodic clock's period


Timing = Fixed | Redrawn | Clocked


@dataclass(frozen=True, eq=False)
class Automaton:
    rule: Rule
    state: np.ndarray | int  # at the start: each cell's, or the chance out of 2**32 that a cell is 1
    window: Window
    max_steps: int  # of the search for its attractor
    moment: int | None = None  # the time, in ticks, at which its density is wanted
    # To get a curve from one run: several such times in rising order, each with the cycles that it may look at
    curve: tuple[tuple[int, int], ...] = ()

    @property
    def moments(self) -> tuple[tuple[int, int], ...]:
        return self.curve or (() if self.moment is None else ((self.moment, self.window.cycles),))
