"""How a model runs: one of three modes of timing, and perhaps an automaton on it."""

from dataclasses import dataclass, replace

import numpy as np

from cpu_reference.clocks import Clock
from cpu_reference.recurrence import Window
from cpu_reference.samplers import Sampler, spans
from cpu_reference.terms import Fetch, Json, fields_of, sampler_from_fields

from .automata.rules import Rule
from .systems.graph import EventGraph
from .ticks.exact import MOST_TICKS


def usual_max_steps(cells: int, automaton: bool) -> int:
    """The default limit of the search for an attractor or a regime."""
    usual = 10**5 if automaton else 10**6
    return max(usual, usual * cells // 1000)


class Mode:
    """How a model's delays are drawn over the cycles.

    The attributes here are defaults, which the mode that uses each explains.
    """

    redraws = False  # whether delays are drawn again for every cycle
    cells_wait = True  # whether cells wait for their inputs
    repeats = False  # whether every cycle has the same delays, so that times which stall do so for good
    max_steps = 0
    window = Window()
    pace: np.ndarray | None = None
    margin = 0.0
    undivided = False
    reach = 0
    lap = 1
    slope = 0
    first_draw = 0
    clock: Clock | None = None
    gaps: Sampler | None = None

    def with_max_steps(self, steps: int) -> "Mode":
        """The mode with this limit on its search for a regime, if it has such a search."""
        return self

    def with_window(self, window: Window) -> "Mode":
        """The mode with this window, if it has one."""
        return self

    def with_pace(self, pace: np.ndarray, margin: float = 0.0) -> "Mode":
        """The mode with this ranking of the graph's components, if it ranks them."""
        return self

    def is_valid(self, graph: EventGraph) -> bool:
        """Whether every index that a kernel would follow on this graph stays in bounds."""
        return True

    def to_json(self) -> Json:
        """The mode's keys in a description, but for the window and `max_steps`, which an automaton shares."""
        return {"redraw": self.redraws, "clock": None}


@dataclass(frozen=True, eq=False)
class Fixed(Mode):
    """A member draws its delays once, so its timing is exact."""

    repeats = True
    max_steps: int  # the most steps of the search for its regime

    def with_max_steps(self, steps: int) -> Mode:
        return Fixed(steps)

    def is_valid(self, graph: EventGraph) -> bool:
        return self.max_steps >= 1


@dataclass(frozen=True, eq=False)
class Redrawn(Mode):
    """A member draws its delays again for every cycle, so its cycletime is an estimate."""

    redraws = True
    window: Window
    # Where the graph has several components, a pilot run ranks their cycletimes. Each rank stands at the component's
    # least cell, and `margin` is how far another's cycletime may lie above that of the highest rank.
    pace: np.ndarray | None = None
    margin: float = 0.0
    # Whether the whole graph counts as one component, as it does in stores of format 1.
    undivided: bool = False
    # The last three say how times are read where arcs have many tokens, as `model.windows` explains.
    reach: int = 0  # how many cycles a reading looks back over; 0 for the most tokens on an arc
    lap: int = 1  # the cycles from one burst to the next
    slope: int = 0  # the mean pace, in ticks for a cycle
    # The number of the first cycle's draws, which count on modulo 2**32. Only a probe of the burn-in moves it.
    first_draw: int = 0

    def with_window(self, window: Window) -> Mode:
        return replace(self, window=window)

    def with_pace(self, pace: np.ndarray, margin: float = 0.0) -> Mode:
        return replace(self, pace=pace, margin=margin)

    def is_valid(self, graph: EventGraph) -> bool:
        return (
            spans(self.pace, graph.cells, 0, graph.cells)
            and 0 <= self.first_draw < 2**32
            and 0 <= self.reach <= graph.lags
            and abs(self.slope) * graph.lags <= MOST_TICKS
        )

    def to_json(self) -> Json:
        found = super().to_json() | {"undivided": self.undivided, "pace": self.pace, "margin": self.margin}
        if self.reach or self.lap > 1:
            found["reading"] = [self.reach, self.lap, self.slope]
        if self.first_draw:
            found["first_draw"] = self.first_draw
        return found


@dataclass(frozen=True, eq=False)
class Clocked(Mode):
    """No cell waits for another. Each updates by its own clock."""

    cells_wait = False
    clock: Clock
    gaps: Sampler  # the time from one update to the next, or a periodic clock's period

    def is_valid(self, graph: EventGraph) -> bool:
        return self.gaps.is_valid(graph.cells)

    def to_json(self) -> Json:
        return super().to_json() | {"clock": int(self.clock), "gaps": self.gaps.to_record()}


def mode_from_json(data: Json, fetch: Fetch) -> Mode:
    """The mode in a description of any format.

    The defaults here are what an earlier format meant by leaving a key out.
    """
    if data["clock"]:  # before format 3, a clock's gaps stood in the place of ξ
        return Clocked(Clock(data["clock"]), sampler_from_fields(data.get("gaps") or data["xi"], fetch))
    if not data["redraw"]:
        return Fixed(data["max_steps"])
    reach, lap, slope = data.get("reading", (0, 1, 0))
    return Redrawn(
        Window(data["burn_in"], data["steps"]),
        fetch(data.get("pace")),
        data.get("margin", 0.0),
        data.get("undivided", True),
        reach,
        lap,
        slope,
        data.get("first_draw", 0),
    )


@dataclass(frozen=True, eq=False)
class Automaton:
    rule: Rule
    state: np.ndarray | int  # the first state of each cell, or the chance out of 2**32 that a cell is 1
    window: Window
    max_steps: int  # the most steps of the search for its attractor
    moment: int | None = None  # the time, in ticks, at which its density is wanted
    # To get a curve from one run: several such times in rising order, each with the cycles that it may look at
    curve: tuple[tuple[int, int], ...] = ()

    @property
    def moments(self) -> tuple[tuple[int, int], ...]:
        """The times at which the density is wanted, in the form of `curve`."""
        return self.curve or (() if self.moment is None else ((self.moment, self.window.cycles),))

    def is_valid(self, graph: EventGraph) -> bool:
        """Whether every index that a kernel would follow on this graph stays in bounds."""
        rule, state = self.rule, self.state
        return (
            spans(rule.place, graph.arcs, 0, rule.size)
            and spans(rule.offsets, graph.cells, 0, rule.size - 1 - np.bincount(graph.targets, rule.place))
            and spans(rule.entries, rule.size, 0, 1)
            and (isinstance(state, int) or (state is not None and spans(state, graph.cells, 0, 1)))
        )

    def to_json(self) -> Json:
        found = {"state": self.state, "rule": fields_of(self.rule)}
        return found if self.moment is None else found | {"moment": self.moment}

    @classmethod
    def from_json(cls, data: Json, fetch: Fetch) -> "Automaton":
        rule = Rule(**{name: fetch(value) for name, value in data["rule"].items()})
        state = fetch(data["state"])
        if rule.entries is not None:
            rule = replace(rule, entries=rule.entries.astype(np.uint8))
        if isinstance(state, np.ndarray):
            state = state.astype(np.uint8)
        return cls(rule, state, Window(data["burn_in"], data["steps"]), data["max_steps"], data.get("moment"))
