import os
import shutil
import sys

import pytest

import gpu_maxplus as gm

from .harness import nvrtc, standin

os.environ["MPLBACKEND"] = "agg"
os.environ.pop("GPU_MAXPLUS_BACKEND", None)

HAS_COMPILER = any(map(shutil.which, ("g++", "clang++", "c++")))
HAS_GPU = "cuda" in gm.testing.available_backends()
KERNEL_BACKENDS = ["native", "harness", *["cuda"] * HAS_GPU]


def need(present, what):
    """CI installs everything, so there a missing tool is a failure, never a skip."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture
def compiler():
    need(HAS_COMPILER, "a C++ compiler")


@pytest.fixture
def install_gpu(monkeypatch, compiler):
    """Puts a stand-in for CuPy in place."""
    need(nvrtc.available(), "NVRTC")

    def install(cupy=None, **properties):
        monkeypatch.setitem(sys.modules, "cupy", cupy or standin.make(**properties))
        return sys.modules["cupy"]

    return install


@pytest.fixture(scope="session")
def usual_standin():
    return standin.make()


def _backend(request):
    if request.param == "harness":
        request.getfixturevalue("install_gpu")(request.getfixturevalue("usual_standin"))
        return "cuda"
    need(HAS_COMPILER or request.param != "native", "a C++ compiler")
    return request.param


@pytest.fixture(params=KERNEL_BACKENDS)
def kernels(request):
    """Each back end that runs the kernel sources. "harness" is the cuda back end on the stand-in."""
    return _backend(request)


@pytest.fixture(params=["numpy", *KERNEL_BACKENDS])
def backend(request):
    return _backend(request)


@pytest.fixture(params=["numpy", "native"])
def host(request):
    return _backend(request)
