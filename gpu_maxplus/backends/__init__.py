"""Choosing a back end. One that is asked for by name works or raises; only "auto" looks for another."""

import logging
import os
import shutil
import threading
import warnings
from functools import cache
from typing import Any

from ..errors import BackendError, one_of, whole
from .base import Backend, compute
from .reference import NumpyBackend

NAMES = ("auto", "cuda", "native", "numpy")
_log = logging.getLogger("gpu_maxplus")
_choosing = threading.RLock()


def requested(name: str) -> str:
    """The name once GPU_MAXPLUS_BACKEND has had its say."""
    if one_of("backend", name, NAMES) != "auto":
        return name
    return one_of("GPU_MAXPLUS_BACKEND", os.environ.get("GPU_MAXPLUS_BACKEND") or "auto", NAMES)


def choose(name: str = "auto", threads: int | None = None) -> Backend:
    name = requested(name)
    threads = None if threads is None else whole("threads", threads, 1, 4096)
    with _choosing:
        name = _automatic() if name == "auto" else name
        if name == "cuda":
            cupy = _import_cupy()
            return _cuda(cupy, cupy.cuda.Device().id)
        if name == "native":
            from . import compiler

            return _native(compiler.usual_command(), threads)
    return NumpyBackend(threads)


def for_one_graph(name: str) -> Backend:
    """One graph keeps one thread busy, so "auto" never gives it to a GPU."""
    return NumpyBackend() if requested(name) == "auto" else choose(name)


@cache
def _native(command: tuple[str, ...], threads: int | None) -> Backend:
    from .launcher import KernelBackend
    from .native import NativeDevice

    return KernelBackend(NativeDevice(command, threads))


def _import_cupy() -> Any:
    """CuPy, if it sees a GPU."""
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"does not import ({error})"
        raise BackendError(
            f"the cuda back end needs CuPy, which {cause}. Install the extra for your driver: "
            'pip install ".[cuda13]" or ".[cuda12]"'
        ) from None
    try:
        if not cupy.cuda.runtime.getDeviceCount():
            raise RuntimeError("no device")
    except Exception as error:
        raise BackendError(
            f"CuPy finds no usable GPU ({error}). Check nvidia-smi and CUDA_VISIBLE_DEVICES, "
            'or use backend="native"'
        ) from None
    return cupy


@cache
def _cuda(cupy: Any, number: int) -> Backend:
    """The back end for one GPU, which must first agree with the reference on a small batch."""
    from . import parity
    from .cuda import CudaDevice
    from .launcher import KernelBackend

    experiment = next(iter(parity.standard_experiments().values()))
    try:
        backend = KernelBackend(CudaDevice(cupy))
        found = compute(backend, experiment, 0, 257)
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(f'GPU {number} failed its first launch ({error}); use backend="native"') from error
    if difference := parity.first_difference(found, compute(NumpyBackend(), experiment, 0, 257)):
        raise BackendError(
            f"GPU {number} differs from the NumPy reference in the {difference[1]} of member {difference[0]}, "
            'so it is not used. Please report the output of "gpu-maxplus info", and use backend="native"'
        )
    return backend


def _gpu_present() -> bool:
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    try:
        return bool(_import_cupy())
    except BackendError:
        return bool(shutil.which("nvidia-smi")) or os.path.exists("/dev/nvidiactl")


@cache
def _automatic() -> str:
    """Decided, and announced, once in a process."""
    try:
        return choose("cuda").name
    except BackendError as error:
        if _gpu_present():
            warnings.warn(f"a GPU is present but unusable, so NumPy runs instead: {error}", RuntimeWarning, 2)
        else:
            _log.warning(
                'gpu-maxplus: no GPU found, so the NumPy reference runs. For more speed use backend="native" '
                "(--backend native, or GPU_MAXPLUS_BACKEND=native), which needs a C++ compiler."
            )
    return "numpy"
