"""The compiled job of a device. It owns its programs, their arguments and their uploads, which all end with it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cpu_reference import progress

from ..arrays.placement import DeviceArray
from ..errors import BackendError
from ..model.model import Model
from ..outputs import measures
from ..outputs.base import Columns, Members, Outputs, Result, member_numbers, rows_of
from ..outputs.critical import CriticalCounts
from ..outputs.histograms import Histogram, MeasureHistograms
from ..outputs.measures import MeasureSet
from ..outputs.observations import Observations
from .base import Job, power_of_two_below
from .counting import Counter, Tally
from .device import Device
from .launcher import Launcher, Stage
from .passes import Automata, FixedTiming
from .recurrence import Recurrence, RedrawnMeasures

SHARDS = 16  # the counters for each arc, as in kernels/timing/critical.cuh
# A Receiver takes a batch's rows in a call, and yields the columns on the device that the batch is to fill. When they
# are filled, it puts them into the call's result.
Receiver = Callable[[slice], AbstractContextManager[dict[str, DeviceArray]]]


class KernelJob(Job[Result]):
    """Cuts each call into batches that fit the device. A subclass has the stages, and says where their columns go."""

    def __init__(self, model: Model, outputs: Outputs[Result], device: Device) -> None:
        super().__init__(model, outputs)
        self.device, self.launcher = device, Launcher(device, model)
        self._stages: list[Stage] = []
        self._work, self._member_bytes = outputs.work(model), outputs.member_bytes(model)
        self._batch_limit: int | None = None  # the most members in a batch, once memory has run out

    def batch_size(self) -> int:
        tuning, model = self.device.tuning, self.model
        moved = self._member_bytes + (0 if model.weights.member_rows is None else 8 * model.graph.arcs)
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
                        self._release()
                    size = min(self.batch_size(), count - start)
                    self.launcher.members_to_come = max(self.launcher.members_to_come - size, 0)
                    rows = slice(start, start + size)
                    with progress.part(start, start + size, count), receiver(rows) as columns:
                        self._fill(members[rows], columns)
                start += size
            except MemoryError as error:
                if exclusive and size == 1:
                    kind = type(error) if isinstance(error, BackendError) else MemoryError
                    raise kind(f"one member does not fit: {error}") from error
                self._batch_limit = size // 2 if exclusive else self.device.tuning.batch_members.stop
        return result

    def _release(self) -> None:
        """Frees all uploads, since even a small array can pin a large block of the device's pool."""
        for stage in self._stages:
            stage.release()
        self.device.release()

    def _receiver(self, members: Members, result: Result) -> Receiver:
        """The Receiver for all batches of one call."""
        raise NotImplementedError

    def _fill(self, members: Members, columns: dict[str, DeviceArray]) -> None:
        """Launches the kernels that fill these columns. If there are two stages, the first is an automaton's."""
        launch = self.launcher.launch_for(members, columns)
        shares = (0, 1) if len(self._stages) == 1 else (0, 0.9, 1)
        for stage, start, end in zip(self._stages, shares, shares[1:]):
            with progress.part(start, end):
                stage.fill(launch)

    def _stages_of(self, wanted: MeasureSet) -> list[Stage]:
        stages: list[Stage] = []
        if wanted.wants(*measures.AUTOMATON, measures.AT_TIME):
            stages.append(Automata(self.launcher, wanted))
        if wanted.wants(*measures.TIMING, *measures.OF_TIMES):
            timing = RedrawnMeasures if self.model.mode.redraws else FixedTiming
            stages.append(timing(self.launcher, wanted))
        return stages


class _ColumnsJob(KernelJob[Columns]):
    """A job whose result has a row for each member."""

    def _receiver(self, members: Members, result: Columns) -> Receiver:
        return lambda rows: self.device.results(rows_of(result, rows))


class _MeasuresJob(_ColumnsJob):
    def __init__(self, model: Model, outputs: MeasureSet, device: Device) -> None:
        super().__init__(model, outputs, device)
        self._stages = self._stages_of(outputs)


class _ObservationsJob(_ColumnsJob):
    def __init__(self, model: Model, outputs: Observations, device: Device) -> None:
        super().__init__(model, outputs, device)
        self._stages = [Recurrence(self.launcher, outputs)]
        # However long its rows are, a batch may fill the lanes. The caller has the memory for all of them.
        self._member_bytes = max(min(self._member_bytes, device.tuning.batch_bytes // device.lanes), 1)


class _HistogramsJob(KernelJob[dict[str, Histogram]]):
    """A job whose columns stay on the device, and are counted into histograms there."""

    def __init__(self, model: Model, outputs: MeasureHistograms, device: Device) -> None:
        super().__init__(model, outputs, device)
        self._counted = MeasureSet(outputs.names)
        self._stages = self._stages_of(self._counted)

    def _receiver(self, members: Members, result: dict[str, Histogram]) -> Receiver:
        counters: dict[str, Counter] = {}

        def hand_over(name: str, tally: Tally) -> None:
            values, counts, places = tally
            numbers = (
                members.start + places if isinstance(members, range) else member_numbers(members)[places]
            )
            result[name].add(values, counts, numbers)

        @contextmanager
        def receiver(rows: slice) -> Iterator[dict[str, DeviceArray]]:
            columns = self._counted.allocate(self.model, rows.stop - rows.start, self.device.zeros)
            yield columns
            if not rows.start:
                for name in result:
                    counters[name] = Counter(
                        self.device, columns[name].dtype, rows.stop, partial(hand_over, name)
                    )
            try:
                for name, counter in counters.items():
                    counter.add(columns[name], rows.start)
                    if rows.stop == len(members):
                        counter.flush()
            except MemoryError as error:  # another try would count some members twice
                raise BackendError(f"no memory is left for the histograms ({error}); free some") from error
            self.device.wait()  # the next batch may have another stream

        return receiver


class _CriticalJob(KernelJob[Columns]):
    def __init__(self, model: Model, outputs: CriticalCounts, device: Device) -> None:
        super().__init__(replace(model, automaton=None, ranks=None), outputs, device)
        self._stages = [FixedTiming(self.launcher, MeasureSet(("critical",)))]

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
_JOBS: dict[type, Callable[[Model, Any, Device], Job[Any]]] = {
    MeasureSet: _MeasuresJob,
    Observations: _ObservationsJob,
    MeasureHistograms: _HistogramsJob,
    CriticalCounts: _CriticalJob,
}


def compile(model: Model, outputs: Outputs[Result], device: Device) -> Job[Result]:
    """The job that gives these outputs of a model on a device. Its kernels are built when they are first needed."""
    return next(job for kind, job in _JOBS.items() if isinstance(outputs, kind))(model, outputs, device)
