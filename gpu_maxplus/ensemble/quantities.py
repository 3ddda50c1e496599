"""What a probe compares: a run's measures, or the state of the system, which every report depends on."""

from dataclasses import replace

import numpy as np

from cpu_reference.graph import finite

from ..experiments.experiment import Experiment
from ..model.components import settling_arcs
from ..model.flows import has_steady_lead_time
from ..outputs.base import Columns
from ..outputs.measures import MeasureSet
from ..outputs.observations import Observations
from ..outputs.observers.lateness import Lateness
from ..outputs.observers.waits import Waits
from .probes import Quantities
from .samples import OWN_MEASURES
from .tasks import Request


def slowest_to_settle(e: Experiment) -> str | None:
    """The measure that shows a run's start for longer than its cycletime does, if it has one."""
    if e.measures.wants("lateness"):
        return "lateness"
    return "lead_time" if e.measures.wants("lead_time", "wip") and has_steady_lead_time(e.model) else None


def with_timing_measures(e: Experiment) -> Experiment:
    """The experiment with only those of its measures that tell how it settles."""
    names = (*filter(None, [slowest_to_settle(e)]), "cycletime", "drift")
    return replace(e.with_models(lambda model: replace(model, automaton=None)), measures=MeasureSet(names))


def _measures(e: Experiment, columns: Columns) -> tuple[np.ndarray, np.ndarray | None]:
    for name in columns.keys() & {"lateness", "lead_time"}:
        return columns[name][:, None], None
    # The true cycletime lies between the paces of the latest and the earliest cell, so half the drift is a second view
    # of the bias. It is far less noisy where the start holds the cells together.
    values = np.stack([columns["cycletime"], columns["drift"] / 2], axis=1)
    return values, np.full(2, columns["cycletime"].std(ddof=1))


def _state_outputs(e: Experiment) -> Observations:
    if e.model.timetable:
        return Observations(e.model.window, (Lateness(),), wanted=("late",))
    return Observations(e.model.window, (Waits(),), wanted=("waits",))


def _state(e: Experiment, columns: Columns) -> tuple[np.ndarray, np.ndarray | None]:
    """Each cell's mean lateness, or each arc's mean wait. An item that has no steady state is 0."""
    model = e.model
    if model.timetable:
        sums = np.where(finite(model.timetable.due), columns["late"], 0)
    else:
        sums = np.where(settling_arcs(model), columns["waits"], 0)
    return sums / (model.window.steps * model.scale), None


MEASURES = Quantities(OWN_MEASURES, _measures)
STATE = Quantities(Request(_state_outputs), _state)
