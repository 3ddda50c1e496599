"""The strongly connected components of a model's graph, whose cells may keep different paces."""

import numpy as np

from cpu_reference import growth

from .model import Model


def shares_a_circuit(model: Model) -> bool:
    """Whether all members have the same arcs, and among them a circuit."""
    return model.graph.cyclic and not model.weights.has_missing_arcs


def is_divided(model: Model) -> bool:
    """Whether delays are redrawn on a graph whose cells may not all move at one pace, in step."""
    if not model.mode.redraws or model.mode.undivided or model.timetable:
        return False
    return not model.graph.primitive


def parts_of(model: Model) -> growth.Parts:
    """The components of the one network that all members share."""
    graph = model.graph
    return growth.Parts(graph.digraph(model.weights.means(graph, graph.fixed_sources)), graph.cells)


def scores_of(model: Model, parts: growth.Parts) -> np.ndarray:
    """For each component, a number that is higher if it is slower. It is NaN where that is not known."""
    if model.weights.differ_for_good:
        return np.full(len(parts.roots), np.nan)
    return parts.known if model.mode.pace is None else model.mode.pace[parts.roots]


def settling_arcs(model: Model) -> np.ndarray:
    """Which arcs' waits are known to have a steady state.

    A wait grows for ever if the arc's source is quicker than its target, and also if their components tie.
    """
    graph = model.graph
    if graph.irreducible or not model.waits_for_all or not graph.cyclic or model.timetable:
        return np.full(graph.arcs, graph.irreducible and model.waits_for_all)
    parts = parts_of(model)
    scores = scores_of(model, parts)
    ordered = np.sort(scores)  # a NaN is apart from nothing
    if model.mode.margin > 0 or not (np.diff(ordered) > 1e-9 * abs(ordered[1:])).all():
        return np.zeros(graph.arcs, dtype=bool)
    pacemakers = parts.pacemakers(np.nan_to_num(scores))
    return (pacemakers[graph.fixed_sources] == pacemakers[graph.targets]) & (pacemakers[graph.targets] >= 0)
