import networkx as nx
import numpy as np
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
