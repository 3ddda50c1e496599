"""Who runs the jobs: threads of this process, or the workers of a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from cpu_reference import progress

from .. import backends
from ..backends.base import Columns, compute
from ..errors import BackendError, one_of, warn, whole
from ..model.experiment import Experiment
from ..model.options.declarations import Engine
from ..model.study import Index, Study
from ..store import description
from ..typing import Client
from .sinks import Job, Task

Pending = Future[Any]  # Dask's futures have the same methods
WORKER_SECONDS = 3.0  # that a cluster may be empty before it is worth a warning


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
        finally:  # jobs stop at their next beat
            self.pool.shutdown(wait=False, cancel_futures=True)

    def width(self) -> int:
        return self.choice.backend.width

    def backlog(self) -> int:
        """How many tasks may be in flight. Results are taken in order, so one slow task must not idle the rest."""
        return 6 * (self.count - 1)

    def batch_size(self, point: Index, members: int) -> int:
        """How many members a task should have, in a run of so many in all."""
        self.choice.backend.expect(self.study.points[point], members)
        return self.choice.batch_size(self.study.points[point])

    def sample(self, experiment: Experiment, first: int, count: int) -> Columns:
        """The results of a few members, computed now and not as a task."""
        return self.choice.run(lambda backend: compute(backend, experiment, first, count))[1]

    def submit(self, job: Job, task: Task, callback: progress.Callback) -> Pending:
        def run() -> tuple[str, object]:
            with progress.reported_to(callback):
                return self.choice.run(
                    lambda on: job(on, self.study.points[task.point], task.first, task.size)
                )

        if self.count > 1:
            return self.pool.submit(run)
        done: Future[tuple[str, object]] = Future()
        done.set_result(run())
        return done

    def wait(self, future: Pending) -> tuple[str, Any]:
        while not wait([future], 0.1).done:  # on Windows a wait with no end is deaf to Ctrl-C
            pass
        return future.result()


class Cluster:
    """Each worker chooses its own back end. Dask runs a lost worker's tasks again, with the same result."""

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

    def batch_size(self, point: Index, members: int) -> int:
        return self.wait(self.client.submit(_batch_size, self.text, self.choice, point, pure=False))

    def sample(self, experiment: Experiment, first: int, count: int) -> Columns:
        text = description.encode(Study({}, [experiment])).encode()
        return self.wait(self.client.submit(_run, text, self.choice, compute, (), first, count, pure=False))[
            1
        ]

    def submit(self, job: Job, task: Task, callback: progress.Callback) -> Pending:
        future = self.client.submit(_run, self.text, self.choice, job, *task, pure=False)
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


def _identity(text: bytes) -> bytes:
    return text


def _batch_size(text: bytes, choice: tuple[str, int], point: Index) -> int:
    """A task's size on a cluster: several of the back end's batches, since each task costs milliseconds."""
    return 4 * backends.Choice(*choice).batch_size(description.decode(text.decode()).points[point])


def _run(
    text: bytes, choice: tuple[str, int], job: Job, point: Index, first: int, size: int
) -> tuple[str, object]:
    experiment = description.decode(text.decode()).points[point]
    return backends.Choice(*choice).run(lambda backend: job(backend, experiment, first, size))
