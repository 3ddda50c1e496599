"""One suite for all back ends: every kernel equals the reference, bit for bit."""

import itertools
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import programs
from gpu_maxplus.backends.base import compute
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.systems.networks import graph_of
from gpu_maxplus.outputs.base import first_difference

from .. import cases
from ..conftest import slow_but

# A model for each program and each kind of term. The others differ in their settings, and wait for the slow tests.
QUICK = [
    "paper",
    "tables, stragglers",
    "long ring, cyclicity",
    "uneven, 64-bit",
    "a delay for each",
    "shared",
    "correlated",
    "paired, with a memory",
    "tokens",
    "given, reducible",
    "drawn networks",
    "redrawn",
    "project with links and risks",
    "line with arrivals and cards",
    "timetable",
    "elementary rule",
    "clocks",
]


@cache
def reference(name, members):
    return cases.run(name, members, "numpy")


def assert_same(runs, expected):
    assert list(runs) == list(expected)
    for name in runs:
        assert (runs[name].dtype, runs[name].shape) == (expected[name].dtype, expected[name].shape)
        np.testing.assert_array_equal(runs[name], expected[name], name)


@pytest.mark.parametrize("name", slow_but(QUICK, cases.MODELS))
def test_every_kernel_variant(kernels, name):
    runs = cases.run(name, 300, kernels)
    assert runs.attrs["backend"] == kernels
    assert_same(runs, reference(name, 300))
    assert_same(cases.run(name, 1, kernels), reference(name, 300).isel(member=[0]))


@pytest.mark.parametrize("name", slow_but(QUICK, cases.MODELS))
def test_generic_programs(kernels, name):
    with gm.testing.tuned(kernels, kernels="generic"):
        assert_same(cases.run(name, 40, kernels), reference(name, 300).isel(member=slice(40)))
        if name in cases.COUNTED:
            assert cases.criticality(name, 40, kernels).equals(cases.criticality(name, 40, "numpy"))
        if name in cases.OBSERVED:
            found = (cases.observed(name, 9, backends.choose(side)) for side in (kernels, "numpy"))
            assert first_difference(*found) is None


@pytest.mark.parametrize("name", slow_but(["paper", "project"], cases.COUNTED))
def test_counts_of_critical_arcs(kernels, name):
    assert cases.criticality(name, 203, kernels).equals(cases.criticality(name, 203, "numpy"))


def test_no_pass_repeats_the_one_before():
    assert programs.step_limits(cases.problem(describe(gm.ring(10), max_steps=16 * 50))) == [24, 50]
    assert programs.step_limits(cases.problem(describe(gm.ring(10), max_steps=16))) == [1]
    assert programs.step_limits(cases.problem(describe(gm.ring(10), max_steps=16 * 50)), lanes=8) == [50]


def test_the_cases_reach_the_hard_paths():
    assert reference("tables, stragglers", 300).transient.max() > 2000  # past all passes over lanes
    assert 0 < np.count_nonzero(reference("elementary rule", 300).status) < 300
    assert np.isinf(reference("given, reducible", 300).cycletime).any()
    assert reference("given, reducible", 300).transient.max() > 500
    assert reference("ranked", 300).period.max() > 3


@pytest.mark.parametrize("members", [33, 65_537])
def test_awkward_sizes(kernels, members):
    assert_same(cases.run("paper", members, kernels), reference("paper", 65_537).isel(member=slice(members)))


@pytest.mark.parametrize("first", [2**32 - 20, 2**48 - 40])
def test_member_numbers_past_32_bits(kernels, first):
    experiment = cases.experiment("paper")
    found, expected = (
        compute(backends.choose(name), experiment, range(first, first + 40)) for name in (kernels, "numpy")
    )
    assert first_difference(found, expected) is None
    assert not np.array_equal(found["cycletime"][20:], reference("paper", 300).cycletime[:20])


@pytest.mark.parametrize("max_steps", [16, 40, 300])
@pytest.mark.parametrize("name", ["tables, stragglers", "given, reducible", "ranked"])
def test_the_same_members_pass_a_limit(kernels, name, max_steps):
    runs, full = (
        cases.run(name, 60, kernels, max_steps=max_steps),
        reference(name, 300).isel(member=slice(60)),
    )
    assert_same(runs, cases.run(name, 60, "numpy", max_steps=max_steps))
    flagged = runs.status.values != 0
    assert flagged.any() or max_steps > 16
    assert (runs.transient[flagged] == -1).all() and (runs.period[flagged] == -1).all()
    np.testing.assert_array_equal(runs.transient[~flagged], full.transient[~flagged])
    assert gm.summary(runs).loc["period", "flagged"] == flagged.sum()


@pytest.mark.parametrize(
    ("name", "members"), [("paper", 20_000), ("redrawn", 6000), ("elementary rule", 300)]
)
def test_histograms_from_the_kernel(kernels, name, members):
    counted = cases.run(name, members, kernels, keep=False)
    xr.testing.assert_equal(counted, cases.run(name, members, "numpy", keep=False))


def test_a_member_does_not_depend_on_threads_or_measures(host):
    expected = reference("paper", 65_537).isel(member=slice(5000))
    assert_same(cases.run("paper", 5000, host, threads=3), expected)
    for measure in ("cycletime", "period"):
        xr.testing.assert_equal(cases.run("paper", 5000, host, measures=measure)[measure], expected[measure])


@pytest.mark.parametrize(("flags", "bits"), [("-march=haswell", 256), ("-march=x86-64", 128)])
@pytest.mark.slow
def test_builds_without_avx512(compiler, monkeypatch, flags, bits):
    if backends.choose("native").device.lanes * 32 <= bits:
        pytest.skip("this is no narrower than the usual build here")
    monkeypatch.setenv("GPU_MAXPLUS_CXXFLAGS", flags)
    assert backends.choose("native").device.lanes * 32 == bits
    for name in ("paper", "uneven, 64-bit", "redrawn"):
        assert_same(cases.run(name, 300, "native"), reference(name, 300))
    a = operand((70, 70), "f4", False, 0)
    np.testing.assert_array_equal(gm.matmul(a, a, backend="native"), gm.matmul(a, a, backend="numpy"))


def operand(shape, dtype, min_plus, seed):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        tiny = np.finfo(dtype).smallest_subnormal
        values = np.where(
            rng.random(shape) < 0.3, rng.choice([0.0, -0.0, tiny], shape), rng.normal(size=shape)
        )
        return np.where(rng.random(shape) < 0.5, np.inf if min_plus else -np.inf, values).astype(dtype)
    most, ends = 2 ** (8 * dtype.itemsize - 4), np.iinfo(dtype)
    values = np.where(
        rng.random(shape) < 0.3, rng.choice([-most, most], shape), rng.integers(-most, most, shape)
    )
    return np.where(rng.random(shape) < 0.5, ends.max if min_plus else ends.min, values).astype(dtype)


SHAPES = [
    ((1, 1), (1, 1)),
    ((33, 3, 2), (33, 2, 5)),
    ((5, 16, 16), (16, 16)),
    ((3, 1, 9, 40), (2, 40, 17)),
    ((200, 3), (3,)),
    ((129, 70), (2, 70, 131)),
]


@pytest.mark.parametrize(("dtype", "min_plus"), cases.PRODUCTS)
def test_products(kernels, dtype, min_plus):
    for left, right in SHAPES:
        a, b = operand(left, dtype, min_plus, 1), operand(right, dtype, min_plus, 2)
        found, expected = (gm.matmul(a, b, min_plus=min_plus, backend=name) for name in (kernels, "numpy"))
        assert (found.dtype, found.shape, found.tobytes()) == (
            expected.dtype,
            expected.shape,
            expected.tobytes(),
        )


@pytest.mark.parametrize(("dtype", "min_plus"), cases.PRODUCTS)
def test_an_entry_out_of_range_is_noticed_wherever_it_is(backend, dtype, min_plus):
    sign, multiply = -1 if min_plus else 1, backends.choose(backend).matmul
    edge = {"f4": 2.0**126, "f8": 2.0**1022, "i4": 2**28, "i8": 2**60}[dtype]
    wrong = [np.nan, sign * np.inf, sign * 1.5 * edge] if dtype[0] == "f" else [edge + 1, -edge - 1]
    for shape, value in itertools.product([(3, 11, 11), (1, 67, 67)], wrong):
        good = np.full(shape, sign * edge, dtype)
        assert multiply(good, good, min_plus) is not None
        for place in (0, good.size // 2, good.size - 1):
            bad = good.copy()
            bad.flat[place] = value
            assert multiply(bad, good, min_plus) is None and multiply(good, bad, min_plus) is None


def test_more_products_than_a_grid_axis_holds(backend):
    ones = np.ones((131_072, 1, 1), dtype=np.float32)
    assert (gm.power(ones, 2, backend=backend) == 2).all()


def test_products_of_strided_arrays_on_several_threads(kernels):
    a = operand((300, 600), "f4", False, 3)[:, ::2].T
    np.testing.assert_array_equal(
        gm.matmul(a, a, backend=kernels, threads=3), gm.matmul(a, a, backend="numpy")
    )


@pytest.mark.parametrize("seed", range(4))
def test_large_components(kernels, seed):
    """There the changes are followed first. Some weights are negative, and a thin network makes that give up."""
    rng = np.random.default_rng(seed)
    for network in (
        gm.random_network(900, 2, seed),
        gm.torus(20),
        cases.THIN["ladder"](6000 * (seed == 0) + 300),
    ):
        graph = graph_of(network)
        tokens = rng.integers(1, 1 + seed + 1, graph.arcs)
        arcs = gm.Arcs(graph.cells, graph.sources, graph.targets, rng.integers(-50, 50, graph.arcs), tokens)
        found, expected = (gm.analyse(arcs, backend=name) for name in (kernels, "numpy"))
        assert (found.cycletimes, found.critical_arcs) == (expected.cycletimes, expected.critical_arcs)


@pytest.mark.parametrize(
    "ring",
    slow_but(
        [(33, 3, "1..30")],
        [(33, 3, "1..30"), (34, 3, "1..2"), (70, 3, "1..30"), (41, 4, "0..3"), (37, 7, "1..900")],
    ),
)
def test_long_rings_folded_or_not(compiler, ring):
    cells, neighbours, xi = ring
    options = {"xi": xi, "tau": "1..3", "x0": np.arange(cells) % 7, "members": 70}
    assert_same(*(gm.simulate(gm.ring(cells, neighbours), **options, backend=n) for n in ("native", "numpy")))


def test_one_graph(kernels):
    for seed, matrix in enumerate(cases.holed(12, 60, 0.03)):
        found, expected = (gm.analyse(matrix, backend=name) for name in (kernels, "numpy"))
        assert (found.cycletimes, found.critical_arcs) == (expected.cycletimes, expected.critical_arcs)
        tokens = np.random.default_rng(seed).integers(1, 5, matrix.shape)
        assert gm.cycle_ratio(matrix, tokens, backend=kernels) == gm.cycle_ratio(
            matrix, tokens, backend="numpy"
        )


@pytest.mark.parametrize(
    "xi",
    [
        stats.rv_discrete(
            values=([0, 1, 2, 3, 50], [0.25, 0.25, 0.25, 0.249, 0.001])
        ),  # even but for a thin tail
        stats.rv_discrete(values=([7], [1])),
        [stats.poisson(3), "exponential(3000)", stats.rv_discrete(values=([1, 2**33], [0.9, 0.1]))],
    ],
)
def test_tables_that_are_even_or_not(kernels, xi):
    options = {"xi": xi, "tau": 0, "members": 9000, "measures": "cycletime"}
    assert_same(*(gm.simulate(gm.ring(3), **options, backend=name) for name in (kernels, "numpy")))


@pytest.mark.parametrize(("heaviest", "programs_run"), [(10**4, 1), (3 * 10**6, 2)])
def test_sweeps_that_outgrow_narrow_lanes_go_on_in_wide_ones(kernels, tune, heaviest, programs_run):
    launches = tune(kernels)
    network, options = (
        cases.THIN["circuit"](101),
        {"xi": f"0..{heaviest}", "members": 20, "measures": "cycletime"},
    )
    assert_same(*(gm.simulate(network, **options, backend=name) for name in (kernels, "numpy")))
    launched = {launch.program for launch in launches}
    assert {p.name for p in launched} == {"ensemble"} and len(launched) == programs_run
