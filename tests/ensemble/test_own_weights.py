"""`evaluate(system, weights=...)` gives for our own draws what the run that drew them gave."""

import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.ensemble import criticality, stacked

from .. import cases
from ..conftest import slow_but

pytestmark = pytest.mark.filterwarnings("ignore::gpu_maxplus.ConvergenceWarning")
NUMPY = {"backend": "numpy"}
CLOSED = gm.Arcs(
    3, [2, 0, 1, 1, 0], [0, 1, 2, 0, 0], [4, 2.5, 1, -np.inf, 3], [1, 0, 2, 1, 1], ("z", "y", "x")
)
FIXED = {
    "ring": (gm.ring(7), {}),
    "tokens": (CLOSED, {"factor": "uniform(0.5,2)"}),
    "many tokens": (cases.event_graph(40, 120, 0), {"tau": "0..9", "measures": "cycletimes"}),
    "parallel": (
        gm.Arcs(2, [0, 0, 1, 1], [1, 1, 0, 1], [1, 2, 3, 2]),
        {"tau": "0..5", "measures": "cycletime"},
    ),
    "project": (gm.project({"a": "1..9", "b": "uniform(1,9)", "c": ("0..3", ["a", "b"])}), {}),
}
CHANGING = {
    "ring": (gm.ring(5), {}),
    "line": (gm.line(["exponential(1)", "1..2", 0.5], [2, 0]), {"measures": "finish cycletime"}),
    "closed": (CLOSED, {"tau": "0..3"}),
}


@pytest.mark.parametrize("name", slow_but(["tokens"], FIXED))
def test_fixed_weights(backend, name):
    system, options = FIXED[name]
    runs = gm.simulate(system, **options, members=70, **NUMPY)
    weights = gm.draws(runs).weight
    found = gm.evaluate(system, options.get("measures"), weights=weights, backend=backend)
    assert found.equals(runs)
    shares = gm.criticality(system, weights=weights, backend=backend).share
    assert shares[np.isfinite(weights[0].values)].tolist() == gm.criticality(runs).share.tolist()


@pytest.mark.parametrize("name", slow_but(["line"], CHANGING))
@pytest.mark.parametrize("teams", slow_but([False], [False, True]))
def test_changing_weights(backend, name, teams, tune):
    system, options = CHANGING[name]
    runs = gm.lyapunov(system, **options, members=37, steps=20, burn_in=3, **NUMPY)
    weights = gm.draws(runs, steps=23).weight.values
    tune(backend, **{"teams": True, "work_budget": 60} if teams else {})
    found = gm.evaluate(
        system=system, measures=options.get("measures"), weights=weights, burn_in=3, backend=backend
    )
    assert found.cycletime.equals(runs.cycletime) and (
        "finish" not in runs or found.finish.equals(runs.finish)
    )
    tables = [gm.criticality(system, weights=weights, backend=side) for side in (backend, "numpy")]
    assert tables[0].equals(tables[1]) and tables[0].share.sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", slow_but([0], range(6)))
def test_members_that_close_arcs_against_analyse(host, seed):
    rng, system = np.random.default_rng(seed), cases.event_graph(7, 16, seed, 3)
    weights = np.where(rng.random((40, 16)) < 0.3, -np.inf, rng.integers(-9, 9, (40, 16)) / 4)
    each = (gm.Arcs(7, system.sources, system.targets, row, system.tokens) for row in weights)
    expected = [float(gm.analyse(one, **NUMPY).cycletime) for one in each]
    assert gm.evaluate(system, weights=weights, backend=host).cycletime.values.tolist() == expected


def test_the_longest_path_of_members_with_different_ticks():
    """Each member takes one loop throughout: the first for 0.5 a cycle, and the second for 2."""
    weights = np.repeat([[[0.5, 0.25]], [[1, 2]]], 10, axis=1)
    table = gm.criticality(gm.Arcs(1, [0, 0], [0, 0], [0, 0]), weights=weights, **NUMPY)
    assert table.share.tolist() == [0.2, 0.8]


def test_a_mapped_file_in_blocks_and_as_histograms(tmp_path, monkeypatch):
    weights = np.random.default_rng(0).integers(9, size=(300, 12))
    whole, shares = gm.evaluate(gm.ring(4), weights=weights), gm.criticality(gm.ring(4), weights=weights)
    np.save(tmp_path / "weights.npy", weights)
    for module in (stacked, criticality):
        monkeypatch.setattr(module, "HOST_ENTRIES", 500)
    mapped = np.load(tmp_path / "weights.npy", mmap_mode="r")
    counted = gm.evaluate(gm.ring(4).to_frame(), weights=mapped, keep=False)
    assert "member" not in counted.dims and gm.summary(counted).equals(gm.summary(whole))
    assert gm.criticality(gm.ring(4), weights=mapped).equals(shares)


@pytest.mark.gpu
@pytest.mark.parametrize("shape", [(50, 5), (50, 9, 5)])
def test_weights_on_a_gpu(shape):
    import cupy

    weights = np.where(np.arange(5) == 3, -np.inf, np.random.default_rng(0).integers(99, size=shape) / 10)
    expected = gm.evaluate(CLOSED, weights=weights, **NUMPY)
    for backend in ("cuda", "numpy"):
        assert gm.evaluate(CLOSED, weights=cupy.asarray(weights), backend=backend).equals(expected)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (gm.ring(3), {"weights": np.ones((2, 8))}, r"shape \(members, 9\) or"),
        (gm.ring(3), {"weights": np.ones(9)}, "its shape is"),
        (gm.ring(3), {}, "as weights="),
        (gm.ring(3), {"weights": np.ones((2, 9)), "burn_in": 1}, "needs weights that change"),
        (gm.ring(3), {"weights": np.ones((2, 4, 9)), "burn_in": 4}, "from 0 to 3"),
        (gm.ring(3), {"weights": np.full((2, 9), np.nan)}, "NaN"),
        (gm.ring(3), {"weights": np.full((2, 4, 9), -np.inf)}, "cannot close"),
        (gm.ring(3), {"weights": np.full((2, 9), 2**61)}, "the arc 0 → 0 of member 0"),
        (CLOSED, {"weights": np.ones((2, 4, 5))}, "cannot open"),
        (CLOSED, {"weights": np.ones((2, 5)), "wait_for": 1}, "carry tokens"),
        (gm.random_network(3, 1, per_member=True), {"weights": np.ones((2, 3))}, "use one network"),
    ],
)
def test_what_is_refused(system, options, message):
    with pytest.raises(ValueError, match=message):
        gm.evaluate(system, **options, **NUMPY)


@pytest.mark.parametrize(
    "sampler", [lambda: 1, stats.multivariate_normal([5, 5, 5]), stats.dirichlet([1, 2, 3])]
)
def test_a_sampler_that_we_lack_is_pointed_here(sampler):
    for call in (lambda: gm.simulate(gm.ring(3), xi=sampler), lambda: gm.line([sampler, 1])):
        with pytest.raises(ValueError, match=r"evaluate\(system, weights="):
            call()
