"""One system whose weights are numbers, in ticks, for `analyse` and `cycle_ratio`."""

import math
from dataclasses import dataclass
from fractions import Fraction

from cpu_reference.graph import Digraph

from ..typing import Number
from .experiment.bounds import room
from .systems.arcs import Arcs, by_means
from .systems.entrance import sorted_graph
from .systems.graph import EventGraph
from .ticks.exact import Ticks, as_resolution, check_range
from .ticks.rounding import said
from .weighing import fixed_weights


@dataclass(frozen=True, eq=False)
class ExactSystem:
    graph: EventGraph
    arcs: Arcs  # as the user gave them, in the graph's order
    weights: Ticks

    @classmethod
    def of(cls, given: Arcs, resolution: Number | None = None) -> "ExactSystem":
        """Its weights are within the range in which Howard's method is exact."""
        graph, arcs = sorted_graph(by_means(given))
        with arcs.blamed():
            weights = fixed_weights(graph, arcs, as_resolution(resolution), room(graph))
            check_range(weights.largest, room(graph), weights.scale)
        return cls(graph, arcs, weights)

    @property
    def digraph(self) -> Digraph:
        return self.graph.digraph(self.weights.values)

    @property
    def rounded(self) -> str | None:
        return said({"entries": self.weights.resolution})

    def mean(self, weight: int, tokens: int) -> Fraction | float:
        """Of a circuit with these sums, in the user's units; -inf for no circuit."""
        if not tokens:
            return -math.inf
        return Fraction(int(weight) * self.graph.token_scale, int(tokens) * self.weights.scale)
