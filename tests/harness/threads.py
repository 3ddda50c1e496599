"""A device with an OS thread for each CUDA thread. It checks the types of arguments, which CuPy does not."""

import ctypes
import re
import sys
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np

from gpu_maxplus.backends import compiler, native, parity
from gpu_maxplus.backends.base import compute
from gpu_maxplus.backends.counting import Counter
from gpu_maxplus.backends.device import Grid
from gpu_maxplus.backends.launcher import KernelBackend
from gpu_maxplus.backends.reference import NumpyBackend

from .. import cases

SANITIZERS = {
    "none": [],
    "thread": ["-fsanitize=thread"],
    "address": [
        "-fsanitize=address,signed-integer-overflow,bounds,integer-divide-by-zero",
        "-fno-sanitize-recover=all",
    ],
}
# A grid for each way to share: none, a block for a member, and several blocks for one.
GRIDS = {"alone": None, "block": Grid(2, 4, 1), "grid": Grid(4, 2, 2)}


class LaunchError(AssertionError):
    pass


@cache
def _library(source, sanitizer):
    kernels = set(re.findall(r"KERNEL (\w+)\(", source)) - {"enter_block"}
    text = Path(__file__).with_name("cuda_host.h").read_text() + source
    flags = ["-std=c++17", "-O0", "-fPIC", "-shared", "-w", "-Wl,-Bsymbolic", "-ffp-contract=off"]
    command = (*compiler.find_compiler(), *flags, *SANITIZERS[sanitizer])
    return ctypes.CDLL(
        str(compiler.build(text + "".join(f"\nEXPORT({name})" for name in sorted(kernels)), command))
    )


def _checked(place, parameter, argument):
    """The argument's bytes, if they are what the parameter means."""
    pointer, dtype = parameter[0] == "*", np.dtype(parameter[1:])
    if argument is None and pointer:
        argument = np.uint64(0)
    elif not isinstance(argument, np.ndarray if pointer else np.generic) or argument.dtype != dtype:
        found = getattr(argument, "dtype", type(argument).__name__)
        raise LaunchError(f"argument {place} should be {'a pointer to ' * pointer}{dtype}, not {found}")
    elif pointer:
        if not argument.flags.c_contiguous or not argument.size:
            raise LaunchError(f"argument {place} is empty or has strides")
        argument = np.uint64(argument.ctypes.data)
    return ctypes.create_string_buffer(argument.tobytes(), 8)


class ThreadedDevice(native.NativeDevice):
    warp = lanes = 32

    def __init__(self, sanitizer, grid=None):
        self.sanitizer, self.grid, self.workers, self.width = sanitizer, grid, 1, 1
        self.fuel = range(2000, 2000) if grid else range(20_000, 20_000)  # so that jobs pause

    def in_use(self, alone=False):
        return nullcontext()

    def free_bytes(self):
        return 2**30

    def prefers_teams(self, load, scratch_bytes=0):
        return self.grid is not None

    def teams(self, load, scratch_bytes):
        return nullcontext(self.grid or Grid(1, 2, 1))

    def threads(self, items, scratch_bytes=0):
        return Grid(2, self.warp) if scratch_bytes else Grid(-(-items // self.warp), self.warp)

    def blocks(self, count):
        return Grid(count, 256)

    def empty(self, shape, dtype):
        array = np.empty(shape, dtype)
        array.view(np.uint8)[...] = 0xA5
        return array

    def scratch(self, size):
        return self.empty((size,), np.uint8)

    def launch(self, program, kernel, grid, arguments):
        library = _library(program.source, self.sanitizer)
        getattr(library, f"describe_{kernel}")(text := ctypes.create_string_buffer(512))
        parameters = re.findall("...", text.value.decode())
        if len(arguments) != len(parameters):
            raise LaunchError(f"{len(arguments)} arguments for {len(parameters)} parameters")
        values = list(map(_checked, range(len(arguments)), parameters, arguments))
        pointers = (ctypes.c_void_p * len(values))(*map(ctypes.addressof, values))
        at_once = 1 if program.name in ("matmul", "histogram") else grid.blocks
        getattr(library, f"launch_{kernel}")(pointers, grid.blocks, grid.threads, at_once)


def check(sanitizer, job):
    """A job is "histogram", "products", or a key of GRIDS and a model's name, as in "block:ranked"."""
    way, _, name = job.rpartition(":")
    ours, reference = KernelBackend(ThreadedDevice(sanitizer, GRIDS.get(way))), NumpyBackend()
    if name == "products":
        for shape in ((1, 67, 67), (33, 3, 3)):
            a = np.random.default_rng(0).random(shape, dtype="f4")
            assert (ours.matmul(a, a, False) == reference.matmul(a, a, False)).all()
    elif name == "histogram":
        parts, column = [], np.arange(9000) % 3000
        counter = Counter(ours.device, column.dtype, len(column), parts.append)
        counter.add(column, 0), counter.flush()
        assert sorted(zip(*np.concatenate(parts, axis=1))) == [(value, 3, value) for value in range(3000)]
    else:
        results = [
            compute(side, cases.experiment(name), 0, 3 if GRIDS[way] else 70) for side in (ours, reference)
        ]
        assert parity.first_difference(*results) is None


def main():
    """The arguments are a sanitizer, whose library must be preloaded, and jobs."""
    for job in sys.argv[2:]:
        check(sys.argv[1], job)
    print("clean")
