"""How one delay spreads through a timetable."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = Path(__file__).parents[2] / "docs/examples"


def test_the_guides_trains():
    minutes = pd.read_csv(EXAMPLES / "train_times.csv", index_col="event")["minute"]
    late = gm.propagate(
        gm.read_system(EXAMPLES / "trains.csv"), {"red leaves Port": 10}, timetable=minutes, every=60
    )
    assert [row[row > 0].tolist() for row in late.values] == [[10, 8, 6, 4, 7], [4]]
    assert late.sel(cycle=1, cell="red reaches Hub") == 8
    ax = gm.plot.propagation(late)
    assert (
        sorted(int(text.get_text()) for text in ax.texts) == [4, 4, 6, 7, 8, 10]
        and len(ax.get_yticklabels()) == 6
    )


@pytest.mark.parametrize("seed", range(10))
def test_against_the_recurrence_written_out(seed):
    rng = np.random.default_rng(seed)
    due, (sources, targets) = rng.integers(0, 30, 6), rng.integers(0, 6, (2, 14))
    tokens = (due[targets] <= due[sources]) + rng.integers(0, 3, 14) // 2
    planned = due[targets] - due[sources] + 30 * tokens
    weights = planned - rng.integers(1, 9, 14) / 2
    delays = {0: 17.25, 3: 5}

    @cache
    def late(k, i):
        inputs = (
            late(k - m, j) + w - p
            for j, to, m, w, p in zip(sources, targets, tokens, weights, planned)
            if to == i
        )
        return 0 if k < 1 else max(0, delays.get(i, 0) if k == 1 else 0, *inputs)

    found = gm.propagate(gm.Arcs(6, sources, targets, weights, tokens), delays, timetable=due, every=30)
    expected = np.array([[late(k, i) for i in range(6)] for k in range(1, len(found) + 9)])
    assert (
        np.array_equal(found, expected[: len(found)]) and found[-1].any() and not expected[len(found) :].any()
    )


def test_means_and_cells_with_no_time():
    system = [("a", "b", "0..1", 0), ("b", "a", "uniform(4,8)", 1)]
    late = gm.propagate(system, {"a": 5}, timetable=[0, -np.inf], every=10)
    assert late.sel(cell="a").values.tolist()[:2] == [5, 1.5] and late.sel(cell="b").isnull().all()
    with pytest.raises(ValueError, match="no time in the timetable"):
        gm.propagate(system, {"b": 5}, timetable=[0, -np.inf], every=10)


def test_a_delay_that_never_dies_out():
    with pytest.warns(gm.ConvergenceWarning, match="not died out after 20 cycles"):
        assert len(gm.propagate([[60]], {0: 3}, timetable=[0], every=60, cycles=20)) == 20
    with pytest.raises(ValueError, match="needs a timetable"):
        gm.propagate([[60]], {0: 3})
