import numpy as np
import pytest

import gpu_maxplus as gm

from . import brute

KNOWN = [("exponential(1)", 407 / 228), ("0..1", 6 / 7)]  # 2×2, with every entry redrawn in each cycle


@pytest.mark.parametrize(("tau", "exact"), KNOWN)
def test_exact_values(host, tau, exact):
    row = gm.summary(gm.lyapunov(gm.complete(2), 0, tau, 2000, 500, backend=host)).loc["cycletime"]
    assert abs(row["mean"] - exact) < 4 * row["se"] < 0.005


@pytest.mark.parametrize(("tau", "exact"), KNOWN)
def test_intervals_cover_as_often_as_they_claim(tau, exact):
    runs = gm.lyapunov(gm.complete(2), 0, tau, 400 * 8, 40, backend="numpy")
    rows = [gm.summary(runs.isel(member=slice(at, at + 8)), 0.9).iloc[0] for at in range(0, 400 * 8, 8)]
    assert abs(np.mean([row["ci_low"] <= exact <= row["ci_high"] for row in rows]) - 0.9) < 0.045  # 3 s.d.


def test_the_burn_in_removes_the_bias_of_the_start():
    def mean(**options):
        return gm.summary(gm.lyapunov(gm.ring(10), members=1500, steps=5, backend="numpy", **options)).iloc[0]

    cold, usual, long = mean(burn_in=0), mean(), mean(burn_in=600)
    assert (
        cold["mean"] - long["mean"] > 10 * long["se"] and abs(usual["mean"] - long["mean"]) < 5 * long["se"]
    )


def test_a_member_is_the_product_of_its_own_matrices():
    runs = gm.lyapunov(gm.ring(4), members=3, steps=7, burn_in=2, seed=5, backend="numpy")
    stack, x = gm.timing_matrix(runs, 2, steps=9), [[[0]] * 4]
    for matrix in stack:
        x.append(brute.product(brute.exact(matrix), x[-1]))
    x = np.array(x)[:, :, 0]
    assert runs.cycletime[2] == (x[9].max() - x[2].max()) / 7 and len(np.unique(stack, axis=0)) == 9
    assert np.array_equal(gm.orbit(stack), x)
    assert np.array_equal(gm.orbit(gm.ring(4), 9, redraw=True, seed=5, member=2), x)
    assert np.array_equal(gm.automaton(stack).times, x)


def test_narrow_lanes_do_not_wrap_in_a_long_run(compiler):
    runs = gm.lyapunov(gm.complete(2), 10**7, "0..1", 4, 10**6, backend="native")
    assert np.allclose(runs.cycletime, 10**7 + 6 / 7, rtol=0, atol=0.003)
