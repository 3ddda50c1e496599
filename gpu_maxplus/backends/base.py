"""What every back end does: it compiles a model and its outputs into a job, which runs members."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol

import numpy as np

from cpu_reference import progress
from cpu_reference.cycles import Means
from cpu_reference.graph import Digraph

from ..arrays.placement import DeviceArray
from ..experiments.experiment import Experiment
from ..model.model import Model
from ..outputs.base import Columns, Members, Outputs, Result, member_numbers
from ..outputs.measures import MeasureSet, OfMeasures
from .tuning import Tuning


class Job(ABC, Generic[Result]):
    """A model and its outputs, made ready for one back end. Several threads may run it at once."""

    def __init__(self, model: Model, outputs: Outputs[Result]) -> None:
        self.model, self.outputs = model, outputs

    @abstractmethod
    def batch_size(self) -> int:
        """How many members one call should take to be efficient. Any number works."""

    def expect(self, members: int) -> None:
        """A hint that the calls to come will ask for so many members in all."""

    @abstractmethod
    def run(self, members: Members, into: Result | None = None) -> Result:
        """The outputs of these members, in their order. `into` is an empty result to fill, in place of a new one."""

    def result_for(self, members: Members, into: Result | None) -> Result:
        """The result that a call of `run` fills."""
        return self.outputs.allocate(self.model, len(members)) if into is None else into


class Together(NamedTuple):
    """Some points of a JointJob that run in the same launches, or in the same arrays."""

    places: Sequence[int]  # their places among the job's points
    run: Callable[[Members], list[Columns]]


class JointJob(NamedTuple):
    """The same measures of several models, made ready for one back end. It is for few members of each."""

    models: Sequence[Model]
    groups: Sequence[Together]

    def run(self, members: Members) -> list[Columns]:
        """The columns of these members in each model."""
        found: dict[int, Columns] = {}
        for places, run in self.groups:
            with progress.part(len(found), len(found) + len(places), len(self.models)):
                found.update(zip(places, run(members)))
        return [found[place] for place in range(len(self.models))]


class Backend(Protocol):
    name: str
    workers: int  # how many batches are worth running at once, each from a thread of its own
    width: int  # over how many of those threads a short run is worth spreading

    @property
    def tuning(self) -> Tuning: ...

    def compile(self, model: Model, outputs: Outputs[Result]) -> Job[Result]:
        """The job that gives these outputs. Its kernels are built when they are first needed."""

    def compile_joint(self, models: Sequence[Model], wanted: MeasureSet, members: int) -> JointJob:
        """The job that gives these measures of several models, for about so many members of each."""

    def matmul(self, a: DeviceArray, b: DeviceArray, min_plus: bool) -> DeviceArray:
        """Products of stacks (B or 1, M, K) and (B or 1, K, N), left where their inputs are.

        None if an operand fails `cpu_reference.semiring.in_range`.
        """

    def ticks(self, rows: DeviceArray, digits: int) -> tuple[np.ndarray, DeviceArray] | None:
        """Converts rows of float64 to their kinds and ticks, as kernels/core/ticks.cu does.

        None leaves that to NumPy.
        """

    def means(self, graph: Digraph) -> Means:
        """The largest circuit ratio of each component."""


class _NoMembers(Job[Result]):
    """The job of a sweep's point that cannot be run."""

    def batch_size(self) -> int:
        return 2**16

    def run(self, members: Members, into: Result | None = None) -> Result:
        result = self.result_for(members, into)
        self.outputs.leave_blank(result)
        return result


class _InTurn(Job[Result]):
    """The job of members that take several models in turn. Each model's members run together, in a job of its own."""

    outputs: OfMeasures[Result]

    def __init__(self, backend: Backend, models: Sequence[Model], outputs: OfMeasures[Result]) -> None:
        super().__init__(models[0], outputs)
        self._jobs = [backend.compile(model, MeasureSet(outputs.names)) for model in models]

    def batch_size(self) -> int:
        by_memory = 2**26 // self.outputs.member_bytes(self.model)
        return max(min(self._jobs[0].batch_size() * len(self._jobs), by_memory), 1)

    def expect(self, members: int) -> None:
        for job in self._jobs:
            job.expect(members // len(self._jobs))

    def run(self, members: Members, into: Result | None = None) -> Result:
        result, numbers = self.result_for(members, into), member_numbers(members)
        turns, done = numbers % len(self._jobs), 0
        by_turn = np.split(np.argsort(turns, kind="stable"), np.bincount(turns).cumsum()[:-1])
        for job, rows in ((job, rows) for job, rows in zip(self._jobs, by_turn) if len(rows)):
            with progress.part(done, done + len(rows), len(numbers)):
                self.outputs.absorb(result, rows, numbers[rows], job.run(numbers[rows]))
            done += len(rows)
        return result


def job_for(backend: Backend, experiment: Experiment, outputs: Outputs[Result]) -> Job[Result]:
    """The job that gives these outputs of an experiment, or blanks if the experiment is impossible."""
    if experiment.impossible:
        return _NoMembers(experiment.model, outputs)
    if experiment.others:
        assert isinstance(outputs, OfMeasures)  # a report takes the members of one network
        return _InTurn(backend, experiment.models, outputs)
    return backend.compile(experiment.model, outputs)


def compute(backend: Backend, experiment: Experiment, members: Members) -> Columns:
    """The measures of some members, from a job that serves only this call."""
    return job_for(backend, experiment, experiment.measures).run(members)


def power_of_two_below(number: int) -> int:
    return 1 << (max(number, 1).bit_length() - 1)
