"""Where the weights of a member's arcs come from. All are in ticks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_reference.draws import Cycles, Integers, Sampler, Source, Stream, Varied
from cpu_reference.graph import EPS

from ..placement import DeviceArray
from ..systems.graph import EventGraph
from ..ticks.exact import largest


@dataclass(frozen=True, eq=False)
class Drawn:
    """An arc's weight is the sum of its target's ξ, its τ, its own drawn weight and its fixed part."""

    xi: Sampler = Integers(0)
    tau: Sampler = Integers(0)
    tau_self: Sampler | None = None  # takes the place of τ on self-loops
    own: Sampler | None = None  # a system's weights times the factor, if either is random
    fixed: np.ndarray | None = None  # for each arc: all that is the same in every member
    fixed_xi: np.ndarray | None = None  # how much of `fixed` is ξ; stores do not record it

    has_missing_arcs = False

    @property
    def has_delays(self) -> bool:
        """Whether ξ or τ is drawn, or is a number other than 0."""
        plain = all(isinstance(sampler, Integers) and not sampler.high for sampler in (self.xi, self.tau))
        return not plain or self.tau_self is not None

    @cached_property
    def heaviest(self) -> int:
        """A bound on the size of a weight."""
        drawn = self.xi.high + max(self.tau.high, self.tau_self.high if self.tau_self else 0)
        return drawn + (self.own.high if self.own else 0) + (0 if self.fixed is None else largest(self.fixed))

    def per_arc(
        self, graph: EventGraph, of: Callable[[Sampler], float | np.ndarray], sources: np.ndarray
    ) -> np.ndarray:
        """The sum over each arc's parts of a number for each sampler, such as its mean. Arcs are the last axis."""

        def of_targets(sampler: Sampler) -> np.ndarray:
            return np.broadcast_to(of(sampler), graph.cells)[graph.targets]

        on_loops = of_targets(self.tau_self) if self.tau_self else of(self.tau)
        tau = np.where(sources == graph.targets, on_loops, of(self.tau))
        return (
            of_targets(self.xi)
            + tau
            + of(self.own or Integers(0))
            + (0 if self.fixed is None else self.fixed)
        )

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: Cycles) -> np.ndarray:
        """These members' weights in one cycle, as (arcs, members)."""
        weights = source.draw(self.tau, Stream.TAU, graph.arcs, cycle)
        if self.tau_self is not None:
            loops = (graph.targets == sources.T).T
            on_loops = source.draw(self.tau_self, Stream.TAU_SELF, graph.cells, cycle)[graph.targets]
            weights = np.where(loops if loops.ndim == 2 else loops[:, None], on_loops, weights)
        weights += source.draw(self.xi, Stream.XI, graph.cells, cycle)[graph.targets]
        if isinstance(self.own, Varied):
            count = self.own.count_used
            weights[:count] += source.draw(self.own.used, Stream.OWN, count, cycle)
        elif self.own is not None:
            weights += source.draw(self.own, Stream.OWN, graph.arcs, cycle)
        if self.fixed is not None:
            weights += self.fixed[:, None]
        return weights


@dataclass(frozen=True, eq=False)
class _Rows:
    """The user's matrices, each as a row with its weights on the graph's arcs. They may be on a GPU, and hold ε."""

    rows: DeviceArray
    range: tuple[int, int] | None = None  # the least and the greatest weight, if they are known

    @cached_property
    def extremes(self) -> tuple[int, int]:
        return self.range or ((int(self.rows.min()), int(self.rows.max())) if self.rows.size else (0, 0))

    @property
    def has_missing_arcs(self) -> bool:
        """Whether some matrix lacks an arc of the graph."""
        return self.extremes[0] == EPS

    @cached_property
    def heaviest(self) -> int:
        return largest(self.rows) if self.has_missing_arcs else max(-self.extremes[0], self.extremes[1])


class ByMember(_Rows):
    """Member m has row m."""

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: int) -> np.ndarray:
        return np.ascontiguousarray(self.rows[source.members].T)


class ByCycle(_Rows):
    """The one member has row k in cycle k."""

    def of(self, graph: EventGraph, source: Source, sources: np.ndarray, cycle: int) -> np.ndarray:
        return self.rows[cycle][:, None]


Weights = Drawn | ByMember | ByCycle
