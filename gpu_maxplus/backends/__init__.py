"""Choosing a back end. One that is asked for by name works or raises; only "auto" looks for another."""

import logging
import os
import shutil
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Concatenate, ParamSpec, TypeVar

from .. import cuda_errors
from ..arrays.placement import DeviceArray
from ..errors import BackendError, one_of, whole
from ..typing import Whole
from .base import Backend, compute
from .reference import NumpyBackend

NAMES = ("auto", "cuda", "native", "numpy")
_log = logging.getLogger("gpu_maxplus")
_choosing = threading.RLock()
# The processes that have used CUDA: this one, or the one that it was forked from.
_cuda_processes: set[int] = set()
_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")


def requested(name: str) -> str:
    """The name of the back end, with GPU_MAXPLUS_BACKEND in place of "auto" if that is set."""
    if one_of("backend", name, NAMES) != "auto":
        return name
    return one_of("GPU_MAXPLUS_BACKEND", os.environ.get("GPU_MAXPLUS_BACKEND") or "auto", NAMES)


def choose(name: str = "auto", threads: Whole | None = None) -> Backend:
    name = requested(name)
    threads = None if threads is None else whole("threads", threads, 1, 4096)
    with _choosing:
        if name == "cuda":
            cupy = _import_cupy()
            with cuda_errors.explaining():
                return _cuda(cupy, cupy.cuda.Device().id)
        if name == "native":
            from . import compiler

            return _native(compiler.usual_command(), threads)
        if name == "auto" and _automatic() == "cuda":
            try:
                return choose("cuda")
            except BackendError as error:  # the current GPU is not the one that was tried
                _warn_unusable(error)
    return NumpyBackend(threads)


class Choice:
    """The back end for one call of the user's. Under "auto", NumPy finishes what a GPU fails at."""

    def __init__(self, name: str, threads: Whole | None = None) -> None:
        self.backend, self._threads = choose(name, threads), threads
        self._automatic, self._changing = requested(name) == "auto", threading.Lock()

    def run(
        self,
        work: Callable[Concatenate[Backend, _Arguments], _Result],
        /,
        *values: _Arguments.args,
        **named: _Arguments.kwargs,
    ) -> tuple[str, _Result]:
        """Calls work(backend, ...), and returns that back end's name and the result. The work may be begun twice."""
        while True:
            with self.attempt() as backend:
                return backend.name, work(backend, *values, **named)

    @contextmanager
    def attempt(self) -> Iterator[Backend]:
        """Yields the back end. If "auto" can go on with NumPy, a GPU's failure ends the block and is not raised."""
        backend = self.backend
        try:
            yield backend
        except BackendError as error:
            if not self._automatic or backend.name != "cuda":
                raise
            with self._changing:
                if self.backend is backend:
                    self.backend = choose("numpy", self._threads)
                    warnings.warn(f"NumPy finishes this job on the host, since {error}", RuntimeWarning, 2)

    def matmul(self, a: DeviceArray, b: DeviceArray, min_plus: bool) -> DeviceArray | None:
        return self.run(lambda backend: backend.matmul(a, b, min_plus))[1]


def for_one_graph(name: str) -> Backend:
    """The back end for a single graph. That keeps only one thread busy, so "auto" never gives it to a GPU."""
    return NumpyBackend() if requested(name) == "auto" else choose(name)


@cache
def _native(command: tuple[str, ...], threads: int | None) -> Backend:
    from .kernel_backend import KernelBackend
    from .native import NativeDevice

    return KernelBackend(NativeDevice(command, threads))


def _import_cupy() -> ModuleType:
    """CuPy, if it sees a GPU."""
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"does not import ({error})"
        raise BackendError(
            f"the cuda back end needs CuPy, which {cause}. Install the extra for your driver: "
            'pip install ".[cuda13]" or ".[cuda12]"'
        ) from None
    if _cuda_processes - {os.getpid()}:
        raise BackendError(f"this process was forked from one that had used CUDA. {cuda_errors.AFTER_FORK}")
    try:
        if not cupy.cuda.runtime.getDeviceCount():
            raise RuntimeError("cudaErrorNoDevice")
    except Exception as error:
        raise BackendError(f"CuPy finds no usable GPU ({error}). {cuda_errors.remedy(error)}") from None
    _cuda_processes.add(os.getpid())
    return cupy


@cache
def _cuda(cupy: ModuleType, number: int) -> Backend:
    """The back end for one GPU, which must first run a small batch. `backends.checks` compares that with NumPy."""
    from ..experiments.describe import describe
    from ..model.systems.networks import ring
    from . import tuning
    from .cuda import CudaDevice
    from .kernel_backend import KernelBackend

    experiment = describe(ring(10))
    try:
        backend = KernelBackend(CudaDevice(cupy))
        # For this ring the specialised program is the shorter build.
        with tuning.changed("cuda", kernels="specialised"):
            compute(backend, experiment, range(33))
    except BackendError:
        raise
    except Exception as error:
        raise cuda_errors.explained(error) from error
    return backend


def _gpu_present() -> bool:
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    try:
        return bool(_import_cupy())
    except BackendError:
        return bool(_cuda_processes or shutil.which("nvidia-smi")) or os.path.exists("/dev/nvidiactl")


def _warn_unusable(error: BackendError) -> None:
    warnings.warn(f"a GPU is present but unusable, so NumPy runs instead: {error}", RuntimeWarning, 3)


@cache
def _automatic() -> str:
    """The name of the back end that "auto" stands for. It is decided, and announced, once in a process."""
    try:
        return choose("cuda").name
    except BackendError as error:
        if _gpu_present():
            _warn_unusable(error)
        else:
            _log.warning(
                'gpu-maxplus: no GPU found, so the NumPy reference runs. For more speed use backend="native" '
                "(--backend native, or GPU_MAXPLUS_BACKEND=native), which needs a C++ compiler."
            )
    return "numpy"


def _forget_parent() -> None:
    """Resets the back ends in a forked process, which has neither its parent's GPU nor the threads that may hold its
    locks.
    """
    global _choosing
    _choosing = threading.RLock()
    _automatic.cache_clear()
    _native.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)
