"""The checks can fail: each of these faults, planted in a copy of the project, fails the test beside it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.gpu, pytest.mark.mock]
ROOT = Path(__file__).parents[2]
RACES, MACHINES = "tests/kernels/test_sanitizers.py::test_", "tests/gpu/test_machines.py::test_"
FAULTS = {
    "plain adds for the atomics": (
        "kernels/core/target.cuh",
        ("return atomicAdd(at, amount);", "return (*at += amount) - amount;"),
        RACES + "no_race[histogram]",
    ),
    "a warp shares one scratch column": (
        "kernels/core/network.cuh",
        ("[thread_in_block() % STRIDE]", "[0]"),
        RACES + "no_race[uneven, 64-bit]",
    ),
    "all warps share one Work": (
        "kernels/core/slice.cuh",
        ("[index / STRIDE]", "[0]"),
        RACES + "no_race[uneven, 64-bit]",
    ),
    "a block does not wait for its draws": (
        "kernels/core/weights.cuh",
        ("to, back);\n            Team::block_barrier();", "to, back);"),
        RACES + "no_race[redrawn, ranked]",
    ),
    "a block reuses rows that it is still reading": (
        "kernels/recurrence/recurrence.cu",
        ("if (back) team.block_barrier();", ""),
        RACES + "no_race[redrawn, long ring]",
    ),
    "a plain add for a critical arc": (
        "kernels/timing/critical.cuh",
        ("fetch_add(counts + (DRAWN", "[](i32* at, int more) { *at += more; }(counts + (DRAWN"),
        RACES + "no_race[tokens]",
    ),
    "no barrier after the marks": (
        "kernels/observers/growth.cuh",
        (
            "team.each(run.m.net.cells, 2 * LANES,",
            "[&](auto f) { return team.partition(run.m.net.cells, 2, [&](int a, int b) { team.spread(a, b, f); }); }(",
        ),
        RACES + "no_race[timetable]",
    ),
    "no barrier between levels": (
        "kernels/recurrence/recurrence.cu",
        ("            }) && m.team.barrier();\n    }\n#endif", "            });\n    }\n#endif"),
        RACES + "no_race[many events]",
    ),
    "a sweep writes while others read": (
        "kernels/core/team.cuh",
        ("read(i);\n            block_barrier();", "read(i);"),
        RACES + "no_race[tokens]",
    ),
    "no wait for uploads": (
        "backends/launcher.py",
        ("self.device.wait()  # wait for the uploads", "# wait for the uploads"),
        MACHINES + "uploads_are_done_before_another_stream_reads_them",
    ),
    "a worker does not enter the device": (
        "backends/cuda.py",
        ("            gpu_selected(self.number),\n", ""),
        MACHINES + "workers_enter_the_gpu_that_is_current",
    ),
    "a product on a private stream": (
        "backends/kernel_backend.py",
        ("with cuda_errors.explaining():", "with self.device.in_use():"),
        MACHINES + "work_is_in_order_with_the_callers_stream",
    ),
}


# Faults on which a GPU would hang, each with the words by which the mock names it
HANGS = {
    "a full mask in the last vote": (
        "kernels/core/resume.cuh",
        ("thread.lanes = vote(lanes, own == turn);", "thread.lanes = vote(~0u, own == turn);"),
        'cases.run("drawn networks", 64, "cuda")',
        "a vote paired with a shuffle",
    ),
    "only the leader knows the longest walk": (
        "kernels/timing/relax.cuh",
        ("SHARE(team.broadcast(longest_walk));", ""),
        'cases.run("tokens", 2, "cuda")',
        "threads at different barriers",
    ),
}


def plant(folder, name, right, wrong):
    for package in ("gpu_maxplus", "tests"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("build"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    path = folder / "gpu_maxplus" / name
    assert path.read_text("utf-8").count(right) == 1
    path.write_text(path.read_text("utf-8").replace(right, wrong), "utf-8")


def python(folder, *arguments, **options):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=plain, capture_output=True, text=True, **options)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, tmp_path):
    name, change, test = FAULTS[fault]
    plant(tmp_path, name, *change)
    done = python(tmp_path, "-m", "pytest", "-q", "-m", "", test)
    assert "1 failed" in done.stdout, done.stdout + done.stderr
    assert not test.startswith(RACES) or "ThreadSanitizer: data race" in done.stdout


@pytest.mark.parametrize("fault", HANGS)
def test_a_planted_hang_is_stopped_and_named(fault, tmp_path):
    name, change, job, words = HANGS[fault]
    plant(tmp_path, name, *change)
    done = python(tmp_path, "-c", f"from tests import cases; {job}", timeout=120)
    assert done.returncode and f"mock CUDA: {words}" in done.stderr, done.stderr
