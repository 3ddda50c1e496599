"""The host's cores as a device: each launch runs in the calling thread, on SIMD lanes."""

import ctypes
import os
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..errors import check_memory
from ..kernels import Program
from ..model.ticks import on_device
from . import compiler

_SCALARS = {np.int32: ctypes.c_int32, np.int64: ctypes.c_int64, np.uint64: ctypes.c_uint64}
_libraries: dict[tuple[Program, tuple[str, ...]], ctypes.CDLL] = {}
_building = threading.Lock()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class NativeDevice:
    name = "native"
    warp = 1
    batch_work = 2**28  # some tens of milliseconds, so that Ctrl-C and the progress bar answer at once
    batch_members = 2**19  # so that threads seldom wait for each other to clear one huge page of results
    batch_bytes = 2**26
    thread_work: int | None = None

    def __init__(self, command: tuple[str, ...], threads: int | None) -> None:
        self.command, self.workers = command, threads or cores()
        self._own = threading.local()
        macros = compiler.macros(command)
        self.vector_bits = 512 if "__AVX512DQ__" in macros else 256 if "__AVX2__" in macros else 128

    def __str__(self) -> str:
        return f"{self.command[0]}, {self.vector_bits}-bit vectors, {self.workers} threads"

    def in_use(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def threads(self, items: int, scratch_bytes: int = 0) -> int:
        return 1

    def launch(self, program: Program, kernel: str, threads: int, arguments: Sequence[Any]) -> None:
        key = (program, self.command)
        if key not in _libraries:
            with _building:
                if key not in _libraries:
                    _libraries[key] = ctypes.CDLL(str(compiler.build(program.source, self.command)))
        getattr(_libraries[key], kernel)(*map(_as_c, arguments))

    def launch_blocks(self, program: Program, kernel: str, blocks: int, arguments: Sequence[Any]) -> None:
        self.launch(program, kernel, 1, arguments)

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return np.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return np.zeros(shape, dtype)

    def scratch(self, size: int) -> np.ndarray:
        held = getattr(self._own, "scratch", None)
        if held is None or len(held) < size + 64:
            check_memory("the kernel's working memory", size, "use a smaller network or fewer steps")
            held = np.empty(size + 64, np.uint8)
            if size < 2**26:
                self._own.scratch = held
        return held[-held.ctypes.data % 64 :][:size]

    def upload(self, array: Any) -> np.ndarray:
        return np.require(array.get() if on_device(array) else array, requirements=("C", "A"))

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def results(self, out: dict[str, np.ndarray]) -> AbstractContextManager[dict[str, Any]]:
        return nullcontext(out)


def _as_c(argument: Any) -> Any:
    if argument is None:
        return None
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    return _SCALARS[type(argument)](int(argument))
