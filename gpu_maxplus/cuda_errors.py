"""CuPy's exceptions, as the package's own with a remedy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import BackendError

ELSEWHERE = 'or use backend="native" with NumPy arrays'
AFTER_FORK = (
    "CUDA does not survive a fork, so start worker processes with "
    f'multiprocessing.get_context("spawn"), {ELSEWHERE}'
)
_CUDA12 = 'pip uninstall cupy-cuda13x, and then pip install ".[cuda12]"'
_REMEDIES = {  # each remedy, by words that the error's message holds
    "gpu-architecture": f"CUDA 13 cannot build for a GPU as old as a P100 or a V100: {_CUDA12}; {ELSEWHERE}",
    "InsufficientDriver|UNSUPPORTED_PTX|DriverMismatch": f"Update NVIDIA's driver; or {_CUDA12}; {ELSEWHERE}",
    "InitializationError|NOT_INITIALIZED": AFTER_FORK,
    "NoDevice|InvalidDevice|DevicesUnavailable": f"Check nvidia-smi and CUDA_VISIBLE_DEVICES, {ELSEWHERE}",
    "NVRTC_ERROR_BUILTIN|libnvrtc|nvrtc64|CUDA headers": (
        f'CuPy needs NVRTC, which pip install "cupy-cuda13x[ctk]" (or cupy-cuda12x[ctk]) brings; {ELSEWHERE}'
    ),
}
_RESTART = f"After an error a GPU may refuse all work until Python is restarted. Restart it, {ELSEWHERE}"


class DeviceMemoryError(BackendError, MemoryError):
    """A GPU has too little free memory."""


def remedy(error: Exception) -> str:
    return next((remedy for words, remedy in _REMEDIES.items() if re.search(words, str(error))), _RESTART)


def explained(error: Exception) -> BackendError:
    text = str(error).strip()
    if isinstance(error, MemoryError) or re.search("MemoryAllocation|OUT_OF_MEMORY", text):
        return DeviceMemoryError(f"the GPU is out of memory ({text}). Free some of it, {ELSEWHERE}")
    return BackendError(f"the GPU failed ({text[:1000]}). {remedy(error)}")


@contextmanager
def explaining() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("cupy", "cuda.")):
            raise
        raise explained(error) from error
