"""The measures of redrawn delays, as runs of the recurrence with observers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpu_reference import growth, recurrence
from cpu_reference.graph import finite
from cpu_reference.observers.growth import Pacing

from ..model.batch import Batch
from ..model.components import is_divided, parts_of, scores_of
from ..model.model import Model
from ..model.windows import reach_of
from .base import Columns
from .measures import OF_LINES, MeasureSet
from .observations import Observations, Observer
from .observers.finish import Finish
from .observers.growth import Growth
from .observers.kept_times import KeptTimes
from .observers.lateness import Lateness
from .observers.passage import Passage

# The measures that are an observer's columns
_OBSERVERS: dict[tuple[str, ...], Observer] = {
    ("finish",): Finish(),
    ("lateness",): Lateness(),
    OF_LINES: Passage(),
}


class Runs(NamedTuple):
    observations: list[Observations]
    by_components: bool  # whether the cycletime is left to `cycletime_by_components`


def runs_for(model: Model, measures: MeasureSet) -> Runs:
    """The runs of the recurrence that give these measures."""
    observers = tuple(observer for names, observer in _OBSERVERS.items() if measures.wants(*names))
    slowest = _slowest_part(model, measures) if measures.wants("cycletime") else None
    if slowest and slowest.cut is None:  # one run serves all
        return Runs([Observations(model.window, slowest.observers + observers)], False)
    runs = [Observations(model.window, observers)] if observers else []
    if slowest:
        runs.append(slowest)
    return Runs(runs, measures.wants("cycletime") and not slowest)


def _slowest_part(model: Model, measures: MeasureSet) -> Observations | None:
    """The run that measures the cycletime, if one part of the network is known to set it in every member."""
    graph = model.graph
    zeros = np.zeros(model.graph.cells, dtype=np.int64)
    divided = is_divided(model)
    if model.timetable:  # the pace is that of the latest of the events that have times, each against its own
        timed = finite(model.timetable.due)
        pacing = Pacing(timed - 1, 1, 1, 0, np.where(timed, -model.timetable.due, 0))
        return Observations(model.window, (Growth(pacing),))
    if measures.wants("cycletimes") and (divided or not model.waits_for_all):
        return None
    pacing = Pacing(zeros, 1, reach_of(model), model.mode.slope, zeros)
    if not divided:
        return Observations(model.window, (Growth(pacing),))
    if graph.sources is None or not model.waits_for_all:
        return None
    parts = parts_of(model)
    scores = scores_of(model, parts)
    if len(scores) > 1 and np.isnan(scores).any():
        return None
    turns, period = parts.classes_of(parts.roots[parts.slowest(scores)[0]])
    cut = np.minimum(turns[graph.sources], turns[graph.targets]) < 0
    slowest = Growth(pacing._replace(turns=turns, period=period))
    return Observations(model.window, (slowest,), cut[None] if cut.any() else None)


def cycletime_by_components(batch: Batch, each_cell: bool, run: Callable[[Observations], Columns]) -> Columns:
    """The cycletime where all components must be compared. `run` runs the recurrence for the batch's members."""
    model, divided = batch.model, is_divided(batch.model)
    (burn_in, steps), lags = model.window, np.arange(reach_of(model))
    marks = np.array([burn_in, burn_in + steps // 2, burn_in + steps])
    firsts = np.maximum(marks - lags[-1], np.append(marks[0] - lags[-1], marks[:-1] + 1))
    kept = tuple(map(range, firsts.tolist(), (marks + 1).tolist()))
    rows = np.searchsorted(np.concatenate(kept), marks[:, None] - lags)

    def times_at_marks(cut: np.ndarray | None) -> np.ndarray:
        times = run(Observations(model.window, (KeptTimes(kept),), cut))["times"][:, rows]
        return recurrence.shifted(times, lags[:, None] * model.mode.slope)

    cut = None
    if divided and batch.parts.cut.any():
        cut = batch.parts.cut if model.graph.sources is None else batch.parts.cut[:1]
    times = times_at_marks(cut)
    if divided:
        pace = np.full(model.graph.cells, np.nan) if model.weights.differ_for_good else model.mode.pace
        by_cell = each_cell and model.waits_for_all
        found = growth.of_parts(batch.parts, times, model.x0, pace, burn_in, steps, model.scale, by_cell)
    else:
        advance, rise = (np.diff(end(times[:, ::2], axis=(2, 3)))[:, 0] for end in (np.max, np.min))
        found = growth.columns(advance, advance - rise, steps, model.scale)
    if each_cell and not model.waits_for_all:  # a cell need not keep up with the slowest of its inputs
        times = times if cut is None else times_at_marks(None)
        found["cycletimes"] = growth.rates(times[:, 2, 0] - times[:, 0, 0], steps, model.scale)
    return found
