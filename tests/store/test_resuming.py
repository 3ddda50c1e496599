import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
import zarr
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.experiments.study import Study
from gpu_maxplus.results.members import study_of
from gpu_maxplus.store import description, header, layout, location

from .conftest import contents, flip, simulate

pytestmark = pytest.mark.usefixtures("small_batches")


def test_round_trip_and_plain_xarray(store):
    expected, returned, opened = simulate(), simulate(store), gm.open_runs(store)
    xr.testing.assert_identical(returned, opened)
    xr.testing.assert_equal(opened, expected)
    xr.testing.assert_equal(opened.isel(member=[199, 3, 3, 64]), expected.isel(member=[199, 3, 3, 64]))
    xr.testing.assert_equal(
        opened.isel(member=slice(None, None, -7)), expected.isel(member=slice(None, None, -7))
    )
    assert opened.period[70].item() == expected.period[70].item() and opened.attrs["gpu_maxplus_format"] == 3
    assert np.array_equal(gm.timing_matrix(store, 17), gm.timing_matrix(expected, 17))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(store, chunks=None)
    xr.testing.assert_equal(plain, expected)
    assert plain.period.dtype == np.int64


def test_resuming_and_extending_run_only_what_is_missing(store, ran):
    ran.stop = 128
    with pytest.raises(KeyboardInterrupt):
        simulate(store)
    with pytest.warns(UserWarning, match="unfinished: it holds 128 of 200"):
        part = gm.open_runs(store)
    assert zarr.open_array(store / "cycletime").shape == (128,)
    ran.clear()
    simulate(store)
    longer = simulate(store, members=300)
    shorter = simulate(store, members=70)
    assert ran == [128, 192, 200, 256]
    expected = simulate(members=300)
    for runs, size in ((part, 128), (longer, 300), (shorter, 70), (gm.open_runs(store), 300)):
        xr.testing.assert_equal(runs, expected.isel(member=slice(size)))


def test_resuming_on_another_backend(store, kernels):
    simulate(store, members=100)
    runs = simulate(store, backend=kernels)
    xr.testing.assert_equal(runs, simulate())
    assert runs.attrs["backend"] == f"{kernels}+numpy"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"xi": "1..31"}, "xi is 1..30 there and 1..31 here"),
        ({"network": gm.ring(11)}, r"network is ring\(10, 3\) there and ring\(11, 3\)"),
        ({"measures": "period"}, "measures is"),
        ({"x0": np.arange(10)}, "x0 differs"),
        ({"tau_self": 3}, "tau_self is None there and 3 here"),
        ({"keep": False}, "it keeps members"),
    ],
)
def test_other_runs_are_refused_and_nothing_is_touched(store, change, message):
    simulate(store, members=5)
    before = contents(store)
    with pytest.raises(gm.StoreError, match=message):
        simulate(store, **change)
    assert contents(store) == before
    xr.testing.assert_equal(
        simulate(store, **change, members=70, overwrite=True), simulate(**change, members=70)
    )


def test_a_dataset_does_not_read_from_a_store_that_replaced_its_own(store):
    old = simulate(store)
    simulate(store, seed=1, overwrite=True)
    with pytest.raises(gm.StoreError, match="overwritten"):
        old.load()


def test_a_description_that_would_lead_a_kernel_astray_is_refused():
    experiment = study_of(simulate(members=1)).experiments[0]
    model = experiment.model
    network = replace(model.graph, sources=model.graph.sources + 1)
    for broken in (replace(model, graph=network), replace(model, ranks=np.full(10, 4))):
        with pytest.raises(gm.StoreError, match="damaged"):
            description.decode(description.encode(Study({}, [replace(experiment, model=broken)])))


def test_the_stored_table_outlives_a_change_in_scipy(store):
    law, later = stats.gamma(2), stats.gamma(2)
    later.cdf = lambda x: law.cdf(x) * (1 + 1e-9 * np.sin(x))
    simulate(store, xi=law, members=64)
    assert (
        simulate(xi=later, members=1).attrs["description"] != simulate(xi=law, members=1).attrs["description"]
    )
    resumed = simulate(store, xi=later)
    assert resumed.attrs["description"] == simulate(xi=law).attrs["description"]
    xr.testing.assert_equal(resumed, simulate(xi=law))
    with pytest.raises(gm.StoreError, match="xi is gamma"):
        simulate(store, xi=stats.gamma(2.0001))


def test_an_unfinished_sweep(store, ran):
    options = {
        "cells": [4, 6],
        "tau": ["1..3", 2],
        "members": 100,
        "measures": "cycletimes",
        "backend": "numpy",
    }
    ran.stop = 64
    with pytest.raises(KeyboardInterrupt):
        gm.sweep(**options, store=store)
    with pytest.warns(UserWarning, match="64 of 400"):
        assert gm.summary(store)["members"].tolist() == [64, 0, 0, 0]
    xr.testing.assert_equal(gm.sweep(**options, store=store), gm.sweep(**options))
    assert xr.open_zarr(store, chunks=None).tau.values.tolist() == ["1..3", "2"]
    with pytest.raises(gm.StoreError, match="it sweeps"):
        gm.sweep(**options | {"cells": [4, 7]}, store=store)


def test_histograms_resume_too(store, ran):
    ran.stop = 128
    with pytest.raises(KeyboardInterrupt):
        simulate(store, keep=False)
    with pytest.warns(UserWarning, match="128 of 200"):
        assert gm.summary(store)["members"].iloc[0] == 128
    ran.clear()
    simulate(store, keep=False)
    assert ran == [128, 192]
    xr.testing.assert_equal(gm.open_runs(store), simulate(keep=False))
    flip(store / "record/histograms_200/c/0")
    with pytest.raises(gm.StoreError, match="histograms_200"):
        gm.open_runs(store)
    xr.testing.assert_equal(simulate(store, keep=False), simulate(keep=False))
    with pytest.raises(gm.StoreError, match="at least as many"):
        simulate(store, keep=False, members=10)


def test_slow_jobs_save_parts_of_chunks(store, ran, tune, monkeypatch):
    tune("numpy", batch_members=8)
    options = {"cells": [4, 6], "members": 100, "measures": "cycletimes", "backend": "numpy"}
    ran.stop = 88
    with pytest.raises(KeyboardInterrupt):
        gm.sweep(**options, store=store)
    ran.clear()
    runs = gm.sweep(**options, store=store)
    assert ran[:3] == [88, 96, 0]
    xr.testing.assert_equal(runs, gm.sweep(**options))


def test_a_small_store_has_small_chunks_until_it_grows(store, monkeypatch):
    monkeypatch.setattr(layout, "MOST_BATCH", 1024)
    options = {"cells": [4, 5], "measures": "period", "backend": "numpy"}
    small = gm.sweep(**options, members=20, store=store)
    large = gm.sweep(**options, members=1100, store=store)
    assert (small.attrs["batch"], large.attrs["batch"]) == (32, 1024)
    xr.testing.assert_equal(xr.open_zarr(store), gm.sweep(**options, members=1100))
    xr.testing.assert_equal(small, large.isel(member=slice(20)))


def test_a_run_that_cannot_fit_says_so_before_it_touches_anything(store, monkeypatch):
    with pytest.raises(gm.StoreError, match="10,000,000,000,000 members would take about .* GB"):
        simulate(store, members=10**13)
    assert not store.exists()
    expected = simulate(store).load()
    for more in ({}, {"overwrite": True}):
        with pytest.raises(gm.StoreError, match="keep=False"):
            simulate(store, members=10**13, **more)
        with warnings.catch_warnings(action="error"):
            xr.testing.assert_identical(gm.open_runs(store), expected)
    # 49 bytes a member would not fit, but packed they do.
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path, usage=shutil.disk_usage: usage(path)._replace(free=9000)
    )
    assert simulate(store, members=500).sizes["member"] == 500


@pytest.mark.parametrize("again", [{"members": 100}, {"members": None, "until_se": 0.5}])
def test_a_mistyped_number_of_members_does_not_stick(store, ran, again):
    ran.stop = 1088
    with pytest.raises(KeyboardInterrupt):
        simulate(store, members=10**7)
    ran.clear()
    simulate(store, **again)
    with warnings.catch_warnings(action="error"):
        assert gm.open_runs(store).sizes == xr.open_zarr(store).sizes == {"member": 1088} and not ran


def test_an_interrupted_round_of_until_se_is_finished_first(store, ran):
    options = {"members": None, "until_se": 0.08, "measures": "cycletime"}
    ran.stop = 1152
    with pytest.raises(KeyboardInterrupt):
        simulate(store, **options)
    xr.testing.assert_equal(simulate(store, **options), simulate(**options))


def test_the_summary_of_a_sweep_reads_its_description_once(store, monkeypatch):
    gm.sweep(cells=4, seed=range(12), members=5, measures="cycletime", backend="numpy", store=store)
    names, read = [], location.Location.read
    monkeypatch.setattr(location.Location, "read", lambda self, name: names.append(name) or read(self, name))
    assert len(gm.summary(store)) == 12 and names.count(header.ROOT) == 1


def test_verify_names_a_member_that_differs(store, compiler):
    runs = simulate(store).load()
    assert gm.testing.other_backend(runs) != "numpy"
    assert gm.testing.assert_reproducible(store, "native") == 200
    assert 32 <= gm.testing.assert_reproducible(store, "native", sample=20) <= 48
    runs["transient"][131] = 999
    with pytest.raises(
        AssertionError, match=r"member 131 .* transient is 999 in the stored run but \d+ in native"
    ) as found:
        gm.testing.assert_reproducible(runs, "native")
    assert np.array2string(gm.timing_matrix(store, 131), 160) in str(found.value)
