"""Projects with lags and all four kinds of link."""

import numpy as np
import pytest

import gpu_maxplus as gm

from .. import planning

pytestmark = pytest.mark.filterwarnings("error", "ignore:some weights are random")


@pytest.mark.parametrize(
    ("link", "right"),
    [(2, 11), ("SS+2", 6), ("ff + 2", 7), ("SF7", 7), ("FS-9", 5), (["SS+3", "FF"], 7), (0.1, 9.1)],
)
def test_two_tasks(link, right):
    assert float(gm.analyse(gm.project({"a": 5, "b": (4, {"a": link})})).cycletime) == right


def test_a_lag_is_no_inner_delay():
    assert (
        gm.simulate(gm.project({"a": 5, "b": (4, {"a": 2})}), members=1, backend="numpy").cycletime.item()
        == 11
    )


def test_a_link_that_is_none():
    with pytest.raises(ValueError, match="task 'b': cannot read the link 'XS'"):
        gm.project({"a": 5, "b": (4, {"a": "XS"})})


RANDOM = {
    "plain": (lambda time: f"pert({time},{time + 1},{time + 5})" if time % 3 else time, {}),
    "factor": (lambda time: time, {"factor": "uniform(0.5,1.5)"}),
    "paired": (lambda time: f"exponential({time + 1})", {"paired": True}),
    "dependent": (lambda time: time + gm.shared("1..2") * gm.correlated("uniform(0,3)", 0.5), {}),
}


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("seed", range(3))
def test_members_against_a_forward_pass(kind, seed):
    times, links = planning.random_project(np.random.default_rng(seed), 9)
    delay, options = RANDOM[kind]
    if kind == "factor":  # it would multiply the lags too
        links = [[(j, link, 0) for j, link, _ in own] for own in links]
    plan = gm.project(planning.as_tasks(list(map(delay, times)), links))
    runs = gm.simulate(plan, members=20, backend="numpy", **options)
    drawn = gm.draws(runs).weight.values[:, :9]
    assert drawn.std(axis=0).max() > 0.1
    assert runs.cycletime.values == pytest.approx(
        [planning.passes(own, links).end for own in drawn], abs=1e-9
    )


def test_pert_has_its_mean_and_its_ends():
    drawn = gm.simulate(
        [[0]], tau="pert(2,3,10)", members=20_000, measures="cycletime", backend="numpy"
    ).cycletime
    assert drawn.mean() == pytest.approx(4, abs=0.05) and drawn.min() >= 2 and drawn.max() <= 10
    assert drawn.var() == pytest.approx((4 - 2) * (10 - 4) / 7, rel=0.06)
