"""One system whose weights are numbers, in ticks, for `analyse` and `cycle_ratio`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from cpu_reference import cycles, paths
from cpu_reference.graph import Digraph, one_token

from ..typing import Number
from .bounds import overflow_limit
from .systems.arcs import Arcs, by_means
from .systems.entrance import deadlock, sorted_graph
from .systems.graph import EventGraph
from .ticks.exact import Ticks, as_resolution
from .ticks.rounding import said
from .weighing import fixed_weights


@dataclass(frozen=True, eq=False)
class ExactSystem:
    graph: EventGraph
    arcs: Arcs  # the arcs with the user's own weights, in the graph's order
    weights: Ticks

    @classmethod
    def of(cls, system: Arcs, resolution: Number | None = None, windows: bool = True) -> "ExactSystem":
        """The system of some arcs. Its weights are within the range in which Howard's method is exact.

        With `windows`, a circuit may have no token if its weight is not positive.
        """
        graph, arcs = sorted_graph(by_means(system), windows)
        with arcs.with_error_context():
            weights = fixed_weights(graph, arcs, as_resolution(resolution), overflow_limit(graph))
        empty = graph.without_tokens
        if len(empty):
            means = cycles.howard(replace(graph.digraph(weights.values).only(empty), tokens=one_token()))
            worst = empty[means.critical & (means.num[means.graph.targets] > 0)]
            if len(worst):
                circuit = worst[paths.first_circuit(graph.digraph().only(worst))]
                is_window = (weights.values[circuit] < 0).any()
                hint = ". As a time window, its weight must not be positive" if is_window else ""
                raise deadlock(graph, circuit, hint)
        return cls(graph, arcs, weights)

    def means(self, backend_means: Callable[[Digraph], cycles.Means], sign: int = 1) -> cycles.Means:
        """The largest circuit ratio of each component.

        The kernels need a token on every circuit, so time windows are left to NumPy.
        """
        graph = self.graph.digraph(sign * self.weights.values)
        return cycles.howard(graph, windows=True) if len(self.graph.without_tokens) else backend_means(graph)

    @property
    def digraph(self) -> Digraph:
        return self.graph.digraph(self.weights.values)

    @property
    def rounded(self) -> str | None:
        return said({"entries": self.weights.resolution})

    def mean(self, weight: int, tokens: int) -> Fraction | float:
        """The mean of a circuit with this weight and these tokens, in the user's units; -inf for no circuit."""
        if not tokens:
            return -math.inf
        return Fraction(int(weight) * self.graph.token_scale, int(tokens) * self.weights.scale)
