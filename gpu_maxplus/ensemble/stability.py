"""Whether a timetable can be kept. It can if the system, left to itself, takes less than `every` for a cycle."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import finite

from ..experiments.experiment import Experiment
from ..model import windows
from ..model.mean_system import MeanSystem, greatest_variance
from ..model.model import Model
from ..model.modes import Redrawn
from ..outputs.measures import MeasureSet
from .probes import visits
from .samples import Sample, collected
from .workers import Workers

# The members and the steps of the runs without the timetable. The second is made only if the first leaves a doubt.
SIZES = ((32, 200), (256, 4000))
MOST_WORK = 2**29  # the most visits of one; a large system gets fewer members


class OwnPace(NamedTuple):
    """The system's cycletime without its timetable, in the user's units. It is -inf if no circuit sets one."""

    cycletime: float
    error: float = 0  # how far the true value may lie from that
    variance: float = 0  # the variance that each cycle adds to the time
    is_least: bool = False  # whether the cycletime is only a lower bound

    def is_slower_than(self, every: float) -> bool:
        return self.cycletime - self.error > every * (1 + 1e-6)

    def is_near(self, every: float) -> bool:
        """Whether random delays have no slack that can be told from 0."""
        return self.variance > 0 and self.cycletime + self.error >= every * (1 - 1e-6)


def has_free_circuit(model: Model) -> bool:
    """Whether some circuit has no cell with a time. It could fall behind for long before any event is late."""
    assert model.timetable
    free, graph = ~finite(model.timetable.due), model.graph
    if graph.sources is None or not free.any():
        return bool(free.any())
    return bool(paths.on_circuits(graph.digraph().only(free[graph.sources] & free[graph.targets])).any())


def own_pace(e: Experiment, workers: Workers) -> OwnPace:
    """The pace of the slowest circuit that can delay an event of the timetable."""
    model = e.model
    assert model.timetable
    timed, variance = finite(model.timetable.due), greatest_variance(model)
    if model.graph.sources is not None and model.waits_for_all:
        means = MeanSystem.of(model)
        # Chance only adds waiting, so the mean weights give a lower bound. It is exact for a plain circuit.
        least = OwnPace(float(means.cycletimes[timed].max()), means.error, variance, is_least=True)
        if not variance or least.cycletime == -math.inf or means.has_only_plain_circuits:
            return least._replace(is_least=False)
        if least.is_slower_than(model.timetable.every / model.scale):
            return least
    every = model.timetable.every / model.scale
    for members, steps in SIZES:
        pace = _measured(e, timed, members, steps, workers)
        if abs(pace.cycletime - every) > 2 * pace.error:
            break
    return pace._replace(variance=max(pace.variance, variance))


def _measured(e: Experiment, timed: np.ndarray, members: int, steps: int, workers: Workers) -> OwnPace:
    free = replace(e.model, timetable=None, x0=np.zeros_like(e.model.x0), mode=Redrawn(e.model.window))
    free = replace(free, mode=windows.redrawn(free, steps, None, measures_finish=False))
    count = min(max(MOST_WORK // visits(free, free.window.cycles), 16), members)
    run = replace(e, model=free, measures=MeasureSet(("cycletime", "cycletimes", "drift")))
    (columns,) = collected(workers, [Sample(run, range(count))])
    paces = columns["cycletimes"][:, timed]
    slowest = paces[:, paces.mean(axis=0).argmax()]
    error = 4 * slowest.std(ddof=1) / math.sqrt(count) + abs(columns["drift"].mean())
    return OwnPace(float(slowest.mean()), float(error), steps * float(slowest.var(ddof=1)))
