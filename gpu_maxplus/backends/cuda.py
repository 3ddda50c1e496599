"""A GPU as a device, through CuPy's raw kernels."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import cuda_errors
from ..arrays.placement import DeviceArray, gpu_selected, on_device
from ..kernels import Program
from .builds import Builds
from .device import Seats
from .grids import WIDEST_BLOCK, Grids
from .packing import Packed
from .tuning import Grid, Tuning

OPTIONS = ("--std=c++17", "--fmad=false")  # a fused multiply-add would change last bits


class CudaDevice(Grids):
    """A GPU. Two threads feed it, each on a stream of its own, so that one's copies overlap the other's kernels.

    Launches are short on every GPU, so a display's watchdog needs nothing of its own.
    """

    name = "cuda"
    workers, width = 2, 1

    def __init__(self, cupy: ModuleType) -> None:
        self.cupy, self.number = cupy, cupy.cuda.Device().id
        attributes = cupy.cuda.Device().attributes
        processors, self._watchdog = attributes["MultiProcessorCount"], attributes["KernelExecTimeout"]
        self.most_threads = processors * attributes["MaxThreadsPerMultiProcessor"]
        self.cache_bytes = attributes["L2CacheSize"]
        self.lanes = self.warp
        self.default_tuning = Tuning(
            batch_members=range(max(self.warp, self.most_threads // WIDEST_BLOCK), 2**22),
            batch_work=processors * 2**30,  # in registers, an estimated twentieth of a second
            batch_bytes=2**28,
            work_budget=range(2**12, 2**18),  # a unit is under 100 instructions, so a launch has under 2**25
            build_work=2**24,  # for one thread of a generic program, an estimated third of a second
            background_builds=True,
        )
        self._processors, self._resident = processors, dict[tuple[Program, int], int]()
        self.builds = Builds(self._build, self._was_built, self.build_cost)
        self.checked = set()
        # CuPy's pool keeps freed memory for each stream, so streams outlive the threads that borrow them.
        self._streams = Seats(cupy.cuda.Stream(non_blocking=True) for _ in range(self.workers))

    def __str__(self) -> str:
        name = self.cupy.cuda.runtime.getDeviceProperties(self.number)["name"].decode()
        watchdog = ", with a display watchdog" if self._watchdog else ""
        return f"{name}, CuPy {self.cupy.__version__}{watchdog}"

    @contextmanager
    def in_use(self, exclusive: bool = False) -> Iterator[None]:
        with (
            self._streams.taken(self.workers if exclusive else 1) as streams,
            cuda_errors.explaining(),
            gpu_selected(self.number),
            streams[0],
        ):
            yield

    def free_bytes(self) -> int:
        with cuda_errors.explaining(), gpu_selected(self.number):
            pool = self.cupy.get_default_memory_pool()
            free = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def release(self) -> None:
        self.cupy.get_default_memory_pool().free_all_blocks()

    def resident(self, program: Program, block: int) -> int:
        if (program, block) not in self._resident:
            handle = self._function(program, program.name).kernel.ptr
            blocks = self.cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(handle, block, 0)
            self._resident[program, block] = self._processors * max(blocks, 1) * block
        return self._resident[program, block]

    def _build(self, program: Program) -> Any:
        try:
            with gpu_selected(self.number):
                module = self.cupy.RawModule(code=program.source, options=OPTIONS)
                module.compile()
        except Exception as error:  # a missing library or cache folder raises errors of many types
            raise cuda_errors.explained(error) from error
        with suppress(OSError):
            note = self._note_of(program)
            note.parent.mkdir(parents=True, exist_ok=True)
            note.touch()
        return module

    def _note_of(self, program: Program) -> Path:
        """An empty file that says that a program has been built.

        CuPy does not tell what its cache holds. The file lies in that cache, so that both are deleted together.
        """
        cupy = self.cupy
        versions = (
            cupy.__version__,
            cupy.cuda.nvrtc.getVersion(),
            cupy.cuda.Device(self.number).compute_capability,
        )
        key = hashlib.sha256(f"{versions}{OPTIONS}{program.source}".encode()).hexdigest()[:32]
        cache = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
        return Path(cache, "gpu-maxplus", key)

    def _was_built(self, program: Program) -> bool:
        keeps_builds = os.environ.get("CUPY_CACHE_IN_MEMORY", "0") in ("", "0")
        return keeps_builds and os.path.exists(self._note_of(program))

    def _function(self, program: Program, kernel: str) -> Any:
        return self.builds[program].get_function(kernel)

    def start(self, program: Program, kernel: str, grid: Grid, packed: Packed) -> None:
        # CuPy passes a NumPy record by value.
        record = np.frombuffer(packed.data, [("words", "u8", (len(packed.data) // 8,))])
        self._function(program, kernel)((grid.blocks,), (grid.threads,), (record,))

    def address(self, array: DeviceArray) -> int:
        return array.data.ptr

    def wait(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self.cupy.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self.cupy.zeros(shape, dtype)

    def scratch(self, size: int) -> DeviceArray:
        # The pool hands a freed block only to the same stream, so it is safe to drop after the launch.
        return self.empty((size,), np.uint8)

    # Copies go straight between the device and the host's own array. Pinned memory would need a second
    # copy, and WSL has little of it.

    def upload(self, array: DeviceArray) -> DeviceArray:
        if on_device(array):
            return self.cupy.ascontiguousarray(array)
        copy = self.empty(array.shape, array.dtype)
        copy.set(np.ascontiguousarray(array))
        return copy

    def download(self, array: DeviceArray) -> np.ndarray:
        return array.get(out=np.empty(array.shape, array.dtype))

    @contextmanager
    def results(self, out: dict[str, np.ndarray]) -> Iterator[dict[str, DeviceArray]]:
        columns = {name: self.column(name, column.shape, column.dtype) for name, column in out.items()}
        yield columns
        for name, column in out.items():
            columns[name].get(out=column)
