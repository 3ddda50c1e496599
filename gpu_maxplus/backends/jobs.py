"""The compiled job of a device. It owns its programs, their arguments and their uploads, which all end with it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cpu_reference import progress

from ..arrays.placement import DeviceArray
from ..errors import BackendError
from ..model.model import Model
from ..outputs import measures
from ..outputs.base import Columns, Members, Outputs, Result, by_point, member_numbers, rows_of
from ..outputs.critical import CriticalCounts
from ..outputs.histograms import Histogram, MeasureHistograms
from ..outputs.measures import MeasureSet
from ..outputs.observations import Observations
from . import checks
from .base import Job, power_of_two_below
from .counting import Counter, Tally
from .device import Device
from .family import Family
from .launcher import JointStage, Launcher, Stage
from .passes import Automata, FixedTiming
from .recurrence import Recurrence, RedrawnMeasures

SHARDS = 16  # the counters for each arc, as in kernels/timing/critical.cuh
# A Receiver takes a batch's rows in a call, and yields the columns on the device that the batch is to fill. When they
# are filled, it puts them into the call's result.
Receiver = Callable[[slice], AbstractContextManager[dict[str, DeviceArray]]]


class KernelJob(Job[Result]):
    """Cuts each call into batches that fit the device. A subclass has the stages, and says where their columns go."""

    def __init__(self, launcher: Launcher, outputs: Outputs[Result]) -> None:
        model = launcher.model
        super().__init__(model, outputs)
        self.device, self.launcher = launcher.device, launcher
        self.stages: Sequence[Stage] = []
        self._member_bytes = outputs.member_bytes(model)
        self._batch_limit: int | None = None  # the most members in a batch, once memory has run out

    @cached_property
    def _work(self) -> int:
        return self.outputs.work(self.model)

    def batch_size(self) -> int:
        tuning, model = self.device.tuning, self.model
        rows = model.weights.member_rows
        moved = self._member_bytes + (0 if rows is None else 8 * rows.shape[1])
        by_work = max(tuning.batch_work // self._work, tuning.batch_members.start)
        by_memory = min(tuning.batch_bytes, self.device.free_bytes() // 16) // moved
        most = tuning.batch_members.stop if self._batch_limit is None else self._batch_limit
        return power_of_two_below(min(by_work, by_memory, most))

    def expect(self, members: int) -> None:
        self.launcher.members_to_come = max(members, self.launcher.members_to_come)

    def run(self, members: Members, into: Result | None = None) -> Result:
        """Runs the members in batches.

        When memory runs out, the workers take turns. If that is not enough, batches are halved.
        """
        result, count, start = self.result_for(members, into), len(members), 0
        receiver = self._receiver(members, result)
        self.expect(count)
        while start < count:
            exclusive, size = self._batch_limit is not None, 1
            try:
                with self.device.in_use(exclusive):
                    if exclusive:
                        self.release()
                    size = min(self.batch_size(), count - start)
                    self.launcher.members_to_come = max(self.launcher.members_to_come - size, 0)
                    rows = slice(start, start + size)
                    with progress.part(start, start + size, count), receiver(rows) as columns:
                        self._fill(members[rows], columns)
            except MemoryError as error:
                if exclusive and size == 1:
                    kind = type(error) if isinstance(error, BackendError) else MemoryError
                    raise kind(f"one member does not fit: {error}") from error
                self._batch_limit = size // 2 if exclusive else self.device.tuning.batch_members.stop
            else:
                start += size
                self._check()
        return result

    def _check(self) -> None:
        """Checks the kinds of kernel that have just been used for the first time."""
        checks.check_job(self.launcher, self.outputs, type(self))

    def release(self) -> None:
        """Frees all uploads, since even a small array can pin a large block of the device's pool."""
        for stage in self.stages:
            stage.release()
        self.device.release()

    def _receiver(self, members: Members, result: Result) -> Receiver:
        """The Receiver for all batches of one call."""
        raise NotImplementedError

    def _fill(self, members: Members, columns: dict[str, DeviceArray]) -> None:
        """Launches the kernels that fill these columns. If there are two stages, the first is an automaton's."""
        launch = self.launcher.launch_for(members, columns)
        shares = (0, 1) if len(self.stages) == 1 else (0, 0.9, 1)
        for stage, start, end in zip(self.stages, shares, shares[1:]):
            with progress.part(start, end):
                stage.fill(launch)


def _stages_of(launcher: Launcher, wanted: MeasureSet) -> list[JointStage]:
    stages: list[JointStage] = []
    if wanted.wants(*measures.AUTOMATON, measures.AT_TIME):
        stages.append(Automata(launcher, wanted))
    if wanted.wants(*measures.TIMING, *measures.OF_TIMES):
        timing = RedrawnMeasures if launcher.model.mode.redraws else FixedTiming
        stages.append(timing(launcher, wanted))
    return stages


class _ColumnsJob(KernelJob[Columns]):
    """A job whose result has a row for each member."""

    def _receiver(self, members: Members, result: Columns) -> Receiver:
        return lambda rows: self.device.results(rows_of(result, rows))


class MeasuresJob(_ColumnsJob):
    def __init__(self, launcher: Launcher, outputs: MeasureSet) -> None:
        super().__init__(launcher, outputs)
        self.stages: Sequence[JointStage] = _stages_of(launcher, outputs)

    def run_points(self, members: Members) -> list[Columns]:
        """The columns of each of the launcher's points, from one batch."""
        device, points, count = self.device, self.launcher.points, len(members)
        if self.outputs.wants(*measures.PER_CELL):  # each point's rows are interleaved by themselves
            count += -count % device.warp
        result = self.outputs.allocate(self.model, points * count)
        with device.in_use(), device.results(result) as columns:
            self._fill(members, columns)
        self._check()
        return by_point(result, points, len(members))


class _ObservationsJob(_ColumnsJob):
    def __init__(self, launcher: Launcher, outputs: Observations) -> None:
        super().__init__(launcher, outputs)
        self.stages = [Recurrence(launcher, [outputs])]
        # However long its rows are, a batch may fill the lanes. The caller has the memory for all of them.
        self._member_bytes = max(
            min(self._member_bytes, self.device.tuning.batch_bytes // self.device.lanes), 1
        )


class _HistogramsJob(KernelJob[dict[str, Histogram]]):
    """A job whose columns stay on the device, and are counted into histograms there."""

    def __init__(self, launcher: Launcher, outputs: MeasureHistograms) -> None:
        super().__init__(launcher, outputs)
        self._counted = MeasureSet(outputs.names)
        self.stages = _stages_of(launcher, self._counted)

    def _receiver(self, members: Members, result: dict[str, Histogram]) -> Receiver:
        counters: list[Counter] = []  # one, made for the first batch

        def hand_over(name: str, tally: Tally) -> None:
            values, counts, places = tally
            numbers = (
                members.start + places if isinstance(members, range) else member_numbers(members)[places]
            )
            result[name].add(values, counts, numbers)

        @contextmanager
        def receiver(rows: slice) -> Iterator[dict[str, DeviceArray]]:
            dtypes, shape = self._counted.dtypes, (rows.stop - rows.start,)
            columns = {name: self.device.column(name, shape, dtype) for name, dtype in dtypes.items()}
            yield columns
            if not rows.start:
                counters[:] = [
                    Counter(self.device, {name: dtypes[name] for name in result}, rows.stop, hand_over)
                ]
            try:
                counters[0].add(columns, rows.start)
                if rows.stop == len(members):
                    counters[0].flush()
            except MemoryError as error:  # another try would count some members twice
                raise BackendError(f"no memory is left for the histograms ({error}); free some") from error
            self.device.wait()  # the next batch may have another stream

        return receiver


class _CriticalJob(KernelJob[Columns]):
    def __init__(self, launcher: Launcher, outputs: CriticalCounts) -> None:
        super().__init__(launcher, outputs)
        self.stages = [FixedTiming(self.launcher, MeasureSet(("critical",)))]

    def _receiver(self, members: Members, result: Columns) -> Receiver:
        total = result["critical"]
        shape = (len(total), 1 if self.model.graph.sources is None else SHARDS)

        @contextmanager
        def receiver(rows: slice) -> Iterator[dict[str, DeviceArray]]:
            counts = self.device.zeros(shape, np.int32)
            yield {"critical": counts}
            total[:] += self.device.download(counts).sum(axis=1)

        return receiver


# For each kind of outputs, the job that gives them
_JOBS: dict[type, Callable[[Launcher, Any], Job[Any]]] = {
    MeasureSet: MeasuresJob,
    Observations: _ObservationsJob,
    MeasureHistograms: _HistogramsJob,
    CriticalCounts: _CriticalJob,
}


def compile(model: Model, outputs: Outputs[Result], device: Device) -> Job[Result]:
    """The job that gives these outputs of a model on a device. Its kernels are built when they are first needed."""
    if isinstance(outputs, CriticalCounts):  # critical arcs are those of max-plus timing
        model = replace(model, automaton=None, ranks=None)
    return _job_class(outputs)(Launcher(device, [Family.of(model)]), outputs)


def _job_class(outputs: Outputs[Result]) -> Callable[[Launcher, Any], Job[Result]]:
    return next(job for kind, job in _JOBS.items() if isinstance(outputs, kind))
