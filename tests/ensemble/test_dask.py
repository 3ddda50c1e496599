"""A real cluster of processes on loopback."""

import json
import os
import signal
import warnings

import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.ensemble import sinks, stored, workers
from gpu_maxplus.store import layout

from .. import cases

distributed = pytest.importorskip("distributed")


@pytest.mark.filterwarnings("error:the Dask cluster has no workers")  # or the test would wait for ever
@pytest.mark.slow
def test_a_cluster_gives_the_single_process_results(compiler, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(layout, "MOST_BATCH", 1024)
    batch_size = workers.Cluster.batch_size
    monkeypatch.setattr(workers.Cluster, "batch_size", lambda *arguments: min(batch_size(*arguments), 1024))
    place = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, local_directory=tmp_path, **place
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim, in_flight, wait = min(client.run(os.getpid).values()), [], workers.Cluster.wait

        def wait_and_kill(self, future):
            in_flight.append(len(self.flying))
            if len(in_flight) == 5:
                os.kill(victim, signal.SIGKILL)
            return wait(self, future)

        with monkeypatch.context() as watched:
            watched.setattr(workers.Cluster, "wait", wait_and_kill)
            watched.setattr(stored, "_in_one_block", None)  # only the workers compute and write
            runs = gm.simulate(
                gm.ring(10), members=20_000, backend="numpy", client=client, store=tmp_path / "runs.zarr"
            )
        xr.testing.assert_equal(runs, gm.simulate(gm.ring(10), members=20_000, backend="native"))
        assert len(in_flight) == 1 + 20  # the question of the batch size, and the tasks
        assert 1 < max(in_flight) <= 5 and victim not in client.run(os.getpid).values()

        monkeypatch.undo()
        for function, options in [
            (gm.sweep, {"cells": [4, 5], "members": 300, "backend": "numpy", "store": None}),
            (gm.sweep, {"seed": range(12), "members": 30, "backend": "native"}),  # in bundles
            (gm.sweep, {"seed": range(12), "members": 30, "backend": "numpy", "keep": False}),
            (gm.lyapunov, {"network": gm.ring(4), "members": 200, "steps": 20, "backend": "numpy"}),
            (gm.simulate, {"network": gm.ring(10), "members": 9000, "keep": False, "backend": "native"}),
        ]:
            found = function(**options, client=client)
            xr.testing.assert_equal(found, function(**options))
            assert found.attrs["backend"] == options["backend"]
        found = cases.run("tokens, each cell", 50, "numpy", client=client)
        xr.testing.assert_equal(found, cases.run("tokens, each cell", 50, "numpy"))
        assert gm.criticality(found, backend="numpy", client=client).equals(gm.criticality(found))
        redrawn = cases.run("line", 20, "numpy")
        assert gm.machines(redrawn, backend="numpy", client=client).equals(gm.machines(redrawn))
        with pytest.raises(gm.StoreError, match="a worker cannot see"):
            gm.simulate(
                gm.ring(4), members=5, backend="numpy", client=client, store="memory://only-here.zarr"
            )

        assert (
            main(
                [
                    "run",
                    "--members",
                    "99",
                    "--backend",
                    "numpy",
                    "--scheduler",
                    cluster.scheduler_address,
                    "--json",
                ]
            )
            == 0
        )
        mean = json.loads(capsys.readouterr().out)["summary"]["cycletime"]["mean"]
        assert mean == pytest.approx(runs.cycletime[:99].mean().item())


@pytest.mark.slow
def test_a_task_that_keeps_killing_its_workers(tmp_path, monkeypatch):
    import dask

    monkeypatch.setattr(sinks.MemorySink, "work", lambda self, task, local: lambda *job: os._exit(1))
    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "scheduler_port": 0}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.Client(n_workers=1, set_as_default=False, **place) as client,
        warnings.catch_warnings(action="ignore"),
        pytest.raises(gm.BackendError, match="a task ended 2 Dask workers.*more memory"),
    ):
        gm.simulate(gm.ring(4), members=5, backend="numpy", client=client)


def test_a_cluster_with_no_workers_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.05)
    place = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
        "scheduler_port": 0,
    }
    with (
        distributed.Client(n_workers=0, set_as_default=False, **place) as client,
        warnings.catch_warnings(action="error", category=UserWarning),
        pytest.raises(UserWarning, match="no workers"),
    ):
        gm.simulate(gm.ring(4), members=5, backend="numpy", client=client)
