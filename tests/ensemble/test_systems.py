"""Users' own weighted systems, with tokens."""

from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import gpu_maxplus as gm

from .. import brute, cases
from ..laws import CHANCE

e = -np.inf
P = [[3, 7.5], [2, e]]


def system(*arcs):
    sources, targets, weights, tokens = map(np.array, zip(*arcs))
    return gm.Arcs(max(*sources, *targets) + 1, sources, targets, weights, tokens)


@pytest.mark.parametrize("seed", range(25))
def test_each_member_against_its_circuits(seed):
    arcs = cases.event_graph(5, 4 + seed % 7, seed)
    arcs = replace(arcs, weights=arcs.weights - seed % 3, tokens=arcs.tokens * (1, 0.25)[seed % 2])
    runs = gm.simulate(arcs, xi="0..1", factor="1..2", members=6, measures="cycletimes", backend="numpy")
    counts = 0
    for member in range(6):
        drawn = gm.timing_matrix(runs, member)
        each, critical = brute.ratios(5, brute.listed(drawn))
        assert runs.cycletimes[member].values.tolist() == list(map(float, each))
        num, den = int(runs.cycletime_num[member]), int(runs.cycletime_den[member])
        assert (Fraction(num, den) if den else e) == max(each)
        assert all({d - w, d - 2 * w} & {0, 1} for d, w in zip(drawn.weights, arcs.weights))
        counts += np.array(critical)
    assert gm.criticality(runs).share.tolist() == (counts / 6).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_an_orbit_follows_the_recurrence(seed):
    arcs, x0 = cases.event_graph(5, 9, seed, 3), [0, 4, -2, 9, 1]
    assert gm.orbit(arcs, 12, x0=x0).tolist() == brute.firings(5, brute.listed(arcs), x0, 12)
    drawn = gm.timing_matrix(gm.simulate(arcs, factor="1..3", members=4, backend="numpy"), 3)
    assert gm.orbit(arcs, 12, factor="1..3", member=3).tolist() == gm.orbit(drawn, 12).tolist()


def test_every_form_of_a_system_gives_the_same_members():
    graph = nx.DiGraph([(0, 0, {"cost": 3}), (1, 0, {"cost": 7.5}), (0, 1, {"cost": 2})])
    options = {"factor": "uniform(0.9,1.1)", "members": 50, "backend": "numpy"}
    expected = gm.simulate(P, **options)
    xr.testing.assert_equal(gm.simulate(graph, weight="cost", **options), expected)
    for form in (sparse.coo_array(np.maximum(P, 0)), pd.DataFrame(P, list("ab"), list("ab"))[["b", "a"]]):
        xr.testing.assert_equal(gm.simulate(form, **options), expected)
    assert set(gm.simulate(P, members=3, backend="numpy").cycletime.values) == {4.75}
    assert set(gm.simulate(P, xi=1, tau="1/4", factor=2, members=3, backend="numpy").cycletime.values) == {
        10.75
    }
    assert gm.simulate(P, tokens=[[1, 0], [1, 1]], members=1, backend="numpy").cycletime == 9.5


def test_each_arc_draws_its_own_factor():
    runs = gm.simulate([[10, 0.01], [1000, -5]], factor="uniform(1,2)", members=300, backend="numpy")
    factors = np.array([gm.timing_matrix(runs.drop_vars("status"), m).ravel() for m in range(0, 300, 5)])
    factors /= [10, 0.01, 1000, -5]
    assert all(stats.kstest(column, stats.uniform(1).cdf).pvalue > CHANCE for column in factors.T)
    assert abs(np.corrcoef(factors.T) - np.eye(4)).max() < 0.6


# A machine passes a part on when it has finished it and the next has passed on the one before.
BLOCKING = [
    (0, 3, "exponential(1)", 1),
    (3, 0, 0, 0),
    (1, 0, 0, 1),
    (0, 1, "exponential(1)", 0),
    (2, 1, 0, 1),
]
BLOCKING += [(1, 2, "exponential(1)", 0)]
LOOP = [(0, 0, 0, 1), (1, 1, 0, 1), (2, 2, 0, 1), (0, 1, 0, 0), (1, 2, 0, 0), (2, 0, 0, 2)]


@pytest.mark.parametrize(
    ("model", "delays", "exact"),
    [
        (gm.ring(3, 2), {"xi": stats.expon(scale=[1, 2, 3]), "tau": 0}, 18 / 5),
        (system(*LOOP), {"xi": "exponential(1)"}, 2),
        (system(*BLOCKING), {}, 39 / 22),
    ],
)
def test_known_queues(model, delays, exact):
    row = gm.summary(gm.lyapunov(model, **delays, members=1000, steps=400, backend="numpy")).iloc[0]
    assert abs(row["mean"] - exact) < 5 * row["se"] < 0.03


def test_redrawn_tokens_with_no_noise_give_the_ratio():
    arcs = cases.event_graph(14, 30, 1, 5)
    runs = gm.lyapunov(arcs, members=2, measures="cycletimes", backend="numpy")
    np.testing.assert_allclose(runs.cycletimes[0], np.array(gm.analyse(arcs).cycletimes, float), rtol=1e-9)


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("name", ["a delay for each", "tokens, each cell", "tokens, redrawn"])
def test_stores_resume_and_tell_systems_apart(tmp_path, name, keep):
    options = {"store": tmp_path / "runs.zarr", "keep": keep}
    cases.run(name, 20, "numpy", **options)
    xr.testing.assert_equal(cases.run(name, 50, "numpy", **options), cases.run(name, 50, "numpy", keep=keep))
    model = cases.MODELS[name]
    for key in ("weights", "tokens") if "tokens" in name else ():
        other = replace(model["network"], **{key: 2 * getattr(model["network"], key)})
        with pytest.raises(gm.StoreError, match="differs|there and"):
            gm.simulate(**model | {"network": other}, members=50, backend="numpy", **options)


def test_a_sweep_over_buffers():
    line = [(0, 0, 2, 1), (1, 1, 3, 1), (0, 1, 4, 0), (1, 0, 5, 1)]
    lines = {places: system(*line[:3], (1, 0, 5, places)) for places in (1, 2, 4)}
    runs = gm.sweep(lines, factor=[1, 2], members=2, backend="numpy")
    assert runs.cycletime.isel(member=0).values.tolist() == [[9, 18], [4.5, 9], [3, 6]]
    table = gm.criticality(runs.sel(factor=2))
    assert table.share.unstack().values.tolist() == [[0, 0, 1, 1], [0, 0, 1, 1], [0, 1, 0, 0]]
    runs = gm.sweep(
        system(*line), tokens={"few": [1, 1, 0, 1], "many": [1, 1, 0, 3]}, members=1, backend="numpy"
    )
    assert runs.cycletime.values.ravel().tolist() == [9, 3]


@pytest.mark.parametrize(
    "function", [gm.simulate, gm.lyapunov, gm.sweep, gm.orbit, gm.analyse, gm.cycle_ratio]
)
def test_a_deadlock_is_named(function):
    arcs = replace(system((0, 0, 1, 1), (2, 1, 1, 0), (1, 2, 1, 0)), names=("saw", "drill", "paint"))
    with pytest.raises(gm.CircuitError, match="deadlock: the circuit drill → paint → drill") as caught:
        function(arcs)
    assert caught.value.circuit == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": "transient"}, "not defined where arcs carry tokens"),
        ({"wait_for": 1}, "not defined where arcs carry tokens"),
        ({"rule": "parity"}, "not defined where arcs carry tokens"),
        ({"tokens": [0.5] * 6, "redraw": True}, "whole numbers of tokens"),
        ({"tokens": [-1] * 6}, "tokens must be"),
        ({"tokens": [1, 2]}, "one for each of 6 arcs"),
        ({"factor": -1}, "not negative"),
        ({"factor": stats.norm(0, 1)}, "negative"),
        ({"tau": [1, 2]}, r"or \(6,\) in the order of the system's arcs"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        gm.simulate(system(*LOOP), **options, members=1)


def test_what_only_a_weighted_system_has():
    for options in ({"factor": 2}, {"tokens": [1] * 9}):
        with pytest.raises(ValueError, match="a Network has no"):
            gm.simulate(gm.ring(3), **options)
    with pytest.warns(UserWarning, match="0 is an arc"):
        gm.simulate(np.eye(3), members=1, backend="numpy")
