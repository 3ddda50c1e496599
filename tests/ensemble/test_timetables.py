"""Lateness against a timetable, and waits."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm

from ..timetables import timetable
from .test_lines import EXP, NUMPY, assert_mean, assert_near

e = -np.inf
# A train runs a → b → c, and is back at a for the next cycle. Only the first leg varies.
TRAIN = gm.Arcs(
    3, np.arange(3), np.array([1, 2, 0]), np.array([EXP, 100, 1], object), np.array([0, 0, 1]), tuple("abc")
)


def test_one_queue(compiler):
    with warnings.catch_warnings(action="error"):
        runs = gm.lyapunov(
            [[EXP]], timetable=[0], every=2, measures="lateness", members=8000, backend="native"
        )
    assert_mean(runs, 0.255001, 0.001)
    row = gm.punctuality(runs, within=1).iloc[0]
    assert_near(row.share, row.share_se, 0.90841, 0.0003)
    assert row.lateness == pytest.approx(runs.lateness.mean())


def test_the_arc_that_makes_events_late_comes_first():
    runs = gm.lyapunov(TRAIN, timetable=[0, 1, 101.5], every=200, members=50, steps=100, **NUMPY)
    share = gm.criticality(runs).share
    assert share[0] > share[1] > share[2] == 0 and share.sum() == pytest.approx(1)
    table = gm.punctuality(runs)
    assert_near(table.share, table.share_se, [1, 1 - np.exp(-1), 1 - np.exp(-1.5)], 0.01)
    assert_near(table.lateness, table.lateness_se, [0, np.exp(-1), np.exp(-1.5)], 0.02)


def test_cells_with_no_time_labels_and_a_distant_start():
    call = {"every": 200, "members": 9, "steps": 30, **NUMPY}
    runs = gm.lyapunov(TRAIN, timetable=[0, e, 101.5], **call)
    table = gm.punctuality(runs, 0.5)
    assert table.loc["b"].isna().all() and runs.lateness.mean() == pytest.approx(table.lateness.mean())
    later = pd.Series({"c": 101.5, "b": e, "a": 0}) + 1_766_000_000
    assert gm.lyapunov(TRAIN, timetable=later, **call).lateness.equals(runs.lateness)
    x = gm.orbit(TRAIN, 3, timetable=later, every=200, **NUMPY)
    assert x[:, 0].tolist() == [1_766_000_000 + 200 * k for k in range(4)] and x[0, 1] == e


def test_all_before_the_start_was_on_time():
    loop = gm.Arcs(1, *np.array([[0], [0], [29], [3]]))
    runs = gm.lyapunov(
        loop, timetable=[5], every=10, burn_in=0, steps=4, members=1, measures="finish lateness"
    )
    assert (runs.lateness, runs.finish) == (0, 45)


def test_a_system_with_no_circuit_and_a_source_with_no_time():
    runs = gm.lyapunov([[e, e], [7, e]], timetable=[0, 0], every=5, members=1, **NUMPY)
    assert runs.lateness == 1 and gm.waits(runs).wait.tolist() == [0]
    assert gm.lyapunov([[5, e], [7, e]], timetable=[e, 0], every=5, members=1, **NUMPY).lateness == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            {"network": [[EXP, EXP], [EXP, EXP]], "timetable": [0, 0], "every": 1.5},
            "it takes 1.7.* for a cycle of 1.5",
        ),
        ({"network": [[3]], "timetable": [0], "every": 2, "members": 1}, "cannot keep"),
        ({"network": TRAIN, "timetable": [0, 5, 100], "every": 200}, "best day: the arc b → c needs 5 more"),
    ],
)
def test_a_timetable_that_cannot_be_kept(call, message):
    with pytest.warns(UserWarning, match=message):
        gm.lyapunov(**{"members": 50, "steps": 200} | call, **NUMPY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timetable": [0, 1, 2]}, "go together"),
        ({"timetable": [0, 1], "every": 5}, "timetable must hold one time for each of 3"),
        ({"timetable": [0, 1, np.nan], "every": 5}, "timetable holds NaN"),
        ({"timetable": [e] * 3, "every": 5}, "gives no cell a time"),
        ({"timetable": [0, 1, 2], "every": 0}, "must be positive"),
        ({"timetable": [0, 1, 2], "every": 5, "x0": 1}, "leave out x0"),
        ({"measures": "lateness"}, "needs a timetable"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        gm.lyapunov(TRAIN, **options)


def test_a_railway_in_a_store_and_a_sweep(compiler, tmp_path):
    system = timetable()
    times = gm.analyse(system).timetable
    call = {"tau": "on-time(0.95,exponential(5))", "timetable": times, "every": [600, 660], "redraw": True}
    call |= {"steps": 12, "burn_in": 4, "store": tmp_path / "runs.zarr", "backend": "native"}
    with warnings.catch_warnings(action="ignore"):
        gm.sweep(system, **call, members=3)
        runs = gm.sweep(system, **call, members=8)
    assert (runs.lateness[1] <= runs.lateness[0]).all() and runs.lateness.min() > 0
    assert gm.punctuality(call["store"], 3).equals(gm.punctuality(runs, 3, backend="numpy"))


def test_waits_leave_no_arc_out():
    system = [[3, e, e, e], [1, 2, e, 0], [e, 0, 5, e], [e, e, e, e]]
    with pytest.warns(UserWarning, match="wait on 1 → 2 keeps growing"):
        table = gm.waits(gm.lyapunov(system, members=2, steps=10, burn_in=4, **NUMPY))
    x = gm.orbit(system, 14)
    expected = [(x[5:, i] - x[4:-1, j] - system[i][j]).mean() for j, i in zip(table.source, table.target)]
    assert np.array_equal(table.wait, np.where(np.isinf(expected), np.nan, expected), equal_nan=True)


def test_ties_favour_no_arc(compiler):
    share = gm.criticality(gm.lyapunov(gm.ring(6), 1, "0..1", 2000, 200, backend="native"))
    left, right = (share.share[(share.source - share.target) % 6 == side].sum() for side in (1, 5))
    assert abs(left - right) < 0.01
