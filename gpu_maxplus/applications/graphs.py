"""The kinds of event graph that applications have, by the names that a store gives them."""

from cpu_reference.terms import Json

from ..model.systems import names as json_names
from ..model.systems.graph import EventGraph
from .lines.graph import LineGraph
from .projects.graph import ProjectGraph

_GRAPHS = {graph.kind: graph for graph in (LineGraph, ProjectGraph)}


def refined(graph: EventGraph, data: Json) -> EventGraph:
    """The graph that `EventGraph.from_json` has made of `data`, as the kind that wrote it."""
    if "stations" not in data:
        return graph
    kind, names = data["stations"]
    return _GRAPHS[kind].of(graph, tuple(map(json_names.unpacked, names)), graph.label).completed_from(data)
