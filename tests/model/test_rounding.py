"""Rounding never erases, never depends on the rest of a batch, and is said."""

import json
import warnings
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from .. import cases

e = -np.inf
NO_ARC = [9999, 1e9, 1e15, 1e18, 1e30, 1e300, np.finfo(float).max]


@pytest.mark.parametrize("huge", NO_ARC)
@pytest.mark.parametrize("cells", [4, 40])
@pytest.mark.parametrize("unit", [1, 0.1, np.pi])
def test_a_huge_number_for_no_arc_changes_no_star(huge, cells, unit):
    a = np.round(cases.holed(3, cells, 0.3, -9, 0) * unit, 1 if unit == 0.1 else 18)
    expected, found = gm.star(a), gm.star(np.where(a > e, a, -huge))
    assert (
        np.array_equal(found[expected > e], expected[expected > e]) and (found[expected == e] <= -huge).all()
    )
    assert np.array_equal(gm.star(np.where(a > e, -a, huge), min_plus=True), -found)
    a[1, 2, 2] = 0.1 * unit
    with pytest.raises(gm.CircuitError, match=r"2 → 2 of matrix \[1\]"):
        gm.plus(np.where(a > e, a, -huge))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_noise_is_still_forgiven_beside_a_huge_number(dtype):
    p = np.array([[0.1 + 0.2, -1e9], [0, -2]], dtype) + np.array(
        [[1e-7 if dtype == "f4" else 0, 0], [0, 0]], dtype
    )
    assert np.allclose(gm.star(p - np.array(0.3, dtype)), [[0, -1e9], [-0.3, 0]], rtol=1e-5, atol=0)


def test_the_ends_of_the_range():
    assert gm.star([[0, -(2**58)], [-1, 0]]).tolist() == [[0, -(2**58)], [-1, 0]]
    with pytest.raises(gm.RangeError, match=r"1000000000000000000 at \[0, 1\].*write 9223372036854775807"):
        gm.star([[0, 10**18], [1, 0]], min_plus=True)
    with pytest.raises(gm.RangeError, match=r"could cancel.*at \[0, 1\]"):
        gm.star([[e, 1e18, e], [e, e, 5], [-1e18, e, e]])
    with pytest.raises(gm.CircuitError, match="positive weight 1\\."):
        gm.star([[e, 1e14], [1 - 1e14, e]])
    assert gm.residual(np.int32([[-(2**30)], [0]]), np.int32([[2**30 + 5], [-(2**31)]])).item() == -(2**31)


FUNCTIONS = {
    "analyse": lambda a: float(gm.analyse(a).cycletime),
    "cycle_ratio": lambda a: float(gm.cycle_ratio(a).ratio),
    "evaluate": lambda a: gm.evaluate(a, "cycletime", backend="numpy").cycletime.item(),
    "orbit": lambda a: gm.orbit(a, 1)[1].max(),
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
@pytest.mark.parametrize("small", [0.25, 1 / 3, np.pi / 10, np.pi * 1e-7])
def test_a_small_entry_is_kept_or_the_huge_one_is_named(function, small):
    for huge in [*NO_ARC, 1e9 / 7]:
        try:
            assert function([[small, -huge], [-1e-3 * huge, small / 2]]) == pytest.approx(small, rel=1e-3)
        except gm.RangeError as error:
            assert "0, 1]; if it stands for no arc, write -inf" in str(error) and huge > 1e12 * small
    assert function([[small, -99999], [-99999, 0]]) == pytest.approx(
        small, rel=1e-4 if small < 1e-3 else 1e-8
    )


def test_fixed_delays_keep_their_small_entries():
    tau = np.array([[np.pi, 1e9 / 7], [0, 0]])
    network = gm.Network.from_adjacency([[1, 1], [0, 1]])
    runs = gm.simulate(network, 0, tau, 1, measures="cycletime", backend="numpy")
    assert runs.cycletime.item() == pytest.approx(np.pi, rel=1e-6)
    for huge in (tau * [[1, 1e12]], [[1, 10**16], [0, 0]]):
        with pytest.raises(gm.RangeError, match=r"at tau\[0, 1\].*leave the arc out"):
            gm.simulate(network, 0, huge, 1)
    runs = gm.simulate(gm.ring(1, 1), [np.pi / 1e4], "uniform(0,1000)", 1, tau_self=0, backend="numpy")
    assert runs.cycletime.item() == pytest.approx(np.pi / 1e4, rel=1e-3)


@pytest.mark.filterwarnings("ignore:a transient of")
def test_one_matrix_never_changes_anothers_result(backend):
    rng = np.random.default_rng(0)
    kinds = [
        rng.integers(-9, 0, (3, 3)) * unit for unit in (1.0, 1 / 3, 1 / 7, np.pi, np.pi * 1e4, 1e12, 1e-7)
    ]
    stack = np.array([*kinds, np.round(kinds[3], 2), np.where(np.eye(3), kinds[3], -1e8), np.full((3, 3), e)])
    together = gm.evaluate(stack, cases.EVERY_TIMING, x0=[0, 0.5, 0], backend=backend)
    stars, quotients = gm.star(stack, backend=backend), gm.residual(stack, stack[::-1], backend=backend)
    for i, matrix in enumerate(stack):
        alone = gm.evaluate(matrix, cases.EVERY_TIMING, x0=[0, 0.5, 0], backend="numpy")
        xr.testing.assert_equal(together.isel(member=i, drop=True), alone.isel(member=0, drop=True))
        assert np.array_equal(stars[i], gm.star(matrix))
        assert np.array_equal(quotients[i], gm.residual(matrix, stack[::-1][i]))


def test_a_huge_matrix_does_not_shorten_anothers_search():
    slow = cases.holed(1, 60, 1, 0, 0)[0] + np.where(np.eye(60, k=1) + np.eye(60, k=-59), 0, e)
    slow[0, 2] = -1
    huge = np.where(np.eye(60), 7e13, e)
    alone = gm.evaluate(slow, backend="numpy", x0=np.arange(60) * 50).transient.item()
    assert gm.evaluate([slow, huge], backend="numpy", x0=np.arange(60) * 50).transient[0] == alone > 0


def test_floats_that_stand_for_fractions():
    thirds = np.array([[1 / 3, 0, e], [-5, e, 1 / 6], [e, 1 / 2, e]])
    found = gm.analyse(thirds)
    assert (found.cycletime, found.transient, found.cyclicity) == (Fraction(1, 3), 0, 2)
    for call in (lambda a: gm.analyse(a).transient, lambda a: gm.evaluate(a, backend="numpy")):
        with pytest.warns(UserWarning, match="may come from rounding"):
            call(thirds * np.e)
    runs = gm.simulate(gm.ring(3), [1 / 3, 2 / 3, 0], 0, members=1, backend="numpy")
    assert (runs.cycletime_num.item(), runs.cycletime_den.item()) == (2, 3)


def test_results_say_what_was_rounded(tmp_path, capsys):
    exact, computed = [[1.5, 2], [3, 4]], [[np.pi, 2], [3, 4]]
    for function in (gm.analyse, gm.cycle_ratio, gm.evaluate, gm.automaton, gm.hasse):
        more = {"rule": 6} if function is gm.automaton else {}
        assert " to multiples of 1e-08" in repr(function(computed, **more))
        assert "multiples" not in repr(function(exact, **more))
    runs = gm.simulate(gm.ring(3), "exponential(0.01)", "uniform(0,1000)", 5, backend="numpy")
    assert runs.attrs["rounded"] == "xi to multiples of 1e-05, tau to multiples of 0.1" and "rounded" in repr(
        runs
    )
    assert "rounded" in gm.sweep(cells=3, xi=[1, "uniform(0,1)"], members=2, backend="numpy").attrs
    np.savetxt(path := tmp_path / "p.csv", computed, delimiter=",")
    few = ["--xi", "uniform(0,1)", "--cells", "3"]
    for words in (
        ["analyse", path],
        ["analyse", path, "--minimum"],
        ["run", *few, "--members", "9"],
        ["ca", *few],
    ):
        assert main(list(map(str, words))) == 0 and "to multiples of" in "".join(capsys.readouterr())
    main(["analyse", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["rounded"] == "entries to multiples of 1e-08"


def test_rounding_warns_where_it_matters():
    with pytest.warns(UserWarning, match="xi varies by about 0.011, so rounding it to 0.1"):
        gm.simulate(gm.ring(3), "exponential(0.01)", members=1, resolution=0.1, backend="numpy")
    with pytest.warns(UserWarning, match="makes many entries of the weights 0"):
        gm.analyse([[np.pi / 100, 1], [1, 0]], resolution=0.1)
    dense = {
        "network": gm.complete(400),
        "xi": 0,
        "tau": "uniform(0,1)",
        "members": 8,
        "measures": "cycletime",
    }
    with pytest.warns(UserWarning, match="spread is only .* such as resolution=1e-05"):
        gm.simulate(**dense, backend="numpy")
    with warnings.catch_warnings(action="error"):
        gm.simulate(**dense, resolution=1e-5, backend="numpy")
        gm.simulate(gm.ring(10), "uniform(0,1)", "exponential(1)", 50, backend="numpy")
        gm.evaluate(np.random.default_rng(0).normal(size=(2000, 4, 4)), "cycletime", backend="numpy")


def test_a_hasse_diagram_takes_a_fine_processing_time_as_it_was_drawn():
    events = gm.hasse(gm.ring(1, 1), 1, xi="exponential(0.01)", tau="uniform(0,1000)", tau_self=2)
    assert events.time(("receive", 0, 1)) == 2 < events.time(("send", 0, 1))
