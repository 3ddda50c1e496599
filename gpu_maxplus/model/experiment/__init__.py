"""One ensemble, wholly in integers: all that a back end needs, and all that a store records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from cpu_reference import cycles, paths
from cpu_reference.graph import finite
from cpu_reference.recurrence import Timetable

from .. import measures as known
from ..placement import DeviceArray
from ..systems.graph import EventGraph
from ..ticks.exact import largest, to_floats
from ..ticks.rounding import said
from .modes import Automaton, Clocked, Fixed, Redrawn, Timing, Window
from .weights import Weights

MOST_MEMBERS = 2**48  # the rest of the counter's first two words tells streams apart


def usual_max_steps(cells: int, automaton: bool) -> int:
    usual = 10**5 if automaton else 10**6
    return max(usual, usual * cells // 1000)


@dataclass(frozen=True, eq=False)
class Experiment:
    graph: EventGraph
    weights: Weights
    timing: Timing
    x0: np.ndarray
    measures: tuple[str, ...] = ()
    automaton: Automaton | None = None
    ranks: np.ndarray | None = None  # how many arrivals each cell waits for, if not for all
    timetable: Timetable | None = None
    seed: int = 0
    scale: int = 1  # ticks in one of the user's units
    origin: Fraction = Fraction(0)  # the user's time at tick 0
    resolution: float = 1.0
    labels: dict[str, str] = field(default_factory=dict)  # the arguments, in the user's words
    # Why this point of a sweep cannot be run. It then has no members, and its other fields are those of another point.
    impossible: str = ""

    @property
    def redraw(self) -> bool:
        return isinstance(self.timing, Redrawn)

    @property
    def window(self) -> Window:
        """With fixed delays and no automaton, no cycles are run."""
        if self.automaton:
            return self.automaton.window
        return self.timing.window if isinstance(self.timing, Redrawn) else Window()

    @property
    def max_steps(self) -> int:
        """The limit of whichever search this experiment has."""
        if self.automaton:
            return self.automaton.max_steps
        return (
            self.timing.max_steps
            if isinstance(self.timing, Fixed)
            else usual_max_steps(self.graph.cells, False)
        )

    def with_max_steps(self, steps: int) -> "Experiment":
        timing = Fixed(steps) if isinstance(self.timing, Fixed) else self.timing
        return replace(
            self, timing=timing, automaton=self.automaton and replace(self.automaton, max_steps=steps)
        )

    def rounded(self, resolutions: Mapping[str, Fraction | None]) -> "Experiment":
        """With a record of what each input was rounded to."""
        coarsest = max(filter(None, resolutions.values()), default=Fraction(1, self.scale))
        labels = self.labels | ({"rounded": words} if (words := said(resolutions)) else {})
        return replace(self, resolution=float(coarsest), labels=labels)

    @property
    def matrices(self) -> DeviceArray | None:
        """A row of weights for each member, if the user gave them."""
        return self.weights.member_rows

    def times(self, ticks: np.ndarray) -> np.ndarray:
        """Update times in the user's units."""
        return to_floats(ticks, self.scale, self.origin)

    @cached_property
    def columns(self) -> dict[str, np.dtype]:
        return known.columns(self.measures)

    @property
    def rounded_note(self) -> str:
        """For the end of a repr."""
        return f"; rounded {self.labels['rounded']}" if "rounded" in self.labels else ""

    def wants(self, *measures: str) -> bool:
        return any(name in self.measures for name in measures)

    def allocate(self, members: int, zeros: Callable[..., DeviceArray] = np.zeros) -> dict[str, DeviceArray]:
        widths = dict.fromkeys(known.PER_CELL, (self.graph.cells,))
        if self.automaton and self.automaton.curve:
            widths[known.AT_TIME] = (len(self.automaton.curve),)
        return {name: zeros((members, *widths.get(name, ())), dtype) for name, dtype in self.columns.items()}

    @cached_property
    def member_bytes(self) -> int:
        return sum(column.nbytes for column in self.allocate(1).values())

    @property
    def heaviest(self) -> int:
        """A bound on how far one arc, or one gap of a clock, moves a time."""
        return self.timing.gaps.high if isinstance(self.timing, Clocked) else self.weights.heaviest

    @cached_property
    def most_in_a_cycle(self) -> int:
        """A bound on how far the arcs move a time in one cycle. A path takes at most one arc into each level."""
        graph = self.graph
        if (rough := self.heaviest * (int(graph.levels.max()) + 1)) < 2**20 or not graph.levels.any():
            return rough
        sizes = self.weights.per_arc(graph, lambda sampler: sampler.magnitudes, graph.fixed_sources)
        np.maximum.at(heaviest := np.zeros(graph.cells, np.int64), graph.levels[graph.targets], sizes)
        return int(heaviest.sum())

    @property
    def rate_scale(self) -> int:
        """A circuit's weight in ticks, over its tokens in parts, is its mean in the user's units times this."""
        return self.scale // self.graph.token_scale

    def mean_weights(self, sources: np.ndarray) -> np.ndarray:
        return self.weights.means(self.graph, sources)

    @cached_property
    def likely_circuit(self) -> np.ndarray:
        """The arcs of a critical circuit of the mean weights."""
        graph = self.graph
        means = cycles.howard(graph.digraph(self.mean_weights(graph.fixed_sources).astype(int)))
        arcs = np.flatnonzero(means.critical & (means.rank[graph.targets] == means.rank.max()))
        return arcs[paths.first_circuit(means.graph.only(arcs))]

    @cached_property
    def counting(self) -> "Experiment":
        """The same members, of which only the critical arcs are wanted."""
        return replace(self, measures=("critical",), automaton=None, ranks=None)

    @cached_property
    def has_epsilon(self) -> bool:
        """Whether some time may be ε."""
        return self.weights.has_missing_arcs or not (self.graph.degrees.all() and finite(self.x0).all())

    @cached_property
    def latest_start(self) -> int:
        return largest(self.x0)

    @cached_property
    def irreducible(self) -> bool:
        return self.graph.irreducible and self.on_lanes

    @cached_property
    def on_lanes(self) -> bool:
        """Whether all members have the same arcs, and among them a circuit."""
        return self.graph.cyclic and not self.weights.has_missing_arcs

    @cached_property
    def waits_for_all(self) -> bool:
        return self.ranks is None or np.array_equal(self.ranks, self.graph.degrees)

    @cached_property
    def divided(self) -> bool:
        """Whether delays are redrawn on a graph whose cells may not all move at one pace, in step."""
        if not isinstance(self.timing, Redrawn) or self.timing.undivided or self.timetable:
            return False
        return not self.graph.primitive

    @cached_property
    def work(self) -> int:
        """A rough count of one member's arc visits, by which batches are sized."""
        cells = self.graph.cells
        sweeps = min(cells, 40) + 2 * self.window.cycles * (1 + 4 * self.redraw)
        if self.wants("transient", "period") or self.ranks is not None:
            sweeps += 40 + 8 * cells
        if not self.on_lanes or self.automaton or (self.wants("cycletimes") and not self.irreducible):
            sweeps *= 8
        return sweeps * (self.graph.arcs + cells)
