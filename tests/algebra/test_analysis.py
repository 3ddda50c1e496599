import json
import tracemalloc
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpu_maxplus as gm
from cpu_reference.graph import Systems
from gpu_maxplus.model.systems.networks import graph_of

from .. import brute, cases

e = -np.inf
PUBLISHED = json.loads((Path(__file__).parents[1] / "data/published.json").read_text())
RANDOM = [
    m for n, density in ((2, 0.6), (4, 0.4), (6, 0.3), (5, 0.7)) for m in cases.holed(25, n, density, -3, 3)
]


def floats(rows):
    return np.nan_to_num(np.array(rows, dtype=float), nan=e, posinf=-e)


def times(a, b):
    return gm.matmul(a, b, backend="numpy")


def parallel(one, other):
    return np.allclose(one - np.max(one), other - np.max(other))


def is_generalised_eigenvector(p, v, chi):
    return all(np.allclose(times(p, v + k * chi), v + (k + 1) * chi) for k in (1, 2, 1000))


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["name"])
def test_published_answers(case):
    p = floats(case["matrix"])
    s = gm.analyse(p)
    chi = np.array(s.cycletimes, dtype=float)

    def closure(function, expected):
        if np.isposinf(floats(expected)).any():
            return bool(pytest.raises(gm.CircuitError, function, p, backend="numpy"))
        return np.array_equal(function(p, backend="numpy"), floats(expected))

    checks = {
        "eigenvalue": lambda value: float(s.cycletime) == floats(value),
        "cycletime_vector": lambda vector: chi.tolist() == vector,
        "eigenvectors": lambda rows: (
            len(rows) == len(s.eigenvectors) and parallel(s.eigenvectors[0], floats(rows[0]))
        ),
        "eigenpairs": lambda pairs: (
            sorted(s.eigenvalues) == [value for value, _ in pairs]
            and all(parallel(s.eigenspace(value)[0], floats(vector)) for value, vector in pairs)
        ),
        "generalized_eigenvector": lambda v: all(
            is_generalised_eigenvector(p, each, chi) for each in (floats(v), s.generalised_eigenvector)
        ),
        "star": lambda expected: closure(gm.star, expected),
        "plus": lambda expected: closure(gm.plus, expected),
        "left_residual": lambda pair: np.array_equal(
            gm.residual(p, floats(pair["B"]), backend="numpy"), floats(pair["X"])
        ),
        "critical_cycle": lambda cells: s.critical_nodes == sorted(cells),
        "orbit": lambda orbit: (
            {"x": gm.orbit(p, 3).tolist(), "transient": s.transient, "period": s.period} == orbit
        ),
    }
    for key in case.keys() - {"name", "source", "matrix"}:
        assert checks[key](case[key]), key


def test_period_is_not_cyclicity():
    p = [[e, 1, e, e, -9], [1, e, e, e, e], [e, -9, e, e, 1], [e, e, 1, e, e], [e, e, e, 1, e]]
    assert (gm.analyse(p).cyclicity, gm.analyse(p).period, gm.analyse(p, [0, 3, 0, 1, 4]).period) == (6, 1, 6)


def test_a_long_transient_is_leapt(monkeypatch):
    steps, step = [], Systems.step
    monkeypatch.setattr(Systems, "step", lambda self, x: steps.append(1) or step(self, x))
    s = gm.analyse([[0, -1e9], [-1e9, -1]])
    assert (s.cycletime, s.transient, s.period) == (0, 10**9, 1) and len(steps) < 100
    assert s.limiting_contours.tolist() == [[0, -1e9]] and s.coupling_time == 2 * 10**9


def test_other_derived_cases():
    overtaken = gm.analyse([[1, e], [-1000, 0]])
    assert (overtaken.cycletimes, overtaken.transient) == ([1, 1], 1001)
    assert gm.analyse([[e, 0.1, e], [e, e, 0.7], [-0.8, e, e]]).cycletime == 0
    assert gm.analyse([[1, e], [0, 1]]).critical_arcs == [(0, 0), (1, 1)]
    blocks = gm.analyse([[1, 1, e, e], [1, 1, e, e], [e, e, 1, 1], [e, e, 1, 1]])
    assert not blocks.irreducible and blocks.components == [[0, 1], [2, 3]] and len(blocks.eigenvectors) == 2
    assert gm.analyse([[5, e, e], [5, e, e], [e, 5, e]]).critical_nodes == [0]
    chain = gm.analyse([[e, e], [1, e]])
    assert (chain.cycletime, chain.cycletimes, chain.critical_arcs, chain.normalised) == (e, [e, e], [], None)
    assert chain.eigenvectors.tolist() == [[e, 0]] and chain.coupling_time is None


def test_a_stored_zero_is_an_arc_in_every_form():
    graph = nx.MultiDiGraph(
        [("a", "b", {"weight": 0}), ("b", "a", {"weight": -3}), ("b", "a", {"weight": -7})]
    )
    stored = sparse.coo_array(([0, -3], ([1, 0], [0, 1])))
    for system in ([[e, -3], [0, e]], [[None, Fraction(-3)], [0, None]], stored, stored.tocsr(), graph):
        assert gm.analyse(system).cycletime == Fraction(-3, 2)
        assert gm.orbit(system, 2).tolist() == [[0, 0], [-3, 0], [-3, -3]]
    with pytest.raises(ValueError, match="no weights.*'weight'"):
        gm.analyse(nx.DiGraph([(0, 0)]))


def test_circuits_against_brute_force():
    for p in RANDOM:
        s = gm.analyse(p / 10)
        assert (s.cycletime, s.cycletimes, s.critical_arcs, s.cyclicity) == brute.spectrum(
            brute.exact(p / 10)
        )
        assert s.components == sorted(map(sorted, nx.strongly_connected_components(brute.digraph(p))))


def independent(rows):
    """No row is a max-plus combination of the others."""
    others = (np.delete(rows, k, axis=0).T for k in range(len(rows) * (len(rows) > 1)))
    return not any(spanned(row, basis) for row, basis in zip(rows, others))


def spanned(vector, columns):
    return np.allclose(times(columns, gm.residual(columns, vector, backend="numpy")), vector)


def test_eigenvalues_and_eigenvectors():
    for p in RANDOM:
        s, graph = gm.analyse(p), brute.digraph(p)
        # An eigenvector's support is closed downstream, and its eigenvalue is the largest mean there.
        closed = (sorted({cell} | nx.descendants(graph, cell)) for cell in graph)
        assert set(s.eigenvalues) == {brute.spectrum(brute.exact(p[np.ix_(c, c)]))[0] for c in closed}
        for value in s.eigenvalues:
            basis = s.eigenspace(value)
            assert (
                len(basis) and independent(basis) and np.allclose(times(p, basis.T).T, basis + float(value))
            )
        assert is_generalised_eigenvector(p, s.generalised_eigenvector, np.array(s.cycletimes, dtype=float))
        assert np.isfinite(s.generalised_eigenvector).tolist() == [chi > e for chi in s.cycletimes]


def test_regimes_and_coupling():
    for seed, p in enumerate(RANDOM):
        x0 = np.random.default_rng(seed).integers(-5, 5, len(p))
        s = gm.analyse(p, x0)
        if min(s.cycletimes) == e:
            continue
        late = gm.orbit(p, s.transient + s.period - 1, x0=x0, moving_frame=True)[s.transient :]
        assert np.array_equal(s.limiting_contours, late) and np.allclose(s.normalised, p - float(s.cycletime))
        generators, gain = s.regime_generators, float(s.cyclicity * s.cycletime)
        cycle = gm.power(p, s.cyclicity, backend="numpy")
        assert np.allclose(times(cycle, generators.T), generators.T + gain)
        assert independent(generators) and len(generators) == len(gm.analyse(cycle).eigenvectors)
        assert not s.irreducible or all(spanned(contour, generators.T) for contour in late)
        powers = [gm.identity(len(p))]
        while len(powers) < 150:
            powers.append(times(powers[-1], p))
        coupled = (k for k in range(140) if np.array_equal(powers[k + s.cyclicity], powers[k] + gain))
        assert s.coupling_time == next(coupled, None)


def test_an_unproved_regime_is_none():
    s = gm.analyse(np.where(np.roll(np.eye(30), 1, axis=0), 0, e), np.arange(30) ** 2, max_steps=16)
    assert s.transient is s.period is s.limiting_contours is None and s.cyclicity == 30


def test_printing():
    s = gm.analyse(nx.DiGraph([("<a>", "b", {"weight": 1}), ("b", "<a>", {"weight": 2})]))
    assert "cycletime       3/2 = 1.5" in repr(s) and "<a> → b" in repr(s) and "period          2" in repr(s)
    assert "&lt;a&gt; → b" in s._repr_html_()


def test_memory_grows_with_the_arcs():
    network = gm.random_network(30_000, 3)
    weights = np.random.default_rng(0).integers(0, 1000, network.arcs)
    tracemalloc.start()
    s = gm.analyse(sparse.csr_array((weights, graph_of(network).sources, graph_of(network).starts)))
    assert len(s.cycletimes) == s.eigenvectors.shape[1] == 30_000 and "cycletime" in repr(s)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * network.arcs


@pytest.mark.parametrize("minimum", [False, True])
def test_cycle_ratios_against_brute_force(minimum):
    deadlocks = windows = 0
    for seed, p in enumerate(RANDOM):
        tokens = np.random.default_rng(seed).choice(4, p.shape, p=[0.15, 0.35, 0.25, 0.25])
        found = [
            (arcs, weight, sum(int(tokens[i, j]) for j, i in arcs))
            for arcs, weight in brute.circuits(brute.exact(p))
        ]
        # A circuit with no token is a time window, unless its weight is positive.
        if any(count == 0 and (minimum or weight > 0) for _, weight, count in found):
            with pytest.raises(gm.CircuitError, match="deadlock") as stuck:
                gm.cycle_ratio(p, tokens, minimum=minimum)
            assert not tokens[np.roll(stuck.value.circuit, -1), stuck.value.circuit].any()
            deadlocks += 1
            continue
        ratios, result = (
            [Fraction(weight, count) for _, weight, count in found if count],
            gm.cycle_ratio(p, tokens, minimum=minimum),
        )
        windows += len(ratios) < len(found)
        assert result.ratio == (min(ratios, default=-e) if minimum else max(ratios, default=e))
        arcs = np.roll(result.circuit, -1), result.circuit
        assert not ratios or Fraction(int(p[arcs].sum()), int(tokens[arcs].sum())) == result.ratio
    assert 10 < deadlocks < 70 and (minimum or windows)


def test_ratios_that_floats_cannot_tell_apart(host):
    big = 10**8
    found = gm.cycle_ratio([[big - 1, e], [e, big]], [[big, 0], [0, big + 1]], backend=host)
    assert (found.ratio, found.circuit) == (Fraction(big, big + 1), [1])


def test_orbits():
    assert gm.orbit([[0.1]], 3).ravel().tolist() == [0, 0.1, 0.2, 0.3]
    assert gm.orbit([[e, 1], [2, e]], 2, x0=[0, e]).tolist() == [[0, e], [e, 2], [3, e]]
    assert gm.orbit([[e, e], [e, e]], 1).tolist() == [[0, 0], [e, e]]
    assert gm.orbit([[1, 5], [5, 2]], 9, wait_for=1, moving_frame=True)[-2:].tolist() == [[0, 4], [0, 4]]
    runs = gm.simulate(gm.ring(5), members=4, seed=2, backend="numpy")
    assert np.array_equal(gm.orbit(gm.ring(5), seed=2, member=3), gm.orbit(gm.timing_matrix(runs, 3)))
