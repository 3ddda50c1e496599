"""A device with an OS thread for each CUDA thread."""

import ctypes
import re
import sys
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_maxplus.backends import builds, compiler, native
from gpu_maxplus.backends.base import compute
from gpu_maxplus.backends.counting import Counter
from gpu_maxplus.backends.kernel_backend import KernelBackend
from gpu_maxplus.backends.reference import NumpyBackend
from gpu_maxplus.backends.tuning import Grid, Tuning
from gpu_maxplus.model.exact_system import ExactSystem
from gpu_maxplus.outputs.base import first_difference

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


# Enough for several parts of a pass (GRAIN in core/team.cuh), since the end of a launch would hide a race between two,
# and little enough that jobs pause.
WORK_BUDGET = 20_000


@cache
def _library(source, sanitizer):
    kernels = set(re.findall(r"KERNEL (?:\w+ )?(\w+)\(", source)) - {"enter_block"}
    text = Path(__file__).with_name("cuda_host.h").read_text() + source
    # Symbols are hidden, or GCC would give all libraries one copy of a kernel's shared memory, whatever its size.
    flags = ["-std=c++17", "-O0", "-fPIC", "-shared", "-w", "-fvisibility=hidden", "-ffp-contract=off"]
    command = (*compiler.find_compiler(), *flags, *SANITIZERS[sanitizer])
    return ctypes.CDLL(
        str(compiler.build(text + "".join(f"\nEXPORT({name})" for name in sorted(kernels)), command))
    )


class ThreadedDevice(native.NativeDevice):
    warp = lanes = 32
    generic_capacity = 64

    def __init__(self, sanitizer, grid=None):
        self.sanitizer, self.grid, self.workers, self.width = sanitizer, grid, 1, 1
        self.default_tuning = Tuning(
            range(16, 2**19), 2**30, 2**26, range(WORK_BUDGET, WORK_BUDGET), build_work=2**30
        )
        self.launched = set()

    def in_use(self, alone=False):
        return nullcontext()

    def free_bytes(self):
        return 2**30

    def prefers_teams(self, load, scratch_bytes=0):
        return self.grid is not None

    def teams(self, load, kernel):
        return nullcontext(self.grid or Grid(1, 2, 1))

    def threads(self, items, kernel=None):
        return Grid(2, self.warp) if kernel and kernel.scratch else Grid(-(-items // self.warp), self.warp)

    def points_at_once(self, grid, kernel, point_bytes):
        return 2

    def blocks(self, count):
        return Grid(count, 256)

    def empty(self, shape, dtype):
        array = np.empty(shape, dtype)
        array.view(np.uint8)[...] = 0xA5
        return array

    def scratch(self, size):
        return self.empty((size,), np.uint8)

    def start(self, program, kernel, grid, packed):
        library = _library(program.source, self.sanitizer)
        shares_memory = program["SHORT_PAST"] or re.search(r"^ +SHARED ", program.source, re.MULTILINE)
        at_once = 1 if shares_memory else grid.blocks
        self.launched.add(program)
        getattr(library, f"launch_{kernel}")(packed.data, grid.blocks, grid.threads, at_once)


def _products(ours, reference):
    for shape in ((1, 67, 67), (33, 3, 3)):
        a = np.random.default_rng(0).random(shape, dtype="f4")
        assert (ours.matmul(a, a, False) == reference.matmul(a, a, False)).all()


def _histogram(ours, _):
    parts, column = [], np.arange(9000) % 3000
    counter = Counter(ours.device, {"x": column.dtype}, len(column), lambda _, found: parts.append(found))
    counter.add({"x": column}, 0), counter.flush()
    assert sorted(zip(*np.concatenate(parts, axis=1))) == [(value, 3, value) for value in range(3000)]


def _ticks(ours, _):
    whole = np.random.default_rng(0).integers(1, 999, (70, 37)) * 10 + 1
    assert (ours.ticks(whole / 100, 9)[1] == whole).all()


def _graph(ours, reference):
    graph = ExactSystem.of(cases.EVENTS).digraph
    assert np.array_equal(ours.means(graph).rank, reference.means(graph).rank)


def _sweeps(ours, reference):
    """Several points in each launch, with and without later passes and shared memory."""
    for name, members in (("reducible", 40), ("line", 33)):
        e = cases.experiment(name)
        models = [replace(e.model, seed=seed) for seed in range(3)]
        found, expected = (
            side.compile_joint(models, e.measures, members).run(range(members)) for side in (ours, reference)
        )
        assert list(map(first_difference, found, expected)) == [None] * 3
    assert all(program["POINTS"] for program in ours.device.launched)


# A job for each program that does not run over members
OTHERS = {
    "matmul": _products,
    "histogram": _histogram,
    "ticks": _ticks,
    "interleave": _ticks,
    "graph": _graph,
}


_program = cache(cases.program)


class Job(NamedTuple):
    """A way of sharing, and a model of `cases` or a key of OTHERS. `counting` is as for `cases.program`."""

    way: str
    name: str
    counting: bool = False

    def __str__(self):
        return f"{self.way}:{self.name}{':counting' * self.counting}"

    @property
    def program(self):
        return _program(self.name, bool(GRIDS[self.way]), self.counting)


def all_jobs():
    """Every model, in every way that its first kernel can be shared, and every other program."""
    models = [(name, False) for name in cases.MODELS] + [
        (name, True) for name in cases.COUNTED + cases.OBSERVED
    ]
    jobs = (Job(way, *model) for model in models for way in GRIDS)
    return [job for job in jobs if job.program["TEAM"] or job.way == "alone"] + [
        Job("alone", name) for name in OTHERS
    ]


def check(sanitizer, job):
    """There are more members than teams or threads, so that some take up a second."""
    ours, reference = KernelBackend(device := ThreadedDevice(sanitizer, GRIDS[job.way])), NumpyBackend()
    if job.name == "sweeps":
        _sweeps(ours, reference)
        return
    if job.name in OTHERS:
        OTHERS[job.name](ours, reference)
        assert job.name in {program.name for program in device.launched}
        return
    e, members = cases.experiment(job.name), 3 if GRIDS[job.way] else 70
    if job.counting and job.name in cases.OBSERVED:
        assert (
            first_difference(*(cases.observed(job.name, members, side) for side in (ours, reference))) is None
        )
    elif job.counting:
        assert np.array_equal(
            *(cases.critical_counts(job.name, range(members), side) for side in (ours, reference))
        )
    else:
        assert first_difference(*(compute(side, e, range(members)) for side in (ours, reference))) is None
    assert job.program in device.launched or builds.wanted(device.tuning) == "generic"


def main():
    """The arguments are a sanitizer, whose library must be preloaded, and jobs."""
    for job in sys.argv[2:]:
        way, name, *counting = job.split(":")
        check(sys.argv[1], Job(way, name, bool(counting)))
    print("clean")
