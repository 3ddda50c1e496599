"""A GPU as a device, through CuPy's raw kernels."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

import numpy as np

from ..errors import BackendError
from ..kernels import Program

OPTIONS = ("--std=c++17", "--fmad=false")  # a fused multiply-add would change last bits
BLOCK = 128
SHARING_BLOCK = 256  # BLOCK in kernels/lanes.cuh


class CudaDevice:
    """Two threads feed it, each on a stream of its own, so that one's copies overlap the other's kernels."""

    name = "cuda"
    workers = 2
    warp = 32
    batch_members = 2**22

    def __init__(self, cupy: Any) -> None:
        self.cupy, self.number = cupy, cupy.cuda.Device().id
        attributes = cupy.cuda.Device().attributes
        processors, watchdog = attributes["MultiProcessorCount"], bool(attributes["KernelExecTimeout"])
        self._resident = processors * attributes["MaxThreadsPerMultiProcessor"]
        # A display's watchdog allows about 2 s. These are estimates for a few tenths of a second, when a
        # processor visits 2**30 arcs a second from memory and a lone thread 2**24.
        self.batch_work = processors * 2 ** (27 if watchdog else 31)
        self.batch_bytes = min(2**28, cupy.cuda.runtime.memGetInfo()[0] // 16)
        self.thread_work = 2**23 if watchdog else None
        self._modules: dict[Program, Any] = {}
        self._building = threading.Lock()
        # CuPy's pool keeps freed memory for each stream, so streams outlive the threads that borrow them.
        self._streams: SimpleQueue[Any] = SimpleQueue()
        for _ in range(self.workers):
            self._streams.put(cupy.cuda.Stream(non_blocking=True))

    def __str__(self) -> str:
        name = self.cupy.cuda.runtime.getDeviceProperties(self.number)["name"].decode()
        return f"{name}, CuPy {self.cupy.__version__}{', with a display watchdog' * bool(self.thread_work)}"

    @contextmanager
    def in_use(self) -> Iterator[None]:
        stream = self._streams.get()
        try:
            with self.cupy.cuda.Device(self.number), stream:
                yield
        finally:
            self._streams.put(stream)

    def threads(self, items: int, scratch_bytes: int = 0) -> int:
        threads = min(items, 4 * self._resident)
        if scratch_bytes:
            free = self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()
            threads = min(threads, self._resident, max(1, free // 4 // scratch_bytes) * self.warp)
        unit = BLOCK if threads >= BLOCK else self.warp
        return max(threads // unit * unit if scratch_bytes else -(-threads // unit) * unit, self.warp)

    def launch(self, program: Program, kernel: str, threads: int, arguments: Sequence[Any]) -> None:
        block = min(threads, BLOCK)
        self._start(program, kernel, threads // block, block, arguments)

    def launch_blocks(self, program: Program, kernel: str, blocks: int, arguments: Sequence[Any]) -> None:
        self._start(program, kernel, blocks, SHARING_BLOCK, arguments)

    def _start(
        self, program: Program, kernel: str, blocks: int, block: int, arguments: Sequence[Any]
    ) -> None:
        with self._building:
            if program not in self._modules:
                self._modules[program] = self.cupy.RawModule(code=program.source, options=OPTIONS)
            try:
                function = self._modules[program].get_function(kernel)
            except MemoryError:
                raise
            except Exception as error:
                raise BackendError(
                    f"CuPy could not build the {program.name} kernel: {error}. It needs NVRTC, which "
                    'pip install "cupy-cuda13x[ctk]" (or cupy-cuda12x[ctk]) brings'
                ) from error
        function((blocks,), (block,), tuple(np.uint64(0) if a is None else a for a in arguments))

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return self.cupy.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return self.cupy.zeros(shape, dtype)

    def scratch(self, size: int) -> Any:
        # The pool hands a freed block only to the same stream, so it is safe to drop after the launch.
        return self.cupy.empty((size,), np.uint8) if size else None

    def upload(self, array: Any) -> Any:
        return self.cupy.ascontiguousarray(self.cupy.asarray(array))

    def download(self, array: Any) -> np.ndarray:
        return array.get()

    @contextmanager
    def results(self, out: dict[str, np.ndarray]) -> Iterator[dict[str, Any]]:
        columns = {name: self.zeros(column.shape, column.dtype) for name, column in out.items()}
        yield columns
        staged = {}
        for name, column in out.items():  # only copies to pinned memory overlap kernels
            pinned = self.cupy.cuda.alloc_pinned_memory(column.nbytes)
            staged[name] = np.frombuffer(pinned, column.dtype, column.size).reshape(column.shape)
            columns[name].get(out=staged[name], blocking=False)
        self.cupy.cuda.get_current_stream().synchronize()
        for name, column in out.items():
            column[...] = staged[name]
