"""The CUDA flavour of the kernels on real threads: no race, no access out of bounds, and no signed overflow."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_maxplus import kernels
from gpu_maxplus.backends.compiler import find_compiler
from gpu_maxplus.kernels.settings import PROGRAMS, SETTINGS

from .. import cases
from ..conftest import need
from ..harness import threads

JOBS = threads.all_jobs()


def sanitised(sanitizer, *jobs):
    name = f"-print-file-name=lib{sanitizer[0]}san.so"
    library = subprocess.check_output([find_compiler()[0], name], text=True).strip()
    need(os.path.isabs(library), f"GCC's {sanitizer} sanitizer")
    # The compiler is not to run under the sanitizer, so the variable is dropped once it has had its effect.
    code = "import os; del os.environ['LD_PRELOAD']; from tests.harness.threads import main; main()"
    options = {"LD_PRELOAD": library, "ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    done = subprocess.run(
        [sys.executable, "-c", code, sanitizer, *map(str, jobs)],
        env=os.environ | options | {"OPENBLAS_NUM_THREADS": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode, done.stdout) == (0, "clean\n"), done.stderr[:4000]


def observers_of(job):
    return {part.name for part in job.program.observers}


def variant(job):
    """Jobs with the same variant run the same passes."""
    if job.name in threads.OTHERS:
        return job.name, job.way
    return (
        job.program.name,
        job.way,
        *(bool(job.program[name]) for name in ("UNROLLED", "CRITICAL", "TIMETABLE", "TABLES")),
        "path" in observers_of(job),
    )


def test_every_kernel_is_sanitised_in_every_way_that_it_can_be_shared():
    ways = {name: {found[1] for found in map(variant, JOBS) if found[0] == name} for name in PROGRAMS}
    shared = {name for name in PROGRAMS if name in SETTINGS["TERMS"].programs} - {"dense"}
    assert ways == {name: set(threads.GRIDS) if name in shared else {"alone"} for name in PROGRAMS}
    grain = re.search(r"GRAIN = .* \? (\d+)", cases.program("paper").source)[1]
    assert 4 * int(grain) < threads.WORK_BUDGET


def test_every_observer_is_sanitised_in_every_way():
    jobs = [job for job in JOBS if variant(job)[0] == "recurrence"]
    names = [path.stem for path in Path(kernels.__file__).parent.glob("observers/*.cuh")]
    assert "waits" in names
    for name in names:
        assert {job.way for job in jobs if name in observers_of(job)} == set(threads.GRIDS), name


@pytest.mark.slow
@pytest.mark.parametrize("name", dict.fromkeys(job.name for job in JOBS))
def test_no_race(compiler, name):
    sanitised("thread", *(job for job in JOBS if job.name == name))


@pytest.mark.slow
@pytest.mark.parametrize("way", ["alone", "block"])
def test_bounds_and_overflow(compiler, way):
    sanitised("address", *{variant(job): job for job in JOBS if job.way == way}.values())


@pytest.mark.slow
def test_a_wide_program_after_a_narrow_one_has_shared_memory_of_its_own(compiler):
    sanitised("address", threads.Job("alone", "line, drifting apart"))


@pytest.mark.slow
@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_points_that_share_a_launch_keep_to_their_own_memory(compiler, sanitizer):
    sanitised(sanitizer, "alone:sweeps", "block:sweeps")


@pytest.mark.slow
def test_bounds_and_overflow_of_generic_programs(compiler, monkeypatch):
    monkeypatch.setenv("GPU_MAXPLUS_KERNELS", "generic")
    sanitised(
        "address", *(threads.Job("alone", name) for name in ("paper", "tokens, each cell", "line", "life"))
    )
