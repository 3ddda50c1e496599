"""What users keep in and beside a store stays, and the store stays usable."""

import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import gpu_maxplus as gm

from .conftest import contents, simulate

pytestmark = [pytest.mark.usefixtures("small_batches"), pytest.mark.filterwarnings("ignore:Consolidated")]


def test_only_our_own_stores_are_ever_replaced(tmp_path):
    for name in ("thesis/draft.tex", "downloads/thesis.pdf.partial"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("years of work")
    zarr.create_group(tmp_path / "other.zarr")
    simulate(members=5).to_zarr(tmp_path / "copy.zarr")
    before = contents(tmp_path), set(tmp_path.rglob("*"))
    for name in ("thesis", "thesis/draft.tex", "downloads", "other.zarr", "copy.zarr"):
        with pytest.raises(gm.StoreError, match="choose another path"):
            simulate(tmp_path / name, overwrite=True)
    assert (contents(tmp_path), set(tmp_path.rglob("*"))) == before


@pytest.mark.parametrize("keep", [True, False])
def test_overwriting_deletes_only_the_runs(store, tmp_path, keep):
    simulate(store, keep=keep)
    inner = simulate(store / "inner.zarr", members=5).load()
    mine = ["NOTES.md", "a.partial", "record/notes.txt", "record/histograms_old.png", "period/c/why.txt"]
    for name in mine:
        (store / name).parent.mkdir(parents=True, exist_ok=True)
        (store / name).write_text("mine")
    zarr.open_group(store, mode="r+").attrs["title"] = "my study"
    with pytest.warns(UserWarning, match="inner.zarr in .* stayed"):
        runs = simulate(store, seed=1, measures="cycletime", keep=keep, overwrite=True)
    assert all((store / name).read_text() == "mine" for name in mine) and runs.attrs["title"] == "my study"
    xr.testing.assert_equal(gm.open_runs(store / "inner.zarr"), inner)
    simulate(tmp_path / "fresh.zarr", seed=1, measures="cycletime", keep=keep)
    left = {name.as_posix() for name in contents(store).keys() - contents(tmp_path / "fresh.zarr").keys()}
    assert {name for name in left if not name.startswith("inner.zarr")} == set(mine)


def test_a_variable_of_the_users_is_never_taken_over(store):
    runs = simulate(store, measures="cycletime")
    (runs.cycletime * 2).to_dataset(name="period").to_zarr(store, mode="a")
    with pytest.raises(gm.StoreError, match="period/.* is not ours"):
        simulate(store, overwrite=True)
    xr.testing.assert_equal(gm.open_runs(store), runs)


@pytest.mark.parametrize("whole", [False, True])
def test_variables_added_with_xarray(store, ran, whole):
    runs = simulate(store).load()
    added = runs.assign(ratio=runs.transient / runs.period, long=runs.transient * 2, mean=runs.period.mean())
    (added if whole else added[["ratio", "long", "mean"]].drop_attrs()).to_zarr(store, mode="a")
    ran.clear()
    with warnings.catch_warnings(action="error"):
        xr.testing.assert_identical(gm.open_runs(store), runs)
        xr.testing.assert_identical(simulate(store), runs)
        xr.testing.assert_equal(xr.open_zarr(store), added)
    assert not ran
    with (
        pytest.warns(UserWarning, match="ratio .* is NaN for the new"),
        pytest.warns(match="long .* leaves it out"),
    ):
        longer = simulate(store, members=300)
    plain = xr.open_zarr(store)
    xr.testing.assert_equal(plain.drop_vars(["ratio", "mean"]), longer)
    assert plain.ratio[:200].equals(added.ratio) and plain.ratio[200:].isnull().all()
    assert np.array_equal(zarr.open_array(store / "long"), added.long)


def test_a_copy_by_xarray_opens(store, tmp_path):
    runs = simulate(store)
    for number, source in enumerate([runs, xr.open_zarr(store, chunks=None).isel(member=slice(70, 90))]):
        source.to_zarr(copy := tmp_path / f"{number}.zarr")
        xr.testing.assert_equal(gm.open_runs(copy), source)
        assert np.array_equal(gm.timing_matrix(copy, 75), gm.timing_matrix(runs, 75))


def test_names_at_a_url_are_no_patterns(tmp_path):
    urls = [f"memory://{tmp_path.name}/{name}.zarr" for name in ("run1", "run[1]", "run*", "run?")]
    for _ in range(2):
        for seed, url in enumerate(urls):
            simulate(url, seed=seed, members=9, overwrite=seed > 0)
    for seed, url in enumerate(urls):
        xr.testing.assert_equal(gm.open_runs(url), simulate(seed=seed, members=9))


@pytest.mark.parametrize("keep", [True, False])
def test_zipped_stores(store, tmp_path, keep):
    runs = simulate(store, keep=keep)
    bare = shutil.make_archive(tmp_path / "bare", "zip", store)
    folder = shutil.make_archive(tmp_path / "folder[1]", "zip", tmp_path, store.name)
    for source in (bare, folder, f"zip://::{bare}", f"zip://runs.zarr::{folder}"):
        xr.testing.assert_identical(gm.open_runs(source), runs)
        assert gm.testing.assert_reproducible(source, "numpy", sample=1)
        with pytest.raises(gm.StoreError, match="unpack it"):
            simulate(source, keep=keep)
    (tmp_path / "junk.zip").write_text("junk")
    with pytest.raises(gm.StoreError, match="not a zip file"):
        gm.open_runs(tmp_path / "junk.zip")


@pytest.mark.parametrize(
    "call",
    [
        {"cells": [3, 4], "seed": [0]},  # an axis that is all its fill value
        {"cells": 3, "tau": ["1..3", "1..9"]},
        {"cells": 3, "redraw": [False, True], "measures": "cycletime"},
        {"cells": [3], "xi": 0, "tau": 0},  # every cycletime_num is its fill value
    ],
)
def test_any_sweep_takes_a_variable_from_xarray(store, ran, call):
    call |= {"members": 16, "backend": "numpy", "store": store}
    runs = gm.sweep(**call).load()
    runs.assign(twice=2 * runs.cycletime).to_zarr(store, mode="a")
    ran.clear()
    xr.testing.assert_identical(gm.open_runs(store), runs)
    xr.testing.assert_identical(gm.sweep(**call), runs)
    assert not ran and xr.open_zarr(store).twice.equals(2 * runs.cycletime)


def test_a_zipped_copy_in_its_own_folder(tmp_path):
    (runs := simulate(members=5)).to_zarr(tmp_path / "in/copy.zarr")
    xr.testing.assert_equal(
        gm.open_runs(shutil.make_archive(tmp_path / "copy", "zip", tmp_path / "in")), runs
    )
