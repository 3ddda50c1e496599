"""The harness catches what a device would punish, and the cuda back end behaves on a small, awkward GPU."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import cuda, launcher
from gpu_maxplus.backends.compiler import find_compiler

from . import cases
from .conftest import need
from .harness.standin import LaunchError

SOURCE = """
extern "C" __global__ void fill(int* out, int count) {
    if (threadIdx.x <= count) out[threadIdx.x] = 7;  // one too far
}
extern "C" __global__ void mirror(int* out, int last) {
    __shared__ int seen[64];
    seen[threadIdx.x] = threadIdx.x;
    if (threadIdx.x > last) return;
    __syncthreads();
    out[threadIdx.x] = seen[63 - threadIdx.x];
}
extern "C" __global__ void greedy(int* out) {
    __shared__ int seen[12289];
    seen[out[0]] = 1;
    out[1] = seen[out[2]];
}
"""


@pytest.fixture
def gpu(install_gpu):
    cupy = install_gpu()
    return cupy, cupy.RawModule(code=SOURCE, options=cuda.OPTIONS).get_function


def test_threads_barriers_and_shared_memory(gpu):
    cupy, kernel = gpu
    out = cupy.empty((64,), np.int32)
    kernel("mirror")((1,), (64,), (out, np.int32(63)))
    assert out.get().tolist() == list(range(63, -1, -1))
    with pytest.raises(LaunchError, match="skipped a barrier"):
        kernel("mirror")((1,), (64,), (out, np.int32(10)))


def test_refuses_what_a_device_would_misread(gpu):
    cupy, kernel = gpu
    out, one = cupy.zeros((64,), np.int32), np.int32(1)
    for arguments, complaint in [
        ((out, 1), "not a Python int"),
        ((out, 1.0), "not a Python float"),
        ((out, np.int64(1)), "should be int32, not int64"),
        ((out, np.float32(1)), "should be int32, not float32"),
        ((cupy.zeros((64,), np.int64), one), "not an array of int64"),
        ((np.zeros(1, np.int32), one), "not a Python ndarray"),
        ((out[::2], one), "strides"),
        ((out[:0], one), "empty"),
        ((out,), "1 arguments for 2 parameters"),
    ]:
        with pytest.raises(LaunchError, match=complaint):
            kernel("fill")((1,), (32,), arguments)
    for grid, block in [((0,), (32,)), ((1, 65_536), (32,)), ((2**31,), (32,)), ((1,), (1025,))]:
        with pytest.raises(LaunchError, match="out of range"):
            kernel("fill")(grid, block, (out, one))
    with pytest.raises(LaunchError, match="48 KB"):
        kernel("greedy")((1,), (1,), (out,))
    with pytest.raises(TypeError):
        np.asarray(out)


def test_catches_a_wrong_type_in_the_real_launch_code(install_gpu, monkeypatch):
    install_gpu()
    right = launcher.arguments.model_arrays
    monkeypatch.setattr(launcher.arguments, "model_arrays", lambda e, _: right(e, np.dtype("i8")))
    with pytest.raises(gm.BackendError, match="should be a pointer to int32, not an array of int64"):
        cases.run("paper", 5, "cuda")


def sanitised(code):
    library = subprocess.check_output([find_compiler()[0], "-print-file-name=libasan.so"], text=True).strip()
    need(os.path.isabs(library), "GCC's AddressSanitizer")
    prelude = "import sys, numpy as np\nfrom tests.harness import standin\n"
    prelude += "sys.modules['cupy'] = cupy = standin.make()\n"
    environment = os.environ | {
        "LD_PRELOAD": library,
        "HARNESS_SANITIZE": "1",
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    root = Path(__file__).parents[1]
    return subprocess.run(
        [sys.executable, "-c", prelude + code], env=environment, cwd=root, capture_output=True, text=True
    )


def test_address_sanitizer_catches_a_write_out_of_bounds(gpu):
    launch = "cupy.RawModule({!r}, {!r}).get_function('fill')((1,), (512,), (cupy.zeros((400,), 'i4'), np.int32(400)))"
    done = sanitised(launch.format(SOURCE, cuda.OPTIONS))
    assert done.returncode and "heap-buffer-overflow" in done.stderr and "WRITE of size 4" in done.stderr


def test_the_kernels_are_clean_under_address_sanitizer(install_gpu):
    from gpu_maxplus.backends import programs

    from .harness import nvrtc

    names = ["paper", "uneven, 64-bit", "given, reducible", "redrawn", "Kauffman, ranked"]
    for program in [*map(cases.program, names), programs.matmul(np.dtype("f4"), False), programs.histogram()]:
        nvrtc.ptx(program.source, cuda.OPTIONS)  # NVRTC is slow under the sanitizer
    done = sanitised(f"""
from tests import cases
from gpu_maxplus import backends
from gpu_maxplus.backends import parity
from gpu_maxplus.backends.base import compute
gpu, reference = backends.choose("cuda"), backends.choose("numpy")
for name in {names}:
    found = [compute(side, cases.experiment(name), 0, 33) for side in (gpu, reference)]
    assert parity.first_difference(*found) is None
assert gpu.tally(cases.experiment("paper"), 0, 33)["period"][1].sum() == 33
for shape in ((1, 67, 67), (33, 3, 3)):
    a = np.random.default_rng(0).random(shape, dtype="f4")
    assert (gpu.matmul(a, a, False) == reference.matmul(a, a, False)).all()
print("clean")
""")
    assert (done.returncode, done.stdout) == (0, "clean\n"), done.stderr


def test_a_gpu_that_computes_wrongly_is_refused_at_first_use(install_gpu):
    cupy = install_gpu()
    build = cupy.RawModule
    cupy.RawModule = lambda code, options: build(code.replace("0xD2511F53u", "0xD2511F57u"), options)
    with pytest.raises(gm.BackendError, match="differs from the NumPy reference in the .* of member 0"):
        cases.run("paper", 5, "cuda")


def test_out_of_memory_halves_the_batch(install_gpu):
    cupy = install_gpu()
    backends.choose("cuda")
    cupy.largest_allocation = 8 * 600
    xr.testing.assert_equal(cases.run("paper", 5000, "cuda"), cases.run("paper", 5000, "numpy"))
    assert max(launch.arguments[11] for launch in cupy.launches if launch.name == "ensemble") <= 600
    assert backends.choose("cuda").batch_size(cases.experiment("paper")) > 5000  # the next job starts afresh
    cupy.largest_allocation = 4
    with pytest.raises(MemoryError, match="one member does not fit"):
        cases.run("paper", 5, "cuda")


def test_scratch_memory_is_sized_to_the_device(install_gpu):
    cupy = install_gpu(memory=2**20)
    xr.testing.assert_equal(
        cases.run("uneven, 64-bit", 300, "cuda"), cases.run("uneven, 64-bit", 300, "numpy")
    )
    scratch = [launch.arguments[13].size for launch in cupy.launches if launch.name == "ensemble"]
    assert 2**16 < max(scratch) <= 2**18


def test_batches_go_to_two_streams(install_gpu):
    cupy = install_gpu()
    backends.choose("cuda")
    cupy.launches.clear()
    cases.run("paper", 20_000, "cuda")
    assert len({launch.stream for launch in cupy.launches}) == 2


def test_launches_stay_short_under_a_watchdog(install_gpu):
    install_gpu()
    usual = backends.choose("cuda").batch_size(cases.experiment("paper"))
    install_gpu(watchdog=True)
    assert backends.choose("cuda").batch_size(cases.experiment("paper")) < usual
    xr.testing.assert_equal(
        cases.run("given, reducible", 50, "cuda"), cases.run("given, reducible", 50, "numpy")
    )
    with pytest.raises(gm.BackendError, match="drives a display"):
        gm.lyapunov(gm.ring(10), steps=10**7, backend="cuda")
    backends.choose("cuda").device.thread_work = 16 * 4 * 37  # so that some member needs a longer launch
    with pytest.raises(gm.BackendError, match="more than 16 steps"):
        cases.run("given, reducible", 50, "cuda")


def test_device_arrays(kernels, request):
    if kernels == "native":
        request.getfixturevalue("install_gpu")()
    cupy, model = sys.modules["cupy"], cases.MODELS["given, reducible"]
    runs = gm.evaluate(**model | {"stack": cupy.asarray(model["stack"])}, backend=kernels)
    xr.testing.assert_equal(runs, cases.run("given, reducible", 300, "numpy"))
    ring = np.where(gm.ring(4).to_adjacency(), np.float32(0.1) * np.ones((3, 4, 4), "f4"), -np.inf)
    assert (gm.evaluate(cupy.asarray(ring), backend="numpy").cycletime == 0.1).all()
    a = -abs(cases.holed(2, 40, 0.3)).astype(np.float32) / 4
    if kernels == "native":
        with pytest.raises(ValueError, match="on their device"):
            gm.matmul(cupy.asarray(a), a, backend="native")
        return
    for function, more in [
        (gm.matmul, [a[0]]),
        (gm.power, [3]),
        (gm.star, []),
        (gm.plus, []),
        (gm.residual, [a]),
    ]:
        found = function(cupy.asarray(a), *more)
        assert isinstance(found, cupy.ndarray)
        np.testing.assert_array_equal(found.get(), function(a, *more, backend="numpy"))
