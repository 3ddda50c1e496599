"""Lines and projects, against exact values and against SimPy."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_maxplus as gm

from ..simulated import simulated_line

EXP, NUMPY = "exponential(1)", {"backend": "numpy"}
TWO = gm.line([EXP, "exponential(2)"], buffers=1)
PLAN = gm.project({"a": EXP, "b": (EXP, []), "c": (EXP, "a"), "d": (EXP, ["a"]), "e": (EXP, ["b", "c"])})


def assert_near(value, error, exact, most_error):
    assert (np.abs(np.subtract(value, exact)) <= 5 * np.asarray(error) + 1e-12).all(), (value, exact)
    assert (np.asarray(error) < most_error).all()


def assert_mean(runs, exact, most_error):
    row = gm.summary(runs).iloc[0]
    assert_near(row["mean"], row["se"], exact, most_error)


def test_two_machines(compiler):
    assert_mean(runs := gm.lyapunov(TWO, members=8000, backend="native"), 15 / 7, 0.001)
    table = gm.machines(runs)
    for name, exact in {
        "busy": [7 / 15, 14 / 15],
        "blocked": [8 / 15, 0],
        "starved": [0, 1 / 15],
        "stock": [4 / 5, 0],
        "bottleneck": [17 / 105, 88 / 105],
        "throughput": [7 / 15, 7 / 15],
    }.items():
        assert_near(table[name], table[f"{name}_se"], exact, 0.0003)
    assert np.allclose(table.busy + table.blocked + table.starved, 1)
    assert np.array_equal(gm.criticality(runs).share[:2], table.bottleneck)


def test_the_standard_errors_are_the_spread_between_runs(compiler):
    runs = gm.sweep(TWO, seed=range(150), redraw=True, steps=100, members=16, backend="native")
    table = gm.machines(runs).xs(0, level="machine")
    for name in ("busy", "stock", "bottleneck", "throughput"):
        assert abs(table[name].std() / np.sqrt((table[f"{name}_se"] ** 2).mean()) - 1) < 0.28  # 4.5 s.d.


@pytest.mark.parametrize(
    ("line", "options", "exact"),
    [
        (gm.line([EXP] * 5, 2), {}, 1 / 0.680489),
        (gm.line([EXP] * 2, 2, mtbf=20, mttr=5), {}, 1.692224),
        (gm.line([4.567], mtbf=10, mttr=0.5), {}, 4.567 * 1.05),
        (gm.line(["gamma(2,3)"], mtbf=0.5, mttr=0.01), {}, 6 * 1.02),
        (gm.line([EXP, "exponential(1.5)", EXP], np.inf), {}, 1.5),
        (gm.line([EXP] * 2, 0), {"steps": 3, "measures": "finish", "members": 400_000}, 5),
    ],
)
def test_exact_values(compiler, line, options, exact):
    assert_mean(gm.lyapunov(line, **{"members": 10_000} | options, backend="native"), exact, 0.0008 * exact)


@pytest.mark.parametrize("places", [[0, 0, 0], [2, 0, 5], [np.inf, 1, 3]])
def test_every_time_is_simpys(places):
    line = gm.line({"a": EXP, "b": "1..2", "c": 1.25, "d": "gamma(2,0.5)"}, places, mtbf={"c": 5}, mttr=2)
    times = gm.orbit(line, 300, members=[4], **NUMPY).isel(member=0, cycle=slice(1, None))
    ours = {
        moment: times.sel(cell=[f"{m} {moment}" for m in "abcd"]).values
        for moment in ("start", "done", "leave")
    }
    theirs = simulated_line(ours["done"] - ours["start"], places)
    assert all(np.allclose(ours[moment], theirs[moment]) for moment in ours)

    with warnings.catch_warnings(action="ignore"):
        runs = gm.lyapunov(line, members=5, steps=300, burn_in=0, measures="finish", **NUMPY).isel(member=[4])
        table, end = gm.machines(runs), theirs["leave"][-1]
    assert runs.finish.item() == pytest.approx(end[-1])
    assert np.allclose(table.busy, (theirs["done"] - theirs["start"]).sum(axis=0) / end)
    assert np.allclose(table.blocked, (theirs["leave"] - theirs["done"]).sum(axis=0) / end)
    assert np.allclose(
        table.stock[:-1], (theirs["start"][:, 1:] - theirs["leave"][:, :-1]).sum(axis=0) / end[:-1]
    )


def test_breakdowns_against_failures_drawn_one_by_one():
    rng = np.random.default_rng(0)
    work = rng.uniform(2, 6, 20_000)
    theirs = work + rng.gamma(rng.poisson(work / 5), 3)
    times = gm.orbit(gm.line(["uniform(2,6)"], mtbf=5, mttr=3), 1, members=20_000, **NUMPY)
    assert stats.ks_2samp(times.sel(cycle=1, cell="machine 0 done"), theirs).pvalue > 1e-5


def test_the_bottleneck_is_the_cycletimes_response(compiler):
    def runs(first):
        line = gm.line([f"gamma(2,{first})", "uniform(1,4)", "exponential(2)"], [1, 2])
        return gm.lyapunov(line, members=4000, backend="native")

    response = np.log(runs(1.22).cycletime.mean() / runs(1.18).cycletime.mean()) / np.log(1.22 / 1.18)
    assert abs(gm.machines(runs(1.2)).bottleneck[0] - response) < 0.004


def test_lines_that_differ_draw_the_same_times_on_the_other_machines():
    def work(middle, buffers, **more):
        line = gm.line(["exponential(4)", middle, "gamma(2,3)"], buffers, **more)
        x = gm.orbit(line, 50, **NUMPY)[1:]
        return (x[:, :3] - x[:, 3:6]).round(9)

    plain = work(EXP, 1)
    assert np.array_equal(plain, work(EXP, [np.inf, 0]))
    for other in (
        work("uniform(0,0.001)", 1),
        work(900, 1),
        work("1..3", 1),
        work(EXP, 1, mtbf={1: 3}, mttr=1),
    ):
        assert np.array_equal(plain[:, ::2], other[:, ::2]) and not np.array_equal(plain, other)


def test_a_project():
    assert_mean(runs := gm.simulate(PLAN, members=50_000, **NUMPY), 83 / 24, 0.01)
    share = gm.criticality(runs).set_index("target").share
    assert share["a done"] + share["b done"] == pytest.approx(1, abs=0.005) and share["a done"] > 0.75
    assert_mean(gm.lyapunov(PLAN, members=200, steps=200, **NUMPY), 83 / 24, 0.01)


def test_what_is_said():
    with pytest.warns(UserWarning, match="keeps it for good.*lyapunov"):
        gm.simulate(TWO, members=3, **NUMPY)
    with pytest.warns(UserWarning, match="no circuit.*project"):
        assert gm.simulate([[-np.inf, -np.inf], [3, -np.inf]], members=1, **NUMPY).cycletime == -np.inf
    with pytest.raises(ValueError, match="no circuit.*project"):
        gm.lyapunov([[-np.inf, -np.inf], [3, -np.inf]])
    with pytest.warns(UserWarning, match="taken at its mean"):
        assert (
            gm.analyse(gm.line([stats.gamma(2, 0, 2.2), "1..3"], mtbf={0: 200}, mttr=20)).cycletime * 100
            == 484
        )
    with pytest.warns(UserWarning, match="stock after machine 0 keeps growing"):
        gm.machines(gm.lyapunov(gm.line([EXP, 2], np.inf), members=30, steps=100, **NUMPY))
    with warnings.catch_warnings(action="error"):
        assert gm.simulate(gm.line([2, 3.5]), members=1, **NUMPY).cycletime == 3.5
        gm.machines(gm.lyapunov(gm.line([2, EXP], np.inf), members=30, steps=100, **NUMPY))


def test_names_and_forms():
    times = pd.Series({"saw": EXP, ("drill", 2): 3})
    line = gm.line(times, pd.Series({"saw": 2}), mtbf=[None, 9], mttr=1)
    runs = gm.lyapunov(line, members=2, steps=5, **NUMPY)
    assert list(gm.machines(runs).index) == ["saw", ("drill", 2)] and "line of 2 machines" in repr(line)
    same = gm.line([EXP, np.int64(3)], np.array([2.0]), mtbf={1: 9}, mttr=[5, 1])
    assert gm.lyapunov(same, members=2, steps=5, **NUMPY).cycletime.equals(runs.cycletime)
    with pytest.raises(ValueError, match="a system that line built"):
        gm.machines(gm.lyapunov(replace(line, tokens=line.tokens + 1), members=2, steps=5, **NUMPY))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gm.line([]), "at least one machine"),
        (lambda: gm.line(EXP), "a list or a dict"),
        (lambda: gm.line([1, -2]), "machine 1: .*not negative"),
        (lambda: gm.line([1, "expo(2)"]), "machine 1: cannot read"),
        (lambda: gm.line([1, None]), "machine 1: its time must be"),
        (lambda: gm.line([1, 2], [1, 2]), "or 1: one between"),
        (lambda: gm.line([1, 2], -1), "machine 0: its buffer.*inf"),
        (lambda: gm.line([1, 2], 1.5), "whole number"),
        (lambda: gm.line({"a": 1, "b": 2}, {"b": 1}), "is the last"),
        (lambda: gm.line({"a": 1}, mtbf={"c": 1}, mttr=1), "not in the line"),
        (lambda: gm.line([1], mtbf=5), "needs an mttr"),
        (lambda: gm.line([1], mttr=5), "mtbf too"),
        (lambda: gm.line([1], mtbf=0, mttr=1), "must be positive"),
        (lambda: gm.line([1], mtbf=1e-6, mttr=1), "failures"),
        (lambda: gm.project({"a": (1, ["b"])}), "task 'a': its predecessor 'b' is no task"),
        (lambda: gm.project({"a": (1, "b"), "b": (1, "a")}), "wait for each other"),
        (lambda: gm.project({"a": (1, 2, 3)}), "a list of its predecessors"),
        (lambda: gm.waits(gm.simulate(PLAN, members=1, **NUMPY)), "lyapunov"),
        (lambda: gm.simulate(PLAN, measures="finish"), "lyapunov"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_reports_depend_on_no_store_batch_or_back_end(compiler, tmp_path):
    call = {
        "system": {"two": TWO, "three": gm.line([1, EXP, EXP])},
        "redraw": True,
        "members": 21,
        "steps": 20,
    }
    runs = gm.sweep(**call, **NUMPY)
    gm.sweep(**call, keep=False, store=tmp_path / "runs.zarr", backend="native")
    for report in (gm.machines, gm.waits, gm.criticality):
        assert report(tmp_path / "runs.zarr", threads=3).equals(report(runs))
    some = runs.sel(system="two").isel(member=[2, 3, 17])
    alone = [gm.waits(some.isel(member=[row])).wait for row in range(3)]
    assert np.allclose(gm.waits(some).wait, np.mean(alone, axis=0))
    assert np.allclose(gm.waits(some).se, stats.sem(alone))
