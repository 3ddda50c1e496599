"""An array that, like CuPy's, does not mix with NumPy's or turn into one unasked."""

import threading

import numpy as np

own = threading.local()  # each thread's current stream

# The functions that the product calls on device arrays. CuPy has each of them.
FUNCTIONS = {np.where, np.full_like, np.empty_like, np.zeros_like, np.ones_like, np.broadcast_to, np.swapaxes}
METHODS = {"max", "min", "any", "all", "argmax", "astype", "reshape", "ravel", "copy", "view", "compress"}


class Stream:
    """Copies that do not block land only when their stream is synchronised."""

    def __init__(self, non_blocking=False):
        self.copies, self.outer = [], []

    def synchronize(self):
        while self.copies:
            np.copyto(*self.copies.pop())

    def __enter__(self):
        self.outer.append(current_stream())
        own.stream = self

    def __exit__(self, *_):
        own.stream = self.outer.pop()


def current_stream():
    return own.__dict__.setdefault("stream", Stream())


def wrap(result):
    return ndarray(np.asarray(result)) if isinstance(result, np.ndarray | np.generic) else result


def unwrap(value, index=False):
    if isinstance(value, tuple):
        return tuple(unwrap(item, index) for item in value)
    if isinstance(value, np.ndarray) and not index:
        raise TypeError("a host array cannot be an operand on the device")
    return value.memory if isinstance(value, ndarray) else value


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    __cuda_array_interface__ = None

    def __init__(self, memory):
        self.memory = memory

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get()")

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        if "out" in options:
            options["out"] = unwrap(options["out"])
        return wrap(getattr(ufunc, method)(*unwrap(inputs), **options))

    def __array_function__(self, function, types, arguments, options):
        return wrap(function(*unwrap(arguments), **options)) if function in FUNCTIONS else NotImplemented

    def __getattr__(self, name):
        if name in METHODS:
            return lambda *arguments, **options: wrap(
                getattr(self.memory, name)(*unwrap(arguments), **options)
            )
        if name in ("shape", "dtype", "ndim", "size", "nbytes"):
            return getattr(self.memory, name)
        raise AttributeError(name)

    def __getitem__(self, key):
        return wrap(self.memory[unwrap(key, index=True)])

    def __setitem__(self, key, value):
        self.memory[unwrap(key, index=True)] = unwrap(value)

    def __len__(self):
        return len(self.memory)

    def __bool__(self):
        return bool(self.memory)

    def __int__(self):
        return int(self.memory)

    def __float__(self):
        return float(self.memory)

    def get(self, out=None, blocking=True):
        out = np.empty(self.shape, self.dtype) if out is None else out
        assert (out.shape, out.dtype) == (self.shape, self.dtype)
        current_stream().copies.append((out, self.memory.copy()))
        if blocking:
            current_stream().synchronize()
        return out
