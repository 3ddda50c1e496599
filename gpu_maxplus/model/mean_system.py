"""The system in which each arc has its mean weight. It gives quick bounds on the random one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_reference import cycles, paths

from .bounds import overflow_limit
from .model import Model

FINEST = 2**20  # the most parts of a tick that the mean weights are rounded to


@dataclass(frozen=True, eq=False)
class MeanSystem:
    means: cycles.Means
    unit: int  # the parts that make one of the user's units
    longest_path: int  # the most arcs that one cycle of a circuit has

    @classmethod
    def of(cls, model: Model) -> "MeanSystem":
        """The mean system of a model whose members share their network."""
        graph = model.graph
        parts = min(max(overflow_limit(graph) // max(model.heaviest, 1), 1), FINEST)
        weights = np.broadcast_to(model.weights.means(graph, graph.fixed_sources), graph.arcs)
        means = cycles.howard(graph.digraph(np.rint(weights * float(parts)).astype(np.int64)))
        return cls(means, parts * model.scale, int(graph.levels.max()) + 1)

    @cached_property
    def own_cycletimes(self) -> np.ndarray:
        """For each cell, the cycletime of its component alone; -inf if that has no circuit."""
        num, den = self.means.num, self.means.den
        return np.where(den > 0, num / np.maximum(den, 1) / self.unit, -np.inf)

    @property
    def cycletimes(self) -> np.ndarray:
        """For each cell, the cycletime of the slowest component that it waits for."""
        return self.own_cycletimes[self.means.pacemaker]

    @property
    def error(self) -> float:
        """The most by which rounding the means has moved a cycletime."""
        return self.longest_path / (2 * self.unit)

    @property
    def has_only_plain_circuits(self) -> bool:
        """Whether no cell lies on two circuits."""
        graph = self.means.graph
        return bool(np.bincount(graph.targets[paths.on_circuits(graph)]).max(initial=0) <= 1)

    @property
    def most_slack(self) -> float:
        """How far two cells of one component can move against each other, before one holds the other back."""
        means, graph = self.means, self.means.graph
        at, inner = graph.targets, paths.on_circuits(graph)
        slack = means.potential[at] - means.potential[graph.sources] + means.num[at] * graph.tokens
        lengths = (slack / np.maximum(means.den[at], 1) - graph.weights)[inner].clip(min=0)
        return paths.longest_round_trip(graph.only(inner), lengths) / self.unit


def greatest_variance(model: Model) -> float:
    """The greatest variance of an arc's weight, in the user's units."""
    graph = model.graph
    sources = graph.targets if graph.sources is None else graph.sources
    variances = model.weights.per_arc(graph, lambda sampler: sampler.deviation**2, sources)
    return float(variances.max(initial=0)) / model.scale**2
