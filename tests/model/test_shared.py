"""Delays that a group has in common."""

import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpu_maxplus as gm
from cpu_reference.draws import Source
from gpu_maxplus.cli import main
from gpu_maxplus.experiments.describe import describe

from .. import cases
from ..conftest import slow_but

FEW = {"members": 40, "backend": "numpy"}
ROADS = nx.DiGraph(
    [(u, v, {"weight": w}) for u, v, w in [("c", "a", 4), ("a", "b", 2), ("b", "c", 3), ("b", "a", 5)]]
)


def weights(system, members=4000, cycle=0, **options):
    """Each arc's weight in each member, by the arc's source and target."""
    model = describe(gm.read_system(system) if system is ROADS else system, **options).model
    graph = model.graph
    drawn = model.weights.of(graph, Source(1, np.arange(members)), graph.sources, cycle) / model.scale
    return {(graph.name(j), graph.name(i)): row for j, i, row in zip(graph.sources, graph.targets, drawn)}


def assert_groups(rows, labels):
    """Rows are equal within a group, and uncorrelated between groups, to five standard errors."""
    for one, label in zip(rows, labels):
        for other, other_label in zip(rows, labels):
            if label == other_label:
                assert np.array_equal(one, other)
            else:
                assert abs(np.corrcoef(one, other)[0, 1]) < 5 / len(one) ** 0.5


@pytest.mark.parametrize(
    ("delay", "distribution"),
    [
        ("exponential(2)", stats.expon(scale=2)),
        (stats.gamma(3, loc=1), stats.gamma(3, loc=1)),
        ("normal(10,1)", stats.norm(10, 1)),
    ],
)
def test_each_group_has_one_draw_with_the_delays_own_distribution(delay, distribution):
    labels = ["a", "b", "a", (1, 2), "c", "d", "e", "b", (1, 2)]
    found = weights(gm.ring(9), xi=gm.shared(delay, labels), tau=0)
    rows = [found[str(i), str(i)] for i in range(9)]
    assert_groups(rows, labels)
    assert all(stats.kstest(row, distribution.cdf).pvalue > 1e-6 for row in rows)


def test_one_group_moves_the_cycletime_as_a_whole():
    runs = gm.simulate(gm.ring(10), xi=gm.shared("1..30"), tau=5, members=30_000, backend="numpy")
    values, counts = np.unique(runs.cycletime, return_counts=True)
    assert values.tolist() == list(range(6, 36)) and stats.chisquare(counts).pvalue > 1e-6


def test_groups_draw_again_in_each_cycle_and_each_option_for_itself():
    delay = gm.shared("uniform(0,1)")
    rows = [
        weights(gm.ring(3), cycle=cycle, **{"xi": 0, "tau": 0, name: delay})["1", "1"]
        for name, cycle in [("xi", 0), ("xi", 1), ("tau", 0), ("tau_self", 0)]
    ]
    rows.append(
        weights(gm.ring(3), xi=["uniform(0,1)"] * 3, tau=0)["0", "0"]
    )  # an independent delay's stream
    assert_groups(rows, range(5))
    # All cells wait for the same draw, so nothing is lost to waiting. Independent draws would give 0.75.
    runs = gm.lyapunov(gm.complete(3), xi=delay, tau=0, members=100, backend="numpy")
    assert runs.cycletime.mean() == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    "by",
    [
        ["north", "north", None, "south"],  # in the order of the graph's edges
        pd.Series(["north", "north", np.nan, "south"]),
        pd.Series(["north", "north", None, "south"], dtype="string"),
        {("c", "a"): 1, ("a", "b"): 1, ("b", "a"): 2},
        [[None, None, None], [1, None, 2], [None, 1, None]],
        pd.DataFrame({"a": {"b": 1}, "b": {"a": 2}, "c": {"a": 1}}),
    ],
)
def test_a_factor_by_arcs_and_the_label_none(by):
    found = weights(ROADS, factor=gm.shared("1..9", by))
    assert_groups([found["c", "a"] / 4, found["a", "b"] / 2, found["b", "a"] / 5], "nns")
    assert (found["b", "c"] == 3).all() and set(found["a", "b"]) == set(range(2, 19, 2))


@pytest.mark.parametrize("by", [[None, "x", "y"], {"b": "y", "a": "x"}, pd.Series({"b": "y", "a": "x"})])
@pytest.mark.parametrize("name", ["xi", "tau"])
def test_an_arc_is_in_the_group_of_the_cell_that_waits(name, by):
    found = weights(ROADS, **{name: gm.shared("1..99", by)})
    assert_groups([found["c", "a"] - 4, found["b", "a"] - 5, found["a", "b"] - 2], "xxy")
    assert (found["b", "c"] == 3).all()


def test_an_arc_that_is_closed_keeps_its_place_in_the_list():
    delay, ends = gm.shared("1..99", by=["p", "q", "r"]), ([1, 0, 0], [0, 1, 0])
    closed, whole = (weights(gm.Arcs(2, *ends, [first, 0, 0]), tau=delay) for first in (-np.inf, 0))
    assert all(np.array_equal(row, whole[arc]) for arc, row in closed.items()) and len(closed) == 2


def test_a_number_is_the_same_for_all_and_needs_no_new_format(tmp_path):
    runs = gm.simulate(gm.ring(3), xi=gm.shared(2.5, [0, None, 1]), store=tmp_path / "runs.zarr", **FEW)
    assert runs.cycletime.equals(gm.simulate(gm.ring(3), xi=[2.5, 0, 2.5], **FEW).cycletime)
    assert runs.attrs["gpu_maxplus_format"] == 3


def test_its_text_works_in_python_in_a_sweep_and_on_the_command_line(capsys):
    delay = gm.shared("on-time(0.5,gamma(2,1))", by=["a", "a", None, "b"])
    expected = gm.simulate(gm.ring(4), xi=delay, **FEW)
    text = "shared(on-time(0.5,gamma(2,1)), by=[a, a, None, b])"
    for same in (text, str(delay), pickle.loads(pickle.dumps(delay))):
        xr.testing.assert_equal(gm.simulate(gm.ring(4), xi=same, **FEW), expected)
    grid = gm.sweep(cells=4, xi=[delay, gm.shared("1..3"), "1..3"], **FEW)
    assert grid.xi.values.tolist()[1:] == ["shared(1..3)", "1..3"]
    assert np.array_equal(grid.cycletime[0], expected.cycletime)
    main(["sweep", "--cells", "4", "--xi", f"{text},3", "--members", "40", "--backend", "numpy", "--json"])
    assert f"{float(expected.cycletime.mean()):.4f}"[:-1] in json.dumps(json.loads(capsys.readouterr().out))


@pytest.mark.parametrize("name", slow_but(["shared"], ["shared", "shared, redrawn"]))
def test_reports_run_its_members_again(name, kernels):
    runs = gm.simulate(**cases.MODELS[name], **FEW)
    pd.testing.assert_frame_equal(gm.criticality(runs, backend=kernels), gm.criticality(runs))


def test_a_store_knows_its_groups(tmp_path):
    call = {"network": gm.ring(4), "store": tmp_path / "runs.zarr", **FEW}
    assert gm.simulate(xi=gm.shared("1..9", ["a", "a", "b", "b"]), **call).attrs["gpu_maxplus_format"] == 4
    gm.simulate(xi=gm.shared("1..9", [7, 7, 3, 3]), **call)  # the same groups
    for other in (gm.shared("1..9", ["a", "b", "a", "b"]), gm.shared("1..8", ["a", "a", "b", "b"]), "1..9"):
        with pytest.raises(gm.StoreError, match="holds other runs: xi is shared"):
            gm.simulate(xi=other, **call)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gm.shared(["1..3", "1..4"]), "one number, text or distribution"),
        (lambda: gm.shared(gm.shared(1)), "one number, text or distribution"),
        (lambda: gm.shared("1..x"), "cannot read the delay of shared"),
        (lambda: gm.shared(-1), "not negative"),
        (lambda: gm.shared(1, by="type"), "a label for each cell or arc"),
        (lambda: gm.simulate(gm.ring(4), xi=gm.shared(1, [1, 2])), "each of the 4 cells, but its shape"),
        (lambda: gm.simulate(gm.ring(4), tau=gm.shared(1, [1, 2])), "4 cells or of the 12 arcs"),
        (lambda: gm.simulate(ROADS, xi=gm.shared(1, {"z": 1})), "the key 'z', which is no cell"),
        (lambda: gm.simulate(ROADS, tau=gm.shared(1, {("a", "z"): 1})), r"all by \(source, target\)"),
        (lambda: gm.simulate(gm.ring(3), xi=gm.shared(1, [{}, {}, {}])), "each label in by"),
        (lambda: gm.simulate(gm.ring(3), xi="shared(1..3, a, b)"), r"write shared\(delay\)"),
        (lambda: gm.simulate(gm.ring(3), xi="shared"), r"write shared\(delay\)"),
        (lambda: gm.simulate(gm.ring(3), xi="on-time(0.5, shared(1..3))"), "only a plain delay can stand"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
