import os
import shutil
from contextlib import ExitStack

import pytest

import gpu_maxplus as gm

os.environ["MPLBACKEND"] = "agg"
os.environ.pop("GPU_MAXPLUS_BACKEND", None)
os.environ["GPU_MAXPLUS_KERNELS"] = "specialised"  # or the small jobs of tests would never reach those
os.environ.setdefault("MOCK_DEVICES", "2")
os.environ.setdefault("MOCK_WATCHDOG", "1")

HAS_COMPILER = any(map(shutil.which, ("g++", "clang++", "c++")))
ON_MOCK = "MOCK_SOURCE" in os.environ
HAS_GPU = ON_MOCK or "cuda" in gm.testing.available_backends()
LONG_TEST_SECONDS = 1200
KERNEL_BACKENDS = ["native", pytest.param("cuda", marks=pytest.mark.gpu)]


def pytest_collection_modifyitems(config, items):
    """Tests for a kind of GPU that is not here are left out, since no install could supply it.

    Slow tests, and those on a GPU, get a longer time limit.
    """
    absent = {name for name, present in (("gpu", HAS_GPU), ("mock", ON_MOCK)) if not present}
    left_out = [item for item in items if absent & {mark.name for mark in item.iter_markers()}]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]
    for item in items:
        if item.get_closest_marker("slow") or item.get_closest_marker("gpu"):
            item.add_marker(pytest.mark.timeout(LONG_TEST_SECONDS))


def slow_but(quick, values):
    """Parameters of which only the `quick` ones are in the quick suite. Most of a test's time is its kernels' build."""
    return [pytest.param(value, marks=() if value in quick else pytest.mark.slow) for value in values]


def need(present, what):
    """CI installs everything, so there a missing tool is a failure, never a skip."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture
def compiler():
    need(HAS_COMPILER, "a C++ compiler")


@pytest.fixture
def tune():
    """Calls `gm.testing.tuned` for the rest of the test, and returns its list of launches."""
    with ExitStack() as stack:
        yield lambda backend, **settings: stack.enter_context(gm.testing.tuned(backend, **settings))


def _backend(request):
    need(HAS_COMPILER or request.param != "native", "a C++ compiler")
    return request.param


@pytest.fixture(params=KERNEL_BACKENDS)
def kernels(request):
    """Each back end that runs the kernel sources."""
    return _backend(request)


@pytest.fixture(params=["numpy", *KERNEL_BACKENDS])
def backend(request):
    return _backend(request)


@pytest.fixture(params=["numpy", "native"])
def host(request):
    return _backend(request)
