"""After xarray has selected, masked or joined results, they give the right member or refuse."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.testing import assert_reproducible


@pytest.fixture(scope="module")
def runs():
    return [gm.simulate(gm.ring(10), members=300, seed=seed, backend="numpy") for seed in (0, 1)]


SELECTIONS = {
    "slice": lambda runs: runs.isel(member=slice(140, None)),
    "mask": lambda runs: runs.where(runs.cycletime > 36),
    "drop": lambda runs: runs.where(runs.cycletime > 36, drop=True),
    "sort": lambda runs: runs.sortby("cycletime"),
    "one": lambda runs: runs.isel(member=7),
    "one measure": lambda runs: runs[["transient"]].where(runs.cycletime > 36),
    "resampled": lambda runs: runs.isel(member=np.random.default_rng(0).integers(300, size=300)),
}


@pytest.mark.parametrize("select", SELECTIONS.values(), ids=SELECTIONS)
def test_selections_give_the_right_member(runs, tmp_path, select):
    gm.simulate(gm.ring(10), members=300, backend="numpy", store=tmp_path / "runs.zarr")
    for whole in (runs[0], xr.open_zarr(tmp_path / "runs.zarr").load()):
        with warnings.catch_warnings(action="error"):
            row = gm.summary(chosen := select(whole)).loc["transient"]
        assert row.flagged == 0 and runs[0].transient[int(row.max_member)] == row["max"]
        assert gm.analyse(gm.timing_matrix(chosen, row.max_member)).transient == row["max"]
        assert assert_reproducible(chosen, "numpy") == row.members


@pytest.mark.parametrize("name", ["slice", "drop", "sort"])
def test_positions_are_not_taken_for_numbers(runs, name):
    """As in a store of format 1 that plain xarray has opened."""
    whole = runs[0].drop_vars("member")
    pd.testing.assert_frame_equal(gm.summary(whole), gm.summary(runs[0]))
    with pytest.warns(UserWarning, match="numbers are lost"):
        assert (gm.summary(chosen := SELECTIONS[name](whole))["max_member"] == -1).all()
    for call in (lambda: gm.timing_matrix(chosen, 3), lambda: assert_reproducible(chosen, "numpy")):
        with pytest.raises(ValueError, match="not the members that their description gives"):
            call()


def test_joined_runs(runs):
    seeds, end_to_end = xr.concat(runs, pd.Index([0, 1], name="seed")), xr.concat(runs, "member")
    assert np.array_equal(gm.timing_matrix(seeds.sel(seed=0), 5), gm.timing_matrix(runs[0], 5))
    for joined in (seeds.sel(seed=1), seeds, end_to_end, end_to_end.assign_coords(member=range(600))):
        for call in (lambda r: gm.timing_matrix(r, 5), lambda r: assert_reproducible(r, "numpy")):
            with pytest.raises(ValueError, match="joined|choose one"):
                call(joined)
    with pytest.raises(ValueError, match="joined"):
        gm.timing_matrix(xr.concat(runs, "run").isel(run=1), 5)
    pd.testing.assert_frame_equal(gm.summary(xr.concat(runs, "run")).loc[1], gm.summary(runs[1]))
    with pytest.warns(UserWarning, match="stand for several"):
        assert gm.summary(end_to_end).loc["transient", ["members", "max_member"]].tolist() == [600, -1]


def test_joined_and_masked_sweeps():
    grids = [gm.sweep(cells=cells, members=50, keep=False, backend="numpy") for cells in ([5, 10], [6])]
    table = gm.summary(grids[0].where(grids[0].cells > 5))
    pd.testing.assert_frame_equal(table.loc[10], gm.summary(grids[0]).loc[10])
    assert not table.loc[5, ["members", "flagged"]].any(axis=None)
    kept = xr.concat([gm.sweep(cells=[n], members=5, backend="numpy") for n in (5, 6)], "cells")
    with pytest.raises(ValueError, match="describe no cells=6"):
        gm.timing_matrix(kept.sel(cells=6), 0)


@pytest.mark.parametrize("more", [{}, {"keep": False}, {"store": "runs.zarr"}])
def test_flagged_members_are_announced(tmp_path, monkeypatch, more):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="of 50 members passed a limit") as said:
        runs = gm.simulate(gm.ring(10), members=50, max_steps=16, backend="numpy", **more)
    assert str(said[0].message).startswith(f"{gm.summary(runs).flagged.max()} of")
    assert len(said) == 1 and said[0].filename == __file__


def test_until_se_needs_a_standard_error():
    with pytest.warns(UserWarning, match="passed a limit"), pytest.warns(match="has no standard error"):
        gm.simulate(
            gm.ring(30), 0, "1..1000", measures="transient", max_steps=16, until_se=1, backend="numpy"
        )
    # About one member in 1,000 has a period of 2, so with some seeds the first 1,024 have none.
    rare = {"network": gm.ring(10), "xi": "1..3000", "measures": "period", "backend": "numpy"}
    rare["seed"] = next(s for s in range(99) if gm.simulate(**rare, members=1024, seed=s).period.std() == 0)
    assert 0 < gm.summary(gm.simulate(**rare, until_se=8e-4)).se.item() <= 8e-4
    with pytest.warns(UserWarning, match="all members so far have the same cycletime"):
        assert gm.simulate(gm.ring(3), 1, 1, until_se=1e-30, measures="cycletime").sizes["member"] < 300_000
