"""Where the weights of a member's arcs come from: a list of terms, or the user's own matrices. All are in ticks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_reference.draws import Cycles, Source, Stream
from cpu_reference.graph import EPS
from cpu_reference.products import ProductOf
from cpu_reference.samplers import Constants, Integers, PerDraw, Sampler
from cpu_reference.terms import Coverage, PerArc, PerCell, Term

from ..arrays.placement import DeviceArray
from .systems.graph import EventGraph
from .ticks.exact import largest

NOTHING = Integers(0)
# The terms of independent delays, in the order in which a weight lists them. Each still lacks its sampler.
STANDARD_TERMS = {
    term.name: term
    for term in (
        Term("xi", NOTHING, Stream.XI, PerCell()),
        Term("tau", NOTHING, Stream.TAU, PerArc()),
        Term("tau_self", NOTHING, Stream.TAU_SELF, PerCell(), Coverage.SELF_LOOPS),
        # A system's weights times the factor, if either is random
        Term("own", NOTHING, Stream.OWN, PerArc()),
        # All that is the same in every member; it draws nothing
        Term("fixed", NOTHING, Stream.OWN, PerArc()),
    )
}


def standard_terms(samplers: Mapping[str, Sampler]) -> tuple[Term, ...]:
    """The terms with these samplers, by the names in STANDARD_TERMS. A delay for self-loops takes τ's place there."""
    return tuple(
        Term(name, samplers[name], term.stream, term.index, _coverage(term, samplers))
        for name, term in STANDARD_TERMS.items()
        if name in samplers
    )


def _coverage(term: Term, names: Container[str]) -> Coverage:
    return Coverage.NOT_SELF_LOOPS if term.name == "tau" and "tau_self" in names else term.coverage


class Weights(ABC):
    terms: tuple[Term, ...] = ()  # none if the user gave the weights

    @abstractmethod
    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        """These members' weights in one cycle, as (arcs, members). `sources` are those of their arcs."""

    def leading(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        """As `of`, for only the first `weighted_arcs`."""
        return self.of(graph, source, sources, cycle)

    @property
    @abstractmethod
    def heaviest(self) -> int:
        """A bound on the magnitude of a weight."""

    @property
    def member_rows(self) -> DeviceArray | None:
        """The user's weights, if they have a row for each member."""
        return None

    @property
    def cycle_rows(self) -> np.ndarray | None:
        """The user's weights, if they have a row for each cycle."""
        return None

    @property
    def cycles_in_a_row(self) -> int:
        """For how many cycles each of the `member_rows` has weights, or 0 if they do not change."""
        return 0

    @property
    def is_explicit(self) -> bool:
        """Whether the user gave the weights, so that nothing is drawn."""
        return self.member_rows is not None or self.cycle_rows is not None

    @property
    def has_missing_arcs(self) -> bool:
        """Whether some weight is ε."""
        return False

    @cached_property
    def memory(self) -> float:
        """For how many cycles a draw stays alike, as its integrated autocorrelation time; 0 if no draw has a memory."""
        correlation = max(
            (abs(each.index.memory) for term in self.terms for each in (term, *term.factors)), default=0
        )
        return (1 + correlation) / (1 - correlation) if correlation else 0

    @property
    def differ_for_good(self) -> bool:
        """Whether redrawn members keep some draws, so that their mean weights differ."""
        return any(each.once for term in self.terms for each in (term, *term.factors))

    def is_same_as(self, other: "Weights") -> bool:
        """Whether two models' terms have the very same samplers, and nothing that depends on their graphs."""
        return len(self.terms) == len(other.terms) and all(
            ours.sampler is theirs.sampler
            and (ours.stream, ours.coverage, ours.index) == (theirs.stream, theirs.coverage, theirs.index)
            and not (ours.factors or theirs.factors or ours.once or theirs.once)
            for ours, theirs in zip(self.terms, other.terms)
        )

    def per_arc(
        self, graph: EventGraph, number: Callable[[Sampler | ProductOf], PerDraw], sources: np.ndarray
    ) -> np.ndarray:
        """For each arc, the sum over its terms of a number such as their mean. The shape is that of `sources`."""
        total: np.ndarray = np.zeros(sources.shape, dtype=np.int64)
        for term in self.terms:
            total = total + term.on_arcs(number(term.distribution), graph.targets, sources)
        return total

    def weighted_arcs(self, graph: EventGraph) -> int:
        """How many of the first arcs may have a weight. All later arcs weigh 0."""
        if self.is_explicit:
            return graph.arcs
        terms = (term for term in self.terms if term.sampler.high)
        counts = (
            graph.arcs if term.index.per_cell else term.draw_count(graph.cells, graph.arcs) for term in terms
        )
        return max(counts, default=0)

    def only_xi(self) -> "Weights":
        """The weights that hold the processing times ξ alone, with the same draws."""
        return Drawn()

    def means(self, graph: EventGraph, sources: np.ndarray) -> np.ndarray:
        """The mean weight of each arc."""
        return self.per_arc(graph, lambda sampler: sampler.mean, sources)


@dataclass(frozen=True, eq=False)
class Drawn(Weights):
    """An arc's weight is the sum of its terms."""

    terms: tuple[Term, ...] = ()
    # For each arc, how much of the fixed term is ξ; stores do not record it.
    fixed_xi: np.ndarray | None = None

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        weights = self.leading(graph, source, sources, cycle)
        return (
            weights
            if len(weights) == graph.arcs
            else np.pad(weights, ((0, graph.arcs - len(weights)), (0, 0)))
        )

    def leading(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        drawn = [
            term.draw(source, cycle, graph.cells, graph.targets, sources)
            for term in self.terms
            if term.sampler.high
        ]
        if not drawn:
            return np.zeros((0, len(source.members)), dtype=np.int64)
        weights, *others = sorted(drawn, key=len, reverse=True)
        for other in others:
            weights[: len(other)] += other
        return weights

    def only_xi(self) -> Weights:
        drawn = tuple(term for term in self.terms if term.name == "xi")
        return Drawn(drawn if self.fixed_xi is None else standard_terms({"fixed": Constants(self.fixed_xi)}))

    @cached_property
    def heaviest(self) -> int:
        sums = [0, 0, 0]  # by Coverage
        for term in self.terms:
            sums[term.coverage] += term.distribution.high
        return sums[Coverage.ALL] + max(sums[Coverage.SELF_LOOPS], sums[Coverage.NOT_SELF_LOOPS])


@dataclass(frozen=True, eq=False)
class _Explicit(Weights):
    """The user's matrices, each as a row with its weights on the graph's arcs. They may be on a GPU, and hold ε."""

    rows: DeviceArray
    range: tuple[int, int] | None = None  # the least and the greatest weight, if they are known

    @cached_property
    def extremes(self) -> tuple[int, int]:
        return self.range or ((int(self.rows.min()), int(self.rows.max())) if self.rows.size else (0, 0))

    @property
    def has_missing_arcs(self) -> bool:
        return self.extremes[0] == EPS

    @cached_property
    def heaviest(self) -> int:
        return largest(self.rows) if self.has_missing_arcs else max(-self.extremes[0], self.extremes[1])


class ByMember(_Explicit):
    """Member m has row m."""

    @property
    def member_rows(self) -> DeviceArray:
        return self.rows

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        return np.ascontiguousarray(self.rows[source.members].T)


class ByCycle(_Explicit):
    """The one member has row k in cycle k."""

    @property
    def cycle_rows(self) -> np.ndarray:
        return self.rows

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        return self.rows[cycle][:, None]


@dataclass(frozen=True, eq=False)
class ByMemberAndCycle(ByMember):
    """Member m has row m, which holds the weights of one cycle after another."""

    cycles: int = 1

    @property
    def cycles_in_a_row(self) -> int:
        return self.cycles

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        return np.ascontiguousarray(
            self.rows.reshape(len(self.rows), self.cycles, -1)[source.members, cycle].T
        )
