"""The event graph of a dataflow system. A cell is a firing's start, and each arc from it holds that firing's time."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...model.systems.arcs import Designed
from ...model.systems.graph import EventGraph


@dataclass(frozen=True, eq=False)
class DataflowGraph(EventGraph):
    @cached_property
    def leaders(self) -> np.ndarray:
        """A firing has one time, however many channels it feeds. So all arcs from a cell draw as its first does."""
        _, firsts, which = np.unique(self.fixed_sources, return_index=True, return_inverse=True)
        return firsts[which]


class Dataflow(Designed):
    """What `firing_graph` returns."""

    survives_changes = True

    def refined(self, graph: EventGraph) -> EventGraph:
        return DataflowGraph(**{each.name: getattr(graph, each.name) for each in fields(EventGraph)})
