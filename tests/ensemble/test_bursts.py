"""The estimate, and what it costs, where arcs have many tokens."""

import warnings

import numpy as np
import pytest

import gpu_maxplus as gm
from cpu_reference import progress
from gpu_maxplus.experiments.describe import describe

NOISE = {"tau": "uniform(0,0.01)"}


def system(*arcs):
    sources, targets, weights, tokens = zip(*arcs)
    return gm.Arcs(
        max(targets) + 1, np.array(sources), np.array(targets), np.array(weights), np.array(tokens)
    )


def loop(tokens, *more):
    return system((0, 0, 1, 1), (0, 0, 3 * tokens, tokens), *more)


def long_circuit(cells):
    each = np.arange(cells)
    return gm.Arcs(cells, each, (each + 1) % cells, each % 7 + 1, 3 * (each == cells - 1))


# The same as a matrix: a circuit of 30 cells, and a self-loop
EXPANDED = np.where(np.roll(np.eye(30), 1, axis=0), 0, -np.inf)
EXPANDED[0, [0, 29]] = 1, 90


@pytest.mark.parametrize(
    ("network", "options", "exact"),
    [
        (system((0, 0, 1.9, 1), (0, 1, 700, 0), (1, 0, 700, 700), (1, 1, 1, 1)), {}, 2),
        (loop(300), NOISE, 900.005 / 300),
        (loop(300), NOISE | {"steps": 1000}, 900.005 / 300),
        (loop(30), NOISE, 90.005 / 30),
        (loop(7), NOISE, 21.005 / 7),
        (loop(300, (0, 0, 900, 450)), {}, 3),
        (system((0, 0, 1, 1), (0, 0, 10, 3)), {}, 10 / 3),
        (loop(300, (0, 1, 0, 0), (1, 1, 2, 1)), {"measures": "cycletimes"}, 3),
        (EXPANDED, {}, 3),
    ],
)
def test_the_interval_holds_the_value(compiler, network, options, exact):
    with warnings.catch_warnings(action="error"):
        row = gm.summary(gm.lyapunov(network, members=64, **options, backend="native")).iloc[0]
    assert abs(row["mean"] - exact) <= 5 * row["se"] + 1e-12 and row["se"] < 1e-4


def test_steps_that_cut_a_lap_are_warned_of():
    with pytest.warns(UserWarning, match="bursts, once in 30 cycles.*steps=120"):
        gm.lyapunov(EXPANDED, members=2, steps=100, backend="numpy")


def test_the_default_burn_in_with_roomy_arcs(compiler):
    def burn_in(network):
        return describe(network, tau="exponential(1)", redraw=True).model.window.burn_in

    roomy = system((0, 0, 1, 1), (1, 1, 0.5, 1), (0, 1, 1, 0), (1, 0, 0, 10**7))
    assert burn_in(roomy) < 10**4 and burn_in(gm.line([1, 2], 10**6)) < 10**4
    row = gm.summary(gm.lyapunov(roomy, tau="exponential(1)", members=64, backend="native")).iloc[0]
    assert abs(row["mean"] - 2) < 5 * row["se"]
    cells = np.repeat(np.arange(10), 3)
    tokens = np.append(300, np.ones(29, int))
    assert burn_in(gm.Arcs(10, (cells + np.tile([-1, 0, 1], 10)) % 10, cells, 0 * cells, tokens)) == 100


@pytest.mark.parametrize("ask", [lambda s: gm.analyse(s).timetable, lambda s: gm.orbit(s, 1)])
def test_a_long_circuit_takes_few_passes(ask):
    """Each pass over the arcs beats once."""
    beats = []
    with progress.reported_to(beats.append):
        times = ask(long_circuit(5000))
    assert len(beats) < 1000 and np.ravel(times)[-1] > 5000
