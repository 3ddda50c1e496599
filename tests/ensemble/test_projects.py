"""A project is one pass along its arcs, and takes little memory for each task."""

import tracemalloc

import numpy as np
import pytest

import gpu_maxplus as gm
from cpu_reference import cycles, one_pass, timing, varied
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch

from .. import cases
from ..conftest import slow_but


def random_project(seed, tasks=25):
    """Whole times in a narrow range, so that many paths tie."""
    rng = np.random.default_rng(seed)
    before = [np.flatnonzero(rng.random(task) < 0.15).tolist() for task in range(tasks)]
    return before, gm.project({task: (f"{rng.integers(3)}..3", before[task]) for task in range(tasks)})


@pytest.mark.parametrize("seed", slow_but([0], range(4)))
def test_the_completion_is_that_of_a_forward_pass(backend, seed, monkeypatch):
    before, project = random_project(seed)
    done = Batch(describe(project).model, np.arange(50)).systems().weights[: len(before)]
    for task, earlier in enumerate(before):
        done[task] += done[earlier].max(axis=0, initial=0)
    monkeypatch.delattr(cycles, "howard")
    assert (
        gm.simulate(project, members=50, backend=backend).cycletime.values.tolist()
        == done.max(axis=0).tolist()
    )


@pytest.mark.parametrize("seed", range(10))
def test_one_pass_gives_what_howards_method_does(seed):
    """On any graph with a pivot, also with negative weights and parallel arcs."""
    rng = np.random.default_rng(seed)
    ends = np.sort(rng.integers(9, size=(2, 30)), axis=0)
    sources, targets = np.hstack(
        [ends[:, ends[0] < ends[1]], [np.arange(8), np.arange(1, 9)], [[8, 8, 8], [0, 4, 8]]]
    )
    system = gm.Arcs(9, sources, targets, rng.integers(-4, 2, len(sources)), (sources == 8).astype(int))
    model = describe(system, tau="0..2").model
    systems = Batch(model, np.arange(40)).systems()
    assert model.graph.pivot == 8
    general = timing.measure(systems, model.x0, ["cycletime"], 1, 100, irreducible=False)
    assert np.array_equal(one_pass.from_pivot(systems)[8], general["cycletime"])
    assert np.array_equal(one_pass.critical(systems, 8), timing.critical(systems, irreducible=False))


def test_a_graph_with_tokens_out_of_two_cells_or_two_on_an_arc_has_no_pivot():
    assert cases.program("project")["ONE_PASS"]
    for tokens in ([1, 1, 0], [2, 0, 0]):
        assert describe(gm.Arcs(3, [0, 1, 2], [1, 2, 0], [1, 1, 1], tokens)).model.graph.pivot is None


def test_tasks_with_their_own_shapes_take_little_memory(host):
    """4,000 of them must fit in 1 GB, of which Python and its libraries take a third."""
    gm.simulate(gm.project({"a": "triangular(1,2,4)"}), members=8, backend=host)
    tracemalloc.start()
    try:
        tasks = {n: f"triangular(1,{2 + n / 97},4)" for n in range(40)}
        gm.simulate(gm.project(tasks), members=8, backend=host)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held / 40 < 0.16e6


def test_tables_that_are_too_long_to_join_give_the_same_draws(monkeypatch):
    model = cases.experiment("project").model
    joined = Batch(model, np.arange(99)).systems().weights
    monkeypatch.setattr(varied, "JOINED_ROWS", 0)
    assert np.array_equal(Batch(model, np.arange(99)).systems().weights, joined)


PLAN = gm.project({"a": ("uniform(9,11)", []), "b": ("uniform(9,11)", ["a"])})


def test_a_project_that_is_averaged_is_warned_of():
    with pytest.warns(gm.ModelWarning, match="spread is averaged away.*use simulate"):
        gm.lyapunov(PLAN, members=9, steps=20)
    assert "warnings" not in gm.lyapunov(PLAN, members=9, steps=1).attrs


@pytest.mark.parametrize("delay", ["xi", "tau"])
@pytest.mark.parametrize("system", [PLAN, gm.line([1, 2])])
def test_a_delay_that_lands_on_inner_arcs_is_warned_of(system, delay):
    for call in (gm.simulate, gm.orbit):
        with pytest.warns(gm.ModelWarning, match="inner arcs get a delay too"):
            call(system, **{delay: 1}, **({"members": 2} if call is gm.simulate else {}))


def test_a_delay_on_the_tasks_alone_is_not():
    assert "warnings" not in gm.simulate(PLAN, xi=[1, 1, 0, 0, 0], members=2).attrs
