"""Longest paths that tie are shared evenly, and a warning says when that matters."""

import warnings

import numpy as np
import pytest

import gpu_maxplus as gm
from cpu_reference.observers.path import perturbations
from gpu_maxplus import backends
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.outputs.observations import Observations
from gpu_maxplus.outputs.observers.path import Path, tracing_of

from .. import cases


def warned():
    return pytest.warns(
        gm.ModelWarning, match="paths tie, so slowing .* costs more than speeding it up gains"
    )


def test_three_equal_machines_are_each_a_third_of_the_bottleneck(host):
    with warned():
        table = gm.machines(gm.lyapunov(gm.line([2, 2, 2], 1), members=300, steps=20, backend=host))
    assert np.allclose(table.bottleneck, 1 / 3, atol=0.04)


def test_equal_circuits_that_never_wait_for_each_other_share_too(host):
    with warned():
        table = gm.criticality(gm.lyapunov([[3, -9], [-9, 3]], members=200, steps=20, backend=host))
    assert np.allclose(table.share, [0.5, 0, 0, 0.5], atol=0.04)


@pytest.mark.slow
def test_the_transfer_line_is_its_own_mirror_image(compiler):
    runs = gm.lyapunov(gm.line([60] * 4, 3, mtbf=6000, mttr=120), members=1500, burn_in=500, backend="native")
    with warned():
        shares = gm.machines(runs).bottleneck.values
    # The first machine has 0.36 if it is 1% slower, and 0.13 if it is 1% quicker.
    assert np.allclose(shares, shares[::-1], atol=0.025) and 0.13 < shares[0] < 0.36


def test_two_tight_routes_to_a_late_event():
    arcs = [("a", "b", 5, 0), ("b", "c", 5, 0), ("b", "d", 5, 0), ("c", "e", 5, 0), ("d", "e", 5, 0)]
    times = {"timetable": [0, 5, 10, 10, 15], "every": 60, "members": 200, "steps": 20, "backend": "numpy"}
    with warned():
        shares = gm.criticality(gm.lyapunov(arcs, tau=["exponential(2)", 0, 0, 0, 0], **times)).share
    assert shares[3] == pytest.approx(shares[4], rel=0.2)


@pytest.mark.parametrize("times", [["exponential(1)"] * 3, [1, 2, 1]])
def test_no_warning_without_ties_that_matter(times):
    with warnings.catch_warnings(action="error"):
        gm.machines(gm.lyapunov(gm.line(times, 1), members=20, steps=100, backend="numpy"))


@pytest.mark.parametrize("seed", range(8))
def test_the_path_is_the_longest_one_of_the_perturbed_weights(seed):
    """Brute force adds the perturbations to weights that are so large that they can only break ties."""
    system = cases.event_graph(6, 14, seed, 2)
    system = gm.Arcs(6, system.sources, system.targets, np.ones(14), system.tokens)
    model = describe(system, tau="0..1", redraw=True, steps=12, burn_in=0).model
    graph, member = model.graph, np.array([seed])
    tracing = tracing_of(model, True)._replace(length=16, last=12)
    small = perturbations(member, tracing, graph.arcs)[:, 0].tolist()
    weights = {k: Batch(model, member).systems(k - 1).weights[:, 0].tolist() for k in range(1, 13)}
    best = {}  # for each event: its perturbed time, and the time that its path has spent on each arc
    for k in range(1, 13):
        for i in graph.cycle_order:
            offers = [(-np.inf, np.zeros(graph.arcs))]
            for a in range(*graph.starts[i : i + 2]):
                time, spent = best.get((k - graph.tokens[a], graph.sources[a]), (0, np.zeros(graph.arcs)))
                offers.append(
                    (time + 10**9 * weights[k][a] + small[a], spent + weights[k][a] * np.eye(graph.arcs)[a])
                )
            best[k, i] = max(offers, key=lambda offer: offer[0])
    found = (
        backends.choose("numpy")
        .compile(model, Observations(model.window, (Path(tracing),)))
        .run(member)["path"][0]
    )
    expected = max((best[12, i] for i in range(6)), key=lambda offer: offer[0])[1]
    # Paths that take the same arcs in another order are still tied.
    assert tracing.tie_sign and np.array_equal(found > 0, expected > 0) and found.sum() == expected.sum()
