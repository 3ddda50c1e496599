"""Each arc's mean and longest wait, against the members' own orbits."""

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus.ensemble import replay

DELAYS = {"xi": "0..9", "tau": "0.5", "seed": 4}


@pytest.mark.filterwarnings("ignore:the run has not settled", "ignore:the wait on")
@pytest.mark.parametrize(
    "more", [{}, {"wait_for": 1, "tau": np.eye(5, k=1) * 99 + 0.5}], ids=["all", "the first"]
)
def test_waits_against_orbits(kernels, monkeypatch, more):
    monkeypatch.setattr(replay, "MOST_BYTES", 2000)  # so that totals are added
    options = DELAYS | more
    runs = gm.lyapunov(gm.ring(5), members=40, steps=6, burn_in=3, backend="numpy", **options)
    waits = []
    for member in range(40):
        x = gm.orbit(gm.ring(5), 9, redraw=True, member=member, **options)
        matrices = gm.timing_matrix(runs, member, steps=9)
        waits += [x[k][:, None] - x[k - 1] - matrices[k - 1] for k in range(4, 10)]
    for backend in ("numpy", kernels):
        table = gm.waits(runs, backend=backend)
        by_arc = np.array(waits)[:, table.target, table.source]
        assert table.longest.tolist() == by_arc.max(axis=0).tolist()
        assert table.wait.to_numpy() == pytest.approx(by_arc.mean(axis=0))
    assert (table.longest < 0).any() == bool(more)  # such an arrival always comes after its cell has gone on


def test_an_arc_whose_source_stops_has_no_longest_wait(kernels):
    runs = gm.lyapunov(gm.Arcs(2, [0, 1], [1, 1], ["1..3", 2]), members=3, steps=5, backend="numpy")
    assert np.array_equal(gm.waits(runs, backend=kernels).longest, [np.nan, 0], equal_nan=True)
