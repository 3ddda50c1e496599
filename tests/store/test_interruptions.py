"""Real processes, stopped in earnest."""

import resource
import shutil
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.store import layout

MEMBERS = 1_500_000


def simulate(store=None, members=MEMBERS):
    return gm.simulate(gm.ring(10), members=members, backend="native", store=store)


def start(store, members=10**9, **options):
    """It writes no bytecode, which a limit on the size of files would cut short for every later import."""
    words = ["run", "--members", str(members), "--backend", "native", "--out", str(store)]
    return subprocess.Popen(
        [sys.executable, "-B", "-m", "gpu_maxplus", *words], stderr=subprocess.PIPE, text=True, **options
    )


def finished(store):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gm.open_runs(store) if (store / "zarr.json").exists() else xr.Dataset(coords={"member": []})


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_kill_and_ctrl_c(compiler, tmp_path):
    store, expected = tmp_path / "runs.zarr", simulate()
    moments = [
        (signal.SIGKILL, (store / "zarr.json").exists),
        (signal.SIGKILL, (store / "cycletime/c/1").exists),
        (signal.SIGINT, lambda: finished(store).sizes["member"] > 700_000),  # read while it is written
    ]
    for how, moment in moments:
        # A test runner in the background hands SIGINT on as ignored.
        process = start(store, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        try:
            wait_for(moment, process)
            if how == signal.SIGINT:
                with pytest.raises(gm.StoreError, match="in use by another run"):
                    simulate(store)
            process.send_signal(how)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
        assert process.returncode == (130 if how == signal.SIGINT else -how) and "Traceback" not in message
        part = finished(store).isel(member=slice(MEMBERS))
        xr.testing.assert_equal(part, expected.isel(member=slice(part.sizes["member"])))
    xr.testing.assert_equal(simulate(store), expected)


@pytest.mark.parametrize("before", [{}, {"members": 5}, {"seed": 1}])
def test_a_stop_at_every_write(tmp_path, monkeypatch, before):
    """A kill lands between two renames, so stopping at each of them in turn covers every moment."""
    monkeypatch.setattr(layout, "MOST_BATCH", 16)
    options = {"cells": [4], "members": 20, "measures": "period", "backend": "numpy"}
    expected, rename, left = gm.sweep(**options), Path.replace, [0]

    def rename_or_stop(*paths):
        left[0] -= 1
        if left[0] < 0:
            raise OSError("stopped")
        return rename(*paths)

    monkeypatch.setattr(Path, "replace", rename_or_stop)
    for allowed in range(100):
        store, left[0] = tmp_path / f"{allowed}.zarr", 10**6
        if before:
            gm.sweep(**options | before, store=store)
        try:
            left[0] = allowed
            gm.sweep(**options, store=store, overwrite="seed" in before)
            break
        except OSError:
            left[0] = 10**6
        if "seed" in before:
            with suppress(gm.StoreError):  # the old runs, or none of them
                xr.testing.assert_equal(
                    gm.sweep(**options | before, store=store), gm.sweep(**options | before)
                )
            xr.testing.assert_equal(gm.sweep(**options, store=store, overwrite=True), expected)
        if (part := finished(store)).sizes["member"]:
            xr.testing.assert_equal(part, expected.isel(member=slice(part.sizes["member"])))
        xr.testing.assert_equal(gm.sweep(**options, store=store), expected)
    assert 10 < allowed < 99


@pytest.mark.filterwarnings("ignore:.* is unfinished", "ignore:Failed to open Zarr store with consolidated")
@pytest.mark.parametrize("keep", [True, False])
def test_ctrl_c_at_every_write_of_an_extension_leaves_a_store_that_opens(tmp_path, monkeypatch, keep):
    """The small store's chunks are lengthened on the way."""
    options = {"cells": [3, 4], "measures": "period", "backend": "numpy", "keep": keep}
    gm.sweep(**options, members=10, store=tmp_path / "small")
    expected, rename, left = gm.sweep(**options, members=100), Path.replace, [0]

    def rename_or_stop(*paths):
        left[0] -= 1
        if left[0] == 0:
            raise KeyboardInterrupt
        return rename(*paths)

    monkeypatch.setattr(Path, "replace", rename_or_stop)
    for write in range(1, 100):
        store, left[0] = shutil.copytree(tmp_path / "small", tmp_path / str(write)), write
        with suppress(KeyboardInterrupt):
            gm.sweep(**options, members=100, store=store)
            break
        assert gm.summary(store)["members"].min() >= 10
        if keep:
            xr.testing.assert_equal(xr.open_zarr(store).load(), gm.open_runs(store))
        xr.testing.assert_equal(gm.sweep(**options, members=100, store=store), expected)
    assert 8 < write < 99


def test_a_full_disk(compiler, tmp_path):
    """A limit on the size of files makes real writes fail, without the right to mount a small disk."""
    store = tmp_path / "runs.zarr"
    simulate(store, 40_000)
    process = start(
        store, 200_000, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    )
    message = process.communicate(timeout=120)[1]
    assert process.returncode == 2 and "no room to write" in message and "Traceback" not in message
    xr.testing.assert_equal(finished(store), simulate(members=40_000))
    xr.testing.assert_equal(simulate(store, 200_000), simulate(members=200_000))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_memory_does_not_grow_with_members(compiler, tmp_path):
    code = """
import gpu_maxplus as gm
options = {"network": gm.ring(10), "measures": "cycletime", "backend": "native", "threads": 2}
assert gm.summary(gm.simulate(**options, members=3 * 10**7, store="runs.zarr")).equals(
    gm.summary(gm.simulate(**options, members=3 * 10**7, keep=False)))
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) < 400_000  # of 750 MB
