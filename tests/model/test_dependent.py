"""`correlated`, `fixed`, sums and products, and `paired=True`, against their definitions and exact values."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_maxplus as gm
from cpu_reference import scores
from gpu_maxplus.cli import main

from .. import cases

pytestmark = pytest.mark.filterwarnings("ignore::gpu_maxplus.ConvergenceWarning")
NUMPY = {"backend": "numpy"}
ONE = {"measures": "cycletime", **NUMPY}
RING = gm.ring(10)
MATRIX = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])


def xi_of(delay, cells=3, members=20_000, steps=None, **options):
    more = {"redraw": True, "steps": 1, "burn_in": 0} if steps else {}
    return gm.draws(
        gm.simulate(gm.ring(cells, 1), delay, 0, members, **ONE, **more, **options), steps
    ).xi.values


def near(runs, exact, margin=0):
    row = gm.summary(runs).loc["cycletime"]
    return abs(row["mean"] - exact) < 4.5 * row["se"] + margin


def test_the_scores_are_normal_and_the_same_on_every_machine():
    table = scores.normal()
    edges = (table.values + 0.5 - scores.MOST_SCORE) / 2**scores.SCORE_BITS
    assert abs(np.cumsum(table.weights) / 2**32 - stats.norm.cdf(edges)).max() < 2e-8
    assert (
        table.mean == scores.MOST_SCORE
        and int(table.weights.astype(np.int64) @ table.values**2) == 2975455485481307398
    )


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        ("exponential(2)", stats.expon(0, 2)),
        (stats.gamma(0.7), stats.gamma(0.7)),
        ("1..5", stats.randint(1, 6)),
    ],
)
def test_each_draw_keeps_its_own_distribution(delay, law):
    draws = xi_of(gm.correlated(delay, 0.6, cycles=0.9), steps=4)
    for own in (draws[:, 0, 0], draws[:, 3, 2]):
        levels = law.ppf([0.01, 0.3, 0.5, 0.9, 0.999])
        assert abs((own[:, None] <= levels).mean(axis=0) - law.cdf(levels)).max() < 0.018  # 5 s.d.


@pytest.mark.parametrize("between", [0, 0.5, 1, -0.5, MATRIX, np.ones((3, 3))])
def test_the_correlation_between_cells(between):
    expected = between if np.ndim(between) else np.where(np.eye(3), 1, between)
    assert abs(np.corrcoef(xi_of(gm.correlated("normal(10,1)", between)).T) - expected).max() < 0.035


@pytest.mark.parametrize("memory", [0.9, -0.5])
def test_the_memory_is_stationary_from_the_start(memory):
    draws = xi_of(gm.correlated("normal(10,1)", 0.3, memory), cells=2, steps=4).reshape(-1, 8)
    in_time = memory ** abs(np.subtract.outer(np.arange(4), np.arange(4)))
    assert abs(np.cov(draws.T) - np.kron(in_time, [[1, 0.3], [0.3, 1]])).max() < 0.05


def test_a_labelled_matrix_goes_by_its_labels():
    system = gm.read_system([(name, name, 0) for name in "abc"])
    turned = pd.DataFrame(MATRIX, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    runs = [
        gm.simulate(system, gm.correlated("1..99", between), members=50, **ONE)
        for between in (MATRIX, turned)
    ]
    assert gm.draws(runs[0]).equals(gm.draws(runs[1]))


def test_exact_values(host):
    here = {"backend": host, "measures": "cycletime"}
    assert near(gm.simulate(RING, gm.correlated("normal(10,1)", 0.5), 0, 50_000, **here), 11.08806)
    assert near(gm.lyapunov(RING, gm.fixed("1..30"), 5, 3000, 50, **here), 32.74499)


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "value"), [(0, 11.060), (0.9, 11.356)])
def test_the_cycletime_with_a_memory(compiler, memory, value):
    runs = gm.lyapunov(RING, gm.correlated("normal(10,1)", cycles=memory), 0, 8000, backend="native")
    assert (
        near(runs, value, margin=0.006)
        and runs.attrs["burn_in"] > 250 * memory
        and "warnings" not in runs.attrs
    )


def test_sums_and_products_are_those_of_their_parts():
    risk = gm.shared("2..3", by=["a", "a", None])
    draws = xi_of((gm.fixed("1..2") + 10) * risk + [0, 0, 0.5] + risk, members=300, steps=9)
    assert set(draws[..., 0].ravel()) == {
        (own + 10) * a + b for own in (1, 2) for a in (2, 3) for b in (2, 3)
    }
    assert set(draws[..., 2].ravel()) == {11.5, 12.5} and (draws[..., 2] == draws[:, :1, 2]).all()
    assert set((draws[..., 0] - draws[..., 1]).ravel()) == {-3, -2, 0, 2, 3}


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        (
            "fixed(1..30) + correlated(normal(10,1), 0.5, cycles=0.9)",
            gm.fixed("1..30") + gm.correlated("normal(10,1)", 0.5, 0.9),
        ),
        ("(1..3+1e+1)*shared(uniform(1,2))", ("1..3" + gm.fixed(10)) * gm.shared("uniform(1,2)")),
        (
            "2 * correlated(1..9, between=[[1,0.8,-0.3],[0.8,1,0],[-0.3,0,1]])",
            2 * gm.correlated("1..9", MATRIX),
        ),
    ],
)
def test_a_text_is_the_same_delay(text, delay):
    assert np.array_equal(xi_of(text, members=30, steps=3), xi_of(delay, members=30, steps=3))


def test_on_the_command_line_and_in_a_sweep(capsys):
    delays = "fixed(1..3)+1,correlated(1..3,0.5,cycles=0.9)*2"
    assert main(["sweep", "--xi", delays, "--redraw", "--members", "4", "--steps", "9", "--paired"]) == 0
    assert "correlated(1..3,0.5,cycles=0.9)*2" in capsys.readouterr().out


def test_one_risk_hits_several_tasks(tmp_path):
    """The 80% quantile is 30, and the chance of over 25 is 0.3."""
    risk = "shared(on-time(0.7,0.5)) * 10 + 10"
    (tmp_path / "tasks.csv").write_text(f'task,time,predecessors\na,"{risk}",\nb,"{risk}",a\n')
    by_factor = {"factor": 1 + gm.shared("on-time(0.7,0.5)")}
    for plan, options in (
        (gm.read_system(tmp_path / "tasks.csv"), {}),
        (gm.project({"a": 10, "b": (10, "a")}), by_factor),
    ):
        runs = gm.simulate(plan, members=5000, **options, **NUMPY)
        assert set(runs.cycletime.values) == {20, 30} and abs((runs.cycletime > 25).mean() - 0.3) < 0.03
    with pytest.warns(gm.ModelWarning, match="taken at its mean"):
        assert gm.analyse(gm.read_system(tmp_path / "tasks.csv")).cycletime == 23


def test_tasks_with_their_own_times_are_correlated_and_share_a_risk():
    times = {"a": "normal(10,1)", "b": "normal(20,2)"}
    together = gm.project(
        {name: gm.correlated(time, 0.7) for name, time in times.items()} | {"c": "normal(5,1)"}
    )
    found = gm.draws(gm.simulate(together, members=9000, **NUMPY)).weight[:, :3].values
    assert np.allclose(np.corrcoef(found.T)[0], [1, 0.7, 0], atol=0.05) and np.allclose(
        found.std(0), [1, 2, 1], 0.05
    )
    at_risk = gm.simulate(gm.project(times), factor=gm.shared("1..2"), members=9000, **NUMPY)
    assert np.allclose(gm.draws(at_risk).weight[:, :2].mean("member"), [15, 30], 0.02)


@pytest.mark.slow
def test_slow_spells_cost_a_line_throughput_and_its_reports_see_them(host):
    def runs(memory):
        line = gm.line([gm.correlated("exponential(1)", cycles=memory)] * 2, 2)
        return gm.lyapunov(line, members=60, steps=200, backend=host)

    spells = runs(0.9)
    assert near(runs(0), 5 / 4) and spells.cycletime.mean() > 1.33
    assert np.allclose(gm.machines(spells).throughput, 1 / spells.cycletime.mean().item(), 0.01)


def test_each_member_has_its_own_slowest_component(host):
    """Two loops that do not meet. With fixed delays the cycletime is the greater of the two."""
    runs = gm.lyapunov(gm.ring(2, 1), gm.fixed("1..30"), 0, 40, 10, backend=host)
    assert np.array_equal(runs.cycletime, gm.draws(runs, 1).xi.max(("cycle", "cell")))


def test_a_memory_survives_pauses_and_a_lone_member(kernels, tune):
    call = cases.MODELS["memory, redrawn"] | {"steps": 300}
    tune(kernels, work_budget=300, draw_ahead_work=0)
    for members in (1, 11):
        assert gm.simulate(**call, members=members, backend=kernels).equals(
            gm.simulate(**call, members=members, **NUMPY)
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: gm.correlated(1, [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]),
            "not positive semidefinite",
        ),
        (lambda: gm.correlated(1, [[1, 0.5], [0.4, 1]]), r"\[0, 1\] = 0.5 differs .* not symmetric"),
        (lambda: gm.correlated(1, [[4, 1], [1, 4]]), "Divide a covariance"),
        (lambda: gm.correlated(1, [[1, 2], [2, 1]]), "not from -1 to 1"),
        (lambda: gm.correlated(1, [[1, np.nan], [np.nan, 1]]), "not finite"),
        (lambda: gm.correlated(1, [1, 0.5]), "its shape is"),
        (lambda: gm.correlated(1, 1.5), "from -1 to 1"),
        (lambda: gm.correlated(1, cycles=1), "use fixed"),
        (lambda: gm.correlated(gm.fixed(1)), "plain delay"),
        (lambda: xi_of(gm.correlated("1..3", -0.6)), "The least is -1/2"),
        (lambda: xi_of(gm.correlated("1..3", np.eye(2))), "so 3 and not 2"),
        (lambda: xi_of("correlated(1..3, rho=0.5)"), "write correlated"),
        (lambda: xi_of("fixed(1..3) + "), "cannot read"),
        (lambda: xi_of("fixed(1..3) + -1"), "negative"),
        (lambda: xi_of("on-time(0.5,fixed(1))"), "put fixed outside"),
        (lambda: xi_of("*".join(["(1..2+1..3)"] * 6)), "over 32 products"),
        (lambda: xi_of("+".join(["1..2"] * 17)), "over 12 random factors"),
        (lambda: xi_of("(" * 500 + "1" + ")" * 500), "cannot read"),
        (lambda: gm.line([gm.fixed("1..2")], mtbf=9, mttr=1), "plain delay"),
        (lambda: xi_of("1..2", paired="yes"), "True or False"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_paired_runs_follow_a_parameter():
    def change(**options):
        before, after = (
            gm.simulate(RING, f"exponential({mean})", 0, 20_000, **ONE, **options) for mean in (1, 1.01)
        )
        return gm.summary(after, against=before).iloc[0]

    with warnings.catch_warnings(action="error"):
        row = change(paired=True)
    assert row["min"] >= 0 and row["se"] < 0.0001 and abs(row["mean"] - 0.0292897) < 4.5 * row["se"]
    with pytest.warns(gm.ModelWarning, match="share little.*paired=True"):
        assert change()["se"] > 0.01


def test_paired_draws_rise_with_any_parameter():
    lower, higher = (xi_of(f"gamma({shape},1)", members=500, paired=True) for shape in (2, 2.5))
    assert (higher >= lower).all()


@pytest.mark.parametrize("form", ["matrix", "parallel arcs"])
def test_closing_an_arc_leaves_the_others_paired(form):
    def weights(closed):
        own = np.where(np.arange(9) == closed, -np.inf, np.arange(1, 10))
        system = (
            own.reshape(3, 3) if form == "matrix" else gm.Arcs(2, np.arange(9) % 2, np.arange(9) // 5, own)
        )
        found = gm.draws(
            gm.simulate(system, factor="uniform(1,2)", tau="0..3", members=20, paired=True, **ONE)
        ).weight
        return found.values[:, np.isfinite(found[0])]

    assert np.allclose(np.delete(weights(-1), 1, axis=1), weights(1), rtol=0, atol=0.011)
