"""The "numpy" back end: `cpu_reference`, in batches that fit the processor's caches."""

from dataclasses import replace

import numpy as np

from cpu_reference import automata, cycles, histogram, patterns, semiring, status, timing
from cpu_reference.graph import Digraph

from ..model import measures
from ..model.experiment import Batch, Experiment
from ..model.ticks import on_device
from .base import Columns, Tally, compute, power_of_two_below


class NumpyBackend:
    name = "numpy"

    def __init__(self, threads: int | None = None) -> None:
        self.workers = threads or 1

    def __str__(self) -> str:
        return "the reference, vectorised over members"

    def batch_size(self, experiment: Experiment) -> int:
        network = experiment.network
        size = network.arcs + network.cells + (experiment.rule.size // 8 if experiment.rule else 0)
        if experiment.wants("transient", "period"):
            size = -(-size // 4)  # the few members with long transients are best followed together
        if experiment.wants(*measures.REAL_TIME, *measures.SYNCHRONOUS):
            size = max(size, (experiment.burn_in + experiment.steps) * network.cells // 32)
        return min(2**13, power_of_two_below(2**17 // size))

    def run(self, experiment: Experiment, first: int, out: Columns) -> None:
        if on_device(experiment.given):
            count = len(out["status"])
            experiment, first = replace(experiment, given=experiment.given[first : first + count].get()), 0
        size = self.batch_size(experiment)
        for start in range(0, len(out["status"]), size):
            end = min(start + size, len(out["status"]))
            batch = experiment.batch(np.arange(first + start, first + end))
            for found in (_timing(batch), _attractor(batch), _patterns(batch)):
                out["status"][start:end] |= found.pop("status", 0)
                for name in found.keys() & out.keys():
                    out[name][start:end] = found[name]

    def tally(self, experiment: Experiment, first: int, count: int) -> dict[str, Tally]:
        out = compute(self, experiment, first, count)
        found = {name: histogram.tally(out[name]) for name in experiment.measures}
        return {name: (values, counts, first + members) for name, (values, counts, members) in found.items()}

    def matmul(self, a: np.ndarray, b: np.ndarray, min_plus: bool) -> np.ndarray | None:
        fit = semiring.in_range(a, min_plus) and semiring.in_range(b, min_plus)
        return semiring.matmul(a, b, min_plus) if fit else None

    def means(self, graph: Digraph) -> cycles.Means:
        return cycles.howard(graph)


def _timing(batch: Batch) -> Columns:
    e = batch.experiment
    if not e.wants(*measures.TIMING):
        return {}
    if e.redraw:
        return timing.growth(batch.systems, e.x0, e.burn_in, e.steps, e.scale)
    return timing.measure(batch.systems(), e.x0, e.measures, e.scale, e.max_steps, e.irreducible)


def _attractor(batch: Batch) -> Columns:
    if not batch.experiment.wants(*measures.ATTRACTOR):
        return {}
    transient, period = automata.attractor(
        batch.systems(), batch.tables, batch.state, batch.experiment.max_steps
    )
    return {
        "state_transient": transient,
        "state_period": period,
        "status": _flag(period < 0, status.NO_ATTRACTOR),
    }


def _patterns(batch: Batch) -> Columns:
    e, cycles = batch.experiment, batch.experiment.burn_in + batch.experiment.steps
    if not e.wants(*measures.REAL_TIME, *measures.SYNCHRONOUS):
        return {}
    history = batch.history(cycles) if e.wants(*measures.REAL_TIME) else None
    if history and e.ranks is None and e.clock is None:  # the paper's bijection
        contours = history[1]
    else:
        contours = automata.synchronous(batch.systems(), batch.tables, batch.state, cycles)
    found = patterns.synchronous(contours, e.burn_in, e.measures)
    if history:
        found |= patterns.real_time(*history, contours, e.burn_in, e.measures)
        found["status"] = _flag(np.isnan(found["density"]), status.NO_WINDOW)
    return found


def _flag(where: np.ndarray, bit: int) -> np.ndarray:
    return where * np.uint8(bit)
