"""Whether the parts in a line pile up, from the paces of its components."""

from dataclasses import replace

import numpy as np

from cpu_reference import paths

from .components import parts_of, scores_of
from .mean_system import greatest_variance
from .model import Model


def _is_slowest(model: Model, cells: np.ndarray) -> bool:
    """Whether the slowest component is among these cells. It is taken to be, if the paces are not known."""
    parts = parts_of(model)
    scores, is_among = scores_of(model, parts).astype(float), cells[parts.roots]
    if np.isnan(scores).any() or is_among.all():
        return True
    ours, others = scores[is_among].max(initial=-np.inf), scores[~is_among].max()
    # With random times, a queue between two equal paces grows too.
    margin = 1e-4 * abs(others) if greatest_variance(model) else -1e-12 * abs(others)
    is_close = model.mode.margin > 0  # a trial run could not tell the two slowest apart
    return bool(ours >= others + margin) and not is_close


def has_steady_lead_time(model: Model) -> bool:
    """Whether parts enter no faster than they leave."""
    graph = model.graph
    assert graph.flow
    if graph.irreducible or model.timetable:
        return True
    backwards = replace(graph.digraph(), sources=graph.targets, targets=graph.fixed_sources)
    holds_entry_back = paths.search_tree(backwards, np.array([graph.flow.entry])) >= 0
    holds_entry_back[graph.flow.entry] = True
    return _is_slowest(model, holds_entry_back)


def keeps_up_with_arrivals(model: Model) -> bool:
    flow = model.graph.flow
    return (
        not flow or flow.arrival is None or _is_slowest(model, np.arange(model.graph.cells) == flow.arrival)
    )
