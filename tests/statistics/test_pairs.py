import re

import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.cli import main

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


def risky(permit, **options):
    time = "triangular(10,12,20)"
    plan = gm.project({"a": (time, []), "permit": (permit, ["a"]), "c": (time, ["permit"])})
    return gm.simulate(plan, backend="numpy", **options)


def test_the_change_in_a_quantile_is_not_the_quantile_of_the_changes():
    before, after = risky("on-time(0.7,20)", members=20_000), risky(0, members=20_000)
    row = gm.summary(after, 0.9999, against=before, quantiles=0.8).iloc[0]
    assert row["80%_change"] == pytest.approx(
        np.quantile(after.cycletime, 0.8) - np.quantile(before.cycletime, 0.8)
    )
    assert row["80%"] == 0 and -16.5 < row["80%_change_low"] < -15.8 < row["80%_change_high"] < -15


@pytest.mark.parametrize("permit", ["exponential(0.5)", "on-time(0.7,20)"])
def test_the_interval_of_a_quantiles_change_covers_and_gains_from_pairing(permit):
    size, count = 400, 150
    before, after = (risky(time, members=size * count).drop_attrs() for time in (permit, 0))
    exact = np.quantile(after.cycletime, 0.8) - np.quantile(before.cycletime, 0.8)
    parts = (after.isel(member=slice(at, at + size)) for at in range(0, size * count, size))
    rows = [gm.summary(part, against=before, quantiles=0.8).iloc[0] for part in parts]
    lows, changes, highs = np.array(
        [[row[f"80%_change{end}"] for end in ("_low", "", "_high")] for row in rows]
    ).T
    assert np.mean((lows <= exact) & (exact <= highs)) > 0.88 and np.mean(highs - lows) < 6 * changes.std()


def test_runs_that_the_user_has_subtracted():
    before, after = (
        gm.simulate(gm.ring(10), tau=tau, members=500, backend="numpy") for tau in ("1..10", "1..5")
    )
    right = gm.summary(after, against=before)
    for difference in (after - before, (after - before).drop_vars("status")):
        table = gm.summary(difference)
        assert (
            np.allclose(table[["mean", "se", "min"]], right[["mean", "se", "min"]])
            and not table.flagged.any()
        )


def test_the_command_line_prints_the_changes(capsys):
    assert main(["sweep", "--tau", "1,3", "--members", "50", "--against", "tau=1", "--quantiles", "0.8"]) == 0
    assert re.search(r"80%_change +80%_change_low.*\n3 +cycletime +2 ", capsys.readouterr().out, re.S)
