import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm

NUMPY = {"backend": "numpy"}
LINES = {places: gm.line(["exponential(1)"] * 3, [places, 6]) for places in (7, 8)}


@pytest.fixture(scope="module")
def grid():
    return gm.sweep(LINES, redraw=True, members=100, steps=200, burn_in=100, **NUMPY)


def test_one_more_place_shows_only_when_paired(grid):
    apart, paired = gm.summary(grid), gm.summary(grid.sel(system=8), against=grid.sel(system=7)).iloc[0]
    assert paired.ci_high < 0 and 4 * paired.se < apart.se.min()
    differences = (grid.cycletime[1] - grid.cycletime[0]).values
    interval = stats.ttest_1samp(differences, 0).confidence_interval()
    assert paired[["mean", "ci_low", "ci_high"]].tolist() == pytest.approx([differences.mean(), *interval])


def test_against_one_point_of_a_sweep(grid):
    table = gm.summary(grid, against={"system": 7})
    assert table.equals(gm.summary(grid, against=grid.sel(system=7))) and table["mean"].iloc[0] == 0
    assert table.equals(gm.summary(grid, against={"system": "7"}))
    two = gm.sweep(cells=[4, 5], tau=[1, 3], members=9, measures="cycletime", **NUMPY)
    assert gm.summary(two, against={"tau": 1})["mean"].tolist() == [0, 2, 0, 2]


def test_members_are_matched_by_number_and_flagged_ones_left_out(tmp_path):
    before = gm.simulate(gm.ring(6), members=60, store=tmp_path / "before.zarr", **NUMPY)
    after = (
        gm.simulate(gm.ring(6), tau="1..3", members=40, **NUMPY)
        .isel(member=slice(None, 9, -1))
        .copy(deep=True)
    )
    after["transient"][0], after["status"][0] = -1, 1
    row = gm.summary(after, against=tmp_path / "before.zarr").loc["transient"]
    differences = (after.transient - before.transient).drop_sel(member=39)
    assert (row["members"], row["flagged"]) == (29, 1) and row["min"] == differences.min() < 0
    assert row["mean"] == pytest.approx(differences.mean())


def test_what_cannot_be_paired(grid):
    plain = gm.simulate(gm.ring(4), members=5, **NUMPY)
    for runs, against, message in [
        (plain, gm.simulate(gm.ring(4), members=5, keep=False, **NUMPY), "kept none"),
        (plain, grid, "choose one of its points"),
        (plain, {"system": 7}, "no sweep"),
        (grid, {"system": 9}, "choices are 7, 8"),
        (plain, plain.isel(member=[0, 0]), "come twice"),
    ]:
        with pytest.raises(ValueError, match=message):
            gm.summary(runs, against=against)
    with pytest.warns(UserWarning, match="different seeds"):
        assert np.isfinite(
            gm.summary(plain, against=gm.simulate(gm.ring(4), members=5, seed=1, **NUMPY)).se
        ).all()
