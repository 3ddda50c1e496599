"""What a worker is handed: a request that it compiles once, and then work to do with that job."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ..backends.base import Backend, Job, JointJob, job_for
from ..experiments.experiment import Experiment
from ..experiments.study import Index, Study
from ..model.model import Model
from ..outputs.base import Columns, Members, Outputs, Result
from ..outputs.measures import OfMeasures

# A Work takes the back end, the compiled Job or JointJob, and the members. It must pickle, for Dask's workers.
Work = Callable[[Backend, Any, Members], object]


class Task(NamedTuple):
    point: Index
    first: int
    size: int


class Request(NamedTuple):
    """Which outputs are wanted of an experiment. Dask's workers keep their jobs by it, so it pickles and hashes."""

    outputs_of: Callable[..., Outputs[Any]]  # it takes the experiment and the arguments
    arguments: tuple[Hashable, ...] = ()
    curve: tuple[tuple[int, int], ...] = ()  # the real times that one run of an automaton serves, if several
    bundle: tuple[Index, ...] = ()  # the points that one JointJob serves, if several
    bundled_members: int = 0  # how many members each of those has

    def outputs(self, experiment: Experiment) -> Outputs[Any]:
        return self.outputs_of(experiment, *self.arguments)


def measures_of(experiment: Experiment) -> Outputs[Any]:
    return experiment.measures


def run_members(backend: Backend, job: Job[Any], members: Members, into: object = None) -> object:
    """The plainest Work: it returns the job's result."""
    return job.run(members, into)


class Compiled:
    """A request for one point of a study, or for its bundle, with its job on each back end that has been given it."""

    def __init__(self, request: Request, study: Study, point: Index) -> None:
        experiment = study.points[point]
        automaton = experiment.model.automaton
        if request.curve and automaton:
            model = replace(experiment.model, automaton=replace(automaton, curve=request.curve))
            experiment = replace(experiment, model=model)
        self._request, self._experiment = request, experiment
        self._bundle = [study.points[each].model for each in request.bundle]
        self._jobs: dict[Hashable, Job[Any] | JointJob] = {}
        self._compiling = threading.Lock()

    def on(self, backend: Backend) -> Any:
        """The Job, or for a bundle the JointJob."""
        # The threads of a Dask worker may each have their own GPU.
        key = getattr(backend, "device", backend.name)
        experiment, request = self._experiment, self._request
        with self._compiling:
            if key not in self._jobs and self._bundle:
                self._jobs[key] = backend.compile_joint(
                    self._bundle, experiment.measures, request.bundled_members
                )
            elif key not in self._jobs:
                self._jobs[key] = job_for(backend, experiment, request.outputs(experiment))
            return self._jobs[key]


class Finished(Job[Result]):
    """A job whose members have been run already. It can only be asked for all of them."""

    outputs: OfMeasures[Result]

    def __init__(self, model: Model, outputs: OfMeasures[Result], columns: Columns) -> None:
        super().__init__(model, outputs)
        self._columns = columns

    def batch_size(self) -> int:
        return len(self._columns["status"])

    def run(self, members: Members, into: Result | None = None) -> Result:
        if into is None and self.outputs.holds(self._columns):
            return cast(Result, self._columns)
        result = self.result_for(members, into)
        self.outputs.absorb(result, slice(None), members, self._columns)
        return result
