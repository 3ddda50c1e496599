"""The launch code that "cuda" and "native" share."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cpu_reference import status
from cpu_reference.cycles import Means
from cpu_reference.graph import Digraph

from ..errors import BackendError
from ..kernels import Program
from ..model import measures
from ..model.experiment import Experiment
from ..model.ticks import on_device
from . import arguments, programs
from .base import Columns, Tally, power_of_two_below
from .device import Device

CYCLETIME = ("cycletime", "cycletime_num", "cycletime_den")
TIMING = (*CYCLETIME, "cyclicity", "transient", "period", "status")
WATCHDOG = 'this GPU drives a display, which ends long launches; use a GPU without one, or backend="native"'


class Prepared(NamedTuple):
    """A program with the arguments that all its launches for one experiment share."""

    program: Program
    scratch_bytes: int
    model: list[Any]
    rule: list[Any]


class Launch(NamedTuple):
    """The rest of MODEL_PARAMETERS (kernels/model.cuh), and the columns to fill."""

    given: Any
    seed: int
    first: int
    todo: Any
    size: int
    budget: int
    columns: dict[str, Any]


class KernelBackend:
    def __init__(self, device: Device) -> None:
        self.device, self.name, self.workers = device, device.name, device.workers
        self._prepared: WeakKeyDictionary[Experiment, dict[Any, Prepared]] = WeakKeyDictionary()
        self._halved: WeakKeyDictionary[Experiment, int] = WeakKeyDictionary()  # after memory ran out
        self._numbers: dict[tuple[Program, str], list[int]] = {}

    def __str__(self) -> str:
        return str(self.device)

    def batch_size(self, experiment: Experiment) -> int:
        moved = experiment.member_bytes + (0 if experiment.given is None else 8 * experiment.network.arcs)
        by_work = max(self.device.batch_work // experiment.work, 16, self.device.warp)
        most = self._halved.get(experiment, self.device.batch_members)
        return power_of_two_below(min(by_work, self.device.batch_bytes // moved, most))

    def run(self, experiment: Experiment, first: int, out: Columns) -> None:
        def part(start: int, end: int) -> None:
            with self.device.results({name: column[start:end] for name, column in out.items()}) as columns:
                self._compute(experiment, first + start, end - start, columns)

        self._in_batches(experiment, len(out["status"]), part)

    def tally(self, experiment: Experiment, first: int, count: int) -> dict[str, Tally]:
        found: list[list[Tally]] = []

        def part(start: int, end: int) -> None:
            columns = experiment.allocate(end - start, self.device.zeros)
            self._compute(experiment, first + start, end - start, columns)
            found.append([self._histogram(columns[name], first + start) for name in experiment.measures])

        self._in_batches(experiment, count, part)
        joined = [[np.concatenate(arrays) for arrays in zip(*parts)] for parts in zip(*found)]
        return {name: (v, c, m) for name, (v, c, m) in zip(experiment.measures, joined)}

    def _in_batches(self, experiment: Experiment, count: int, part: Callable[[int, int], None]) -> None:
        start = 0
        with self.device.in_use():
            while start < count:
                size = min(self.batch_size(experiment), count - start)
                try:
                    part(start, start + size)
                    start += size
                except MemoryError as error:
                    if size == 1:
                        raise MemoryError(
                            f"one member does not fit in the {self.name} back end's memory: {error}"
                        ) from error
                    self._halved[experiment] = size // 2

    def _compute(self, e: Experiment, first: int, count: int, columns: dict[str, Any]) -> None:
        """Launch the kernels that fill `columns`."""
        limit = self.device.thread_work
        budget = e.max_steps if limit is None else min(e.max_steps, limit // (4 * e.network.arcs + 4))
        if limit is not None and (budget < 16 or (e.burn_in + e.steps) * e.network.arcs * 8 > limit):
            raise BackendError(f"one member is too much work for a launch: {WATCHDOG}")
        (given,) = self._upload([None if e.given is None else e.given[first : first + count]])
        work = Launch(given, e.seed, first, None, count, budget, columns)
        if e.wants(*measures.AUTOMATON):
            self._launch(self._prepare(e, programs.automaton), work, (*measures.AUTOMATON, "status"))
        if e.wants(*measures.TIMING):
            if e.redraw:
                self._launch(self._prepare(e, programs.lyapunov), work, CYCLETIME)
            elif e.irreducible and e.ranks is None:
                self._on_lanes(e, work)
            else:
                self._launch(self._prepare(e, programs.general), work, (*TIMING, "cycletimes"))
        if budget < e.max_steps and (columns["status"] & (status.NO_REGIME | status.NO_ATTRACTOR)).any():
            raise BackendError(f"a member needs more than {budget:,} steps in one launch: {WATCHDOG}")

    def _on_lanes(self, e: Experiment, work: Launch) -> None:
        """Members with long transients are packed together for a second pass, and any left after that go
        to the kernel that leaps. It would find all that these passes find, since they take a 16th of its steps.
        """
        device, searching = self.device, e.wants("transient", "period")
        for steps in (96 + 10 * e.network.cells, 1024 + 100 * e.network.cells):
            later = (
                (device.empty((work.size,), np.int32), device.zeros((1,), np.int32))
                if searching
                else (None, None)
            )
            this_pass = work._replace(budget=min(steps, work.budget // 16, 2**30))
            self._launch(self._prepare(e, programs.ensemble), this_pass, TIMING, later)
            work = work._replace(todo=later[0], size=int(device.download(later[1])[0]) if searching else 0)
            if not work.size:
                break
        else:
            regime = {name: work.columns.get(name) for name in ("transient", "period", "status")}
            self._launch(
                self._prepare(e, programs.general), work._replace(columns=regime), (*TIMING, "cycletimes")
            )
        if "cycletimes" in work.columns:
            work.columns["cycletimes"][...] = work.columns["cycletime"][:, None]

    def _launch(self, job: Prepared, work: Launch, outputs: Sequence[str], last: Sequence[Any] = ()) -> None:
        device, program = self.device, job.program
        threads = device.threads(work.size, job.scratch_bytes)
        scratch = device.scratch(-(-threads // device.warp) * job.scratch_bytes)
        members = [np.uint64(work.seed), np.uint64(work.first), work.todo, np.int32(work.size)]
        common = [*job.model, work.given, *members, np.int64(work.budget), scratch]
        device.launch(
            program, program.name, threads, [*common, *job.rule, *map(work.columns.get, outputs), *last]
        )

    def _prepare(self, e: Experiment, specialise: Callable[[Experiment], Program]) -> Prepared:
        jobs = self._prepared.setdefault(e, {})
        if specialise not in jobs:
            program = specialise(e)
            model = self._upload(arguments.model_arrays(e, programs.value_type(program)))
            rule = self._upload(arguments.rule_arrays(e)) if program.name == "automaton" else []
            self.device.download(model[0])  # waits for the uploads, which other threads' streams will read
            jobs.setdefault(
                specialise, Prepared(program, self._ask(program, "scratch_size", 1)[0], model, rule)
            )
        return jobs[specialise]

    def _upload(self, arrays: Sequence[np.ndarray | None]) -> list[Any]:
        return [None if array is None or not array.size else self.device.upload(array) for array in arrays]

    def _ask(self, program: Program, kernel: str, count: int) -> list[int]:
        """Sizes that only the compiler knows."""
        if (program, kernel) not in self._numbers:
            answer = self.device.zeros((count,), np.int64)
            self.device.launch(program, kernel, 1, [answer])
            self._numbers[program, kernel] = self.device.download(answer).tolist()
        return self._numbers[program, kernel]

    def _histogram(self, column: Any, first: int) -> Tally:
        count, device = len(column), self.device
        lists = [device.empty((count,), dtype) for dtype in (np.uint64, np.int32, np.int32)]
        entries = device.zeros((1,), np.int32)
        blocks = min(256, -(-count // 2**13))
        device.launch_blocks(
            programs.histogram(),
            "histogram",
            blocks,
            [column.view(np.uint64), np.int32(count), *lists, entries],
        )
        used = int(device.download(entries)[0])
        values, counts, members = (device.download(array[:used]) for array in lists)
        return values.view(column.dtype).copy(), counts.astype(np.int64), first + members.astype(np.int64)

    def matmul(self, a: Any, b: Any, min_plus: bool) -> Any:
        device, program = self.device, programs.matmul(a.dtype, min_plus)
        stays = on_device(a)
        batch, (rows, depth), columns = max(len(a), len(b)), a.shape[1:], b.shape[2]
        a, b = device.upload(a), device.upload(b)  # on the caller's stream, in order with the caller's work
        c, out_of_range = device.empty((batch, rows, columns), a.dtype), device.zeros((1,), np.int32)
        shapes = self._ask(program, "piece_shapes", 4)
        tiled = min(rows, columns) > 64 and depth > 16
        height, width = shapes[:2] if tiled else shapes[2:]
        pieces = batch * -(-rows // height) * -(-columns // width)
        strides = [np.int64(0 if len(m) == 1 else m.shape[1] * m.shape[2]) for m in (a, b)]
        shared = [a, b, c, out_of_range, *strides, np.int32(rows), np.int32(depth), np.int32(columns)]
        step = max(1, 64 * device.batch_work // (height * width * depth))
        parallel = device.warp == 1 and device.workers > 1 and c.size * depth > 2**23
        step = min(step, -(-pieces // device.workers)) if parallel else step

        def part(begin: int) -> None:
            count = min(step, pieces - begin)
            bounded = [*shared, np.int64(begin), np.int64(begin + count)]
            if tiled:
                device.launch_blocks(program, "tiled", min(count, 2**16), bounded)
            else:
                device.launch(program, "strips", device.threads(count), bounded)

        if parallel:
            with ThreadPoolExecutor(device.workers) as pool:
                list(pool.map(part, range(0, pieces, step)))
        else:
            for begin in range(0, pieces, step):
                part(begin)
        if device.download(out_of_range)[0]:
            return None
        return c if stays else device.download(c)

    def means(self, graph: Digraph) -> Means:
        device, program = self.device, programs.graph(graph)
        if device.thread_work is not None and 256 * len(graph.sources) > device.thread_work:
            raise BackendError(f"the graph is too much work for a launch: {WATCHDOG}")
        with device.in_use():
            arrays = self._upload(
                [graph.starts.astype(np.int32), graph.sources.astype(np.int32), graph.weights, graph.tokens]
            )
            results = [device.empty((graph.nodes,), np.int64) for _ in range(3)]
            scratch = device.scratch(self._ask(program, "scratch_size", 1)[0])
            sizes = [np.int32(graph.nodes), np.int32(len(graph.sources))]
            device.launch(program, "graph", 1, [*sizes, *arrays, scratch, *results])
            return Means(graph, *map(device.download, results))
