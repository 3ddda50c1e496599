"""`networks(graphs)`: member m runs on graph m modulo their number, with draws of its own."""

import networkx as nx
import numpy as np
import pytest

import gpu_maxplus as gm

pytestmark = pytest.mark.filterwarnings("ignore::gpu_maxplus.ConvergenceWarning")
GRAPHS = [
    nx.watts_strogatz_graph(40, 4, 0.2, seed=1),
    nx.barabasi_albert_graph(40, 2, seed=2),
    nx.path_graph(40),
]
THREE, NUMPY = gm.networks(GRAPHS, self_loops=True), {"backend": "numpy"}
CALLS = {
    "fixed": {},
    "arrays and groups": {"xi": np.arange(40), "tau": gm.shared("0..9"), "measures": "cycletimes"},
    "redrawn": {"xi": "correlated(1..9, 0.5, 0.5)", "redraw": True, "steps": 9, "burn_in": 2},
    "ranked": {"omega": 0.5, "measures": "cycletime"},
    "automaton": {"rule": "parity", "time": [30, 90]},
}


@pytest.mark.parametrize("name", CALLS)
def test_each_member_is_that_of_its_own_graph(host, name, tune):
    tune(host, kernels="generic")
    runs = gm.simulate(THREE, **CALLS[name], members=11, backend=host)
    for turn, graph in enumerate(GRAPHS):
        alone = gm.simulate(gm.Network.from_networkx(graph, True), **CALLS[name], members=11, **NUMPY)
        assert runs.isel(member=slice(turn, None, 3)).equals(alone.isel(member=slice(turn, None, 3)))


@pytest.mark.parametrize("name", list(CALLS)[:3])
def test_a_store_resumes_and_tells_lists_apart(tmp_path, name):
    call = CALLS[name] | {"store": tmp_path / "runs.zarr", **NUMPY}
    gm.simulate(THREE, **call, members=4)
    assert gm.simulate(THREE, **call, members=9).equals(gm.simulate(THREE, **CALLS[name], members=9, **NUMPY))
    assert gm.testing.assert_reproducible(call["store"], "numpy") == 9
    with pytest.raises(gm.StoreError, match="one of the graphs"):
        gm.simulate(gm.networks([GRAPHS[0], GRAPHS[2], GRAPHS[1]], self_loops=True), **call, members=9)


def test_with_self_loops_any_100_cells_have_the_mean_of_the_greatest_xi():
    worlds = gm.networks((nx.watts_strogatz_graph(100, 4, 0.1, seed) for seed in range(200)), self_loops=True)
    runs = gm.simulate(worlds, "exponential(1)", 0, 200, measures="cycletime", **NUMPY)
    row = gm.summary(runs).iloc[0]
    assert 0.06 < row["se"] < 0.13 and abs(row["mean"] - 5.18738) < 4.5 * row["se"]
    assert np.array_equal(gm.draws(runs).xi.max("cell"), runs.cycletime) and "weight" not in gm.draws(runs)


def test_histograms_sweeps_and_a_common_burn_in():
    call = {"members": 20, "measures": "cycletime", **NUMPY}
    assert gm.summary(gm.simulate(THREE, keep=False, **call)).equals(gm.summary(gm.simulate(THREE, **call)))
    grid = gm.sweep({"three": THREE, "ring": gm.ring(40)}, tau=[1, 2], **call)
    assert np.array_equal(
        grid.cycletime.sel(system="three", tau=2), gm.simulate(THREE, tau=2, **call).cycletime
    )
    path = gm.Network.from_networkx(GRAPHS[2], True)
    burn_ins = [gm.lyapunov(each, members=3, steps=2, **NUMPY).attrs["burn_in"] for each in (THREE, path)]
    assert burn_ins[0] == burn_ins[1] > 500


def test_the_way_back_to_a_member_and_to_one_graphs_arcs():
    runs = gm.simulate(THREE, members=12, **NUMPY)
    matrix = gm.timing_matrix(runs, 7)
    assert np.array_equal(np.isfinite(matrix), nx.to_numpy_array(GRAPHS[1]) + np.eye(40))
    assert np.array_equal(gm.orbit(THREE, member=7), gm.orbit(matrix))
    with pytest.raises(ValueError, match=r"slice\(0, None, 3\)"):
        gm.criticality(runs)
    second = runs.isel(member=slice(1, None, 3))
    assert len(gm.criticality(second)) == gm.draws(second).sizes["arc"] == np.isfinite(matrix).sum()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gm.networks([gm.ring(4), gm.ring(5)]), "graph 1 has 5"),
        (lambda: gm.networks([]), "at least one"),
        (lambda: gm.networks(GRAPHS[0]), "a list of graphs"),
        (lambda: gm.networks([THREE]), "only fixed ones"),
        (
            lambda: gm.lyapunov(gm.networks([np.eye(2), np.tril(np.ones((2, 2)), -1)])),
            "on graph 1: .*no circuit",
        ),
        (lambda: gm.orbit(THREE, members=2), "one at a time"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
