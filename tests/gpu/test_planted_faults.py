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
        ("Team::block_barrier();", ""),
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


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, tmp_path):
    name, (right, wrong), test = FAULTS[fault]
    for folder in ("gpu_maxplus", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("build"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    path = tmp_path / "gpu_maxplus" / name
    assert path.read_text("utf-8").count(right) == 1
    path.write_text(path.read_text("utf-8").replace(right, wrong), "utf-8")
    plain = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    command = [sys.executable, "-m", "pytest", "-q", "-m", "", test]
    done = subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, text=True)
    assert "1 failed" in done.stdout, done.stdout + done.stderr
    assert not test.startswith(RACES) or "ThreadSanitizer: data race" in done.stdout
