"""The number of members in which each arc is critical, under fixed delays. The kernel is timing/critical.cuh."""

from dataclasses import dataclass

import numpy as np

from ..model.model import Model
from .base import Columns, Reducible, Totals
from .ratios import Ratio


@dataclass(frozen=True)
class CriticalCounts(Reducible):
    """`critical` has a count for each arc. If networks are drawn, the arc j → i has its count at i * cells + j."""

    def allocate(self, model: Model, count: int) -> Columns:
        graph = model.graph
        return {"critical": np.zeros(graph.cells**2 if graph.sources is None else graph.arcs, np.int64)}

    def totals(self, model: Model, result: Columns, count: int) -> Totals:
        return {"share": Ratio.of_counts(result["critical"], count)}
