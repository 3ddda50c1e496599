import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb

import gpu_maxplus as gm
from gpu_maxplus.drawing import STATES, VERMILION
from gpu_maxplus.plot.ensembles import lattice_edges

P = [[3, 7], [2, 4]]


@pytest.fixture
def ax():
    yield plt.subplots(figsize=(12, 8))[1]
    plt.close("all")


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: gm.plot.contours(gm.orbit(P), ax),
        lambda ax: gm.plot.contours(gm.automaton(gm.ring(5), steps=300), ax, states=True),
        lambda ax: gm.plot.limiting_contours(P, ax),
        lambda ax: gm.plot.spacetime(gm.automaton(gm.ring(5)), ax, synchronous=True),
        lambda ax: gm.plot.hasse(gm.hasse(P), ax, chain=(0, 3)),
    ],
)
def test_time_runs_down_on_labelled_axes(ax, draw):
    assert (
        draw(ax) is ax
        and ax.yaxis_inverted()
        and ax.get_xlabel() == "cell"
        and ax.get_ylabel()
        and ax.has_data()
    )


@pytest.mark.parametrize(("cells", "steps"), [(9, 8), (150, 140)])
def test_the_pattern_shows_the_state_at_each_time(ax, cells, steps):
    history = gm.automaton(gm.ring(cells), 30, "random", steps, xi="20..30")
    gm.plot.spacetime(history, ax).figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    middles = (history.times[1:] + history.times[:-1]) / 2
    points = np.stack(np.broadcast_arrays(np.arange(cells), middles), axis=-1).reshape(-1, 2)
    x, y = ax.transData.transform(points).astype(int).T
    nearest = np.argmin([abs(pixels[y, x] - to_rgb(colour)).sum(axis=1) for colour in STATES], axis=0)
    assert np.array_equal(nearest, history.states[:-1].ravel())


def test_stages_and_animation(ax, tmp_path):
    history = gm.automaton(gm.ring(7), steps=5)
    assert [panel.get_ylabel() for panel in gm.plot.stages(history)] == ["time", "time", "time", "cycle"]
    gm.plot.animation(history, ax, frames=3).save(tmp_path / "run.gif", writer="pillow")
    shown = [to_hex(pixel / 255).upper() for pixel in ax.images[-1].get_array()[0]]
    assert shown == [STATES[state] for state in history.at(history.times[-1].min())]


def test_critical_arcs_and_attractors_are_marked(ax):
    gm.plot.timing_graph(P, ax)
    assert sorted(text.get_text() for text in ax.texts if to_hex(text.get_color()) == VERMILION.lower()) == [
        "2",
        "7",
    ]
    ax.clear()
    graph = gm.transition_graph(gm.ring(8), 110)
    marks = {
        points.get_label(): points.get_offsets() for points in gm.plot.transition_graph(graph, ax).collections
    }
    assert len(marks["on an attractor"]) == graph.periods.sum()
    assert len(np.unique(np.vstack([marks["on an attractor"], marks["transient"]]).round(6), axis=0)) == 256


@pytest.mark.parametrize(
    ("step", "count"), [(1, 1), (1, 7), (1, 1000), (0.5, 41), (0.5, 333), (1 / 3, 200), (0.001, 7919)]
)
def test_bins_respect_the_lattice(step, count):
    values = 17 + step * np.arange(count)
    filled = np.histogram(values, lattice_edges(values, np.ones(count), 60))[0]
    assert filled.sum() == count and len(filled) <= 62 and len(set(filled[1:-1])) <= 1


def test_distributions_and_bands(ax):
    runs = gm.sweep(cells=[9, 4], tau=[1, 5], members=300, measures="cycletime", backend="numpy")
    gm.plot.distribution(runs.sel(cells=9, tau=1), ax=ax)
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1)
    ax.clear()
    table = gm.summary(runs).xs(5, level="tau").sort_index()
    gm.plot.sweep(runs, ax=ax)
    assert ax.lines[1].get_xydata().tolist() == [[4, table["mean"].iloc[0]], [9, table["mean"].iloc[1]]]
    assert set(ax.collections[1].get_paths()[0].vertices[:, 1]) == {*table["ci_low"], *table["ci_high"]}
    with pytest.raises(ValueError, match="choose one point"):
        gm.plot.tail(runs)


def test_the_tail_and_the_criticality(ax):
    runs = gm.simulate(P, factor="uniform(0.5,1.5)", members=900, backend="numpy")
    x, y = gm.plot.tail(runs, ax=ax, threshold=6).lines[0].get_data()
    assert ax.get_yscale() == "log" and y[1:-1].tolist() == gm.exceedance(runs, x[1:-1]).probability.tolist()
    ax.clear()
    shares = {f"{100 * share:.0f}%" for share in gm.criticality(runs).share}
    assert {text.get_text() for text in gm.plot.criticality(runs, ax).texts} == shares | {"0", "1"}


def test_a_large_graph_names_its_critical_circuit(ax):
    matrix = gm.timing_matrix(gm.simulate(gm.random_network(200, 3), members=1, backend="numpy"), 0)
    names = [f"${cell}^_" for cell in range(200)]
    gm.plot.timing_graph(pd.DataFrame(matrix, names, names), ax).figure.canvas.draw()
    assert {t.get_text() for t in ax.texts} & {*names} == {
        names[i] for i in gm.analyse(matrix).critical_nodes
    }


def test_a_torus_as_a_grid(ax):
    history = gm.automaton(gm.torus(4, 6, 9), "B3/S23", "random(0.4)", 5)
    for panel, time in zip(gm.plot.snapshots(history, [0, 70]), (0, 70)):
        assert np.array_equal(panel.images[0].get_array()[..., 0] > 128, history.grid(time))
    assert np.array_equal(gm.plot.surface(history, 3, ax).images[0].get_array().ravel(), history.times[3])
    gm.plot.animation(history, frames=2, surface=True).to_jshtml()
    grid, heights = (panel.images[0].get_array() for panel in plt.gcf().axes[:2])
    assert (
        np.array_equal(grid[..., 0] > 128, history.grid(history.times[-1].min()))
        and heights.min() == 0 < heights.max()
    )
    with pytest.raises(ValueError, match="on a torus"):
        gm.plot.snapshots(gm.automaton(gm.ring(5)))


def test_names_appear_as_typed(ax):
    names = ["$a^$", "b_"]
    system = pd.DataFrame(P, names, names)
    history = gm.automaton(system, "parity", steps=3)
    for draw, what in [
        (gm.plot.contours, history),
        (gm.plot.spacetime, history),
        (gm.plot.limiting_contours, system),
        (gm.plot.hasse, gm.hasse(system)),
    ]:
        ax.clear()
        draw(what, ax).figure.draw_without_rendering()
        assert [label.get_text().replace("\\", "") for label in ax.get_xticklabels()] == names
    assert "$a^$, b_" in gm.plot.transition_graph(gm.transition_graph(system, "parity"), ax).get_title()
    ax.figure.draw_without_rendering()


def test_twelve_lines_differ_and_legends_cover_no_data(ax):
    runs = gm.sweep(cells=[4, 5], tau=range(12), measures="cycletime", members=9, backend="numpy")
    lines = gm.plot.sweep(runs, ax=ax).lines
    assert len({line.get_color() for line in lines}) == len({line.get_marker() for line in lines}) == 12
    for drawn in (ax, gm.plot.distribution(runs.isel(cells=0, tau=0)), gm.plot.limiting_contours(P)):
        drawn.figure.draw_without_rendering()
        assert not drawn.get_legend().get_window_extent().padded(-1).overlaps(drawn.get_window_extent())


def test_a_heavy_tail_gets_a_log_axis(ax):
    runs = gm.simulate(gm.ring(4), "uniform(0,1)", "uniform(0,1)", 400, backend="numpy")
    assert gm.plot.distribution(runs, "transient", ax).get_yscale() == "log" and not ax.patches
    assert gm.plot.distribution(runs, "cycletime").get_yscale() == "linear"


LINE = gm.line({"saw": 1, "$drill$": 4}, buffers=1)


def test_machines_and_ranked_arcs(ax):
    runs = gm.lyapunov(LINE, members=2, steps=8, backend="numpy")
    assert [bar.get_width() for bar in gm.plot.machines(runs, ax).patches] == [25, 100, 75, 0, 0, 0]
    table = pd.DataFrame({"source": list("abc"), "target": list("xyz"), "share": [0.1, 0, 0.9], "se": 0.01})
    ranked = gm.plot.critical_arcs(table)
    assert [label.get_text() for label in ranked.get_yticklabels()] == ["c → z", "a → x"]
    assert [bar.get_width() for bar in ranked.patches] == [90, 10] and ranked.yaxis_inverted()


def test_gantt_charts(ax):
    blocked, work = gm.plot.gantt(LINE, 3, ax).containers
    assert [(bar.get_x(), bar.get_width()) for bar in work] == [
        (0, 1),
        (1, 4),
        (1, 1),
        (5, 4),
        (2, 1),
        (9, 4),
    ]
    assert [bar.get_width() for bar in blocked] == [0, 0, 0, 0, 2, 0]
    bars = gm.plot.gantt(gm.project({"a": 3, "b": 1, "c": (2, ["a", "b"])})).containers[-1]
    assert [to_hex(bar.get_facecolor()).upper() == VERMILION for bar in bars] == [True, False, True]


def test_a_sweep_against_one_of_its_points(ax):
    runs = gm.sweep(tau=[1, 2, 4], members=5, backend="numpy")
    assert gm.plot.sweep(runs, ax=ax, against={"tau": 2}).lines[0].get_ydata().tolist() == [-1, 0, 2]
