"""Where arrays are. Inside the package each is NumPy's or CuPy's: the public functions convert all others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from numbers import Number
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .. import cuda_errors
from ..errors import BackendError
from .labels import Orders

DeviceArray = Any  # NumPy's or CuPy's
_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_DLPACK_CUDA = (2, 13)  # a GPU's own memory, and managed memory


def on_device(array: object) -> bool:
    return type(array).__module__.partition(".")[0] == "cupy"


@contextmanager
def gpu_selected(number: int) -> Iterator[None]:
    """Makes a GPU this thread's current one, and then goes back to the one that the thread was using, if any.

    CuPy's own `with Device(n)` would select GPU 0 in a new thread. That opens a context there, or fails if it is taken.
    """
    import cupy

    former = cupy.cuda.Device()
    was_in_use = bool(cupy.cuda.driver.ctxGetCurrent())
    cupy.cuda.Device(number).use()
    try:
        yield
    finally:
        if was_in_use:
            former.use()


def on_host(value: Any) -> Any:
    """`value` with NumPy's arrays for all others, also inside lists, tuples and dicts."""
    if type(value) is dict:
        return {key: on_host(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        plain = all(issubclass(kind, Number | str) for kind in set(map(type, value)))
        return value if plain else type(value)(map(on_host, value))
    value = adopted(value)
    return (
        value.get() if on_device(value) or type(value).__module__.startswith("cupyx.scipy.sparse") else value
    )


def like(array: np.ndarray, other: DeviceArray) -> DeviceArray:
    """A host array, moved to where another array lies."""
    if not on_device(other):
        return array
    import cupy

    return cupy.asarray(array)


def adopted(value: Any) -> Any:
    """Converts an array of PyTorch, JAX or Numba: to CuPy's with no copy if it is on a GPU, and else to NumPy's."""
    if isinstance(value, np.ndarray | np.generic) or on_device(value):
        return value
    dlpack = hasattr(value, "__dlpack_device__")
    if dlpack:
        try:
            kind, number = value.__dlpack_device__()
        except (BufferError, TypeError):  # the array is spread over devices, or has gaps
            kind = None
        if kind not in _DLPACK_CUDA:
            return np.asarray(value) if hasattr(value, "__array__") else np.from_dlpack(value)
    elif not hasattr(value, "__cuda_array_interface__"):
        return value
    try:
        import cupy
    except ImportError:
        raise BackendError(
            'an array on a GPU needs CuPy: pip install ".[cuda13]" or ".[cuda12]", or copy it to the host'
        ) from None
    if not dlpack:
        return cupy.asarray(value)
    with gpu_selected(number):  # the array's owner makes this device's current stream wait for it
        try:
            return cupy.from_dlpack(value)
        except (BufferError, TypeError) as error:
            raise ValueError(
                f"cannot take this {type(value).__name__} ({error}); pass plain float32, float64 or integers, "
                "and detach() a tensor that has a gradient"
            ) from None


def moved_to_host(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Lets every argument of a function be an array on a GPU."""

    @wraps(function)
    def call(*values: _Parameters.args, **named: _Parameters.kwargs) -> _Result:
        with cuda_errors.explaining():
            match = Orders().matched
            moved = [on_host(match(value)) for value in values]
            return function(*moved, **{name: on_host(match(value)) for name, value in named.items()})

    return call


def cast(array: DeviceArray, dtype: np.dtype | type) -> DeviceArray:
    """`astype` that keeps float32 subnormals.

    CuPy's own flushes them to zero, so on a GPU they are converted by their bits.
    """
    if array.dtype == dtype:
        return array
    converted, least = array.astype(dtype), 2.0**-149
    if on_device(array) and (array.dtype, converted.dtype) == (np.float32, np.float64):
        bits = array.view(np.int32)
        tiny = (bits & 0x7FFFFF) * least
        return np.where(bits & 0x7F800000, converted, np.where(bits < 0, -tiny, tiny))
    if on_device(array) and (array.dtype, converted.dtype) == (np.float64, np.float32):
        tiny = abs(array) < 2.0**-126  # there the conversion has left only the sign
        bits = np.rint(np.where(tiny, abs(array), 0) / least).astype(np.int32)
        return (converted.view(np.int32) | bits).view(np.float32)
    return converted


def unflushed(operation: Callable[..., DeviceArray], *arrays: DeviceArray) -> DeviceArray:
    """An operation that needs no rounding, on arrays of one type, with float32 subnormals kept on a GPU too."""
    if not on_device(arrays[0]) or arrays[0].dtype != np.float32:
        return operation(*arrays)
    return cast(operation(*(cast(array, np.float64) for array in arrays)), np.float32)
