import itertools

import networkx as nx
import numpy as np
import pytest

import gpu_maxplus as gm


def test_light_cones_on_a_ring():
    diagram = gm.hasse(gm.ring(9), 3)
    for i, k in itertools.product(range(9), range(4)):
        inside = min(i, 9 - i) <= k and k > 0
        assert diagram.happened_before(("send", 0, 0), ("send", i, k)) == inside
        assert diagram.concurrent(("send", i, k), ("send", 0, 0)) == (not inside and (i, k) != (0, 0))


@pytest.mark.parametrize("timing", [{}, {"wait_for": 1}, {"redraw": True}, {"xi": "exponential(2)"}])
@pytest.mark.parametrize("network", [gm.ring(5), gm.random_network(5, 2, seed=1)], ids=repr)
def test_it_is_a_hasse_diagram_in_time(network, timing):
    diagram, x = gm.hasse(network, 4, **timing), gm.orbit(network, 4, **timing)
    graph = diagram.graph
    assert set(nx.transitive_reduction(graph).edges) == set(graph.edges)
    assert all(diagram.time(a) <= diagram.time(b) for a, b in graph.edges)
    assert not any(diagram.concurrent(a, b) for a, b in itertools.combinations(graph, 2) if a.cell == b.cell)
    assert all(diagram.time(("send", i, k)) == time for (k, i), time in np.ndenumerate(x))


def test_the_critical_chain_adds_up():
    xi = np.array([3, 9, 1, 4, 6])
    p = gm.timing_matrix(gm.simulate(gm.ring(5), xi, members=1, backend="numpy"), 0)
    diagram = gm.hasse(p, 6, xi=xi)
    chain = diagram.critical_chain(2, 6)
    cells = [event.cell for event in chain if event.kind == "send"]
    assert len(chain) == 13 and sum(p[i, j] for j, i in zip(cells, cells[1:])) == gm.orbit(p, 6)[6, 2]
    assert diagram.time(("send", 1, 3)) - diagram.time(("receive", 1, 3)) == 9
    with pytest.raises(ValueError, match="before it is sent"):
        gm.hasse(p, xi=100)
    with pytest.raises(ValueError, match="not in the diagram"):
        diagram.critical_chain(2, 7)
