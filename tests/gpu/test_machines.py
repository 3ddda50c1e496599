"""Machines as people have them: two GPUs, streams, little memory, other libraries' arrays, and failures."""

import os
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import arguments, programs
from gpu_maxplus.backends.cuda import CudaDevice
from gpu_maxplus.backends.family import Family
from gpu_maxplus.backends.launcher import Launcher
from gpu_maxplus.experiments.describe import describe

from .. import cases
from ..mockgpu.log import logged

pytestmark = pytest.mark.gpu
mock = pytest.mark.mock
A = np.array([[3.0, 7.0], [2.0, 4.0]])


@pytest.fixture
def cp():
    import cupy

    backends.choose("cuda")
    return cupy


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", f"import gpu_maxplus as gm\n{code}"],
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@contextmanager
def only(cp, megabytes):
    """Fills the GPU but for so much."""
    cp.get_default_memory_pool().free_all_blocks()
    held = cp.cuda.memory.Memory(cp.cuda.runtime.memGetInfo()[0] - int(megabytes * 2**20))
    yield
    del held


def same_as_numpy(name, members, backend="cuda", **options):
    runs = cases.run(name, members, backend, **options)
    xr.testing.assert_equal(runs, cases.run(name, members, "numpy", **options))
    return runs


@mock
@pytest.mark.parametrize("section", ["models", "algebra", "types", "inputs"])
def test_device_arrays_give_what_numpys_do(section):
    done = subprocess.run(
        [sys.executable, Path(__file__).parents[1] / "mockgpu/check.py", section],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and done.stdout.count("ok ") >= 14, done.stdout + done.stderr


def test_auto_takes_the_gpu():
    assert same_as_numpy("paper", 3, "auto").attrs["backend"] == "cuda"


def test_a_locale_that_is_not_utf8(tmp_path):
    ascii_only = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "CUPY_CACHE_DIR": str(tmp_path),
    }
    assert python("print(gm.simulate(gm.ring(10), members=1).attrs['backend'])", **ascii_only) == "cuda\n"


@mock
def test_workers_enter_the_gpu_that_is_current(cp):
    with cp.cuda.Device(1), logged() as launches:
        same_as_numpy("paper", 100)
    assert {launch.device for launch in launches} == {1}


@mock
def test_a_run_on_one_gpu_opens_no_other():
    code = """
import cupy
cupy.cuda.Device(1).use()
a = gm.simulate(gm.ring(10), members=300, backend="cuda")
gm.criticality(a, backend="cuda"), gm.simulate(gm.ring(10), members=300, keep=False, backend="cuda")
gm.matmul(cupy.ones((2, 2)), cupy.ones((2, 2))), gm.evaluate(cupy.ones((2, 2)))
"""
    python(code, MOCK_TAKEN="0")


@mock
def test_arrays_stay_on_their_own_gpu(cp):
    with cp.cuda.Device(1):
        a = cp.asarray(A - 9)
    with logged() as launches:
        for function, more in [
            (gm.add, [A]),
            (gm.matmul, [A]),
            (gm.power, [3]),
            (gm.star, []),
            (gm.plus, []),
            (gm.residual, [A]),
        ]:
            found = function(a, *more)
            assert (
                found.device.id == 1
                and (
                    found.get()
                    == function(A - 9, *more, **{} if function is gm.add else {"backend": "numpy"})
                ).all()
            )
        assert gm.evaluate(a).cycletime == -4.5
    assert {launch.device for launch in launches} == {1} and cp.cuda.Device().id == 0
    assert gm.matmul(cp.asarray(A), a).device.id == 0  # the first operand's


def test_work_is_in_order_with_the_callers_stream(cp):
    gm.matmul(cp.asarray(A), cp.asarray(A))
    with cp.cuda.Stream(non_blocking=True):
        a = cp.asarray(A)
        a += 100  # the mock runs this only when its stream is waited for
        assert gm.matmul(a, a).get().tolist() == [[209, 211], [206, 209]]
        a += 100
        assert gm.evaluate(a).cycletime == 204.5


def test_uploads_are_done_before_another_stream_reads_them():
    # No stale block of the pool holds these times.
    device, e = (
        backends.choose("cuda").device,
        describe(gm.ring(10), x0=7 * np.arange(10), measures="cycletime"),
    )
    launcher, program = Launcher(device, [Family.of(e.model)]), programs.ensemble(cases.problem(e))
    with device.in_use():
        packed = launcher.uploaded(program, [arguments.of_model(e.model, program)])
    with device.in_use():  # streams take turns
        found = [device.download(array).tolist() for array in packed["arrays"].arrays if array is not None]
    assert e.model.x0.tolist() in found


class Foreign:
    """An array of another library, which offers DLPack alone, as PyTorch's and JAX's do."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


class Interface:
    """As Numba's."""

    def __init__(self, array):
        self.array, self.__cuda_array_interface__ = array, array.__cuda_array_interface__


CALLS = [
    lambda to: gm.cycle_ratio(to(A), to(np.ones((2, 2), int))).ratio,
    lambda to: gm.analyse(to(A), x0=to(np.array([0, 5]))).transient,
    lambda to: gm.orbit([to(A), to(A + 1)], x0=to(np.array([0, 5]))),
    lambda to: gm.automaton(to(A), to(np.array([0, 1, 1, 0])), to(np.array([1, 0]))).at(to(np.array([0, 9]))),
    lambda to: gm.attractor(gm.ring(3), [to(np.arange(8) % 2)] * 3, to(np.array([1, 0, 0]))),
    lambda to: gm.transition_graph(to(A), to(np.array([0, 1, 1, 0]))).attractors,
    lambda to: gm.hasse(to(A)).time(("send", 1, 2)),
    lambda to: gm.Network.from_adjacency(to(A > 2)).inputs(1),
    lambda to: gm.evaluate([to(A), to(A + 1)]).cycletime.values,
    lambda to: gm.evaluate(to(A), x0=to(np.array([0, 5]))).transient.values,
    lambda to: (
        gm.simulate(
            gm.ring(2, 2), to(A[0]), to(A), 2, wait_for=to(np.array([1, 2])), backend="numpy"
        ).period.values
    ),
    lambda to: gm.sweep(cells=to(np.array([3, 4])), members=2, backend="numpy").cycletime.values,
    lambda to: len(gm.plot.contours(to(A)).get_children()),
]


@pytest.mark.parametrize(
    "kind", [lambda array: array, Foreign, Interface], ids=["CuPy", "DLPack", "interface"]
)
def test_every_array_argument_takes_a_device_array(cp, kind):
    for call in CALLS:
        np.testing.assert_equal(call(lambda array: kind(cp.asarray(array))), call(np.asarray))
    product = gm.matmul(kind(cp.asarray(A)), A)
    assert isinstance(product, cp.ndarray) and product.get().tolist() == [[9, 11], [6, 9]]


def test_each_matrix_on_a_device_is_rounded_by_itself(cp):
    whole = -1.0 - np.arange(16).reshape(4, 4)
    stack = np.array([whole, whole / 3, whole / 10, whole * np.pi, np.where(np.eye(4), whole * np.pi, -1e9)])
    stack[3, 0, 0] = 0.1 + 0.2 - 0.3
    assert gm.evaluate(cp.asarray(stack), "cycletime").equals(
        gm.evaluate(stack, "cycletime", backend="numpy")
    )
    assert np.array_equal(gm.plus(cp.asarray(stack)).get(), gm.plus(stack, backend="numpy"))
    assert np.array_equal(
        gm.residual(cp.asarray(stack), stack[2]).get(), gm.residual(stack, stack[2], backend="numpy")
    )
    stack[4, 1, 2] = -1e30
    with pytest.raises(gm.RangeError, match=r"at \[4, 1, 2\]"):
        gm.evaluate(cp.asarray(stack))


def test_float32_subnormals_survive(cp):
    tiny = np.float32([[-1e-40, -1e-45], [-1.1e-38, -3e-39]])
    for function, more in [
        (gm.add, [tiny.T]),
        (gm.matmul, [np.zeros((2, 2))]),
        (gm.star, []),
        (gm.residual, [tiny.T]),
    ]:
        for min_plus in (False, True):
            a, options = -tiny if min_plus else tiny, {} if function is gm.add else {"backend": "numpy"}
            expected = function(a, *more, min_plus=min_plus, **options)
            assert function(cp.asarray(a), *more, min_plus=min_plus).get().tobytes() == expected.tobytes()


@mock
@pytest.mark.parametrize(
    ("left", "right"), [((9000, 3, 3), (3, 3)), ((300, 20), (20, 200)), ((2, 30_000), (30_000, 2))]
)
def test_products_too_large_for_the_gpu_are_split(cp, left, right):
    a, b = (np.random.default_rng(0).normal(size=shape) for shape in (left, right))
    with only(cp, 0.4):
        assert (gm.matmul(a, b, backend="cuda") == gm.matmul(a, b, backend="numpy")).all()


@mock
def test_batches_follow_the_memory_that_is_free_now(cp):
    gpu, experiment = backends.choose("cuda"), cases.experiment("paper")
    usual = gpu.compile(experiment.model, experiment.measures).batch_size()
    with only(cp, 1):
        assert gpu.compile(experiment.model, experiment.measures).batch_size() <= 1024
        same_as_numpy("paper", 30_000), same_as_numpy("paper", 30_000, keep=False)
    cp.empty(cp.cuda.runtime.memGetInfo()[0] - 2**20, "u1")  # stays in the pool
    assert gpu.compile(experiment.model, experiment.measures).batch_size() == usual > 2**16


@mock
def test_memory_follows_the_members_in_flight_and_workers_take_turns(cp):
    options = {
        "rule": [110, 30],
        "cells": [4000, 3900],
        "measures": "density",
        "members": 2,
    }  # 4.6 MB a member
    with only(cp, 6):
        runs = gm.sweep(**options, backend="cuda")
    xr.testing.assert_equal(runs, gm.sweep(**options, backend="numpy"))


@mock
def test_auto_finishes_on_the_host_what_the_gpu_cannot_hold(cp):
    options = {"network": gm.ring(4000), "rule": 110, "measures": "density", "members": 1}
    with only(cp, 1):
        with pytest.raises(gm.BackendError, match="one member does not fit.*Free some") as caught:
            gm.simulate(**options, backend="cuda")
        with pytest.warns(RuntimeWarning, match="NumPy finishes this job"):
            runs = gm.simulate(**options)
    assert isinstance(caught.value, MemoryError) and runs.attrs["backend"] == "numpy"
    xr.testing.assert_equal(runs, gm.simulate(**options, backend="numpy"))


@pytest.mark.parametrize(("status", "remedy"), [(700, "Restart"), (2, "Free some"), (3, "spawn")])
def test_an_error_in_the_middle_of_a_run(cp, tune, monkeypatch, status, remedy):
    launch, healthy = CudaDevice.launch, iter(range(4))
    cases.run("paper", 1, "cuda", measures="cycletime")  # which builds and checks the kernel

    def failing(*arguments):
        if next(healthy, None) is None:
            raise error(status)
        launch(*arguments)

    def error(status):
        found = cp.cuda.runtime.CUDARuntimeError(status)
        found.args = (
            ("cudaErrorInitializationError",) if status == 3 else found.args
        )  # the mock lacks that name
        return found

    monkeypatch.setattr(CudaDevice, "launch", failing)
    tune("cuda", batch_members=32)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert same_as_numpy("paper", 320, "auto", measures="cycletime").attrs["backend"] == "cuda+numpy"
        assert gm.matmul(A, A).tolist() == [[9, 11], [6, 9]]
    assert len(caught) == 2
    for call in (
        lambda: cases.run("paper", 9, "cuda"),
        lambda: gm.matmul(cp.asarray(A), A),
        lambda: gm.analyse(A, backend="cuda"),
    ):
        with pytest.raises(gm.BackendError, match=remedy):
            call()


TRY_BOTH = """
def attempt():
    try:
        gm.simulate(gm.ring(10), members=1, backend="cuda")
    except gm.BackendError as error:
        print("refused:", error)
    print("auto ran on", gm.simulate(gm.ring(10), members=1).attrs["backend"], flush=True)
"""


@mock
@pytest.mark.parametrize(
    ("variables", "remedy"),
    [({"MOCK_ARCH": "70"}, 'pip install ".[cuda12]"'), ({"MOCK_DEVICES": "0"}, "CUDA_VISIBLE_DEVICES")],
)
def test_a_gpu_that_cannot_be_used(variables, remedy):
    printed = python(TRY_BOTH + "attempt()", **variables)
    assert printed.startswith("refused:") and remedy in printed and "auto ran on numpy" in printed


def test_after_a_fork():
    code = "import os\nattempt()\nif os.fork():\n    os.wait()\nelse:\n    attempt()\n    os._exit(0)"
    parent, child = python(TRY_BOTH + code).split("\n", 1)
    assert parent == "auto ran on cuda"
    assert child.startswith("refused:") and '"spawn"' in child and "auto ran on numpy" in child


def test_a_gpu_that_computes_wrongly_is_refused_at_first_use():
    code = """
import cupy
build = cupy.RawModule
cupy.RawModule = lambda code, options: build(code=code.replace("0xD2511F53u", "0xD2511F57u"), options=options)
"""
    assert (
        "differs from the NumPy reference"
        in python(TRY_BOTH + code + "attempt()").partition("auto ran on numpy")[0]
    )


def test_kept_results_are_copied_once_and_need_no_pinned_memory(cp, monkeypatch):
    copied, get = [], cp.ndarray.get
    monkeypatch.setattr(cp.ndarray, "get", lambda self, out: copied.append(out) or get(self, out=out))
    cp.cuda.set_pinned_memory_allocator(lambda size: 1 / 0)
    try:
        runs = cases.run("paper", 1000, "cuda")
    finally:
        cp.cuda.set_pinned_memory_allocator(cp.get_default_pinned_memory_pool().malloc)
    assert all(any(np.shares_memory(out, runs[name].values) for out in copied) for name in runs)
