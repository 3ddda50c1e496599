"""Real NVRTC, with CuPy's options, down to machine code, which the mock device never sees."""

import re
from collections import defaultdict

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus.backends import grids, programs
from gpu_maxplus.experiments.own_weights import ArcWeights
from gpu_maxplus.kernels import Program
from gpu_maxplus.kernels.settings import SETTINGS
from gpu_maxplus.model.exact_system import ExactSystem
from gpu_maxplus.model.options.declarations import Stack
from gpu_maxplus.model.options.signatures import chosen
from gpu_maxplus.model.systems.matrices import as_arcs

from .. import cases
from ..conftest import need
from ..harness import nvrtc

CHANGING = ArcWeights(gm.ring(3), np.ones((2, 4, 9)), None, chosen(Stack, {}))
PROGRAMS = {
    **{name: cases.program(name) for name in cases.MODELS},
    **{
        f"{name}, in teams": cases.program(name, True)
        for name in ("uneven, 64-bit", "ranked", "redrawn, long ring", "clocks")
    },
    **{
        f"{name}, counting": cases.program(name, counting=True)
        for name in cases.COUNTED[:4] + cases.OBSERVED[::3]
    },
    "timetable, in teams": cases.program("timetable", True, True),
    **{f"product {dtype}": programs.matmul(np.dtype(dtype), min_plus) for dtype, min_plus in cases.PRODUCTS},
    **{
        f"{name}, generic": programs.generic(cases.program(name), grids.Grids.generic_capacity)
        for name in ("drawn networks", "line", "clocks")
    },
    "paper, in a sweep": cases.program("paper").but(POINTS=1),
    "line, in a sweep": cases.program("line").but(POINTS=1),
    "own weights that change": cases.program("", e=CHANGING.parts(0, 2)[0][1]),
    "ticks": programs.ticks(),
    "interleave": programs.interleave(),
    "histogram": programs.histogram(),
    "graph": programs.graph(ExactSystem.of(as_arcs([[1]])).digraph),
    "graph with tokens": programs.graph(ExactSystem.of(as_arcs([[1]], [[2]])).digraph),
}
IN_REGISTERS = ("paper", "ring of 20, 5", *(name for name in PROGRAMS if name.startswith("product")))


# Those that must not spill are built for every architecture, and the others for one each in turn.
BUILDS = [
    (name, architecture)
    for place, name in enumerate(PROGRAMS)
    for turn, architecture in enumerate(nvrtc.ARCHITECTURES)
    if name in IN_REGISTERS or turn == place % len(nvrtc.ARCHITECTURES)
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "architecture"), BUILDS)
def test_compiles(name, architecture):
    need(nvrtc.available(), "NVRTC")
    build = nvrtc.compile_source(PROGRAMS[name].source, f"sm_{architecture}")
    assert build.cubin.startswith(b"\x7fELF")
    # The host's arithmetic is IEEE's, so it would not show these.
    assert not re.search(r"\bfma\.|\b(add|max|min)\S*\.ftz\.f32", build.ptx)
    for kernel in nvrtc.entries(build.ptx):
        usage = build.usage(kernel)
        assert usage["shared"] <= 48 * 1024 and usage["registers"] * grids.WIDEST_BLOCK <= 65_536
        if kernel == "tiled":  # two blocks fit, at the cost of a few spills
            assert 2 * usage["registers"] * grids.WIDEST_BLOCK <= 65_536 and usage["spills"] <= 40
        elif name in IN_REGISTERS:
            assert usage["spills"] == usage["stack"] == 0
    assert name not in IN_REGISTERS[:2] or PROGRAMS[name]["UNROLLED"]


def test_the_variants_cover_every_switch():
    """Each setting with few values takes all of them, and each other one takes some value that is not its default."""
    on_the_host = [cases.program("line", ahead=True)]  # tests/backends/test_observers.py builds and runs it
    seen = defaultdict(set)
    for program in (*PROGRAMS.values(), *on_the_host):
        for key, numbers in program.settings:
            seen[key].update(numbers)
    few = {key: set(setting.values) for key, setting in SETTINGS.items() if len(setting.values) <= 4}
    assert {key: seen[key] for key in few} == few
    assert [key for key in SETTINGS if not seen[key] - {0}] == []
    assert seen["CLOCK"] >= {0, 1, 2, 4} and seen["TERM_METHODS"] >= {0, 1, 4, 8, 9, 10}


def test_the_source_is_ascii():
    assert all(program.source.isascii() for program in PROGRAMS.values())


def test_only_numbers_reach_the_source():
    for text in ("1; #include <x>", 1.5):
        with pytest.raises(TypeError):
            Program.of("ensemble", VALUE=text)
