import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.backends.reference import NumpyBackend
from gpu_maxplus.ensemble import description, layout, location, writing
from gpu_maxplus.ensemble.api import study_of
from gpu_maxplus.ensemble.study import Study


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(writing, "batch_size", lambda study: 64)
    monkeypatch.setattr(NumpyBackend, "batch_size", lambda self, experiment: 64)
    monkeypatch.setattr(writing, "CHECKPOINT_SECONDS", 0)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs.zarr"


@pytest.fixture
def ran(monkeypatch):
    """The first member of each batch that NumPy runs. Put a member in `ran.stop` to interrupt there."""

    class Log(list):
        stop = None

    log, run = Log(), NumpyBackend.run

    def logged(self, experiment, first, out):
        if first == log.stop:
            log.stop = None
            raise KeyboardInterrupt
        log.append(first)
        run(self, experiment, first, out)

    monkeypatch.setattr(NumpyBackend, "run", logged)
    return log


def simulate(store=None, **options):
    return gm.simulate(
        **{"network": gm.ring(10), "members": 200, "backend": "numpy", "store": store} | options
    )


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def test_round_trip_and_plain_xarray(store):
    expected, returned, opened = simulate(), simulate(store), gm.open_runs(store)
    xr.testing.assert_identical(returned, opened)
    xr.testing.assert_equal(opened, expected)
    xr.testing.assert_equal(opened.isel(member=[199, 3, 3, 64]), expected.isel(member=[199, 3, 3, 64]))
    xr.testing.assert_equal(
        opened.isel(member=slice(None, None, -7)), expected.isel(member=slice(None, None, -7))
    )
    assert opened.period[70].item() == expected.period[70].item() and opened.attrs["gpu_maxplus_format"] == 1
    assert np.array_equal(gm.timing_matrix(store, 17), gm.timing_matrix(expected, 17))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(store, chunks=None)
    xr.testing.assert_equal(plain, expected.drop_vars("member"))
    assert plain.period.dtype == np.int64


def test_resuming_and_extending_run_only_what_is_missing(store, ran):
    ran.stop = 128
    with pytest.raises(KeyboardInterrupt):
        simulate(store)
    with pytest.warns(UserWarning, match="unfinished: it holds 128 of 200"):
        part = gm.open_runs(store)
    assert np.isnan(zarr.open_array(store / "cycletime")[150])
    ran.clear()
    simulate(store)
    longer = simulate(store, members=300)
    shorter = simulate(store, members=70)
    assert ran == [128, 192, 192, 256]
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


def test_only_our_own_stores_are_ever_replaced(tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.tex").write_text("years of work")
    zarr.create_group(tmp_path / "other.zarr")
    before = contents(tmp_path)
    for name in ("thesis", "thesis/draft.tex", "other.zarr"):
        with pytest.raises(gm.StoreError, match="choose another path"):
            simulate(tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


def test_a_dataset_does_not_read_from_a_store_that_replaced_its_own(store):
    old = simulate(store)
    simulate(store, seed=1, overwrite=True)
    with pytest.raises(gm.StoreError, match="overwritten"):
        old.load()


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def empty(path):
    path.write_bytes(b"")


@pytest.mark.parametrize(
    ("harm", "name", "again"),
    [
        (Path.unlink, "status/c/1", [64]),
        (flip, "cycletime/c/2", [128]),
        (empty, "period/c/3", [192]),
        (flip, "record/finished/c", [0, 64, 128, 192]),
        (Path.unlink, "transient/zarr.json", [0, 64, 128, 192]),
    ],
)
def test_damage_is_named_and_repaired(store, ran, harm, name, again):
    expected = simulate(store).load()
    harm(store / name)
    with pytest.raises(gm.StoreError, match=name):
        gm.open_runs(store).load()
    ran.clear()
    simulate(store)
    assert ran == again
    xr.testing.assert_equal(gm.open_runs(store), expected)


def test_a_changed_description_or_a_later_format_is_refused(store):
    simulate(store, members=5)
    text = (store / "zarr.json").read_text()
    for old, new, message in [
        (r"\"seed\":0", r"\"seed\":1", "checksum"),
        ('format": 1', 'format": 2', "upgrade"),
    ]:
        assert old in text
        (store / "zarr.json").write_text(text.replace(old, new))
        with pytest.raises(gm.StoreError, match=message):
            gm.open_runs(store)


def test_a_description_that_would_lead_a_kernel_astray_is_refused():
    experiment = study_of(simulate(members=1)).experiments[0]
    network = replace(experiment.network, _sources=experiment.network._sources + 1)
    for broken in (replace(experiment, network=network), replace(experiment, ranks=np.full(10, 4))):
        with pytest.raises(gm.StoreError, match="damaged"):
            description.decode(description.encode(Study({}, [broken])))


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


def test_fsspec_urls(tmp_path, monkeypatch):
    pytest.importorskip("fsspec")
    url = f"memory://{tmp_path.name}/runs.zarr"
    simulate(url, members=100)
    xr.testing.assert_equal(simulate(url), simulate())
    place = location.Location.of(url)
    with place.claimed(), pytest.raises(gm.StoreError, match="in use.*lapses"):
        simulate(url)
    with place.claimed(), monkeypatch.context() as later:
        later.setattr(location.time, "time", lambda now=location.time.time: now() + 61)
        xr.testing.assert_equal(simulate(url, seed=2, overwrite=True), simulate(seed=2))
    place.remove("period/c/0")
    with pytest.raises(gm.StoreError, match="period/c/0"):
        gm.open_runs(url)


def test_verify_names_a_member_that_differs(store, compiler):
    simulate(store)
    assert gm.testing.other_backend(gm.open_runs(store)) != "numpy"
    assert gm.testing.assert_reproducible(store, "native") == 200
    assert 32 <= gm.testing.assert_reproducible(store, "native", sample=20) <= 48
    layout.open_array(location.Location.of(store), "transient", "r+")[131] = 999
    with pytest.raises(
        AssertionError, match=r"member 131 .* transient is 999 in the stored run but \d+ in native"
    ) as found:
        gm.testing.assert_reproducible(store, "native")
    assert np.array2string(gm.timing_matrix(store, 131), 160) in str(found.value)
