"""However a system is given, it has the same law, and no part of it is lost on the way to ticks."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpu_maxplus as gm

from .. import brute, cases

e = -np.inf
THIRDS = np.array([[1 / 3, 0, e], [-5, e, 1 / 6], [e, 1 / 2, e]])
NUMPY = {"backend": "numpy"}


def forms(matrix, xi):
    """simulate's arguments for the weights `matrix` plus the processing time `xi`, in each way that there is."""
    targets, sources = np.nonzero(np.isfinite(matrix))
    order, cells = np.random.default_rng(0).permutation(len(sources)), len(matrix)
    sources, targets = sources[order], targets[order]
    weights, network = matrix[targets, sources], gm.Network.from_adjacency(np.isfinite(matrix))
    graph = nx.empty_graph(cells, nx.DiGraph)
    graph.add_weighted_edges_from(zip(sources.tolist(), targets.tolist(), weights))
    ones = np.ones(len(weights), int)
    return {
        "matrix": {"network": matrix, "xi": xi},
        "arcs": {"network": gm.Arcs(cells, sources, targets, weights), "xi": xi},
        "arcs with one token": {"network": gm.Arcs(cells, sources, targets, weights, ones), "xi": xi},
        "graph": {"network": graph, "xi": xi},
        "sparse": {"network": sparse.coo_array((weights, (targets, sources)), matrix.shape), "xi": xi},
        "network with delays": {"network": network, "xi": xi, "tau": matrix},
        "weights as delays": {
            "network": gm.Arcs(cells, sources, targets, 0 * ones),
            "xi": xi,
            "tau": weights,
        },
        "factor=1": {"network": matrix, "xi": xi, "factor": 1},
        "a factor of 1 for each arc": {"network": matrix, "xi": xi, "factor": np.ones(matrix.shape)},
        "equal delays": {"network": matrix, "xi": [xi] * cells},
    }


def some_matrix(seed):
    """Integers, decimals, fractions or computed numbers, with a loop on every cell."""
    cells, unit = 2 + seed % 3, [1, 0.25, 1 / 3, np.pi][seed % 4]
    return np.maximum(cases.holed(1, cells, 0.6, 1, 9, seed)[0], np.where(np.eye(cells), 2, e)) * unit


@pytest.mark.filterwarnings("ignore:a transient of")
@pytest.mark.parametrize("seed", range(12))
def test_every_form_has_the_same_timing_with_fixed_delays(seed):
    matrix, found = some_matrix(seed), {}
    for name, call in forms(matrix, Fraction(3, 2)).items():
        runs = gm.simulate(**call, members=1, measures=cases.EVERY_TIMING, **NUMPY)
        found[name] = {key: runs[key].values.tolist() for key in runs}
    assert found == dict.fromkeys(found, found["matrix"])
    exact = float(brute.spectrum(brute.exact(matrix + 1.5))[0])
    assert found["matrix"]["cycletime"] == [pytest.approx(exact, rel=1e-8)]


@pytest.mark.parametrize("xi", ["0..5", "exponential(2)", "on-time(0.7,gamma(2,3))", "uniform(1.4,2.4)"])
@pytest.mark.parametrize("seed", range(4))
def test_every_form_has_the_same_law_with_random_delays(seed, xi):
    """A list of delays draws by a table where one range needs none, so its members may be others."""
    members, found = 3000, {}
    for name, call in forms(some_matrix(5 * seed), xi).items():
        found[name] = gm.simulate(**call, members=members, measures="cycletime", **NUMPY).cycletime.values
    at = np.unique(found["matrix"].round(2)) + 0.004
    shares = {name: np.searchsorted(np.sort(values), at) / members for name, values in found.items()}
    assert abs(shares["equal delays"] - shares["matrix"]).max() < 2.7 * (2 / members) ** 0.5
    del found["equal delays"]
    for name, values in found.items():
        assert np.allclose(values, found["matrix"], rtol=0, atol=2e-3), name


def each_cell(system, **model):
    runs = gm.simulate(system, members=50_000, measures="cycletimes", **model, **NUMPY)
    return runs.cycletimes.mean("member").values


@pytest.mark.parametrize("huge", [1e6, 1e10, 1e12])
def test_a_huge_number_for_no_arc_with_a_factor(huge):
    matrix = np.array([[1, 4.5, -huge], [5.2, 2, 1], [-huge, 1, 2]])
    assert each_cell(matrix, factor="uniform(0.9,1.1)")[0] == pytest.approx(4.85, abs=0.005)


def test_a_location_in_a_list_is_not_rounded_by_itself():
    found = each_cell(gm.ring(2, 1), xi=["uniform(1.4,21.4)", "uniform(0,20)"], tau=0, resolution=1)
    assert found == pytest.approx([11.4, 10], abs=0.13)


def test_a_fine_delay_beside_a_coarse_one():
    found = each_cell(gm.ring(2, 1), xi=["uniform(0.4,0.6)", "exponential(1e7)"], tau=0)
    assert found == pytest.approx([0.5, 1e7], rel=0.025)


def test_a_factor_of_one_changes_nothing():
    assert gm.simulate(THIRDS, factor=1, members=1, **NUMPY).transient.item() == 0
    runs = gm.simulate([[1234567890123457]], factor=1, members=1, measures="cycletime", **NUMPY)
    assert runs.cycletime_num.item() == 1234567890123457
    assert (
        "multiples of 1," not in gm.simulate(THIRDS, factor="uniform(1,2)", members=1, **NUMPY).rounded + ","
    )


def test_a_fraction_beside_a_computed_float():
    runs = gm.simulate(gm.ring(3), [Fraction(1, 7), np.pi, 1], 0, 1, **NUMPY)
    assert runs.cycletime.item() == pytest.approx(np.pi, rel=1e-8)


def test_a_start_is_as_precise_as_its_spread():
    matrix, start = [[1, e], [0, 0.99]], np.array([0, 1.39])
    assert (
        gm.analyse(matrix, x0=start + 1_766_000_000).transient
        == gm.analyse(matrix, x0=start).transient
        == 239
    )


@pytest.mark.parametrize(
    "model",
    [
        {"network": [[np.pi]]},
        {"network": [[1]], "factor": np.pi},
        {"network": [[np.pi]], "factor": "uniform(1,2)"},
        {"network": [[0]], "xi": [np.pi]},
        {"network": [[0]], "tau": ["gamma(2,1.7)"]},
        {"network": [["normal(9.33,1)"]]},
    ],
)
def test_a_resolution_is_obeyed(model):
    found = gm.simulate(**model, resolution=0.25, members=50, measures="cycletime", **NUMPY).cycletime.values
    assert found.any() and not (found % 0.25).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": [0, 2]}, "from 0 to 1"),
        ({"targets": [-1, 0]}, "from 0 to 1"),
        ({"targets": [0.5, 0]}, "whole numbers"),
        ({"weights": [1]}, "one length"),
        ({"tokens": [1, 1, 1]}, "one length"),
        ({"names": ["a"]}, "one name for each"),
    ],
)
def test_arcs_are_checked_at_the_entrance(change, message):
    given = {"cells": 2, "sources": [0, 1], "targets": [1, 0], "weights": [1, 2]}
    assert gm.analyse(gm.Arcs(**given)).cycletime == 1.5
    for function in (gm.simulate, gm.analyse, gm.cycle_ratio, gm.orbit, gm.automaton):
        with pytest.raises(ValueError, match=message):
            function(gm.Arcs(**given | change))
