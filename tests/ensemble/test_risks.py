"""A project's risks and correlation, and its reports."""

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm

from .. import planning

pytestmark = pytest.mark.filterwarnings("error", "ignore:some weights are random")
NUMPY = {"backend": "numpy"}
PAIR = {"a": (10, []), "b": (10, ["a"])}
TASKS = {
    "a": ("uniform(4,6)", []),
    "b": ("pert(2,3,9)", ["a"]),
    "c": (6, {"a": "SS+1"}),
    "d": ("1..3", {"b": "FF+4", "c": 0}),
}
RISKS = {
    "rain": (0.3, "triangular(1,1.3,2)", ["a", "b"]),
    "strike": (0.5, 1.1, ["b", "c", "d"]),
    "luck": (0.2, 0.8, "d"),
}


@pytest.mark.parametrize("factor", [1.5, 1.1])
def test_one_draw_multiplies_all_of_a_risks_tasks(factor):
    plan = gm.project(PAIR, risks={"rain": (0.3, factor, ["a", "b"])})
    runs = gm.simulate(plan, members=8000, **NUMPY)
    assert set(runs.cycletime.values) == {20, round(20 * factor)}
    assert gm.summary(runs, quantiles=0.8).loc["cycletime", "80%"] == round(20 * factor)
    assert gm.exceedance(runs, 21).probability.item() == pytest.approx(0.3, abs=0.025)
    assert gm.analyse(plan).cycletime == pytest.approx(20 * (0.7 + 0.3 * factor))


def times(runs):
    return gm.draws(runs).weight.values[:, :4]


@pytest.mark.parametrize("paired", [False, True])
def test_removing_a_risk_leaves_all_other_draws(paired):
    def run(risks):
        return gm.simulate(gm.project(TASKS, risks=risks), members=400, paired=paired, **NUMPY)

    runs, table = run(RISKS), gm.risks(run(RISKS), 0.7)
    for name in RISKS:
        without = run({other: risk for other, risk in RISKS.items() if other != name})
        factors = times(runs) / times(without)
        hit = np.isin(list(TASKS), RISKS[name][2])
        assert np.ptp(factors[:, hit], axis=1).max() < 1e-3 and abs(factors[:, ~hit] - 1).max() < 1e-3
        saving = runs.cycletime.quantile(0.7) - without.cycletime.quantile(0.7)
        assert table.loc[name, "saving"] == pytest.approx(float(saving), abs=2e-3)
    assert abs(times(run({"never": (0, 2, "a")})) - times(run(None))).max() < 1e-12


def test_many_risks_on_one_task_stay_in_range():
    risks = dict.fromkeys(range(11), (0.5, "uniform(0.9,1.3)", "a"))
    runs = gm.simulate(gm.project({"a": "uniform(90,110)"}, risks=risks), members=4000, **NUMPY)
    assert runs.cycletime.mean() == pytest.approx(100 * 1.05**11, rel=0.025)
    with pytest.raises(ValueError, match="overlap 12 deep"):
        gm.project({"a": 1}, risks=risks | {"one more": (0.5, 2, "a")})


@pytest.mark.parametrize("paired", [False, True])
def test_correlation(paired):
    tasks = dict.fromkeys("abcd", "normal(10,1)")
    drawn = times(gm.simulate(gm.project(tasks, correlation=0.6), members=4000, paired=paired, **NUMPY))
    assert np.corrcoef(drawn.T)[np.triu_indices(4, 1)] == pytest.approx(0.6, abs=0.05)
    matrix = pd.DataFrame(np.eye(4), list("dcba"), list("dcba"))
    matrix.loc["a", "c"] = matrix.loc["c", "a"] = -0.8
    drawn = times(gm.simulate(gm.project(tasks, correlation=matrix), members=4000, paired=paired, **NUMPY))
    assert np.corrcoef(drawn.T)[0, 1:] == pytest.approx([0, -0.8, 0], abs=0.08)


@pytest.mark.parametrize("seed", range(8))
def test_tasks_against_a_forward_and_a_backward_pass(seed):
    fixed, links = planning.random_project(np.random.default_rng(seed), 7)
    tasks = planning.as_tasks([f"{time}..{time + 4}" for time in fixed], links)
    plan = gm.project(tasks, risks={"r": (0.5, 2, [1, 4, 6])}, correlation=0.3 * (seed % 2))
    runs = gm.simulate(plan, members=60, **NUMPY).isel(member=slice(None, None, 2))
    drawn = gm.draws(runs).weight.values[:, :7]
    starts, floats, ends = map(np.array, zip(*(planning.passes(own, links) for own in drawn)))
    table = gm.tasks(runs, quantiles=0.8)
    assert runs.cycletime.values.tolist() == ends.tolist()
    expected = {
        "critical": (floats == 0).mean(axis=0),
        "float": floats.mean(axis=0),
        "finish": (starts + drawn).mean(axis=0),
        "80%": np.quantile(starts + drawn, 0.8, axis=0),
        "correlation": np.corrcoef(drawn.T, ends)[-1, :-1],
        "float_se": floats.std(axis=0, ddof=1) / 30**0.5,
    }
    for name, values in expected.items():
        assert table[name].values == pytest.approx(values, abs=1e-9), name
    assert len(gm.risks(runs)) == 1


def test_reports_from_a_store_and_a_sweep(tmp_path):
    plans = {"plain": gm.project(TASKS), "risky": gm.project(TASKS, risks=RISKS, correlation=0.2)}
    runs = gm.sweep(plans, members=50, store=tmp_path / "runs.zarr", keep=False, **NUMPY)
    alone = gm.simulate(plans["risky"], members=50, **NUMPY)
    assert gm.tasks(tmp_path / "runs.zarr").loc["risky"].equals(gm.tasks(alone))
    assert gm.risks(tmp_path / "runs.zarr").loc["risky"].equals(gm.risks(alone))
    assert gm.plot.s_curve(runs).get_xlabel() == "completion"


def test_a_project_speaks_of_its_completion_and_its_tasks():
    runs = gm.simulate(gm.project(TASKS, risks=RISKS), members=2000, **NUMPY)
    table = gm.summary(runs, measures="completion")
    assert (
        list(table.index) == ["cycletime"]
        and "completion" in table._repr_html_()
        and "cycletime" not in table._repr_html_()
    )
    assert gm.plot.distribution(runs).get_xlabel() == "completion"
    assert {label.get_text() for label in gm.plot.critical_arcs(runs).get_yticklabels()} <= {*TASKS}
    assert "start" not in repr(gm.project(TASKS)) + repr(gm.analyse(gm.project(TASKS)))
    ax = gm.plot.tornado(runs)
    bars = {ax.get_yticklabels()[round(bar.get_y() + 0.35)].get_text(): bar.get_width() for bar in ax.patches}
    assert bars["rain"] == gm.risks(runs).loc["rain", "saving"] and bars["b"] > 0 and "c" not in bars
    curve = gm.plot.s_curve(runs).lines[0].get_xydata()[1:]
    assert curve[:, 1] == pytest.approx(
        [100 * float((runs.cycletime <= date).mean()) for date in curve[:, 0]]
    )


@pytest.mark.parametrize(
    "content",
    [
        'risk,chance,factor,tasks\nrain,0.3,1.5,"a, b"\n',
        "Risk register\nRisk name;Probability (%);Impact;Affected activities\nrain;30;+50%;all\n",
        "risk,likelihood,multiplier,tasks\nrain,30%,150%,a;b\n",
    ],
)
def test_a_table_of_risks(tmp_path, content):
    (tmp_path / "risks.csv").write_text(content)
    one, other = (
        gm.project(PAIR, risks=risks) for risks in (tmp_path / "risks.csv", {"rain": (0.3, 1.5, ["a", "b"])})
    )
    assert gm.simulate(one, members=50, **NUMPY).equals(gm.simulate(other, members=50, **NUMPY))


def test_risks_name_tasks_by_id_and_by_summary_row():
    tasks = pd.DataFrame(
        {
            "ID": [1, 2, 3, 4],
            "Name": ["all", "a", "b", "c"],
            "Days": [9, 2, 2, 1],
            "After": ["", "", 2, 1],
            "Level": [1, 2, 2, 1],
        }
    )
    risks = pd.DataFrame({"risk": ["r"], "chance": [1], "min": [2], "likely": [2], "max": [2], "tasks": [1]})
    assert gm.analyse(gm.read_system(tasks, risks=risks, estimates="pert")).cycletime == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risks": {"r": (30, 2, "a")}}, "risk 'r': its chance must be from 0 to 1"),
        ({"risks": {"r": (0.3, 2, ["z"])}}, "'z' is no task"),
        ({"risks": {"r": (0.3, 2)}}, "its chance, its factor and its tasks"),
        ({"risks": {"r": (0.3, -1, "a")}}, "negative"),
        ({"risks": {"r": (0.3, 500, "a")}}, "over the limit"),
        (
            {"risks": pd.DataFrame({"risk": ["r"], "chance": [0.1], "impact (days)": [5], "tasks": ["a"]})},
            "is a time",
        ),
        (
            {"risks": pd.DataFrame({"risk": ["r"], "chance": [0.1], "impact": ["20%"], "tasks": ["a"]})},
            "a rise or a factor",
        ),
        (
            {"risks": pd.DataFrame({"risk": ["r"], "odds": [0.1], "factor": [2], "tasks": ["a"]})},
            "'odds'.*lacks a column for 'chance'",
        ),
        ({"correlation": 2}, "correlation is a correlation from -1 to 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        gm.project(PAIR, **options)
