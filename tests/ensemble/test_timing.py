"""Cycletime, cyclicity, transient and period against brute force."""

from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from cpu_reference import regime
from cpu_reference.graph import Systems
from gpu_maxplus.model.systems.networks import graph_of

from .. import brute, cases
from ..conftest import slow_but

e = -np.inf


def check(member, matrix, x0, steps=400):
    p = brute.exact(matrix)
    top, each, _, sigma = brute.spectrum(p)
    transient, period, _ = brute.regime(brute.orbit(p, x0, steps), each)
    fraction = (-1, 0) if top == e else (top.numerator, top.denominator)
    assert (member["cycletime_num"], member["cycletime_den"]) == fraction
    assert (member["cycletime"], member["cycletimes"].tolist()) == (float(top), list(map(float, each)))
    assert (member["cyclicity"], member["transient"], member["period"], member["status"]) == (
        sigma,
        transient,
        period,
        0,
    )


def members(runs):
    columns = {name: runs[name].values for name in runs}
    return [{name: column[m] for name, column in columns.items()} for m in range(runs.sizes["member"])]


@pytest.mark.parametrize(("cells", "density", "high"), [(1, 0.5, 3), (3, 1, 4), (4, 0.4, 9), (7, 0.25, 1)])
def test_any_matrices(host, cells, density, high):
    stack, x0 = (
        cases.holed(60, cells, density, -high, high),
        np.random.default_rng(1).integers(-9, 9, cells).tolist(),
    )
    for member, matrix in zip(members(gm.evaluate(stack, cases.EVERY_TIMING, x0=x0, backend=host)), stack):
        check(member, matrix, x0)


@pytest.mark.parametrize(
    "network",
    [
        gm.ring(1, 1),
        gm.ring(3),
        gm.ring(6),
        gm.ring(5, 2),
        gm.ring(4, 1),
        gm.Network.from_adjacency([[1, 1, 1], [1, 0, 0], [0, 1, 1]]),
        gm.random_network(6, 2, per_member=True),
    ],
    ids=repr,
)
def test_drawn_members(network):
    runs = gm.simulate(network, "1..3", "0..2", 40, measures=cases.EVERY_TIMING, backend="numpy")
    for number, member in enumerate(members(runs)):
        check(member, gm.timing_matrix(runs, number), [0] * network.cells, 200)


def test_leaping_agrees_with_stepping():
    for seed, matrix in enumerate(cases.holed(40, 5, 0.35, -3, 3, seed=5)):
        x0 = np.random.default_rng(seed).integers(-150, 150, 5).tolist()
        p, found = brute.exact(matrix), gm.analyse(matrix, x0)
        assert (found.transient, found.period) == brute.regime(
            brute.orbit(p, x0, 1800), brute.spectrum(p)[1]
        )[:2]


def test_a_straight_stretch_inside_the_regime_is_not_taken_for_a_transient(host):
    turning = np.where(np.roll(np.eye(40), 1, axis=0), 0, e)
    x0 = np.arange(40) % 20
    found = regime.search(
        Systems(np.arange(41), np.roll(np.arange(40), 1), np.zeros((40, 1), dtype=np.int64)), x0, 10**4
    )
    assert (found.transient, found.period) == (0, 20)
    runs = gm.evaluate([turning, np.where(np.eye(40), 0, e)], x0=x0, backend=host)
    assert runs.transient.values.tolist() == [0, 0] and runs.period.values.tolist() == [20, 1]


def test_derived_cases(host):
    runs = gm.evaluate(
        [[[0, -1e9], [-1e9, -1]], [[1, e], [-1000, 0]], [[1, e], [e, 2]]], cases.EVERY_TIMING, backend=host
    )
    assert runs.transient.values.tolist() == [10**9, 1001, 0] and runs.period.values.tolist() == [1, 1, 1]
    assert runs.cycletimes.values.tolist() == [[0, 0], [1, 1], [1, 2]]
    for far in (10**9, 2**50):
        assert gm.evaluate([[0, -far], [-far, -1]], backend=host).transient.item() == far
        assert gm.analyse([[0, -far], [-far, -1]]).transient == far


@pytest.mark.parametrize("cells", [5, 6])
def test_the_ring_formulas_equal_the_general_path(compiler, cells):
    """With few values there are many ties, and the full turns often win. Renumbering hides the ring."""
    weights = np.random.default_rng(0).integers(0, 3, (20_000, cells, cells)) - np.eye(cells)
    stack, order = np.where(gm.ring(cells).to_adjacency(), weights, e), [1, 0, *range(2, cells)]
    runs = gm.evaluate(stack, ["cycletime", "cyclicity"], backend="native")
    xr.testing.assert_equal(
        gm.evaluate(stack[:, order][:, :, order], ["cycletime", "cyclicity"], backend="native"), runs
    )
    xr.testing.assert_equal(gm.evaluate(stack, ["cycletime", "cyclicity"], backend="numpy"), runs)
    assert set(runs.cyclicity.values) == {1, 2, cells}


@pytest.mark.parametrize("network", [gm.ring(10_000), gm.random_network(10_000, 3, connected=True)], ids=repr)
def test_ten_thousand_cells(compiler, network):
    wanted = ["cycletime", "cyclicity"] if graph_of(network).ring_slots is not None else None
    found, expected = (
        gm.simulate(network, members=2, measures=wanted, backend=name) for name in ("native", "numpy")
    )
    xr.testing.assert_equal(found, expected)
    assert not found.status.any()


def test_the_largest_values_that_are_accepted_stay_exact(host):
    small = cases.holed(40, 4, 0.6, -1, 1)
    for factor, wanted in [(2**58 // 16, ["cycletime", "cyclicity"]), (2**50, None)]:
        stack = np.where(
            np.isfinite(small), np.nan_to_num(small, neginf=0).astype(int) * factor, np.iinfo(int).min
        )
        found, unit = gm.evaluate(stack, wanted, backend=host), gm.evaluate(small, wanted, backend="numpy")
        for big, little in zip(members(found), members(unit)):
            if little["cycletime_den"]:
                ratios = [Fraction(int(m["cycletime_num"]), int(m["cycletime_den"])) for m in (big, little)]
                assert ratios[0] == factor * ratios[1]
            assert all(big[name] == little[name] for name in big if not name.startswith("cycletime"))


def test_either_side_of_the_switch_to_64_bits(compiler):
    for top in (2**31 // 1600, 2**31 // 1600 + 1):
        options = {"xi": f"0..{top}", "tau": 0, "members": 200}
        xr.testing.assert_equal(
            *(gm.simulate(gm.ring(10), **options, backend=name) for name in ("native", "numpy"))
        )


def test_a_cyclicity_past_int64_is_flagged(host):
    primes = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53]
    stack = np.full((2, sum(primes), sum(primes)), e)
    for start, prime in zip(np.cumsum([0, *primes]), primes):
        stack[:, start + np.arange(prime), start + (np.arange(prime) + 1) % prime] = [[0], [-(prime == 53)]]
    runs = gm.evaluate(stack, "cyclicity", backend=host)
    assert runs.cyclicity.values.tolist() == [-1, 614889782588491410] and runs.status.values.tolist() == [
        2,
        0,
    ]
    assert gm.analyse(stack[0]).cyclicity == 53 * 614889782588491410


@pytest.mark.parametrize("wait_for", slow_but([3], [1, 3]))
def test_waiting_for_some_inputs(host, wait_for):
    runs = gm.simulate(
        gm.ring(6, 4), "1..6", "0..4", 40, wait_for=wait_for, x0=[0, 9, 0, 30, 0, 1], backend=host
    )
    for number, member in enumerate(members(runs)):
        x = brute.orbit(brute.exact(gm.timing_matrix(runs, number)), [0, 9, 0, 30, 0, 1], 600, wait_for)
        transient, period, rates = brute.regime(x)
        assert (member["transient"], member["period"]) == (transient, period)
        assert member["cycletimes"].tolist() == list(map(float, rates)) and member["cycletime"] == float(
            max(rates)
        )


def test_waiting_for_all_is_max_plus_and_for_one_is_min_plus(host):
    options = {
        "xi": "1..6",
        "tau": "0..4",
        "members": 100,
        "measures": "cycletimes transient period",
        "backend": host,
    }
    network = gm.ring(6, 4)
    plain = gm.simulate(network, **options | {"backend": "numpy"})
    xr.testing.assert_equal(gm.simulate(network, wait_for=4, **options), plain)
    xr.testing.assert_equal(
        gm.simulate(network, omega=0.6, **options), gm.simulate(network, wait_for=3, **options)
    )
    first = gm.simulate(network, wait_for=1, **options)
    stack = np.array([gm.timing_matrix(plain, member) for member in range(100)])
    mirrored = gm.evaluate(np.where(np.isfinite(stack), -stack, e), backend="numpy")
    assert np.array_equal(first.cycletime, -mirrored.cycletime)
    xr.testing.assert_equal(first[["transient", "period"]], mirrored[["transient", "period"]])


def test_cells_that_wait_for_some_may_settle_at_different_rates():
    runs = gm.simulate(gm.ring(12), wait_for=2, members=50, backend="numpy")
    assert (runs.cycletimes.min("cell") < runs.cycletime).any()


def separate_circuits(*lengths):
    """A matrix of circuits with their own cycletimes, and a last cell that hears them all."""
    matrix, first = np.full((sum(lengths) + 1,) * 2, -np.inf), 0
    for length in lengths:
        cells = first + np.arange(length)
        matrix[cells, np.roll(cells, 1)], matrix[-1, first], first = cells == first, -length, first + length
    return matrix


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_period_too_long_to_follow_is_found_cell_by_cell(kernels):
    primes = (2, 3, 5, 7, 11, 13, 17, 19, 23)
    runs = gm.evaluate(separate_circuits(*primes), max_steps=2**40, backend=kernels)
    assert (runs.period, runs.status) == (np.prod(primes), 0)
    assert gm.evaluate(separate_circuits(*primes), max_steps=10**8, backend=kernels).status == 1
    for max_steps in range(100, 200, 6):  # around the limit, the same members are flagged as by the search
        found = (
            gm.evaluate(separate_circuits(2, 3, 5), max_steps=max_steps, backend=n)
            for n in (kernels, "numpy")
        )
        assert next(found).equals(next(found))


@pytest.mark.parametrize("seed", slow_but([0, 1], range(8)))
def test_fixed_networks_whose_cells_keep_different_paces(kernels, seed):
    reducible = gm.Network.from_adjacency(np.isfinite(cases.holed(1, 12, 0.13, seed=seed)[0]))
    options = {"xi": "1..5", "tau": "0..3", "x0": np.arange(12) * 7 % 30 * seed, "members": 40}
    for network, more in (
        (reducible, {}),
        (gm.random_network(12, 4, seed), {"wait_for": 1 + np.arange(12) * (1 + seed) % 4}),
    ):
        found = (gm.simulate(network, **options, **more, backend=name) for name in (kernels, "numpy"))
        assert next(found).equals(next(found))
