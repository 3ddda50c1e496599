"""The cells or the arcs that an option has a delay for, and how the user's arrays go onto them."""

from functools import partial

import numpy as np

from .delays import compounds, shared
from .delays.from_scipy import Index
from .systems.arcs import WEIGHTS
from .systems.graph import EventGraph

BY_CELL = ("xi", "tau_self")  # the delays with a draw for each cell; the others have one for each arc
MOST_PAIRED_CELLS = 2**15  # with more, the numbers of all pairs of cells would not fit a slot


def items_of(name: str, graph: EventGraph) -> shared.Items:
    cells = graph.names or range(graph.cells)
    if name in BY_CELL:
        return shared.Items(cells)
    if graph.sources is None:
        return shared.Items(cells, graph.targets)
    return shared.Items(
        cells, graph.targets, graph.sources, graph.arc_numbers, _listed_arcs(graph), graph.station_names
    )


def _listed_arcs(graph: EventGraph) -> int:
    """How many arcs the user gave, with those of weight ε."""
    return graph.arcs + (0 if graph.closed is None else len(graph.closed))


def used(name: str, graph: EventGraph, shape: tuple[int, ...]) -> Index:
    """Where an array of this shape has the delay of each cell or arc. Its other entries are never looked at."""
    cells, by_cell = np.arange(graph.cells), name in BY_CELL
    if name != "xi" and graph.sources is None:
        raise ValueError(f"an array for {name} needs a fixed network, and each member draws this one anew")
    if by_cell and shape == (graph.cells,):
        in_use = graph.targets if name == "xi" else graph.targets[graph.sources == graph.targets]
        # An unused cell takes a used one's delay.
        return np.where(np.isin(cells, in_use), cells, in_use[0] if len(in_use) else 0)
    if not by_cell and shape == (graph.cells, graph.cells):
        return graph.targets, graph.fixed_sources
    listed = _listed_arcs(graph)
    if not by_cell and graph.weighted and shape in ((listed,), (graph.arcs,)):  # arcs of ε may be left out
        return graph.arc_numbers if shape == (listed,) else np.argsort(graph.own_order)
    wanted = (
        f"({graph.cells},)" if by_cell else f"({graph.cells}, {graph.cells}), with [i, j] for the arc j → i"
    )
    if graph.weighted and not by_cell:
        wanted += f", or ({listed},) in the order of the system's arcs"
    raise ValueError(f"an array for {name} must have the shape {wanted}, not {shape}")


def context_of(name: str, graph: EventGraph, is_paired: bool, has_cycles: bool) -> compounds.Context:
    """What `compounds` needs to read an option, or a system's own weights, which are in the graph's order already."""
    count = graph.cells if name in BY_CELL else graph.arcs
    slots = _lasting_numbers(graph) if is_paired and name not in BY_CELL else np.arange(count)
    selection = (lambda shape: ...) if name == WEIGHTS else partial(used, name, graph)
    return compounds.Context(items_of(name, graph), count, selection, slots, is_paired, has_cycles)


def _lasting_numbers(graph: EventGraph) -> np.ndarray:
    """A number for each arc that stays when another is closed: that of its pair of cells, or its place in the list.

    A matrix and a file do not list their closed arcs, so only the first kind lasts there.
    """
    if not graph.weighted or graph.station_names or graph.cells > MOST_PAIRED_CELLS:
        return graph.arc_numbers
    pairs = graph.targets * graph.cells + graph.fixed_sources
    closed = (
        np.zeros(0, np.int64)
        if graph.closed is None
        else graph.closed[:, 1] * graph.cells + graph.closed[:, 0]
    )
    return (
        pairs if len(np.unique(np.append(pairs, closed))) == graph.arcs + len(closed) else graph.arc_numbers
    )
