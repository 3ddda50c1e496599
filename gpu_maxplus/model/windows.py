"""How long redrawn delays are run unless the user says, and how their times are read where arcs have many tokens.

Many tokens on a circuit that sets the pace can travel in a bunch. Times then advance in bursts, one for each lap,
and a window that cuts a burst gives every member the same error. So the window is made a whole number of laps, and
a time is read at the head of the bunch: the latest of the last lap's times, each moved on to the present at the
mean pace.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_reference import cycles, paths
from cpu_reference.recurrence import Window

from .model import Model
from .modes import Redrawn

USUAL_STEPS = 1000
MOST_CYCLES = 2**32 - 1  # a cycle's number must fit the last word of the Philox counter
FEW_TOKENS = 16  # if an arc has more tokens, they may never all be in use
MOST_TO_FILL = 256  # the most that arcs with many tokens add to a network's span, all together
LAPS = 32  # by default at least so many laps are measured, and the burn-in is at most so many
# A matrix with more cells is not searched for a lap, since that could take longer than the run.
MOST_CELLS = 2**14
LONGEST_LAP = 2**20


class Settling(NamedTuple):
    """How a model settles. The fields after the first are explained in `Redrawn`."""

    cycles: int  # the cycles in which it forgets its start
    reach: int = 0
    lap: int = 1
    slope: int = 0


def forgetting(span: int) -> int:
    """The cycles in which a network of this span forgets its start. A ring takes some N^1.5, and others no longer."""
    return math.ceil(2 * span**1.5)


def usual_steps(lap: int) -> int:
    return lap * max(-(-USUAL_STEPS // lap), LAPS)


def usual_burn_in(steps: int, found: Settling) -> int:
    return max(100, steps // 10, found.cycles)


def reach_of(model: Model) -> int:
    """How many cycles a reading of the time looks back over."""
    return model.mode.reach or model.graph.lags


def redrawn(model: Model, steps: int | None, burn_in: int | None, measures_finish: bool) -> Redrawn:
    """The mode with the steps and the burn-in that were given, or else with the defaults."""
    found = settling(model)
    if steps and model.graph.is_matrix:  # then nothing is read differently, and only a warning needs the lap
        found = Settling(forgetting(model.graph.span) + _for_memory(model), lap=found.lap)
    if burn_in is None:
        burn_in = 0 if measures_finish else usual_burn_in(steps or USUAL_STEPS, found)
    steps = steps or (USUAL_STEPS if measures_finish else usual_steps(found.lap))
    return Redrawn(Window(burn_in, steps), reach=found.reach, lap=found.lap, slope=found.slope)


def settling(model: Model) -> Settling:
    found = _without_memory(model)
    return found._replace(cycles=found.cycles + _for_memory(model))


def _for_memory(model: Model) -> int:
    """The cycles that are added because delays stay alike for a while."""
    return math.ceil(10 * model.weights.memory)


def _without_memory(model: Model) -> Settling:
    graph, many_tokens = model.graph, model.graph.tokens > FEW_TOKENS
    means = _mean_system(model)
    span, reach = graph.span, graph.lags
    if many_tokens.any():
        counted = graph.tokens if means is None else np.where(_idle(means, many_tokens), 1, graph.tokens)
        tight = graph.span_with(np.where(many_tokens, 1, graph.tokens))
        span = max(tight, min(graph.span_with(counted), tight + MOST_TO_FILL))
        classes = int(paths.component_periods(graph.digraph())[1].max(initial=1)) if graph.may_bunch else 1
        reach = min(graph.lags, max(FEW_TOKENS, classes))  # enough to see each cyclic class
    plain = Settling(max(2 * reach, forgetting(span)), reach if reach < graph.lags else 0)
    return plain if means is None else _with_bursts(model, means, plain)


def _mean_system(model: Model) -> cycles.Means | None:
    """The solution for the mean weights, if their differences could let tokens bunch."""
    graph = model.graph
    if not graph.may_bunch or model.timetable or not model.waits_for_all or not graph.cyclic:
        return None
    weights = np.broadcast_to(model.weights.means(graph, graph.fixed_sources), graph.arcs)
    if graph.is_matrix and (not 8 <= graph.cells <= MOST_CELLS or np.ptp(weights) == 0):
        return None
    return cycles.howard(graph.digraph(np.rint(weights).astype(np.int64)))


def _idle(means: cycles.Means, many_tokens: np.ndarray) -> np.ndarray:
    """Which arcs have far more tokens than they ever use, since other arcs hold their ends together."""
    graph, at = means.graph, means.graph.targets
    label, den = paths.components(graph.only(~many_tokens)), np.maximum(means.den[at], 1)
    way = graph.weights + (means.potential[graph.sources] - means.potential[at]) / den
    return (
        many_tokens & (label[graph.sources] == label[at]) & (8 * way < graph.tokens * (means.num[at] / den))
    )


def _with_bursts(model: Model, means: cycles.Means, plain: Settling) -> Settling:
    graph = means.graph
    arcs = means.critical & (means.rank[graph.targets] == means.rank.max())
    slowest = graph.only(arcs)
    circuit = np.flatnonzero(arcs)[paths.first_circuit(slowest)]
    tokens, cell = int(graph.tokens[circuit].sum()), graph.targets[circuit[0]]
    lap = math.lcm(*paths.component_periods(slowest)[1].tolist())
    lap = lap if lap <= LONGEST_LAP else tokens
    # The mean over cyclic classes has no bursts, and those of a short lap are slight.
    if (
        lap < (8 if model.graph.is_matrix else 3)
        or lap > LONGEST_LAP
        or lap == paths.cyclic_classes(graph)[2][cell]
    ):
        return plain
    variances = model.weights.per_arc(model.graph, lambda s: s.deviation**2, graph.sources)
    noise = np.broadcast_to(variances, model.graph.arcs)[circuit].sum() * max(100, plain.cycles) / tokens
    # The burn-in spreads such tokens out.
    if lap <= FEW_TOKENS and noise >= float(graph.weights[circuit].sum()) ** 2:
        return plain
    reach = max(plain.reach or model.graph.lags, int(slowest.tokens.max()))
    settle = max(plain.cycles, 2 * reach, min(forgetting(lap), LAPS * lap))
    return Settling(settle, reach, lap, round(int(means.num[cell]) / int(means.den[cell])))


def before_bursts(model: Model, steps: int, default_burn_in: bool) -> Model:
    """The model with the window and the reading that stores of format 2 have for a call with these steps."""
    burn_in = model.window.burn_in
    if default_burn_in and not model.automaton:
        burn_in = max(100, steps // 10, 2 * model.graph.lags, forgetting(model.graph.span))
    mode = model.mode
    return replace(model, mode=Redrawn(Window(burn_in, steps), mode.pace, mode.margin, mode.undivided))
