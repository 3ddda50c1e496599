"""The host's cores as a device. A block is one thread, with SIMD lanes."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from ..arrays.placement import DeviceArray, on_host
from ..errors import check_memory, memory_bytes
from ..kernels import Program
from . import compiler
from .builds import Builds
from .device import Device, Footprint, Load, Seats
from .packing import Packed
from .tuning import Grid, Tuning

CORE_CELLS = 2**12  # the fewest cells for a core of a team; fewer do not repay the wait at each barrier


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class NativeDevice(Device):
    name = "native"
    warp = 1
    generic_capacity = 2**12  # it can be large, since memory that is never touched costs nothing

    def __init__(self, command: tuple[str, ...], threads: int | None) -> None:
        compiler.load(compiler.PROBE, command)  # a back end that exists must work
        self.command, self.workers = command, threads or cores()
        self.width = self.workers
        self._cores, self._own = Seats(range(self.workers)), threading.local()
        self.builds = Builds(
            lambda program: compiler.load(program.source, command),
            lambda program: bool(compiler.cached(program.source, command)),
            self.build_cost,
        )
        self.default_tuning = Tuning(
            batch_members=range(
                16, 2**19
            ),  # large, so that threads seldom wait for each other to clear a huge page
            batch_work=2**30,  # some tens of milliseconds on lanes
            batch_bytes=2**26,
            work_budget=range(2**20, 2**40),
            build_work=2**30,  # a third of a second. A build takes longer, but is kept for other days.
            background_builds=self.workers < cores(),
        )
        self._memory = memory_bytes()
        macros = compiler.macros(command)
        self.lanes = 16 if "__AVX512DQ__" in macros else 8 if "__AVX2__" in macros else 4

    def __str__(self) -> str:
        return f"{self.command[0]}, {32 * self.lanes}-bit vectors, {self.workers} threads"

    def in_use(self, exclusive: bool = False) -> AbstractContextManager[object]:
        return self._cores.taken(self.workers if exclusive else 1)

    def free_bytes(self) -> int:
        return self._memory

    def release(self) -> None:
        self._own.scratch = None

    def share_of_build(self, load: Load) -> float:
        return load.points * load.members * load.work / self.tuning.build_work

    def prefers_teams(self, load: Load, scratch_bytes: int = 0) -> bool:
        if self.tuning.teams is not None:
            return self.tuning.teams
        # A team's program is one more build, which a short job would not repay.
        few = load.members < 8 and load.cells >= 256 and load.points * load.members * load.work >= 2**23
        return (few and not load.on_lanes) or scratch_bytes > self._memory // 2

    @contextmanager
    def teams(self, load: Load, kernel: Footprint) -> Iterator[Grid]:
        each = max(1, load.cells // CORE_CELLS) if load.steps_together else 1
        members = max(1, min(load.members, self._memory // 2 // kernel.scratch))
        with self._cores.taken(0, min(members * each, cores()) - 1) as idle:
            teams = min(members, 1 + len(idle))
            blocks = (1 + len(idle)) // teams
            yield Grid(teams * blocks, 1, blocks)

    def threads(self, items: int, kernel: Footprint | None = None) -> Grid:
        return Grid(1, 1)

    def points_at_once(self, grid: Grid, kernel: Footprint, point_bytes: int) -> int:
        return 2**22 // (point_bytes + 2**14)  # they take turns, so more would only crowd the cache

    def blocks(self, count: int) -> Grid:
        return Grid(1, 1)

    def start(self, program: Program, kernel: str, grid: Grid, packed: Packed) -> None:
        library = self.builds[program]
        function = getattr(library, kernel)
        parameter = by_value(len(packed.data)).from_buffer_copy(packed.data)
        if not grid.team_blocks:
            function(parameter)
            return

        def run_block(block: int) -> None:
            library.enter_block(block, grid.blocks)
            function(parameter)

        _all_or_none(run_block, grid.blocks)

    def address(self, array: np.ndarray) -> int:
        return array.ctypes.data

    def wait(self) -> None:
        pass

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        return np.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        return np.zeros(shape, dtype)

    def scratch(self, size: int) -> np.ndarray:
        held = getattr(self._own, "scratch", None)
        if held is None or len(held) < size + 64:
            check_memory("the kernel's working memory", size, "use a smaller network or fewer steps")
            held = np.empty(size + 64, np.uint8)
            if size < 2**26:
                self._own.scratch = held
        return held[-held.ctypes.data % 64 :][:size]

    def upload(self, array: DeviceArray) -> np.ndarray:
        if type(array) is np.ndarray and array.flags.c_contiguous and array.flags.aligned:
            return array
        return np.require(on_host(array), requirements=("C", "A"))

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def results(self, out: dict[str, np.ndarray]) -> AbstractContextManager[dict[str, np.ndarray]]:
        return nullcontext(out)


def _all_or_none(run: Callable[[int], None], blocks: int) -> None:
    """Runs the blocks at once. One that started without the rest would wait for them for ever.

    Ctrl-C can stop the main thread at any line, so that thread only waits.
    """
    if blocks == 1:
        return run(0)
    gate = threading.Barrier(blocks)

    def enter(block: int) -> None:
        with suppress(threading.BrokenBarrierError):
            gate.wait()
            run(block)

    threads = [threading.Thread(target=enter, args=(block,)) for block in range(blocks)]
    try:
        for thread in threads:
            thread.start()
    except BaseException:
        gate.abort()
        raise
    for thread in threads:
        thread.join()
    return None


@cache
def by_value(size: int) -> type[ctypes.Structure]:
    """A type that ctypes passes as the compiler passes a generated structure of so many bytes."""
    words = [(f"word{place}", ctypes.c_uint64) for place in range(size // 8)]
    return type("Parameters", (ctypes.Structure,), {"_fields_": words})
