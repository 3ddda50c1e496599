"""A run that has lost its claim writes nothing more."""

import time
from pathlib import Path

import filelock
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends.reference import NumpyJob
from gpu_maxplus.ensemble import stored, workers
from gpu_maxplus.store import claim
from gpu_maxplus.store.location import Location

from .conftest import contents, simulate

pytestmark = pytest.mark.usefixtures("small_batches")


@pytest.fixture
def no_locks(monkeypatch):
    def lock(*_, **__):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(filelock, "lock_descriptor", lock)


@pytest.fixture(params=["folder", "url"])
def leased(request, store, no_locks):
    return store if request.param == "folder" else f"memory://{store}"


def taken_over(store, monkeypatch, **options):
    with monkeypatch.context() as later:
        later.setattr(time, "time", lambda now=time.time: now() + 61)
        return simulate(store, seed=1, overwrite=True, **options).load()


def test_a_lease_keeps_a_second_run_out_until_it_lapses(leased, monkeypatch):
    simulate(leased, members=100)
    with claim.claimed(Location.of(leased)):
        with pytest.raises(gm.StoreError, match="in use.*lapses"):
            simulate(leased)
        xr.testing.assert_equal(taken_over(leased, monkeypatch), simulate(seed=1))


@pytest.mark.parametrize("keep", [True, False])
def test_a_run_that_sleeps_past_its_lease(leased, monkeypatch, keep):
    run, successor = NumpyJob.run, []

    def sleepy(self, members, into=None):
        if members[0] == 64 and not self.model.seed:
            successor.append(taken_over(leased, monkeypatch, keep=keep))
        return run(self, members, into)

    monkeypatch.setattr(NumpyJob, "run", sleepy)
    with pytest.raises(gm.StoreError, match="another run has taken"):
        simulate(leased, keep=keep)
    xr.testing.assert_identical(gm.open_runs(leased), successor[0])


def test_a_run_that_sleeps_in_the_middle_of_a_write(store, no_locks, monkeypatch):
    rename, after = Path.replace, []

    def sleepy(draft, path):
        if path == store / "transient/c/1" and not after:
            after.append(None)
            taken_over(store, monkeypatch)
            after[0] = contents(store)
        return rename(draft, path)

    monkeypatch.setattr(Path, "replace", sleepy)
    with pytest.raises(gm.StoreError, match="another run has taken"):
        simulate(store)
    assert contents(store) == after[0]


def test_a_task_that_outlives_its_run(store, monkeypatch):
    """As a Dask worker's does after Ctrl-C."""
    tasks = []

    def interrupted(self, work, members, callback):
        experiment, numpy = self.study.points[()], backends.choose("numpy")
        tasks.append(lambda: work(numpy, numpy.compile(experiment.model, experiment.measures), members))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(workers.Threads, "submit", interrupted)
        simulate(store)
    simulate(store, seed=1, overwrite=True)
    before = contents(store)
    with pytest.raises(gm.StoreError, match="another run has taken"):
        tasks[0]()
    assert contents(store) == before
    # Were it to get through, as one may at a URL, its chunks would be noticed.
    monkeypatch.setattr(stored.Claim, "check", lambda self: None)
    monkeypatch.setattr(
        stored.Claim, "write", lambda self, files: [*map(self.location.write, files, files.values())]
    )
    tasks[0]()
    with pytest.raises(gm.StoreError, match="another run's"):
        gm.open_runs(store).load()
