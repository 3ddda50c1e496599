"""A variable that the user has added counts as a measure, and sweeps of a delay have pictures of their own."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpu_maxplus as gm


@pytest.fixture(scope="module")
def runs():
    found = gm.simulate(gm.ring(5), members=400, measures="cycletime", backend="numpy")
    largest = gm.draws(found).xi.max("cell")
    return found.assign(
        {"parts an hour": 60 / found.cycletime, "largest": largest, "slow": found.cycletime > 33}
    )


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_summary_has_a_row_for_each(runs):
    table = gm.summary(runs.assign(text=runs.member.astype(str), each=gm.draws(runs).xi))
    assert table.index.tolist() == ["cycletime", "parts an hour", "largest", "slow"]
    assert table["mean"].tolist() == pytest.approx([float(runs[name].mean()) for name in table.index])
    assert gm.summary(runs, measures="parts an hour").max_member.item() == runs.cycletime.argmin("member")
    assert gm.summary(runs[["largest"]]).loc["largest", "max"] == 30
    assert gm.summary(runs.assign(slow=~runs.slow), against=runs).loc["slow", "min"] == -1


@pytest.mark.parametrize(("tail", "compare"), [("upper", np.greater), ("lower", np.less)])
def test_both_tails_are_strict(runs, tail, compare):
    table = gm.exceedance(runs, [20, 25], "largest", tail=tail)
    assert table.events.tolist() == [compare(runs.largest.values, level).sum() for level in (20, 25)]
    assert ((table.ci_low < table.probability) & (table.probability < table.ci_high)).all()
    with pytest.raises(ValueError, match="unknown tail"):
        gm.exceedance(runs, 20, tail="left")


def test_its_picture(runs):
    ax = gm.plot.distribution(runs, "parts an hour", survival=False)
    assert ax.get_xlabel() == "parts an hour" and sum(
        bar.get_height() for bar in ax.patches
    ) == pytest.approx(1)


def test_a_sweeps_points_lie_over_each_other_in_the_same_bins():
    grid = gm.sweep(cells=[2, 3, 20], members=300, backend="numpy")  # the first is impossible
    ax = gm.plot.distribution(grid, "cycletime", survival=False)
    outlines = [patch.get_data() for patch in ax.patches if not patch.get_fill()]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["cells = 3", "cells = 20"]
    assert np.array_equal(outlines[0].edges, outlines[1].edges)
    assert [each.values.sum() for each in outlines] == pytest.approx([1, 1])
    assert gm.plot.distribution(grid, "transient", survival=True).get_yscale() == "log"


@pytest.mark.parametrize(
    ("delays", "places", "title"),
    [
        (["gamma(2,4)", "gamma(2,0.5)", "gamma(2,1e1)"], [0.5, 4, 10], "x in xi = gamma(2,x)"),
        (["1..10", "1..30"], [10, 30], "x in xi = 1..x"),
        (["1..10", "2..30"], [0, 1], "xi"),
        (["exponential(1)", "uniform(0,2)"], [0, 1], "xi"),
    ],
)
def test_a_swept_parameter_gets_a_numeric_axis(delays, places, title):
    ax = gm.plot.sweep(gm.sweep(xi=delays, members=9, measures="cycletime", backend="numpy"))
    assert list(ax.lines[0].get_xdata()) == places and ax.get_xlabel() == title
