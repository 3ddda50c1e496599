"""A random timed event graph, wholly in integers: all that decides what its members do."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from cpu_reference import cycles, paths
from cpu_reference.recurrence import Timetable, Window
from cpu_reference.terms import Fetch, Json, Term

from .modes import Automaton, Mode, mode_from_json, usual_max_steps
from .systems.graph import EventGraph
from .ticks.exact import to_floats
from .weights import Drawn, Weights

MOST_MEMBERS = 2**48  # a member's number has 48 bits of the Philox counter; the stream and the attempt follow


@dataclass(frozen=True, eq=False)
class Model:
    graph: EventGraph
    weights: Weights
    mode: Mode
    x0: np.ndarray
    automaton: Automaton | None = None
    ranks: np.ndarray | None = None  # how many arrivals each cell waits for, if not for all
    timetable: Timetable | None = None
    seed: int = 0
    scale: int = 1  # ticks in one of the user's units
    origin: Fraction = Fraction(0)  # the user's time at tick 0

    @property
    def window(self) -> Window:
        """The cycles that are run. With fixed delays and no automaton there are none."""
        return self.automaton.window if self.automaton else self.mode.window

    @property
    def max_steps(self) -> int:
        """The limit of the search for an attractor, or else for a regime."""
        if self.automaton:
            return self.automaton.max_steps
        return self.mode.max_steps or usual_max_steps(self.graph.cells, False)

    def with_window(self, window: Window) -> "Model":
        automaton = self.automaton and replace(self.automaton, window=window)
        return replace(self, mode=self.mode.with_window(window), automaton=automaton)

    def with_max_steps(self, steps: int) -> "Model":
        automaton = self.automaton and replace(self.automaton, max_steps=steps)
        return replace(self, mode=self.mode.with_max_steps(steps), automaton=automaton)

    @property
    def heaviest(self) -> int:
        """A bound on how far one arc, or one gap of a clock, moves a time."""
        return self.mode.gaps.high if self.mode.gaps else self.weights.heaviest

    @property
    def irreducible(self) -> bool:
        """Whether all members have the same arcs, and those are strongly connected."""
        return self.graph.irreducible and not self.weights.has_missing_arcs

    @cached_property
    def waits_for_all(self) -> bool:
        """Whether every cell waits for all its inputs."""
        return self.ranks is None or np.array_equal(self.ranks, self.graph.degrees)

    @cached_property
    def likely_circuit(self) -> np.ndarray:
        """The arcs of a critical circuit of the mean weights."""
        graph = self.graph
        means = cycles.howard(graph.digraph(self.weights.means(graph, graph.fixed_sources).astype(int)))
        arcs = np.flatnonzero(means.critical & (means.rank[graph.targets] == means.rank.max()))
        return arcs[paths.first_circuit(means.graph.only(arcs))]

    def times(self, ticks: np.ndarray) -> np.ndarray:
        """Update times in the user's units."""
        return to_floats(ticks, self.scale, self.origin)

    def to_json(self) -> Json:
        """The model's keys in a description, but for the graph and the terms, which write their own.

        Most parts that it lacks have no key.
        """
        found = self.mode.to_json()
        found |= self.automaton.to_json() if self.automaton else {"state": None, "rule": None}
        found |= {"x0": self.x0, "ranks": self.ranks, "seed": self.seed, "scale": self.scale}
        found |= {"max_steps": self.max_steps, "burn_in": self.window.burn_in, "steps": self.window.steps}
        if self.origin:
            found["origin"] = list(self.origin.as_integer_ratio())
        if self.timetable:
            found["timetable"] = list(self.timetable)
        return found


def model_from_json(data: Json, fetch: Fetch, graph: EventGraph, terms: tuple[Term, ...]) -> Model:
    """The inverse of `Model.to_json`, whose graph and terms have been read."""
    timetable = data.get("timetable")
    return Model(
        graph,
        Drawn(terms),
        mode_from_json(data, fetch),
        x0=fetch(data["x0"]),
        automaton=Automaton.from_json(data, fetch) if data["rule"] else None,
        ranks=fetch(data["ranks"]),
        timetable=Timetable(fetch(timetable[0]), timetable[1]) if timetable else None,
        seed=data["seed"],
        scale=data["scale"],
        origin=Fraction(*data.get("origin", (0, 1))),
    )
