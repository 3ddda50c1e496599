"""Pictures that can go into a paper as they are."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import gpu_maxplus as gm

from ..timetables import timetable

FEW = {"members": 20, "backend": "numpy"}
NAMES = [f"the express to the harbour leaves stop {n}" for n in range(5)]


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def named_circuit(cells, name="stop {}".format):
    return gm.read_system({(name(i), name((i + 1) % cells)): 1 + i / 7 for i in range(cells)})


def grid():
    return gm.sweep(cells=[4, 8, 16, 64], tau=["1..10", "exponential(5)"], **FEW)


PICTURES = {
    "panels": lambda: gm.plot.sweep(grid(), ["cycletime", "cyclicity", "transient", "period"]),
    "categories": lambda: gm.plot.sweep(grid(), x="tau"),
    "long names": lambda: gm.plot.timing_graph(named_circuit(5, NAMES.__getitem__)),
    "a long fraction": lambda: gm.plot.timing_graph(gm.Arcs(1, [0], [0], [10**11 + 1 / 8], [999_983])),
    "a long circuit": lambda: gm.plot.timing_graph(named_circuit(300)),
    "a timetable": lambda: gm.plot.timing_graph(timetable()),
    "its arcs": lambda: gm.plot.critical_arcs(gm.analyse(timetable())),
    "a network": lambda: gm.plot.timing_graph(gm.ring(8)),
    "a larger network": lambda: gm.plot.timing_graph(gm.torus(5)),
    "transitions": lambda: gm.plot.transition_graph(
        gm.transition_graph(named_circuit(5, NAMES.__getitem__), "parity")
    ),
    "stages": lambda: gm.plot.stages(gm.automaton(gm.ring(9), steps=150)),
    "snapshots": lambda: gm.plot.snapshots(gm.automaton(gm.torus(5), "parity")),
}


@pytest.mark.parametrize("name", PICTURES)
def test_no_title_or_name_is_cut_off(name):
    figure = PICTURES[name]().figure
    figure.draw_without_rendering()
    for ax in figure.axes:
        for text in (ax.title, *ax.texts, *(ax.get_legend().findobj(Text) if ax.get_legend() else ())):
            box = text.get_window_extent()
            assert not text.get_text() or all(
                figure.bbox.padded(1).contains(*corner) for corner in box.corners()
            )


def legends(figure):
    return sum(ax.get_legend() is not None for ax in figure.axes)


def test_several_measures_have_one_legend_and_ticks_at_the_values():
    panels = gm.plot.sweep(runs := grid(), ["cycletime", "transient"])
    assert panels.shape == (2,) and legends(panels.figure) == 1
    panels.figure.draw_without_rendering()
    labels = panels[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["4", "8", "16", "64"]
    assert not any(
        a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.pairwise(labels)
    )
    figure, own = plt.subplots(1, 2)
    for ax, measure in zip(own, ("cycletime", "transient")):
        assert gm.plot.sweep(runs, measure, ax) is ax
    assert legends(figure) == 1


@pytest.mark.parametrize("axis", [{"tau": ["1..3", "2..9"]}, {"rule": [30, 110], "measures": "sync_density"}])
def test_categories_are_not_joined(axis):
    ax = gm.plot.sweep(gm.sweep(**axis, **FEW))
    assert {line.get_linestyle() for line in ax.lines} == {"None"} and np.array_equal(ax.get_xticks(), [0, 1])


def test_the_critical_arcs_of_a_large_system_have_their_names():
    system = named_circuit(300)
    assert sum(text.get_text().startswith("stop") for text in gm.plot.timing_graph(system).texts) == 75
    assert gm.plot.critical_arcs(system).get_yticklabels()[0].get_text() == "stop 299 → stop 0"
