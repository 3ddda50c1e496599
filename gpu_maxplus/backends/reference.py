"""The "numpy" back end: `cpu_reference`, in batches that fit the processor's caches."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cpu_reference import automata, cycles, histogram, patterns, progress, semiring, status, timing
from cpu_reference.graph import Digraph

from ..model import measures
from ..model.experiment import Experiment
from ..model.experiment.batch import Batch
from ..model.experiment.modes import Clocked
from ..model.experiment.watch import Watch, watches_of
from ..model.experiment.weights import ByMember
from ..model.placement import on_device, on_host
from .base import Columns, Numbers, Tally, compute, power_of_two_below
from .tuning import Tuning, current

_DEFAULT_TUNING = Tuning(batch_members=range(1, 2**13))
PATH_EVENTS = 2**24  # of all the members whose longest paths are followed together
_OF_PATTERNS = (*measures.REAL_TIME, *measures.SYNCHRONOUS, measures.AT_TIME)


class NumpyBackend:
    name = "numpy"

    def __init__(self, threads: int | None = None) -> None:
        self.workers = self.width = threads or 1

    def __str__(self) -> str:
        return "the reference, vectorised over members"

    @property
    def tuning(self) -> Tuning:
        return current(self.name, _DEFAULT_TUNING)

    def batch_size(self, experiment: Experiment) -> int:
        graph, automaton = experiment.graph, experiment.automaton
        size = graph.arcs + graph.cells + (automaton.rule.size // 8 if automaton else 0)
        if experiment.wants("transient", "period"):
            size = -(-size // 4)  # the few members with long transients are best followed together
        if experiment.wants(*_OF_PATTERNS):
            size = max(size, experiment.window.cycles * graph.cells // 32)
        return min(self.tuning.batch_members.stop, power_of_two_below(2**17 // size))

    def expect(self, experiment: Experiment, members: int) -> None:
        pass

    def _batches(self, experiment: Experiment, count: int) -> Iterator[slice]:
        size = self.batch_size(experiment)
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def run(self, experiment: Experiment, first: int, out: Columns) -> None:
        count = len(out["status"])
        if on_device(experiment.matrices):
            experiment, first = _on_host(experiment, slice(first, first + count)), 0
        stages = [stage for names, stage in _STAGES.items() if experiment.wants(*names)]
        for rows in self._batches(experiment, count):
            batch = Batch(experiment, np.arange(first + rows.start, first + rows.stop))
            for place, stage in enumerate(stages):
                with (
                    progress.part(rows.start, rows.stop, count),
                    progress.part(place, place + 1, len(stages)),
                ):
                    found = stage(batch)
                out["status"][rows] |= found.pop("status", 0)
                for name in found.keys() & out.keys():
                    out[name][rows] = found[name]

    def follow(self, experiment: Experiment, watch: Watch, first: int, out: Columns) -> None:
        count, size = len(next(iter(out.values()))), self.batch_size(experiment)
        if watch.path:
            size = min(size, power_of_two_below(PATH_EVENTS // (watch.path.length * experiment.graph.cells)))
        for start in range(0, count, size):
            with progress.part(start, end := min(start + size, count), count):
                found = Batch(experiment, np.arange(first + start, first + end)).follow(watch)
            for name, column in out.items():
                column[start:end] = found[name]

    def tally(
        self, experiment: Experiment, first: int, count: int, add: Callable[[str, Tally], None]
    ) -> None:
        for rows in self._batches(experiment, count):
            with progress.part(rows.start, rows.stop, count):
                out = compute(self, experiment, first + rows.start, rows.stop - rows.start)
            for name in experiment.measures:
                values, counts, members = histogram.tally(out[name])
                add(name, (values, counts, first + rows.start + members))

    def critical(self, experiment: Experiment, members: Numbers) -> np.ndarray:
        e, net = _on_host(experiment.counting, slice(None)), experiment.graph
        counts = np.zeros(net.arcs if net.sources is not None else net.cells**2, dtype=np.int64)
        for rows in self._batches(e, len(members)):
            with progress.part(rows.start, rows.stop, len(members)):
                systems = Batch(e, np.asarray(members[rows])).systems()
                arcs, which = np.nonzero(timing.critical(systems))
            if net.sources is None:
                arcs = net.targets[arcs] * net.cells + systems.sources[arcs, which]
            np.add.at(counts, arcs, 1)
        return counts

    def matmul(self, a: np.ndarray, b: np.ndarray, min_plus: bool) -> np.ndarray | None:
        fit = semiring.in_range(a, min_plus) and semiring.in_range(b, min_plus)
        return semiring.matmul(a, b, min_plus) if fit else None

    def ticks(self, rows: np.ndarray, digits: int) -> None:
        return None

    def means(self, graph: Digraph) -> cycles.Means:
        return cycles.howard(graph)


def _on_host(e: Experiment, members: slice) -> Experiment:
    """With these members' matrices, if it has any, as NumPy's."""
    return e if e.matrices is None else replace(e, weights=ByMember(on_host(e.matrices[members])))


def _timing(batch: Batch) -> Columns:
    e = batch.experiment
    if e.redraw:
        watches, by_parts = watches_of(e)
        found = batch.growth(batch.follow) if by_parts else {}
        found |= {name: column for watch in watches for name, column in batch.follow(watch).items()}
        return ({"cycletimes": found["cycletime"][:, None]} if e.wants("cycletimes") else {}) | found
    return timing.measure(batch.systems(), e.x0, e.measures, e.rate_scale, e.max_steps, e.irreducible)


def _attractor(batch: Batch) -> Columns:
    transient, period = automata.attractor(
        batch.systems(), batch.tables, batch.state, batch.experiment.max_steps
    )
    return {
        "state_transient": transient,
        "state_period": period,
        "status": _flag(period < 0, status.NO_ATTRACTOR),
    }


def _patterns(batch: Batch) -> Columns:
    e, cycles = batch.experiment, batch.experiment.window.cycles
    assert e.automaton
    with progress.part(0, 0.5):
        history = batch.history(cycles) if e.wants(*measures.REAL_TIME, measures.AT_TIME) else None
    if history and e.ranks is None and not isinstance(e.timing, Clocked):  # the paper's bijection
        contours = history[1]
    else:
        with progress.part(0.5 if history else 0, 0.6 if history else 1):
            contours = automata.synchronous(batch.systems(), batch.tables, batch.state, cycles)
    found = patterns.synchronous(contours, e.window.burn_in, e.measures)
    if history and e.wants(*measures.REAL_TIME):
        with progress.part(0.6, 1):
            found |= patterns.real_time(*history, contours, e.window.burn_in, e.measures)
        found["status"] = _flag(np.isnan(found["density"]), status.NO_WINDOW)
    if history and e.automaton.moment is not None:
        density = patterns.density_at(*history, e.automaton.moments)
        found[measures.AT_TIME] = density if e.automaton.curve else density[:, 0]
        unknown = np.isnan(density).any(axis=1)
        found["status"] = found.get("status", np.uint8(0)) | _flag(unknown, status.NO_WINDOW)
    return found


def _flag(where: np.ndarray, bit: int) -> np.ndarray:
    return where * np.uint8(bit)


_STAGES = {
    (*measures.TIMING, *measures.OF_TIMES): _timing,
    measures.ATTRACTOR: _attractor,
    _OF_PATTERNS: _patterns,
}
