import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import gpu_maxplus as gm


def test_the_order_of_inputs():
    assert [gm.ring(6).inputs(i) for i in (0, 2, 5)] == [[5, 0, 1], [1, 2, 3], [4, 5, 0]]
    assert gm.ring(6, 4).inputs(0) == [4, 5, 0, 1] and gm.ring(1, 1).inputs(0) == [0]
    assert gm.torus(3, 4).inputs(0) == [8, 3, 0, 1, 4] and len(gm.torus(4, neighbours=9).inputs(5)) == 9
    assert gm.complete(4).to_adjacency().all()


def test_one_network_gives_the_same_members_however_it_is_made():
    adjacency = gm.ring(7).to_adjacency()
    expected = gm.simulate(gm.ring(7), members=50, backend="numpy")
    for network in (
        gm.Network.from_adjacency(adjacency),
        gm.Network.from_adjacency(sparse.csr_array(adjacency.astype(int))),
        gm.Network.from_networkx(nx.cycle_graph(7), self_loops=True),
    ):
        xr.testing.assert_equal(gm.simulate(network, members=50, backend="numpy"), expected)


def test_an_edge_points_at_the_cell_that_waits():
    network = gm.Network.from_networkx(nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "c")]))
    assert network.names == ("a", "b", "c") and [network.inputs(i) for i in range(3)] == [[], [0], [1]]


def test_random_networks():
    network = gm.random_network(30, 2, seed=4, connected=True)
    assert nx.is_strongly_connected(nx.DiGraph(network.to_adjacency())) and network.arcs == 60
    assert not np.array_equal(
        network.to_adjacency(), gm.random_network(30, 2, seed=5, connected=True).to_adjacency()
    )
    runs = gm.simulate(
        gm.random_network(30, 2, connected=True, per_member=True), members=2, seed=4, backend="numpy"
    )
    first, second = (np.isfinite(gm.timing_matrix(runs, member)) for member in (0, 1))
    assert np.array_equal(first, network.to_adjacency()) and not np.array_equal(first, second)


def test_a_sparse_matrix_that_is_a_dict_is_still_a_matrix():
    from scipy.sparse import dok_array

    assert gm.Network.from_adjacency(dok_array([[0, 1], [1, 1]])).inputs(1) == [0, 1]


@pytest.mark.parametrize("connected", [False, True])
def test_random_networks_with_self_loops(connected):
    options = {"self_loops": True, "connected": connected}
    arcs = gm.random_network(300, 4, seed=2, **options).to_adjacency()
    assert arcs.diagonal().all() and (arcs.sum(axis=1) == 4).all() and arcs.diagonal(-1).all() == connected
    runs = gm.simulate(
        gm.random_network(300, 4, per_member=True, **options), members=1, seed=2, measures="cycletime"
    )
    assert np.array_equal(np.isfinite(gm.timing_matrix(runs, 0)), arcs)
    with pytest.raises(ValueError, match="at least 2"):
        gm.random_network(5, 1, connected=True, self_loops=True)


def test_with_self_loops_every_network_of_100_cells_has_the_same_cycletime(tmp_path):
    """It is the greatest ξ, whose mean is the harmonic number 5.187."""
    names = ["ring", "random", "random-each", "random-connected-each"]
    call = {"cells": 100, "xi": "exponential(1)", "tau": 0, "members": 20, "measures": "cycletime"}
    gm.sweep(network=names, self_loops=True, **call, store=tmp_path / "runs.zarr")
    runs = gm.open_runs(tmp_path / "runs.zarr")
    assert (runs.cycletime == runs.cycletime[0]).all() and runs.attrs["gpu_maxplus_format"] == 4
    assert gm.testing.assert_reproducible(runs, "numpy")
