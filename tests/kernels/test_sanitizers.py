"""The CUDA flavour of the kernels on real threads: no race, no access out of bounds, and no signed overflow."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gpu_maxplus.backends import programs
from gpu_maxplus.backends.compiler import find_compiler
from gpu_maxplus.backends.device import Grid

from ..conftest import need
from ..harness import threads

ALONE = ("paper", "uneven, 64-bit", "drawn networks", "Kauffman, ranked")
TEAMS = (
    "uneven, 64-bit",
    "drawn networks",
    "redrawn, ranked",
    "redrawn, long ring",
    "elementary rule",
    "Kauffman, ranked",
    "clocks",
    "reducible",
)


def sanitised(sanitizer, *jobs):
    name = f"-print-file-name=lib{sanitizer[0]}san.so"
    library = subprocess.check_output([find_compiler()[0], name], text=True).strip()
    need(os.path.isabs(library), f"GCC's {sanitizer} sanitizer")
    # The compiler is not to run under the sanitizer, so the variable is dropped once it has had its effect.
    code = "import os; del os.environ['LD_PRELOAD']; from tests.harness.threads import main; main()"
    options = {"LD_PRELOAD": library, "ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    done = subprocess.run(
        [sys.executable, "-c", code, sanitizer, *jobs],
        env=os.environ | options | {"OPENBLAS_NUM_THREADS": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode, done.stdout) == (0, "clean\n"), done.stderr[:4000]


@pytest.mark.slow
@pytest.mark.parametrize("job", ["histogram", "products", *(f"alone:{name}" for name in ALONE)])
def test_lone_threads_do_not_race(compiler, job):
    sanitised("thread", job)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEAMS)
def test_teams_do_not_race(compiler, name):
    sanitised("thread", f"block:{name}", f"grid:{name}")


@pytest.mark.slow
def test_bounds_and_overflow(compiler):
    alone = ("paper", "given, reducible", "redrawn", "tokens", "drawn, cycletime")
    shared = ("uneven, 64-bit", "redrawn, long ring", "Kauffman, ranked")
    sanitised(
        "address", "histogram", "products", *(f"alone:{n}" for n in alone), *(f"block:{n}" for n in shared)
    )


def test_arguments_are_checked(compiler):
    device, answer = threads.ThreadedDevice("none"), np.zeros(8, np.int64)
    for given, complaint in [
        ([1], "not int"),
        ([answer.view("f8")], "a pointer to int64, not float64"),
        ([answer[::2]], "strides"),
        ([answer, answer], "2 arguments for 1"),
    ]:
        with pytest.raises(threads.LaunchError, match=complaint):
            device.launch(programs.matmul(np.dtype("f4"), False), "sizes", Grid(1, 1), given)
