"""What a worker is handed: a request that it compiles once, and then work to do with that job."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from ..backends.base import Backend, Job, job_for
from ..experiments.experiment import Experiment
from ..experiments.study import Index
from ..outputs.base import Members, Outputs

# A Work takes the back end, the compiled job and the members. It goes to Dask's workers, so it must pickle.
Work = Callable[[Backend, Job[Any], Members], object]


class Task(NamedTuple):
    point: Index
    first: int
    size: int


class Request(NamedTuple):
    """Which outputs are wanted of an experiment. Dask's workers keep their jobs by it, so it pickles and hashes."""

    outputs_of: Callable[..., Outputs[Any]]  # it takes the experiment and the arguments
    arguments: tuple[Hashable, ...] = ()
    curve: tuple[tuple[int, int], ...] = ()  # the real times that one run of an automaton serves, if several

    def outputs(self, experiment: Experiment) -> Outputs[Any]:
        return self.outputs_of(experiment, *self.arguments)


def measures_of(experiment: Experiment) -> Outputs[Any]:
    return experiment.measures


def run_members(backend: Backend, job: Job[Any], members: Members, into: object = None) -> object:
    """The plainest Work: it returns the job's result."""
    return job.run(members, into)


class Compiled:
    """A request for one experiment, with its job on each back end that has been given it."""

    def __init__(self, request: Request, experiment: Experiment) -> None:
        automaton = experiment.model.automaton
        if request.curve and automaton:
            model = replace(experiment.model, automaton=replace(automaton, curve=request.curve))
            experiment = replace(experiment, model=model)
        self._experiment, self._outputs = experiment, request.outputs(experiment)
        self._jobs: dict[Hashable, Job[Any]] = {}
        self._compiling = threading.Lock()

    def on(self, backend: Backend) -> Job[Any]:
        # The threads of a Dask worker may each have their own GPU.
        key = getattr(backend, "device", backend.name)
        with self._compiling:
            if key not in self._jobs:
                self._jobs[key] = job_for(backend, self._experiment, self._outputs)
            return self._jobs[key]
