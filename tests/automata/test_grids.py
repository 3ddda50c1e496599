"""Two dimensions, and the density at real times."""

import cellpylib as cpl
import numpy as np
import pytest

import gpu_maxplus as gm

GLIDER = ["010000", "001000", "111000", "000000", "000000"]
GRID = np.array([list(map(int, row)) for row in GLIDER])


def test_life_against_cellpylib():
    start = np.random.default_rng(0).integers(2, size=(7, 9))
    expected = cpl.evolve2d(start[None], 9, cpl.game_of_life_rule, neighbourhood="Moore")
    history = gm.automaton(gm.torus(7, 9, 9), "B3/S23", start, 8)
    assert history.shape == (7, 9) and np.array_equal(history.states.reshape(9, 7, 9), expected)
    assert np.array_equal(history.grid([0, 55])[1].ravel(), history.at(55))


@pytest.mark.parametrize(
    "state", [GRID, GRID.tolist(), GLIDER, "/".join(GLIDER), "\n".join(GLIDER), "".join(GLIDER)]
)
def test_a_glider_in_every_form(state):
    history = gm.automaton(gm.torus(5, 6, 9), "b3/s23", state, 4, xi=1, tau=0)
    assert np.array_equal(history.grid(4), np.roll(GRID, (1, 1), (0, 1)))


def test_a_life_like_rule_on_a_ring(backend):
    """Its table is as long as a full one, and must not be taken for that."""
    options = {"steps": 9, "members": 9, "measures": "sync_density"}
    runs = gm.simulate(gm.ring(9, 2), rule="B1/S", **options, backend=backend)
    assert runs.equals(
        gm.simulate(gm.ring(9, 2), rule=lambda left, own: left and not own, **options, backend="numpy")
    )


@pytest.mark.parametrize(
    ("network", "rule", "state", "message"),
    [
        (gm.torus(6, 5, 9), "B3/S23", GRID, r"shape \(5, 6\), but the torus is \(6, 5\)"),
        (gm.ring(30), 110, GRID, "only a torus"),
        (gm.ring(9), "B3/S23", "single", "no cell here has over 2"),
        (gm.torus(5, 6, 9), "23/3", "single", "written as"),
        (gm.random_network(9, 2), "B1/S1", "single", "its own input"),
    ],
)
def test_refusals(network, rule, state, message):
    with pytest.raises(ValueError, match=message):
        gm.automaton(network, rule, state)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("network", "rule", "meant"),
    [
        (gm.ring(9, 5), 110, "wolfram(110)"),
        (gm.torus(4), "30", "wolfram(30)"),
        (gm.torus(4), "B3/S23", "B3/S23V"),
    ],
)
def test_a_rule_for_another_neighbourhood_is_questioned(network, rule, meant):
    with pytest.warns(UserWarning, match="if that is meant"):
        doubted = gm.automaton(network, rule, "random")
    assert np.array_equal(doubted.states, gm.automaton(network, meant, "random").states)


@pytest.mark.parametrize(
    "timing",
    [{}, {"wait_for": 2}, {"xi": "exponential(9)", "redraw": True}]
    + [{"scheme": s} for s in ("independent(0.6)", "clocks(3)", "random-order", "periodic-ordered(1..3)")],
    ids=str,
)
def test_the_density_at_real_times(timing):
    times = [0, 2.5, 40, 130]
    runs = gm.simulate(gm.ring(12), rule=50, time=times, members=3, backend="numpy", **timing)
    assert runs.density_at.dims == ("time", "member") and not runs.status.any()
    history = gm.automaton(gm.ring(12), 50, "random", member=2, **timing)
    assert runs.density_at[:, 2].values.tolist() == history.density(times).tolist()


def test_a_time_past_the_history_is_flagged_and_stored(tmp_path):
    options = {"rule": 50, "members": 4, "steps": 5, "backend": "numpy", "store": tmp_path / "runs.zarr"}
    with pytest.warns(UserWarning, match="4 of 8 members.*raise steps"):
        gm.simulate(gm.ring(9), time=[10, 1000], **options)
    assert gm.summary(options["store"]).flagged.tolist() == [0, 4]
    with pytest.raises(ValueError, match="needs an automaton and a real time"):
        gm.simulate(gm.ring(9), rule=50, measures="density_at")
