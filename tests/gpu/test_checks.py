"""A GPU that differs is caught out when it first uses a kind of kernel. The mock stops what a GPU would hang on."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import checks
from gpu_maxplus.backends.builds import Builds

from .. import cases

pytestmark = [pytest.mark.gpu, pytest.mark.filterwarnings("ignore::UserWarning")]
LINE = gm.line(["exponential(1)"] * 3, buffers=2)
ONES = np.ones((2, 2))


@pytest.fixture
def device(monkeypatch):
    """A GPU on which nothing has been checked."""
    found = backends.choose("cuda").device
    monkeypatch.setattr(found, "checked", set())
    return found


def on_cuda(name, members=40, **more):
    return lambda: cases.run(name, members, "cuda", **more)


# What a GPU gets wrong: the source that is replaced, its tuning, and a job that must be refused
FAULTS = {
    "votes": (
        (
            "const int own = thread.work_budget > 0 ? line : PAUSE;",
            "const int own = thread.work_budget > 0 ? line : ENDED;",
        ),
        {"teams": False},
        on_cuda("reducible"),
    ),
    "barriers": (("__syncthreads();", ""), {"teams": True}, on_cuda("redrawn, long ring", 2)),
    "pauses": (
        (
            "state.turn * teams) * IN_FLIGHT;",
            "state.turn * teams) * IN_FLIGHT; if (slice.work_budget > 64) state.job.base[0] += 5;",
        ),
        {},
        on_cuda("redrawn"),
    ),
    "tables": (("+ table.base;", "+ table.base + 1;"), {}, on_cuda("tables, stragglers")),
    "generic kernels": (("arcs[i] += value;", "arcs[i] -= value;"), {"kernels": "generic"}, on_cuda("paper")),
    "shared memory": (
        ("at(number, k) = now[j];", "at(number, k) = now[j] + 900;"),
        {},
        lambda: gm.lyapunov(LINE, members=9, backend="cuda"),
    ),
    "points": (
        ("points.each[u32(thread_index()) / (points.blocks * block_size())]", "points.each[0]"),
        {},
        lambda: gm.sweep(
            xi=["1..9", "2..10", "3..11", "4..12"], members=9, measures="cycletime", backend="cuda"
        ),
    ),
    "histograms": (("count, entry.count);", "count, 1ULL);"), {}, on_cuda("paper", keep=False)),
    "products": (
        ('asm("add.rn.f32', 'asm("sub.rn.f32'),
        {},
        lambda: gm.matmul(ONES.astype("f4"), ONES.astype("f4"), backend="cuda"),
    ),
    "one graph": (
        ("p.num[i] = r.num[i];", "p.num[i] = r.num[i] + 1;"),
        {},
        lambda: gm.analyse(ONES, backend="cuda"),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_kind_of_kernel_is_checked_at_its_first_use(fault, device, monkeypatch, tune):
    (right, wrong), tuning, job = FAULTS[fault]
    build = device.cupy.RawModule
    monkeypatch.setattr(
        device.cupy,
        "RawModule",
        lambda code, options: build(code=code.replace(right, wrong), options=options),
    )
    monkeypatch.setattr(device, "builds", Builds(device._build, lambda _: False))
    tune("cuda", **tuning)
    for _ in range(2):
        with pytest.raises(gm.BackendError, match="differs from the NumPy reference"):
            job()


@pytest.mark.parametrize("name", cases.MODELS)
def test_a_check_passes_pauses_and_needs_no_build_of_its_own(name, device, tune):
    launches = tune("cuda")
    cases.run(name, 40, "cuda")
    first, checked = list(launches), set(device.checked)
    launches.clear()
    cases.run(name, 40, "cuda")
    assert checked == device.checked != set() and len(launches) < len(first)
    assert {launch.program for launch in first} == {launch.program for launch in launches}
    budgets = [launch.arguments["slice"]["work_budget"] for launch in first if "slice" in launch.arguments]
    assert checks.FIRST_BUDGET in budgets or cases.program(name)["UNROLLED"]


@pytest.mark.parametrize("name", cases.OBSERVED)
def test_reports_are_checked(name, device):
    cases.observed(name, 9, backends.choose("cuda"))
    assert device.checked


@pytest.mark.mock
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("while (*(volatile int*)p == 0) {}", "a thread that runs away"),
        (
            "if (threadIdx.x & 1) { *p = 1; __syncthreads(); *p += 3; } else { p[1] = 2; __syncthreads(); p[2] *= 5; }",
            "threads at different barriers",
        ),
        (
            "*p = threadIdx.x & 1 ? __ballot_sync(~0u, *p) : __shfl_sync(~0u, *p, 0);",
            "a vote paired with a shuffle",
        ),
    ],
)
def test_the_mock_stops_and_names_what_a_gpu_would_hang_on(body, message):
    code = """
import cupy, sys
kernel = cupy.RawKernel('extern "C" __global__ void k(int* p) {' + sys.argv[1] + '}', "k")
kernel((1,), (32,), (cupy.zeros(3, "i4"),))
cupy.cuda.runtime.deviceSynchronize()
"""
    done = subprocess.run(
        [sys.executable, "-c", code, body], env=os.environ, capture_output=True, text=True, timeout=30
    )
    assert done.returncode and f"mock CUDA: {message} in kernel k" in done.stderr
