"""The bounds within which a model is exact. The kernels' comments rely on them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from cpu_reference.graph import finite

from .model import Model
from .systems.graph import EventGraph
from .ticks.exact import MOST_TICKS, check_range, largest

SHORTEST_SEARCH = 256  # the fewest steps of a search; weights so large that it could overflow are refused


def overflow_limit(graph: EventGraph) -> int:
    """The largest weight, in ticks, for which no circuit mean or potential overflows."""
    return MOST_TICKS // (graph.cells**2 * graph.lags)


def steps_in_range(max_steps: int, reach: int, scale: int) -> int:
    """`max_steps`, or as many as cannot overflow if each may move a time by `reach` ticks."""
    check_range(reach, MOST_TICKS // min(max_steps, SHORTEST_SEARCH), scale)
    return min(max_steps, MOST_TICKS // max(reach, 1))


def within_range(model: Model, finds_regime: bool) -> Model:
    """The model itself, or one whose search for a regime is shortened to fit. Raises RangeError if neither fits."""
    graph, window, scale = model.graph, model.window, model.scale
    reach = model.heaviest + 2 * largest(model.x0) + (model.timetable.every if model.timetable else 0)
    longest = graph.cells * graph.lags  # the most tokens on a circuit
    cycles = window.cycles + (2 * longest if window.steps and not graph.is_matrix else 0)
    per_cycle = graph.cells if model.mode.cells_wait else graph.cells**2
    check_range(reach, min(overflow_limit(graph), MOST_TICKS // max(1, cycles * per_cycle)), scale)
    if not model.mode.redraws and (finds_regime or model.ranks is not None):
        steps = steps_in_range(model.max_steps, reach, scale)
        model = model if steps == model.max_steps else model.with_max_steps(steps)
    largest_denominator = max(longest, window.steps, 1 if model.ranks is None else model.max_steps)
    check_range(scale, 2**62 // largest_denominator, scale)
    return model


def most_in_a_cycle(models: Sequence[Model]) -> int:
    """A bound on how far the arcs move a time in one cycle, in any of some models of one graph.

    A path takes at most one arc into each level.
    """
    graph = models[0].graph
    rough = max(model.heaviest for model in models) * (int(graph.levels.max()) + 1)
    if rough < 2**14 or not graph.levels.any():
        return rough
    each = (model.weights.per_arc(graph, lambda s: s.magnitudes, graph.fixed_sources) for model in models)
    magnitudes = reduce(np.maximum, each)
    heaviest_by_level = np.zeros(graph.cells, np.int64)
    np.maximum.at(heaviest_by_level, graph.levels[graph.targets], magnitudes)
    return int(heaviest_by_level.sum())


def has_epsilon(model: Model) -> bool:
    """Whether some time may be ε."""
    return model.weights.has_missing_arcs or not (model.graph.degrees.all() and finite(model.x0).all())


def rate_scale(model: Model) -> int:
    """A circuit's weight in ticks, over its tokens in parts, is its mean in the user's units times this."""
    return model.scale // model.graph.token_scale
