"""`analyse` where arcs carry tokens, and timetables."""

from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpu_maxplus as gm

from .. import brute, cases


@pytest.mark.parametrize("seed", range(60))
def test_against_brute_force(seed):
    arcs = cases.event_graph(5, 5 + seed % 9, seed)
    arcs = replace(arcs, weights=arcs.weights // 3 - 1, tokens=(arcs.tokens, arcs.tokens / 4, None)[seed % 3])
    found, listed = gm.analyse(arcs), brute.listed(arcs)
    each, critical = brute.ratios(5, listed)
    assert found.cycletimes == each and "cycletime" in repr(found)
    if found.cycletime == -np.inf:
        with pytest.raises(ValueError, match="no circuit"):
            _ = found.timetable
        return
    v = [Fraction(time).limit_denominator(1000) for time in found.timetable]
    spare = [v[i] - v[j] - w + m * found.cycletime for j, i, w, m in listed]
    assert min(v) == min(spare) == 0 and found.slack.slack.tolist() == list(map(float, spare))
    assert found.slack.critical.tolist() == critical
    held = {arc[1] for arc, room in zip(listed, spare) if room == 0}
    assert held >= {i for i in range(5) if each[i] == found.cycletime}
    on_circuits = {arc for cells in found.critical_circuits for arc in zip(cells, cells[1:] + cells[:1])}
    assert on_circuits == {arc[:2] for arc, yes in zip(listed, critical) if yes}
    for row in found.eigenvectors:
        arrivals = [[row[j] + w - m * found.cycletime for j, to, w, m in listed if to == i] for i in range(5)]
        assert [max(a, default=-np.inf) for a in arrivals] == pytest.approx(row)


def test_attributes_by_name_and_what_is_not_defined():
    graph = nx.DiGraph([("a", "b", {"cost": 6, "time": 2}), ("b", "a", {"cost": 4, "time": 3})])
    found = gm.analyse(graph, weight="cost", tokens="time")
    assert found.cycletime == gm.cycle_ratio(graph, "time", weight="cost").ratio == 2
    assert found.timetable.tolist() == [0, 2] and found.slack.source.tolist() == ["a", "b"]
    for name in [
        "cyclicity",
        "transient",
        "period",
        "coupling_time",
        "normalised",
        "regime_generators",
        "limiting_contours",
    ]:
        with pytest.raises(ValueError, match="not defined where arcs carry tokens"):
            getattr(found, name)


def test_too_many_circuits_to_list():
    with pytest.warns(UserWarning, match="only 1,000"):
        assert len(gm.analyse(np.ones((30, 30))).critical_circuits) == 1000


def test_graphs_reach_the_semiring():
    graph, e = nx.DiGraph([(0, 1, {"weight": -1})]), -np.inf
    assert gm.star(graph).tolist() == [[0, e], [-1, 0]]
    assert gm.star(graph, min_plus=True).tolist() == [[0, -e], [-1, 0]]
    assert gm.power(sparse.coo_array([[0, 3], [5, 0]]), 2).tolist() == [[8, e], [e, 8]]
    with pytest.raises(ValueError, match="tokens, so it is no matrix"):
        gm.power(cases.EVENTS, 2)
    assert gm.cycle_ratio([[np.inf, 3], [5, np.inf]], minimum=True).ratio == 4


@pytest.mark.parametrize("redraw", [False, True])
def test_orbits_of_many_members_on_each_back_end(backend, redraw):
    line = gm.line({"saw": "1..5", "drill": "exponential(2)"}, 1)
    times = gm.orbit(line, 9, members=[3, 4, 11], redraw=redraw, backend=backend)
    assert times.dims == ("member", "cycle", "cell") and times.sel(cycle=1, cell="saw start").max() == 0
    assert np.array_equal(times.sel(member=11), gm.orbit(line, 9, member=11, redraw=redraw, backend="numpy"))


def test_orbits_of_a_stack_and_a_matrix_on_each_back_end(backend):
    stack = np.array([[[1, -np.inf], [2.5, -3]], [[-np.inf, -np.inf], [0, 1]]])
    for system in (stack, stack[0]):
        assert np.array_equal(
            *(gm.orbit(system, 2, x0=[0, -np.inf], backend=name) for name in (backend, "numpy"))
        )
