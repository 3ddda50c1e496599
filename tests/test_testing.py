"""A user's check of one back end against another cannot pass by comparing nothing."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus.backends.jobs import KernelJob
from gpu_maxplus.cli import main
from gpu_maxplus.kernels.settings import PROGRAMS
from gpu_maxplus.testing import assert_backends_agree

from . import cases
from .conftest import HAS_GPU

USERS_TEST = """
import gpu_maxplus as gm

def test_ring(maxplus_backend):
    assert gm.testing.assert_backends_agree(gm.ring(10), backend=maxplus_backend, members=50) == 50
"""


def users_pytest(folder, *words, **variables):
    (folder / "test_mine.py").write_text(USERS_TEST)
    plain = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    command = [sys.executable, "-m", "pytest", "-rs", *words]
    done = subprocess.run(command, cwd=folder, env=plain | variables, capture_output=True, text=True)
    return done.returncode, done.stdout


def test_the_fixture_runs_what_works_and_says_why_it_skips(compiler, tmp_path):
    status, said = users_pytest(tmp_path)
    assert status == 0 and ("2 passed" if HAS_GPU else "1 passed, 1 skipped") in said
    assert HAS_GPU or "CuPy" in said


def test_a_required_back_end_fails(tmp_path):
    status, said = users_pytest(
        tmp_path, "-k", "native", "--maxplus-require", "native", CXX="no-such-compiler"
    )
    assert status == 1 and "1 failed" in said and "native is required" in said and "no-such-compiler" in said


STACK = cases.MODELS["given, irreducible"]["stack"][:40]
CALLS = {
    "by position": ((gm.ring(10), "1..30", "1..10", 40, 3, None), {"threads": 1, "progress": False}),
    "histograms": ((gm.ring(10),), {"members": 40, "keep": False}),
    "until a standard error": ((gm.ring(10),), {"members": 40, "until_se": 1e-9}),
    "a stack": ((STACK,), {"max_steps": 10**6}),
    "a list of matrices": ((STACK.tolist(), "cycletime cyclicity transient period"), {}),
    "a stack by name": ((), {"stack": STACK}),
}


@pytest.mark.parametrize("name", CALLS)
def test_it_takes_what_simulate_and_evaluate_take_and_sees_a_difference(compiler, monkeypatch, name):
    (arguments, options), right = CALLS[name], KernelJob._fill
    assert assert_backends_agree(*arguments, **options, backend="native") == 40

    def wrong(self, members, columns):
        right(self, members, columns)
        columns["period"][np.asarray(members) == 7] += 1

    monkeypatch.setattr(KernelJob, "_fill", wrong)
    with pytest.raises(
        AssertionError, match="differs" if "keep" in options else r"member 7 .*period.*matrix"
    ):
        assert_backends_agree(*arguments, **options, backend="native")


def test_a_store_that_another_back_end_filled_is_no_comparison(compiler, tmp_path):
    call = {"network": gm.ring(10), "members": 40, "store": tmp_path / "runs.zarr"}
    gm.simulate(**call, backend="numpy")
    with pytest.raises(ValueError, match="members from numpy"):
        assert_backends_agree(**call, backend="native")
    assert assert_backends_agree(**call | {"store": tmp_path / "new.zarr"}, backend="native") == 40


@pytest.mark.parametrize(
    "name", [pytest.param("native", marks=pytest.mark.slow), pytest.param("cuda", marks=pytest.mark.gpu)]
)
def test_verify_passes_through_every_kernel(compiler, tune, capsys, name):
    launches = tune(name)
    assert main(["verify", "--backend", name, "--sample", "40"]) == 0
    kernels = {*PROGRAMS, "tiled", "strips"} - {"matmul"} - ({"interleave"} if name == "native" else set())
    assert kernels <= {launch.kernel for launch in launches}
    assert capsys.readouterr().out.splitlines()[-1].startswith(f"Compared {name} with numpy")


def test_verify_says_when_it_compared_nothing(capsys):
    assert main(["verify", "--backend", "numpy"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("Compared nothing")


def test_tuning_holds_inside_its_block_and_changes_no_member(compiler):
    call = {"network": gm.ring(10), "members": 64, "backend": "native", "threads": 1}
    with gm.testing.tuned("native") as usual:
        expected = gm.simulate(**call)
    with gm.testing.tuned("native", batch_members=8, kernels="generic", work_budget=500) as launches:
        assert gm.simulate(**call).equals(expected)
    assert "general" not in {launch.kernel for launch in usual}
    assert [launch.kernel for launch in launches].count("general") > 64 // 8
    count = len(launches)
    gm.simulate(**call)
    assert len(launches) == count


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"work_budget": 1}, "work_budget must be from 16"),
        ({"batch_members": 0}, "at least 1"),
        ({"launch_seconds": 0}, "must be positive"),
        ({"kernels": "generc"}, "did you mean 'generic'"),
        ({"team_grid": (3, 1, 2)}, "give a multiple"),
        ({"team_grid": (2, 32, 1)}, "threads of team_grid"),
    ],
)
def test_tuning_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValueError, match=message), gm.testing.tuned("native", **settings):
        pass
