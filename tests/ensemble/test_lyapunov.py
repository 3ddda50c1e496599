import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe

from .. import brute, cases

KNOWN = [("exponential(1)", 407 / 228), ("0..1", 6 / 7)]  # 2×2, with every entry redrawn in each cycle


@pytest.mark.parametrize(("tau", "exact"), KNOWN)
def test_exact_values(host, tau, exact):
    row = gm.summary(gm.lyapunov(gm.complete(2), 0, tau, 2000, 500, backend=host)).loc["cycletime"]
    assert abs(row["mean"] - exact) < 5 * row["se"] < 0.0065


@pytest.mark.parametrize(("tau", "exact"), KNOWN)
@pytest.mark.slow
def test_intervals_cover_as_often_as_they_claim(tau, exact):
    runs = gm.lyapunov(gm.complete(2), 0, tau, 1600 * 8, 40, backend="numpy")
    rows = [gm.summary(runs.isel(member=slice(at, at + 8)), 0.9).iloc[0] for at in range(0, 1600 * 8, 8)]
    assert abs(np.mean([row["ci_low"] <= exact <= row["ci_high"] for row in rows]) - 0.9) < 0.034  # 4.5 s.d.


def test_the_burn_in_removes_the_bias_of_the_start():
    def mean(**options):
        return gm.summary(gm.lyapunov(gm.ring(10), members=1500, steps=5, backend="numpy", **options)).iloc[0]

    cold, usual, long = mean(burn_in=0), mean(), mean(burn_in=600)
    assert (
        cold["mean"] - long["mean"] > 10 * long["se"] and abs(usual["mean"] - long["mean"]) < 7 * long["se"]
    )


def test_a_member_is_the_product_of_its_own_matrices():
    runs = gm.lyapunov(gm.ring(4), members=3, steps=7, burn_in=2, seed=5, backend="numpy")
    stack, x = gm.timing_matrix(runs, 2, steps=9), [[[0]] * 4]
    for matrix in stack:
        x.append(brute.product(brute.exact(matrix), x[-1]))
    x = np.array(x)[:, :, 0]
    assert runs.cycletime[2] == (x[9].max() - x[2].max()) / 7 and len(np.unique(stack, axis=0)) == 9
    assert np.array_equal(gm.orbit(stack), x)
    assert np.array_equal(gm.orbit(gm.ring(4), 9, redraw=True, seed=5, member=2), x)
    assert np.array_equal(gm.automaton(stack).times, x)


def test_narrow_lanes_do_not_wrap_in_a_long_run(compiler):
    runs = gm.lyapunov(gm.complete(2), 10**7, "0..1", 4, 10**6, backend="native")
    assert np.allclose(runs.cycletime, 10**7 + 6 / 7, rtol=0, atol=0.003)


def line(cells):
    return gm.Network.from_adjacency(np.eye(cells, dtype=bool) | np.eye(cells, k=-1, dtype=bool))


def pairs(count):
    """Complete pairs of cells, each of which also hears the pair before it."""
    return gm.Network.from_adjacency(np.kron(line(count).to_adjacency(), np.ones((2, 2))))


STATIONS = {"xi": "exponential(1)", "tau": 0}
DRIFTING = {  # with the exact cycletime
    "open line": ({"network": line(10), **STATIONS}, 1),
    "line, all but tied": ({"network": line(10), **STATIONS, "tau": np.diag(np.eye(10)[4] * 0.01)}, 1.01),
    "line that waits for one": ({"network": line(10), **STATIONS, "wait_for": 1}, 1),
    "line that waits for both": ({"network": line(10), **STATIONS, "wait_for": 2}, 1),
    "one-way loop": ({"network": gm.Network.from_networkx(nx.cycle_graph(10, nx.DiGraph))}, 21),
    "two-way ring": ({"network": gm.Network.from_networkx(nx.cycle_graph(20)), **STATIONS}, 1.9),
    "tied pairs": ({"network": pairs(4), **STATIONS}, 1.5),
    "pairs, all but tied": (
        {"network": pairs(3), **STATIONS, "tau": np.kron(np.diag([0, 0.02, 0]), np.ones((2, 2)))},
        1.52,
    ),
    "drawn circuits": ({"network": gm.random_network(10, 1, per_member=True)}, 21),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DRIFTING)
def test_cells_that_drift_apart_do_not_bias_the_defaults(compiler, name):
    model, exact = DRIFTING[name]
    with warnings.catch_warnings(action="error"):
        row = gm.summary(gm.lyapunov(**model, backend="native")).loc["cycletime"]
    assert abs(row["mean"] - exact) < 4.5 * row["se"] < 0.013 * exact


@pytest.mark.slow
@pytest.mark.parametrize("name", DRIFTING)
def test_coverage_over_many_seeds(compiler, name):
    model, exact = DRIFTING[name]
    runs = gm.sweep(**model, redraw=True, seed=range(120), members=48, steps=200, backend="native")
    table = gm.summary(runs, 0.9)
    assert abs(((table.ci_low <= exact) & (exact <= table.ci_high)).mean() - 0.9) < 0.11  # 4 s.d.


@pytest.mark.slow
def test_drawn_networks_agree_with_each_network_by_itself(compiler):
    """Self-loops about as slow as the rest make the choice of a component matter."""
    model = {"xi": "0..9", "tau": 0, "tau_self": "0..2", "backend": "native"}
    runs = gm.lyapunov(gm.random_network(6, 2, per_member=True), members=40, **model)
    networks = (gm.Network.from_adjacency(np.isfinite(gm.timing_matrix(runs, m, 1)[0])) for m in range(40))
    errors = []
    for value, network in zip(runs.cycletime.values, networks):
        alone = gm.lyapunov(network, members=32, steps=120, seed=1, **model | {"backend": "numpy"})
        errors.append(value - alone.cycletime.mean().item())
    assert abs(np.mean(errors)) < 5 * stats.sem(errors) < 0.15


def test_each_cell_has_the_rate_of_the_slowest_upstream(host):
    model = {"xi": "0..2", "tau": np.diag([1, 0, 3, 3, 0]), "members": 300, "steps": 200, "backend": host}
    runs = gm.lyapunov(line(5), measures="cycletimes", **model)
    assert np.allclose(runs.cycletimes.mean("member"), [2, 2, 4, 4, 4], rtol=0, atol=0.012)
    assert runs.cycletime.equals(gm.lyapunov(line(5), **model).cycletime)
    quickest = gm.lyapunov(
        line(5),
        measures="cycletimes",
        wait_for=1,
        **model | {"tau": np.diag([3, 0, 3, 3, 3]) + np.eye(5, k=-1) * 3},
    )
    assert np.allclose(quickest.cycletimes.mean("member")[:2], [4, 1], rtol=0, atol=0.012)


def test_a_component_against_brute_force():
    """Cells 2, 3 and 4 are a circuit, and slower than the loop 0 that feeds them."""
    network = cases.network(5, ([0, 0, 1, 2, 3, 4], [0, 1, 2, 3, 4, 2]))
    runs = gm.lyapunov(network, "0..9", 5, 3, 8, tau_self=0, burn_in=2, backend="numpy")
    for member, value in enumerate(runs.cycletime.values):
        x = gm.orbit(gm.timing_matrix(runs, member, 10)[:, 2:, 2:])
        assert value == (round(x[10].mean()) - round(x[2].mean())) / 8


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"network": gm.complete(2), "tau": 0, "tau_self": 1000}, "has not settled.*Raise burn_in"),
        ({"network": gm.complete(2), "tau": 0, "tau_self": 1000, "keep": False}, "has not settled"),
        ({"network": gm.ring(100), "burn_in": 0, "steps": 100}, "has not settled"),
        ({"network": gm.complete(2), "xi": stats.pareto(1), "tau": 0}, "tail of xi is too heavy"),
        ({"network": gm.complete(2), "tau": stats.pareto(1.8), "xi": 0}, "tail of tau is too heavy"),
        ({"network": pairs(4), **STATIONS, "members": 20_000, "steps": 20}, "not settled which.*Raise steps"),
    ],
)
def test_an_interval_that_cannot_be_trusted_is_warned_of(compiler, model, message):
    with pytest.warns(UserWarning, match=message) as said:
        gm.lyapunov(**model, backend="native")
    assert len(said) == 1


def test_the_remedy_for_weak_coupling_works(compiler):
    with warnings.catch_warnings(action="error"):
        runs = gm.lyapunov(gm.complete(2), tau=0, tau_self=1000, burn_in=40_000, backend="native")
        gm.lyapunov(gm.complete(2), stats.pareto(3), stats.lognorm(1), backend="native")
    row = gm.summary(runs).iloc[0]
    assert abs(row["mean"] - 1015.5372) < 5 * row["se"]


def test_the_default_burn_in_fits_the_network():
    def burn_in(network):
        return describe(network, redraw=True).model.window.burn_in

    assert burn_in(gm.ring(1000)) == 63_246 and 200 < burn_in(gm.torus(32)) < 2000
    for network in (gm.random_network(1000, 3), gm.random_network(1000, 3, per_member=True)):
        assert 100 <= burn_in(network) < 300
    assert burn_in(gm.complete(300)) == burn_in(line(1000)) == burn_in(cases.THIN["circuit"](1000)) == 100


def test_a_reducible_network_in_a_store_and_a_sweep(tmp_path):
    call = {"network": pairs(2), **STATIONS, "steps": 10, "backend": "numpy"}
    gm.lyapunov(**call, members=5, store=tmp_path / "runs.zarr")
    assert gm.lyapunov(**call, members=20, store=tmp_path / "runs.zarr").equals(
        gm.lyapunov(**call, members=20)
    )
    assert gm.testing.assert_reproducible(tmp_path / "runs.zarr", "numpy") == 20
    grid = gm.sweep(cells=4, redraw=[False, True], members=3, backend="numpy")
    assert set(grid) == {"cycletime", "cycletime_num", "cycletime_den", "status"}
