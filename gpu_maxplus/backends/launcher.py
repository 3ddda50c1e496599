"""The launch code that "cuda" and "native" share."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from cpu_reference import progress
from cpu_reference.cycles import Means
from cpu_reference.graph import Digraph

from .. import cuda_errors
from ..errors import BackendError
from ..kernels import Argument
from ..model import measures
from ..model.experiment import Experiment
from ..model.experiment.watch import Watch
from ..model.placement import DeviceArray, on_device
from . import products, programs, slices
from .base import Columns, Numbers, Tally, power_of_two_below
from .counting import Counter
from .device import Device, Load
from .interleaving import Table
from .prepared import Launch, Prepared
from .programs import Plan, Specialise
from .redrawn import Follower
from .tuning import Tuning

WIDEST_ROW = 2**16  # entries that one thread turns into ticks
PACKINGS = 3  # how often the slowest searches for an attractor are packed together
SHARDS = 16  # as in kernels/timing/critical.cuh


def _load(e: Experiment, specialise: Specialise, work: Launch) -> Load:
    steps = specialise is programs.automaton or e.wants("transient", "period") or e.ranks is not None
    sweeps = specialise in (programs.ensemble, programs.speculative)
    return Load(work.size, e.graph.cells, e.work, steps and e.graph.is_matrix, sweeps)


class KernelBackend:
    def __init__(self, device: Device) -> None:
        self.device, self.name, self.workers, self.width = device, device.name, device.workers, device.width
        self._prepared = Prepared(device)
        self._follower = Follower(self._prepared)
        self._plans: WeakKeyDictionary[Experiment, list[Plan]] = WeakKeyDictionary()
        # The largest batch of each experiment for which memory has run out.
        self._cramped: WeakKeyDictionary[Experiment, int] = WeakKeyDictionary()

    def __str__(self) -> str:
        return str(self.device)

    @property
    def tuning(self) -> Tuning:
        return self.device.tuning

    def batch_size(self, experiment: Experiment) -> int:
        device = self.device
        moved = experiment.member_bytes + (0 if experiment.matrices is None else 8 * experiment.graph.arcs)
        by_work = max(device.tuning.batch_work // experiment.work, device.tuning.batch_members.start)
        by_memory = min(device.tuning.batch_bytes, device.free_bytes() // 16) // moved
        return power_of_two_below(
            min(by_work, by_memory, self._cramped.get(experiment, device.tuning.batch_members.stop))
        )

    def expect(self, experiment: Experiment, members: int) -> None:
        self._prepared.expect(experiment, members)

    def run(self, experiment: Experiment, first: int, out: Columns) -> None:
        def part(start: int, end: int) -> None:
            with self.device.results({name: column[start:end] for name, column in out.items()}) as columns:
                self._compute(experiment, first + start, end - start, columns)

        self._in_batches(experiment, len(out["status"]), part)

    def follow(self, experiment: Experiment, watch: Watch, first: int, out: Columns) -> None:
        def part(start: int, end: int) -> None:
            with self.device.results({name: column[start:end] for name, column in out.items()}) as columns:
                self._follower.follow(
                    experiment, watch, Launch(None, first + start, None, end - start, 0, columns)
                )

        self._in_batches(experiment, len(next(iter(out.values()))), part)

    def tally(
        self, experiment: Experiment, first: int, count: int, add: Callable[[str, Tally], None]
    ) -> None:
        counters: dict[str, Counter] = {}

        def part(start: int, end: int) -> None:
            columns = experiment.allocate(end - start, self.device.zeros)
            self._compute(experiment, first + start, end - start, columns)
            if not start:
                names = experiment.measures
                counters.update(
                    {n: Counter(self.device, columns[n].dtype, end, partial(add, n)) for n in names}
                )
            try:
                for name, counter in counters.items():
                    counter.add(columns[name], first + start)
                    if end == count:
                        counter.flush()
            except MemoryError as error:  # another try would count some members twice
                raise BackendError(f"no memory is left for the histograms ({error}); free some") from error
            self.device.wait()  # the next batch may have another stream

        self._in_batches(experiment, count, part)

    def critical(self, experiment: Experiment, members: Numbers) -> np.ndarray:
        e, device = experiment.counting, self.device
        shape = (e.graph.arcs, SHARDS) if e.graph.sources is not None else (e.graph.cells**2, 1)
        total = np.zeros(shape[0], dtype=np.int64)
        self.expect(e, self._prepared.expected.get(experiment, 0))

        def part(start: int, end: int) -> None:
            counts, some = device.zeros(shape, np.int32), members[start:end]
            while len(some):
                first, size, todo = int(some[0]), len(some), None
                if not isinstance(some, range):  # a launch counts from its first member in 32 bits
                    size = int(some.searchsorted(first + 2**31))
                    todo = device.upload((some[:size] - first).astype(np.int32))
                given = self._given(e, first, int(some[size - 1]) + 1 - first)
                self._solve(e, Launch(given, first, todo, size, e.max_steps, {"critical": counts}))
                some = some[size:]
            total[:] += device.download(counts).sum(axis=1)

        self._in_batches(e, len(members), part)
        return total

    def _given(self, e: Experiment, first: int, count: int) -> Table | None:
        rows = self._prepared.upload(None if e.matrices is None else e.matrices[first : first + count])
        return None if rows is None else Table(self.device, rows)

    def _in_batches(self, experiment: Experiment, count: int, part: Callable[[int, int], None]) -> None:
        """When memory runs out, the workers take turns. If that is not enough, batches are halved."""
        start = 0
        self.expect(experiment, count)
        while start < count:
            alone, size = experiment in self._cramped, 1
            try:
                with self.device.in_use(alone):
                    if alone:  # a small array that is kept can pin a large block of the device's pool
                        self._prepared.uploaded.clear()
                        self._follower.uploaded.clear()
                        self.device.release()
                    size = min(self.batch_size(experiment), count - start)
                    self._prepared.begin(experiment, size)
                    with progress.part(start, start + size, count):
                        part(start, start + size)
                start += size
            except MemoryError as error:
                if alone and size == 1:
                    kind = type(error) if isinstance(error, BackendError) else MemoryError
                    raise kind(f"one member does not fit: {error}") from error
                self._cramped[experiment] = size // 2 if alone else self.device.tuning.batch_members.stop

    def _compute(self, e: Experiment, first: int, count: int, columns: dict[str, DeviceArray]) -> None:
        """Launch the kernels that fill `columns`."""
        work = Launch(self._given(e, first, count), first, None, count, e.max_steps, columns)
        split = 0.9 if e.wants(*measures.AUTOMATON, measures.AT_TIME) else 0
        timed = e.wants(*measures.TIMING, *measures.OF_TIMES)
        if split:
            with progress.part(0, split if timed else 1):
                self._automata(e, work)
        if not timed:
            return
        with progress.part(split, 1):
            (self._follower.measure if e.redraw else self._solve)(e, work)

    def _automata(self, e: Experiment, work: Launch) -> None:
        work = work._replace(generic=not self._repays(e, programs.automaton, work, work.size))
        for later_passes in reversed(range(PACKINGS + 1)):
            work = self._pass(e, programs.automaton, work._replace(packs=later_passes > 0))
            if not work.size:
                break
            searched = {*measures.ATTRACTOR, "status"} & work.columns.keys()
            work = work._replace(columns={name: work.columns[name] for name in searched})

    def _solve(self, e: Experiment, work: Launch) -> None:
        """Members that a pass leaves are packed together for the next."""
        if e not in self._plans:
            self._plans[e] = programs.plans(e, self.device.lanes)
        for place, plan in enumerate(plans := self._plans[e]):
            left = work._replace(
                columns={name: work.columns[name] for name in plan.columns & work.columns.keys()}
            )
            with progress.part(place, place + 1, len(plans)):
                passes = [*plan.passes, (programs.general, e.max_steps)]
                for done, (specialise, budget) in enumerate(passes, start=1):
                    if self._repays(e, specialise, left, work.size):
                        left = left._replace(budget=budget, packs=done < len(plan.passes))
                    else:
                        specialise = programs.general
                        left = left._replace(budget=e.max_steps, packs=False, generic=True)
                    with progress.part(work.size - left.size, work.size, work.size):
                        left = self._pass(e, specialise, left)
                    if not left.size:
                        break
        if "cycletimes" in work.columns and e.irreducible and e.ranks is None:
            work.columns["cycletimes"][...] = work.columns["cycletime"][:, None]

    def _repays(self, e: Experiment, specialise: Specialise, work: Launch, batch: int) -> bool:
        otherwise = specialise if specialise is programs.automaton else programs.general
        return self._prepared.repays(e, specialise, _load(e, specialise, work), otherwise, batch)

    def _pass(self, e: Experiment, specialise: Specialise, work: Launch) -> Launch:
        if specialise in (programs.general, programs.dense):
            self._launch(e, specialise, work)
            return work._replace(size=0)
        device = self.device
        later, found = device.empty((work.size,), np.int32), device.zeros((1,), np.int32)
        # A kernel in registers never pauses, so launches of long orbits must have few of them.
        short = work.todo is None or not self._prepared.program(e, specialise, False)["UNROLLED"]
        most = work.size if short else max(device.tuning.batch_work // (work.budget * e.graph.arcs), 2**12)
        for start in range(0, work.size, most):
            some = work._replace(
                todo=None if work.todo is None else work.todo[start:], size=min(most, work.size - start)
            )
            self._launch(e, specialise, some, later=later, later_count=found)
            left = int(device.download(found)[0])
        return work._replace(todo=later, size=left)

    def _launch(self, e: Experiment, specialise: Specialise, work: Launch, **more: Argument) -> None:
        device, prepared, load = self.device, self._prepared, _load(e, specialise, work)
        program = prepared.generic(e, specialise) if work.generic else prepared.fitting(e, specialise, load)
        given = prepared.model_arguments(e, program, work) | more
        counted = specialise is programs.automaton and not e.wants(*measures.ATTRACTOR)
        columns, table = work.columns, None
        if "cycletimes" in columns and program.name in ("general", "regimes") and not program["TEAM"]:
            table = Table(device, columns["cycletimes"])  # a later pass keeps what the earlier ones wrote
            columns = columns | {"cycletimes": table.blank() if work.todo is None else table.interleaved}
        slices.run(
            device, program, load, given, columns, progress.report if counted else progress.report_search
        )
        if table:
            table.restore(columns["cycletimes"])

    def matmul(self, a: DeviceArray, b: DeviceArray, min_plus: bool) -> DeviceArray | None:
        with cuda_errors.explaining():
            return products.multiply(self.device, a, b, min_plus)

    def ticks(self, rows: DeviceArray, digits: int) -> tuple[np.ndarray, DeviceArray] | None:
        """Rows that are on the GPU are done on the caller's stream, and their ticks stay there."""
        device, program, (count, width) = self.device, programs.ticks(), rows.shape
        if width > WIDEST_ROW:
            return None
        with cuda_errors.explaining() if on_device(rows) else device.in_use():
            floats, table = (
                Table(device, device.upload(rows)),
                Table(device, device.empty(rows.shape, np.int64)),
            )
            found = {"kinds": device.empty((count,), np.int32), "values": table.blank()}
            given = {"rows": floats.interleaved, "count": count, "width": width, "digits": digits}
            device.launch(program, "ticks", device.threads(count), program.arguments("ticks", given, found))
            table.restore(found["values"])
            return device.download(found["kinds"]), table.rows if on_device(rows) else device.download(
                table.rows
            )

    def means(self, graph: Digraph) -> Means:
        device, arcs, program = self.device, len(graph.sources), programs.graph(graph)
        with device.in_use():
            shape = {"starts": graph.starts.astype(np.int32), "sources": graph.sources.astype(np.int32)}
            arrays = shape | {
                "weights": graph.weights,
                "tokens": graph.tokens.copy() if program["TOKENS"] else None,
            }
            given = {name: self._prepared.upload(array) for name, array in arrays.items()} | {
                "cells": graph.nodes,
                "arcs": arcs,
            }
            results = {name: device.empty((graph.nodes,), np.int64) for name in ("num", "den", "potential")}
            slices.run(device, program, Load(1, graph.nodes, arcs, False), given, results)
            return Means(graph, **{name: device.download(column) for name, column in results.items()})
