"""The check that a run has forgotten its start, `burn_in="auto"`, and whether a timetable can be kept."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends.base import compute
from gpu_maxplus.cli import main
from gpu_maxplus.ensemble import burn_in
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.mean_system import MeanSystem

from ..hard_cases import HARD, queue

BUSY = queue(1.05).call | {"members": 400, "steps": 300}
NUMPY = {"backend": "numpy"}
TWO = ["exponential(1)"] * 2


def said_by(function, *values, **named):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = function(*values, **named)
    return result, [str(each.message) for each in said]


@pytest.mark.parametrize("members", [1, 20])
def test_an_earlier_start_has_the_same_draws_in_the_measured_cycles(backend, members):
    """One cell has no memory, so its cycletime is the mean of those draws."""
    e = describe([["1..1000"]], redraw=True, steps=9, burn_in=0)
    found = []
    for cycles in (0, 3, 700):
        mode = replace(
            e.model.mode, window=e.model.window._replace(burn_in=cycles), first_draw=-cycles % 2**32
        )
        started = replace(e, model=replace(e.model, mode=mode))
        found.append(compute(backends.choose(backend), started, range(members))["cycletime"].tolist())
    later = gm.lyapunov([["1..1000"]], members=members, steps=9, burn_in=3, **NUMPY)
    assert found[0] == found[1] == found[2] != later.cycletime.values.tolist()


def test_a_busy_queue_is_warned_of_and_the_burn_in_that_is_named_works(host):
    _, (text,) = said_by(gm.lyapunov, **BUSY, backend=host)
    assert "has not settled: an earlier start moves the lateness" in text and '"auto"' in text
    runs, said = said_by(gm.lyapunov, **BUSY, burn_in=int(re.search(r"burn_in=(\d+)", text)[1]), backend=host)
    row = gm.summary(runs).loc["lateness"]
    assert not said and abs(row["mean"] - 9.67) < 5 * row["se"]


@pytest.mark.slow
@pytest.mark.parametrize("report", [gm.machines, gm.waits])
def test_a_report_is_checked_where_the_cycletime_has_nothing_to_hide(compiler, report):
    """The first machine sets the pace, and the stock after it is a queue at load 0.97."""
    line = gm.line(["exponential(1)", "exponential(0.97)"], np.inf)
    runs, said = said_by(gm.lyapunov, line, members=200, backend="native")
    table, (text,) = said_by(report, runs)
    assert not said and re.search(r"burn_in=\d+", text) and text in table.attrs["warnings"]
    runs = gm.lyapunov(line, members=200, burn_in="auto", backend="native")
    table, said = said_by(gm.machines, runs)
    assert not said and abs(table.stock[0] - 0.97**2 / 0.03) < 5 * table.stock_se[0]


@pytest.mark.parametrize("report", [gm.punctuality, gm.criticality])
def test_a_timetables_reports_are_checked(report):
    runs, _ = said_by(gm.lyapunov, **BUSY, **NUMPY)
    assert "has not settled" in said_by(report, runs)[1][0]


def test_a_stock_with_no_steady_state_gets_no_burn_in():
    runs = gm.lyapunov(gm.line([1, "1..3"], np.inf), members=20, steps=100, burn_in="auto", **NUMPY)
    _, said = said_by(gm.machines, runs)
    assert runs.attrs["burn_in"] == 100 and "keeps growing" in said[0] and "burn_in=" not in said[0]


def test_auto_is_the_same_everywhere_and_depends_on_no_size(kernels):
    call = BUSY | {"burn_in": "auto", "steps": 100}
    runs = gm.lyapunov(**call, backend=kernels)
    assert runs.attrs["burn_in"] > 1000 and "warnings" not in runs.attrs
    assert runs.isel(member=slice(7)).equals(gm.lyapunov(**call | {"members": 7}, **NUMPY))
    assert runs.equals(gm.lyapunov(**call | {"burn_in": runs.attrs["burn_in"]}, backend=kernels))


def test_auto_keeps_the_members_of_a_run_that_has_settled():
    call = {"network": gm.ring(5), "members": 9, "steps": 50, **NUMPY}
    assert gm.lyapunov(**call, burn_in="auto").equals(gm.lyapunov(**call))


def test_a_store_records_the_burn_in_and_resumes_without_a_search(compiler, tmp_path, monkeypatch):
    call = BUSY | {"burn_in": "auto", "backend": "native"}
    whole = gm.lyapunov(**call)
    gm.lyapunov(**call | {"members": 30}, store=tmp_path / "runs.zarr")
    assert gm.open_runs(tmp_path / "runs.zarr").attrs["burn_in"] == whole.attrs["burn_in"]
    monkeypatch.setattr(burn_in, "searched", None)
    assert gm.lyapunov(**call, store=tmp_path / "runs.zarr").equals(whole)
    with pytest.raises(gm.StoreError, match="every is 1.05 there and 2 here"):
        gm.lyapunov(**call | {"every": 2}, store=tmp_path / "runs.zarr")


def test_auto_in_a_sweep_and_on_the_command_line(compiler, capsys):
    lines = {places: gm.line(TWO, places) for places in (2, 100)}
    grid = gm.sweep(lines, redraw=True, burn_in="auto", members=10, backend="native")
    assert grid.attrs["burn_ins"][0] == 100 and grid.attrs["burn_ins"][1] > 4000
    flags = ["--redraw", "--cells", "3", "--members", "9", "--steps", "20", "--backend", "numpy"]
    assert main(["run", *flags, "--burn-in", "auto"]) == main(["sweep", *flags, "--burn-in", "200,auto"]) == 0
    assert "burn_in 100" in capsys.readouterr().out


def test_auto_gives_up_at_its_limit_with_one_warning(compiler, monkeypatch):
    monkeypatch.setattr(burn_in, "MOST_BURN_IN", 20_000)
    call = HARD["line, 1,000 places"].call
    runs, (text,) = said_by(gm.lyapunov, **call, members=200, burn_in="auto", backend="native")
    assert f"gave up at {runs.attrs['burn_in']:,} cycles" in text and runs.attrs["burn_in"] <= 20_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"burn_in": "long"}, 'whole number or "auto"'),
        ({"burn_in": "auto", "rule": 110}, "says nothing of an automaton"),
        ({"burn_in": "auto", "measures": "finish"}, "measure finish"),
    ],
)
def test_where_auto_has_no_meaning(options, message):
    with pytest.raises(ValueError, match=message):
        gm.lyapunov(gm.ring(5), **options)


PAIR = {"network": gm.complete(2), "xi": 0, "tau": "exponential(1)", "timetable": [0, 0]}  # it takes 407/228


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (queue(1.03).call, "has not settled"),
        (PAIR | {"every": 1.83}, "has not settled"),
        (PAIR | {"every": 1.5}, "cannot keep this timetable: it takes 1."),  # its mean weights would keep it
        (PAIR | {"every": 0.9}, "cannot keep this timetable: it takes at least 1 "),
        (queue(2).call | {"every": 1}, "leaves no slack"),
        (queue(2).call | {"every": 0.9, "members": 1}, "cannot keep"),
        (
            {"network": [("a", "a", 60.05, 1), ("a", "b", 0, 1)], "timetable": [-np.inf, 0], "every": 60},
            "cannot keep this timetable: it takes 60.05",
        ),
    ],
)
def test_a_timetable_is_judged_by_the_systems_own_cycletime(compiler, call, message):
    _, (text,) = said_by(gm.lyapunov, **call, backend="native")
    assert message in text


def test_what_cannot_delay_a_timetable_gets_no_warning():
    one_day = {"tau": "on-time(0.8,2)", "timetable": [0, 20], "every": 60, "steps": 18, "burn_in": 0}
    assert not said_by(gm.lyapunov, [("leaves", "arrives", 20, 0)], **one_day, **NUMPY)[1]
    downstream = {"timetable": [0, -np.inf], "every": 60, "members": 2, "steps": 20}
    assert not said_by(gm.lyapunov, [("a", "b", 0, 1), ("b", "b", 70, 1)], **downstream, **NUMPY)[1]


def test_a_sweep_tells_of_its_worst_point_and_names_the_others(compiler):
    call = {"timetable": {"usual": [0]}, "every": [1.03, 0.9, 0.5, 2, 1.04], "redraw": True, "members": 200}
    _, (unsettled, unstable) = said_by(gm.sweep, [["exponential(1)"]], **call, backend="native")
    assert "every=1.03" in unsettled and "every=1.04" in unsettled and "every=2" not in unsettled + unstable
    assert re.match(r"at .*every=0.5: the system cannot keep.*1 other point: .*every=0.9", unstable)


@pytest.mark.parametrize("others", [1, "exponential(1)"])
def test_a_rare_breakdown_is_not_thinned_out_by_a_long_line(others):
    line = gm.line([others] * 50, mtbf={0: 10_000}, mttr=300)
    _, said = said_by(gm.lyapunov, line, members=100, steps=100, burn_in=0, **NUMPY)
    assert any("too rare for this run" in text for text in said)


def test_the_mean_system_knows_how_far_cells_can_part():
    def most_slack(system, **options):
        return MeanSystem.of(describe(system, redraw=True, **options).model).most_slack

    assert most_slack(gm.complete(2), tau=0, tau_self=1000) == 2000
    assert most_slack(gm.line([2, 2], 30)) == 60 and most_slack(gm.ring(9)) == 0
