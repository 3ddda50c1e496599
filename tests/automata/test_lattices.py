"""Rules on words of cells, and curves in time from one run."""

import networkx as nx
import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus.backends import programs
from gpu_maxplus.backends.reference import NumpyJob
from gpu_maxplus.experiments.describe import describe

from .. import cases
from ..conftest import slow_but

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def looped(graph):
    graph = nx.convert_node_labels_to_integers(graph, ordering="sorted")
    graph.add_edges_from((cell, cell) for cell in graph)
    return gm.Network.from_networkx(graph)


LATTICES = {
    "Life": ([gm.torus(*shape, neighbours=9) for shape in ((7, 11), (8, 64), (5, 130), (47, 5))], "B36/S125"),
    "majority with borders": ([looped(nx.grid_2d_graph(9, 31))], "majority"),
    "the smallest torus": ([gm.torus(3, 3, neighbours=9)], "totalistic(678)"),
    "a truth table": ([gm.torus(13, 10)], 2**31 + 123456789),
    "a wide ring": ([gm.ring(cells, 21) for cells in (300, 320)], "parity"),
    "Life with borders": ([looped(nx.grid_2d_graph(8, 9))], "B2/S12"),
    "three dimensions": ([looped(nx.grid_graph((4, 5, 6), periodic=True))], "majority"),
}


@pytest.mark.parametrize("name", slow_but(list(LATTICES)[:1], LATTICES))
def test_whole_words_follow_the_rule(kernels, name):
    networks, rule = LATTICES[name]
    options = {
        "rule": rule,
        "steps": 7,
        "members": 5,
        "measures": "sync_density sync_entropy sync_word_entropy",
    }
    for network in networks:
        assert programs.automaton(cases.problem(describe(network, rule=rule)))["TABLES"]
        assert gm.simulate(network, **options, backend=kernels).equals(
            gm.simulate(network, **options, backend="numpy")
        )


def test_what_is_no_lattice_goes_cell_by_cell():
    for network, rule in (
        (gm.random_network(200, 3), "majority"),
        (gm.torus(5, neighbours=9), "wolfram(12345)"),
    ):
        assert not programs.automaton(cases.problem(describe(network, rule=rule)))["TABLES"]


TIMES = [300, 0, 41.5, 120, -3, 2000]
CURVES = {
    "plain": {},
    "too few steps, and other measures": {"steps": 9, "measures": "density sync_density cycletime"},
    "windows that differ": {"measures": "density"},
    "too few of its own steps": {"xi": "on-time(0.97,exponential(1000))", "tau": 0},
    "redrawn": {"redraw": True},
    "some inputs": {"wait_for": 2},
    "a clock": {"scheme": "random-order"},
}


@pytest.mark.parametrize("name", slow_but(list(CURVES)[:2], CURVES))
def test_each_time_of_a_curve_is_what_it_would_be_alone(backend, name):
    options = {"network": gm.ring(70), "rule": 110, "members": 12} | CURVES[name]
    curve = gm.simulate(**options, time=TIMES, backend=backend)
    for time in TIMES:
        alone = gm.simulate(**options, time=time, backend="numpy")
        assert curve.sel(time=time, drop=True).equals(alone)
    assert curve.status.any() or not name.startswith("too few")


def test_a_curve_is_one_run_also_in_sweeps_histograms_and_stores(tmp_path, monkeypatch):
    runs, run = [], NumpyJob.run
    monkeypatch.setattr(NumpyJob, "run", lambda *given: runs.append(1) or run(*given))
    options = {"rule": 110, "time": TIMES[:4], "backend": "numpy"}
    curve = gm.simulate(gm.ring(9), members=30, **options)
    assert len(runs) == 1
    assert (
        gm.sweep(cells=[8, 9], members=30, **options).sel(cells=9, drop=True).equals(curve) and len(runs) == 3
    )
    counted = gm.simulate(gm.ring(9), members=30, keep=False, **options)
    assert np.allclose(gm.summary(counted)["mean"], gm.summary(curve)["mean"]) and len(runs) == 4
    for members in (11, 30):
        stored = gm.simulate(gm.ring(9), members=members, store=tmp_path / "curve.zarr", **options)
    assert stored.equals(curve)
