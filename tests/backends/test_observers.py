"""The recurrence's observers: every kernel equals the reference, and the reference equals brute force."""

from functools import cache

import numpy as np
import pytest

import gpu_maxplus as gm
from cpu_reference.graph import EPS
from cpu_reference.observers import Sums
from gpu_maxplus import backends
from gpu_maxplus.backends.base import compute
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.outputs.base import first_difference
from gpu_maxplus.outputs.observations import Observations
from gpu_maxplus.outputs.observers.kept_times import KeptTimes
from gpu_maxplus.outputs.observers.lateness import Lateness
from gpu_maxplus.outputs.observers.path import Path, tracing_of
from gpu_maxplus.outputs.observers.waits import Waits

from .. import cases
from ..conftest import slow_but

NUMPY = backends.choose("numpy")


def observers_of(launch):
    return [part.name for part in launch.program.observers]


@cache
def reference(name, members):
    return cases.observed(name, members, NUMPY)


@pytest.mark.parametrize("name", slow_but(["line", "timetable"], cases.OBSERVED))
def test_kernels_equal_the_reference(kernels, name):
    assert first_difference(cases.observed(name, 37, backends.choose(kernels)), reference(name, 37)) is None
    assert all(column.any() for column in reference(name, 37).values())


@pytest.mark.parametrize("name", ["line", "timetable"])
def test_a_member_that_draws_ahead_is_the_same(compiler, tune, name):
    launches = tune("native", draw_ahead_work=0)
    assert first_difference(cases.observed(name, 1, backends.choose("native")), reference(name, 1)) is None
    assert {launch.program["AHEAD"] for launch in launches} == {1}


def test_times_that_outgrow_narrow_lanes_are_run_in_wide_ones(compiler, tune):
    launches = tune("native")
    e = cases.experiment("line, drifting apart")
    assert (
        first_difference(*(compute(side, e, range(9)) for side in (backends.choose("native"), NUMPY))) is None
    )
    assert {launch.program["VALUE"] for launch in launches if "finish" in observers_of(launch)} == {0, 1}


def test_narrow_lanes_follow_a_timetable_for_long(kernels):
    call = {"network": [["uniform(0,3e6)"]], "resolution": 1, "timetable": [7], "members": 3, "steps": 700}
    for every in (2 * 10**6, 10**6):  # with the second it falls behind, further than they hold
        runs = [gm.lyapunov(**call, every=every, backend=name) for name in (kernels, "numpy")]
        assert runs[0].equals(runs[1])


@pytest.mark.parametrize("team", [False, True])
def test_observers_pause_and_resume(compiler, tune, team):
    tune("native", work_budget=40, teams=team)
    for name in ("line", "timetable"):
        assert (
            first_difference(cases.observed(name, 9, backends.choose("native")), reference(name, 9)) is None
        )


def test_sums_do_not_overflow():
    sums = Sums(2, 1)
    for _ in range(64):
        sums.add(np.array([[2**59], [-3]]))
    assert sums.totals().tolist() == [[2.0**65, -192]]


def by_brute_force(e, member, last):
    """Times by (cycle, cell), and weights by cycle."""
    graph, batch = e.graph, Batch(e, np.array([member]))
    weights = {k: batch.systems(k - 1).weights[:, 0].tolist() for k in range(1, last + 1)}
    due, every = e.timetable or (np.full(graph.cells, EPS), 0)

    def real(ticks, k):
        return -np.inf if ticks == EPS else int(ticks) + k * every

    @cache
    def x(k, i):
        if k <= 0:
            return real(e.x0[i], k)
        return max([real(due[i], k), *(arrival(k, a) for a in range(*graph.starts[i : i + 2]))])

    def arrival(k, a):
        return x(k - graph.tokens[a], graph.sources[a]) + weights[k][a]

    return x, arrival, weights, lambda k, i: real(due[i], k)


@pytest.mark.parametrize("seed", range(12))
def test_the_reference_against_brute_force(seed):
    timed = {"timetable": np.where(np.arange(6) % 3, np.arange(6), -np.inf), "every": 9} if seed % 2 else {}
    system = cases.event_graph(6, 14, seed, 3)
    e = describe(system, tau="0..1000000", factor=10**5, redraw=True, steps=11, burn_in=2, **{
        name: np.multiply(value, 10**5) for name, value in timed.items()
    }).model  # fmt: skip
    graph, last, measured = e.graph, 16, range(3, 14)
    tracing = tracing_of(e, False)._replace(length=16, last=last)
    lateness = [Lateness(50_000)] if timed else []
    outputs = Observations(e.window, (KeptTimes((range(-1, 5),)), Waits(), *lateness, Path(tracing)))
    found = {name: column[0] for name, column in NUMPY.compile(e, outputs).run(np.array([seed])).items()}
    x, arrival, weights, due = by_brute_force(e, seed, last)
    cells, arcs = range(graph.cells), range(graph.arcs)

    assert np.array_equal(e.times(found["times"]), [[x(k, i) for i in cells] for k in range(-1, 5)])
    waits = [
        [x(k, graph.targets[a]) - arrival(k, a) for k in measured if arrival(k, a) > -np.inf] for a in arcs
    ]
    assert found["waits"].tolist() == list(map(sum, waits))
    assert found["longest"].tolist() == [max(each, default=0) for each in waits]
    if timed:
        late = {i: [x(k, i) - due(k, i) for k in measured] for i in cells if i % 3}
        assert all(found["late"][i] == sum(late[i]) for i in late)
        assert all(found["punctual"][i] == sum(by <= 50_000 for by in late[i]) for i in late)
        assert found["lateness"] == pytest.approx(np.mean(list(late.values())))

    ends = [(k, i) for k in range(3, last + 1) for i in cells if i % 3]
    path = np.zeros(graph.arcs)
    for k, i in ends if timed else [(last, max(np.flatnonzero(tracing.ends), key=lambda i: x(last, i)))]:
        while k > 2 and x(k, i) > due(k, i):
            a = max(range(*graph.starts[i : i + 2]), key=lambda a: arrival(k, a))
            path[a] += (k in measured) * (1 if timed else weights[k][a])
            k, i = k - graph.tokens[a], graph.sources[a]
    assert found["path"].tolist() == path.tolist() and path.any()


def test_stretches_that_overlap_enough_find_the_one_path():
    e = describe(gm.line(["exponential(1)", "exponential(1.5)"], 1), redraw=True, steps=900, burn_in=0)
    whole = tracing_of(e.model, False)._replace(length=1024)
    paths = [
        NUMPY.compile(e.model, Observations(e.model.window, (Path(whole._replace(**how)),))).run(range(4))[
            "path"
        ]
        for how in ({}, {"length": 128, "overlap": 64}, {"length": 4, "overlap": 0})
    ]
    assert np.allclose(paths[0], paths[1], atol=30) and not np.allclose(paths[0], paths[2], atol=3000)
