"""Other people's machines, imitated on this one: old tools, network disks, noexec mounts and forks."""

import ctypes
import os
import stat
import subprocess
import sys
from types import SimpleNamespace

import pytest

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import compiler as building
from gpu_maxplus.store import claim
from gpu_maxplus.store.location import Location

fcntl = pytest.importorskip("fcntl")
CALL = {"network": gm.ring(4), "measures": "cycletime", "backend": "numpy"}


def python(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def fresh_native(compiler, monkeypatch, tmp_path):
    monkeypatch.setenv("GPU_MAXPLUS_CACHE", str(tmp_path))
    monkeypatch.setattr(backends, "_native", backends._native.__wrapped__)


def test_a_compiler_that_is_too_old_is_not_said_to_work(fresh_native, monkeypatch):
    monkeypatch.setenv("GPU_MAXPLUS_CXXFLAGS", "-D__builtin_convertvector=not_in_gcc_8")
    assert "native" not in gm.testing.available_backends()
    with pytest.raises(gm.BackendError, match="GCC 9 or later"):
        backends.choose("native")


def test_a_cache_that_may_not_be_executed_is_passed_over(fresh_native, monkeypatch, tmp_path):
    monkeypatch.setattr(os, "statvfs", lambda folder: SimpleNamespace(f_flag=os.ST_NOEXEC))
    assert backends.choose("native").name == "native"
    assert not list(tmp_path.iterdir())


def test_native_is_not_said_to_work_if_no_build_loads(fresh_native, monkeypatch):
    def refuse(path):
        raise OSError(f"{path}: failed to map segment from shared object")

    monkeypatch.setattr(ctypes, "CDLL", refuse)
    with pytest.raises(gm.BackendError, match="cannot be loaded.*GPU_MAXPLUS_CACHE"):
        backends.choose("native")


@pytest.mark.parametrize(
    ("macros", "flags"),
    [
        ("__GNUC__ __linux__", {"-fPIC"}),
        ("__clang__ __APPLE__", {"-fPIC"}),
        ("__clang__ _WIN32 _MSC_VER", set()),
        ("__GNUC__ _WIN32 __MINGW32__", {"-static"}),
    ],
)
def test_each_compiler_gets_the_flags_that_it_takes(macros, flags):
    predefined = "".join(f"#define {name} 1\n" for name in macros.split())
    assert {*building.FLAGS, *building.flags_for(predefined)} & {"-fPIC", "-static"} == flags


def test_a_forked_child_leaves_its_parents_folders_alone():
    code = """
import os, sys
from gpu_maxplus.backends import compiler
from gpu_maxplus.disk import temporary_folder
private = compiler._private_folder()
with temporary_folder() as workshop:
    if not os.fork():
        sys.exit(0)
    os.wait()
    assert private.is_dir() and workshop.is_dir()
print(private, workshop)
"""
    assert [os.path.exists(folder) for folder in python(code).split()] == [False, False]


def test_the_plugin_loads_under_pytest_6():
    python("""
import sys, types
old = sys.modules["pytest"] = types.ModuleType("pytest")
old.fixture = old.hookimpl = lambda **named: lambda function: function
import gpu_maxplus.pytest_plugin
""")


def test_a_run_on_another_machine_is_kept_out_of_a_network_disk(tmp_path, monkeypatch):
    store, flock = tmp_path / "runs.zarr", fcntl.flock

    def files_only(handle, how):
        if not stat.S_ISDIR(os.fstat(handle).st_mode):
            flock(handle, how)

    gm.simulate(**CALL, members=10, store=store)
    with claim.claimed(Location.of(store)) as first:
        monkeypatch.setattr(fcntl, "flock", files_only)
        for _ in range(2):  # a run that is refused leaves the lock as it is
            with pytest.raises(gm.StoreError, match="in use by another run"):
                gm.simulate(**CALL, members=20, store=store)
        first.check()
    assert not (store / claim.FOLDER).exists()


def test_a_lock_on_a_file_that_has_been_removed_does_not_count(tmp_path, monkeypatch):
    path, flock, locked = tmp_path / claim.LOCK, fcntl.flock, []

    def late(handle, how):
        if how & fcntl.LOCK_EX and stat.S_ISREG(os.fstat(handle).st_mode):
            if not locked:
                path.unlink()
            locked.append(os.fstat(handle).st_nlink)
        flock(handle, how)

    monkeypatch.setattr(fcntl, "flock", late)
    with claim.claimed(Location.of(tmp_path)):
        assert locked == [0, 1]


def test_an_earlier_release_which_locks_the_folder_is_heeded(tmp_path):
    folder = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    with pytest.raises(gm.StoreError, match="in use by another run"):
        gm.simulate(**CALL, members=10, store=tmp_path)
    os.close(folder)
