"""Who does the tasks: threads of this process, or the workers of a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from cpu_reference import progress

from .. import backends
from ..backends.base import Backend, compute
from ..errors import BackendError, one_of, whole
from ..experiments.experiment import Experiment
from ..experiments.study import Index, Study
from ..model.options.declarations import Engine, Run
from ..outputs.base import Columns, Members
from ..store import description
from ..typing import Client
from ..warning import warn
from .tasks import Compiled, Request, Work

Pending = Future[Any]  # Dask's futures have the same methods
Choice = tuple[str, int]  # a back end's name and its threads
WORKER_SECONDS = 3.0  # the seconds for which a cluster may have no workers before a warning


class Threads:
    local = True

    def __init__(self, engine: Engine) -> None:
        self.choice = backends.Choice(engine["backend"], engine["threads"])
        self.count = self.choice.backend.workers

    @contextmanager
    def working_on(self, study: Study) -> Iterator[None]:
        self.study, self.pool = study, ThreadPoolExecutor(self.count)
        try:
            yield
        finally:  # tasks stop when they next report progress
            self.pool.shutdown(wait=False, cancel_futures=True)

    def width(self) -> int:
        return self.choice.backend.width

    def backlog(self) -> int:
        """How many tasks may be in flight. Results are taken in order, so one slow task must not idle the rest."""
        return 6 * (self.count - 1)

    def begin(self, request: Request, point: Index) -> None:
        """Sets the request that the next tasks serve."""
        self._compiled = Compiled(request, self.study, point)

    def batch_size(self, members: int) -> int:
        """How many members a task should have, if there will be so many in all. It is not for bundles."""
        self._compiled.on(self.choice.backend).expect(members)
        return self.choice.run(_batch_size, self._compiled)[1]

    def sample(self, experiment: Experiment, members: Members) -> Columns:
        """The measures of a few members, computed now and not as a task."""
        return self.choice.run(compute, experiment, members)[1]

    def submit(self, work: Work, members: Members, callback: progress.Callback) -> Pending:
        task = self.choice, self._compiled, work, members, callback
        if self.count > 1:
            return self.pool.submit(_do, *task)
        done: Pending = Future()
        done.set_result(_do(*task))
        return done

    def wait(self, future: Pending) -> tuple[str, Any]:
        while not wait([future], 0.1).done:  # on Windows, Ctrl-C does not end a wait that has no timeout
            pass
        return future.result()


class Cluster:
    """The workers of a Dask cluster. Each chooses its own back end, and Dask runs a lost worker's tasks again."""

    local = False

    def __init__(self, client: Client, engine: Engine) -> None:
        if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
            raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
        self.client, self.warned = client, False
        self.flying: set[Pending] = set()
        self.choice = (
            one_of("backend", engine["backend"], backends.NAMES),
            whole("threads", engine["threads"] or 1, 1),
        )

    @contextmanager
    def working_on(self, study: Study) -> Iterator[None]:
        # A task, unlike scattered data, outlives the workers that hold it.
        self.text = self.client.submit(_identity, description.encode(study).encode())
        try:
            yield
        finally:
            self.client.cancel(list(self.flying))

    def width(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def backlog(self) -> int:
        return 2 * self.width()

    def begin(self, request: Request, point: Index) -> None:
        self._order = (self.text, self.choice, request, point)

    def batch_size(self, members: int) -> int:
        return self.wait(self.client.submit(_remote_batch_size, *self._order, pure=False))

    def sample(self, experiment: Experiment, members: Members) -> Columns:
        text = description.encode(Study({}, [experiment])).encode()
        return self.wait(self.client.submit(_remote_sample, text, self.choice, members, pure=False))

    def submit(self, work: Work, members: Members, callback: progress.Callback) -> Pending:
        future = self.client.submit(_remote_work, *self._order, work, members, pure=False)
        self.flying.add(future)
        return future

    def wait(self, future: Pending) -> Any:
        from distributed import KilledWorker

        while not self.warned and not future.done():
            with suppress(TimeoutError):
                future.exception(WORKER_SECONDS)
            if not future.done() and not self.client.nthreads():
                self.warned = True
                warn(
                    "the Dask cluster has no workers, so the run waits; start some with 'dask worker' or scale()"
                )
        try:
            result = future.result()
        except KilledWorker as error:
            raise BackendError(
                f"a task ended {error.allowed_failures + 1} Dask workers in turn, so the cluster gave it up. Most "
                "often they ran out of memory: see their logs, and give each more memory or fewer threads. "
                "With a store, the same call resumes"
            ) from error
        self.flying.discard(future)
        return result


Workers = Threads | Cluster


def workers_for(how: Run) -> Workers:
    return Threads(how) if how["client"] is None else Cluster(how["client"], how)


def _identity(text: bytes) -> bytes:
    return text


def _batch_size(backend: Backend, compiled: Compiled) -> int:
    return compiled.on(backend).batch_size()


def _do(
    choice: backends.Choice, compiled: Compiled, work: Work, members: Members, callback: progress.Callback
) -> tuple[str, object]:
    """Does one task. Returns the name of the back end that did it, and its result."""
    while True:
        with choice.attempt() as backend, progress.reported_to(callback):
            return backend.name, work(backend, compiled.on(backend), members)


@lru_cache(maxsize=4)  # a worker's tasks mostly follow each other in one point
def _remote_compiled(text: bytes, choice: Choice, request: Request, point: Index) -> Compiled:
    return Compiled(request, description.decode(text.decode()), point)


def _remote_batch_size(text: bytes, choice: Choice, request: Request, point: Index) -> int:
    """A task's size on a cluster: several of the back end's batches, since each task costs milliseconds."""
    return 4 * backends.Choice(*choice).run(_batch_size, _remote_compiled(text, choice, request, point))[1]


def _remote_sample(text: bytes, choice: Choice, members: Members) -> Columns:
    return backends.Choice(*choice).run(compute, description.decode(text.decode()).experiments[0], members)[1]


def _remote_work(
    text: bytes, choice: Choice, request: Request, point: Index, work: Work, members: Members
) -> tuple[str, object]:
    compiled = _remote_compiled(text, choice, request, point)
    return _do(backends.Choice(*choice), compiled, work, members, lambda share: None)
