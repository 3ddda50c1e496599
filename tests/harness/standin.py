"""A stand-in for CuPy. Where CuPy checks nothing and a device would misread or refuse, it raises."""

import ctypes
import os
import threading
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

from gpu_maxplus.backends import compiler

from . import arrays, nvrtc

_launching = threading.Lock()  # the built-in variables of cuda_host.h are global


class LaunchError(AssertionError):
    pass


class OutOfMemoryError(MemoryError):
    pass


@cache
def _build(code, options):
    entries = nvrtc.entries(nvrtc.ptx(code, options))
    source = (
        Path(__file__).with_name("cuda_host.h").read_text()
        + code
        + "".join(f"\nEXPORT({name})" for name in entries)
    )
    flags = ["-std=c++17", "-fPIC", "-shared", "-w", "-Wl,-Bsymbolic", "-ffp-contract=off"]
    sanitised = [
        "-O0",
        "-fsanitize=address,signed-integer-overflow,bounds,integer-divide-by-zero",
        "-fno-sanitize-recover=all",
    ]
    flags += sanitised if os.environ.get("HARNESS_SANITIZE") else ["-Og"]
    return entries, ctypes.CDLL(str(compiler.build(source, (*compiler.find_compiler(), *flags))))


class Kernel:
    def __init__(self, name, code, options, log):
        entries, library = _build(code, options)
        self.name, self.log, self.start = name, log, getattr(library, f"launch_{name}")
        self.widths, self.barriers, self.shared = entries[name]
        getattr(library, f"describe_{name}")(text := ctypes.create_string_buffer(512))
        self.types = [text.value.decode()[at : at + 3] for at in range(0, len(text.value), 3)]

    def _refuse(self, reason):
        raise LaunchError(f"{self.name}: {reason}")

    def _value(self, place, argument):
        """The argument's bytes, if they are what the parameter means."""
        pointer, dtype = self.types[place][0] == "*", np.dtype(self.types[place][1:])
        wanted = f"argument {place} should be {'a pointer to ' * pointer}{dtype}"
        if isinstance(argument, arrays.ndarray):
            if not pointer or argument.dtype != dtype:
                self._refuse(f"{wanted}, not an array of {argument.dtype}")
            if not argument.memory.flags.c_contiguous:
                self._refuse(f"argument {place} has strides, which a kernel ignores")
            if not argument.size:
                self._refuse(f"argument {place} is empty, and would go as a null pointer")
            argument = np.uint64(argument.memory.ctypes.data)
        elif not isinstance(argument, np.generic):
            self._refuse(f"{wanted}, not a Python {type(argument).__name__}")
        elif (argument.dtype != np.uint64 or argument != 0) if pointer else argument.dtype != dtype:
            self._refuse(f"{wanted}, not {argument.dtype}")
        if argument.nbytes != self.widths[place]:
            self._refuse(
                f"argument {place} has {argument.nbytes} bytes, and its PTX parameter {self.widths[place]}"
            )
        return ctypes.create_string_buffer(argument.tobytes(), 8)

    def __call__(self, grid, block, arguments):
        if len(arguments) != len(self.widths):
            self._refuse(f"{len(arguments)} arguments for {len(self.widths)} parameters")
        if not 1 <= grid[0] < 2**31 or any(not 1 <= size <= 65_535 for size in grid[1:]):
            self._refuse(f"the grid {grid} is out of range")
        if not 1 <= np.prod(block) <= 1024:
            self._refuse(f"the block {block} is out of range")
        if np.prod(grid[1:] + block[1:]) != 1:
            self._refuse("the harness has one-dimensional launches only")
        if self.shared > 48 * 1024:
            self._refuse(f"{self.shared} bytes of shared memory pass 48 KB")
        values = [self._value(place, argument) for place, argument in enumerate(arguments)]
        pointers = (ctypes.c_void_p * len(values))(*map(ctypes.addressof, values))
        self.log.append(SimpleNamespace(name=self.name, stream=arrays.current_stream(), arguments=arguments))
        with _launching:
            if self.start(pointers, grid[0], block[0], self.barriers):
                self._refuse("some threads of a block skipped a barrier")


def make(memory=2**30, watchdog=False, devices=1):
    """A module to put at sys.modules["cupy"]. Its GPU is small, so that grid-stride loops go round."""
    cupy = ModuleType("cupy")
    cupy.__version__, cupy.ndarray, cupy.launches, cupy.largest_allocation = "0", arrays.ndarray, [], memory

    def zeros(shape, dtype):
        if np.prod(shape) * np.dtype(dtype).itemsize > cupy.largest_allocation:
            raise OutOfMemoryError(shape)
        return arrays.ndarray(np.zeros(shape, dtype))

    def empty(shape, dtype):
        array = zeros(shape, dtype)
        array.memory.view(np.uint8)[...] = 0xA5
        return array

    class Device(nullcontext):
        attributes = {
            "MultiProcessorCount": 1,
            "MaxThreadsPerMultiProcessor": 256,
            "KernelExecTimeout": watchdog,
        }
        id = 0

    def raw_module(code, options=()):
        return SimpleNamespace(get_function=lambda name: Kernel(name, code, options, cupy.launches))

    cupy.zeros, cupy.empty, cupy.RawModule = zeros, empty, raw_module
    cupy.asarray = lambda a: a if isinstance(a, arrays.ndarray) else arrays.ndarray(np.array(a))
    cupy.ascontiguousarray = lambda a: arrays.ndarray(np.ascontiguousarray(a.memory))
    cupy.get_default_memory_pool = lambda: SimpleNamespace(free_bytes=lambda: 0)
    cupy.cuda = SimpleNamespace(
        Device=Device,
        Stream=arrays.Stream,
        get_current_stream=arrays.current_stream,
        alloc_pinned_memory=lambda size: bytearray(b"\xa5" * size),
        runtime=SimpleNamespace(
            getDeviceCount=lambda: devices,
            memGetInfo=lambda: (memory, memory),
            getDeviceProperties=lambda number: {"name": b"stand-in"},
        ),
    )
    return cupy
