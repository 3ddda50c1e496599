"""The "numpy" back end: `cpu_reference`, in batches that fit the processor's caches."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cpu_reference import automata, cycles, patterns, progress, semiring, status, timing
from cpu_reference.graph import Digraph

from ..arrays.placement import on_device, on_host
from ..memo import contents
from ..model.batch import Batch, JointBatch
from ..model.bounds import rate_scale
from ..model.families import family_of, grouped
from ..model.model import Model
from ..model.weights import ByMember
from ..outputs import measures
from ..outputs.base import Columns, Members, Outputs, Result, by_point, member_numbers
from ..outputs.critical import CriticalCounts
from ..outputs.histograms import MeasureHistograms
from ..outputs.measures import MeasureSet, OfMeasures
from ..outputs.observations import Observations, recorded_together
from ..outputs.redrawn import Runs, cycletime_by_components, runs_for
from .base import Job, JointJob, Together, power_of_two_below
from .tuning import Tuning, current

RECORDED_VALUES = 2**24  # the most values that the observers of one batch may keep
_DEFAULT_TUNING = Tuning(batch_members=range(1, 2**13))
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

    def compile(self, model: Model, outputs: Outputs[Result]) -> Job[Result]:
        if isinstance(model.weights, ByMember) and on_device(model.weights.rows):
            model = replace(model, weights=replace(model.weights, rows=on_host(model.weights.rows)))
        return next(job for kind, job in _JOBS.items() if isinstance(outputs, kind))(model, outputs)

    def compile_joint(self, models: Sequence[Model], wanted: MeasureSet, members: int) -> JointJob:
        jobs, groups = [_MeasuresJob(model, wanted) for model in models], []
        for places in grouped(range(len(jobs)), lambda place: jobs[place].joint_key):
            at_once = max(jobs[places[0]].batch_size() // members, 1)
            for some in (places[start : start + at_once] for start in range(0, len(places), at_once)):
                groups.append(Together(some, partial(_side_by_side, [jobs[place] for place in some])))
        return JointJob(models, groups)

    def matmul(self, a: np.ndarray, b: np.ndarray, min_plus: bool) -> np.ndarray | None:
        fit = semiring.in_range(a, min_plus) and semiring.in_range(b, min_plus)
        return semiring.matmul(a, b, min_plus) if fit else None

    def ticks(self, rows: np.ndarray, digits: int) -> None:
        return None

    def means(self, graph: Digraph) -> cycles.Means:
        return cycles.howard(graph)


class NumpyJob(Job[Result]):
    """Cuts each call into batches. A subclass says what is computed for a batch."""

    def batch_size(self) -> int:
        graph, automaton = self.model.graph, self.model.automaton
        size = graph.arcs + graph.cells + (automaton.rule.size // 8 if automaton else 0)
        if self.model.mode.redraws or graph.pivot is not None:
            size = -(-size // min(int(graph.levels.max()) + 1, 16))  # each call of NumPy takes only one level
        if self.outputs.wants(*measures.REGIME):
            size = -(-size // 4)  # the few members with long transients are best run together
        if self.outputs.wants(*_OF_PATTERNS):
            size = max(size, self.model.window.cycles * graph.cells // 32)
        most = current(NumpyBackend.name, _DEFAULT_TUNING).batch_members.stop
        members = power_of_two_below(2**17 // size)
        return min(most, members - members // 64)  # rows that lie a power of two apart are slow to copy

    def run(self, members: Members, into: Result | None = None) -> Result:
        result, count, size = self.result_for(members, into), len(members), self.batch_size()
        for start in range(0, count, size):
            rows = slice(start, min(start + size, count))
            with progress.part(rows.start, rows.stop, count):
                self._add(Batch(self.model, member_numbers(members[rows])), result, rows)
        return result

    def _add(self, batch: Batch, result: Result, rows: slice) -> None:
        """Puts the outputs of a batch into the result, in which its members have these rows."""
        raise NotImplementedError


class _MeasuresJob(NumpyJob[Result]):
    outputs: OfMeasures[Result]

    def __init__(self, model: Model, outputs: OfMeasures[Result]) -> None:
        super().__init__(model, outputs)
        self._wanted = MeasureSet(outputs.names)

    def _add(self, batch: Batch, result: Result, rows: slice) -> None:
        found, flags = Columns(), np.zeros(len(batch.members), np.uint8)
        stage_of = {
            (*measures.TIMING, *measures.OF_TIMES, *measures.OF_LINES): self._redrawn
            if self.model.mode.redraws
            else self._fixed,
            measures.ATTRACTOR: self._attractor,
            _OF_PATTERNS: self._patterns,
        }
        stages = [stage for names, stage in stage_of.items() if self._wanted.wants(*names)]
        for place, stage in enumerate(stages):
            with progress.part(place, place + 1, len(stages)):
                found |= stage(batch)
            flags |= found.pop("status", np.uint8(0))
        self.outputs.absorb(result, rows, batch.members, found | {"status": flags})

    def _fixed(self, batch: Batch) -> Columns:
        model, names = self.model, self._wanted.names
        return timing.measure(
            batch.systems(), model.x0, names, rate_scale(model), model.max_steps, model.irreducible
        )

    @cached_property
    def _runs(self) -> Runs:
        return runs_for(self.model, self._wanted)

    def _redrawn(self, batch: Batch) -> Columns:
        found = Columns()
        if self._runs.by_components:
            each_cell = self._wanted.wants("cycletimes")
            found = cycletime_by_components(
                batch, each_cell, lambda observations: observations.recorded(batch)
            )
        for observations in self._runs.observations:
            found |= observations.recorded(batch)
        return self._with_cycletimes(found)

    def _with_cycletimes(self, found: Columns) -> Columns:
        if self._wanted.wants("cycletimes"):
            found.setdefault("cycletimes", found["cycletime"][:, None])
        return found

    @property
    def _only_observes(self) -> bool:
        """Whether observers of the recurrence give all that is wanted."""
        return self.model.mode.redraws and not self.model.automaton and not self._runs.by_components

    @property
    def joint_key(self) -> Hashable:
        """A key that is equal for jobs whose members can lie side by side in one JointBatch."""
        model, automaton = self.model, self.model.automaton
        if self._only_observes:  # each job has its own observers, so windows and ticks may differ
            cuts = tuple(observations.cut for observations in self._runs.observations)
            length = model.window.cycles.bit_length(), model.graph.lags.bit_length() // 6
            return model.graph.arcs_key, length, contents((model.x0, model.ranks, model.timetable, cuts))
        if automaton:
            any_rule = replace(automaton.rule, entries=None, chance=0)
            model = replace(model, automaton=replace(automaton, rule=any_rule, state=0))
        return family_of(model)

    def add_side_by_side(
        self, jobs: "Sequence[_MeasuresJob[Result]]", members: Members, result: Result
    ) -> None:
        """Puts the same members of several jobs into one result, job after job. This job is the first."""
        batches = [Batch(job.model, member_numbers(members)) for job in jobs]
        whole = JointBatch(batches)
        if not self._only_observes:
            self._add(whole, result, slice(None))
            return
        found = Columns()
        for runs in zip(*(job._runs.observations for job in jobs)):
            each = recorded_together(whole, list(zip(runs, batches)))
            found |= {name: np.concatenate([own[name] for own in each]) for name in each[0]}
        self.outputs.absorb(result, slice(None), whole.members, self._with_cycletimes(found))

    def _attractor(self, batch: Batch) -> Columns:
        transient, period = automata.attractor(
            batch.systems(), batch.tables, batch.state, self.model.max_steps
        )
        flags = _flag(period < 0, status.NO_ATTRACTOR)
        return {"state_transient": transient, "state_period": period, "status": flags}

    def _patterns(self, batch: Batch) -> Columns:
        model, wanted, (burn_in, steps) = self.model, self._wanted, self.model.window
        assert model.automaton
        with progress.part(0, 0.5):
            history = (
                batch.history(burn_in + steps)
                if wanted.wants(*measures.REAL_TIME, measures.AT_TIME)
                else None
            )
        # The states on the contours are then the synchronous ones, as the paper shows.
        if history and model.ranks is None and model.mode.cells_wait:
            contours = history[1]
        else:
            with progress.part(0.5 if history else 0, 0.6 if history else 1):
                contours = automata.synchronous(batch.systems(), batch.tables, batch.state, burn_in + steps)
        found = patterns.synchronous(contours, burn_in, wanted.names)
        if history and wanted.wants(*measures.REAL_TIME):
            with progress.part(0.6, 1):
                found |= patterns.real_time(*history, contours, burn_in, wanted.names)
            found["status"] = _flag(np.isnan(found["density"]), status.NO_WINDOW)
        if history and model.automaton.moment is not None:
            density = patterns.density_at(*history, model.automaton.moments)
            found[measures.AT_TIME] = density if model.automaton.curve else density[:, 0]
            unknown = np.isnan(density).any(axis=1)
            found["status"] = found.get("status", np.uint8(0)) | _flag(unknown, status.NO_WINDOW)
        return found


def _side_by_side(jobs: Sequence[_MeasuresJob[Columns]], members: Members) -> list[Columns]:
    first = jobs[0]
    if len(jobs) == 1:
        return [first.run(members)]
    result = first.outputs.allocate(first.model, len(jobs) * len(members))
    first.add_side_by_side(jobs, members, result)
    return by_point(result, len(jobs), len(members))


def _flag(where: np.ndarray, bit: int) -> np.ndarray:
    return np.where(where, np.uint8(bit), np.uint8(0))


class _ObservationsJob(NumpyJob[Columns]):
    outputs: Observations

    def batch_size(self) -> int:
        kept = sum(observer.recorder_size(self.model) for observer in self.outputs.observers)
        return min(super().batch_size(), power_of_two_below(RECORDED_VALUES // max(kept, 1)))

    def _add(self, batch: Batch, result: Columns, rows: slice) -> None:
        found = self.outputs.recorded(batch)
        for name, column in result.items():
            column[rows] = found[name]


class _CriticalJob(NumpyJob[Columns]):
    def __init__(self, model: Model, outputs: CriticalCounts) -> None:
        super().__init__(replace(model, automaton=None, ranks=None), outputs)

    def _add(self, batch: Batch, result: Columns, rows: slice) -> None:
        graph, systems = self.model.graph, batch.systems()
        arcs, members = np.nonzero(timing.critical(systems, self.model.irreducible))
        if graph.sources is None:
            arcs = graph.targets[arcs] * graph.cells + systems.sources[arcs, members]
        np.add.at(result["critical"], arcs, 1)


# For each kind of outputs, the job that gives them
_JOBS: dict[type, Callable[[Model, Any], Job[Any]]] = {
    MeasureSet: _MeasuresJob,
    MeasureHistograms: _MeasuresJob,
    Observations: _ObservationsJob,
    CriticalCounts: _CriticalJob,
}
