"""The pictures of a line's or a project's network have its machines or tasks, and none of its inner cells."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.patches import FancyArrowPatch, Rectangle

import gpu_maxplus as gm
from gpu_maxplus.drawing import ORANGE

TASKS = {"dig": 3, "order": 2, "pour": (4, ["dig"]), "walls": (5, {"pour": 0, "order": "FF+1"})}


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def boxes(ax):
    """Each box's text, with its middle and its colour."""
    frames = [patch for patch in ax.patches if isinstance(patch, Rectangle)]
    return {
        text.get_text(): (text.get_position(), to_hex(frame.get_facecolor()).upper())
        for text, frame in zip(ax.texts, frames, strict=True)
    }


def test_a_project_has_a_box_for_each_task_and_an_arrow_for_each_link():
    ax = gm.plot.timing_graph(gm.project(TASKS))
    found = {text: (place[0], colour == ORANGE) for text, (place, colour) in boxes(ax).items()}
    assert found == {"dig\n3": (0, True), "order\n2": (0, False), "pour\n4": (1, True), "walls\n5": (2, True)}
    assert sum(isinstance(patch, FancyArrowPatch) for patch in ax.patches) == 3
    assert ax.get_title().startswith("completion 12")


def test_a_line_has_a_box_for_each_machine():
    line = gm.line({"saw": 1, "drill": 3, "pack": 2}, buffers=1, cards=9)
    assert list(boxes(gm.plot.timing_graph(line))) == ["saw\n1", "drill\n3", "pack\n2"]
    runs = gm.lyapunov(line, members=2, backend="numpy")
    assert list(boxes(gm.plot.criticality(runs))) == ["saw\n0%", "drill\n100%", "pack\n0%"]


def test_criticality_of_a_stored_project(tmp_path):
    gm.simulate(gm.project(TASKS), members=5, store=tmp_path / "runs.zarr", backend="numpy")
    ax = gm.plot.criticality(tmp_path / "runs.zarr")
    assert list(boxes(ax)) == ["dig\n100%", "order\n0%", "pour\n100%", "walls\n100%"]


@pytest.mark.parametrize("seed", range(3))
def test_boxes_stand_apart_and_after_their_predecessors(seed):
    random = np.random.default_rng(seed)
    before = [set(random.integers(0, task, 2).tolist()) if task else set() for task in range(14)]
    ax = gm.plot.timing_graph(gm.project({task: (1, list(own)) for task, own in enumerate(before)}))
    places = [place for place, _ in boxes(ax).values()]
    assert len(set(places)) == 14
    assert all(places[other][0] < places[task][0] for task, own in enumerate(before) for other in own)


def test_many_tasks_are_dots():
    ax = gm.plot.timing_graph(gm.project({task: (1, [task // 2] if task else []) for task in range(300)}))
    assert not ax.texts and len(ax.collections[-1].get_offsets()) == 300


def test_a_sweep_over_other_links_still_names_the_tasks():
    plans = {"series": gm.project({"a": 2, "b": (1, ["a"])}), "parallel": gm.project({"a": 2, "b": 1})}
    runs = gm.sweep(plans, members=2, backend="numpy")
    ax = gm.plot.critical_arcs(gm.criticality(runs).loc["series"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert list(boxes(gm.plot.criticality(runs.sel(system="parallel")))) == ["a\n100%", "b\n0%"]
