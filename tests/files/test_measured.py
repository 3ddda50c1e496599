"""Logs of delays, and delays as text."""

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm

pytestmark = pytest.mark.filterwarnings("error")


def shares(table, **options):
    law = gm.read_delays(table, **options).cdf
    return dict(zip(law.quantiles.tolist(), np.diff(law.probabilities, prepend=0).round(9).tolist()))


def draws(delay, members=50):
    return gm.simulate(
        [[0]], tau=delay, members=members, measures="cycletime", backend="numpy"
    ).cycletime.values


def test_counts(write):
    path = write("delay,count\n0,70\n1,20\n3,10\n5,0\n")
    assert shares(path) == shares(pd.read_csv(path)) == {0: 0.7, 1: 0.2, 3: 0.1}
    assert draws(gm.read_delays(path), 5000).mean() == pytest.approx(0.5, abs=0.07)  # five standard errors


@pytest.mark.parametrize(
    ("content", "warning", "right"),
    [
        ("train,delay\nA,2\nB,\nC,NA\nD,5\n", "line 3: a measurement is missing.*2 such", {2: 0.5, 5: 0.5}),
        ("train,delay\nA,2\nB,3\nTotal,5\n", "line 4: this row is a total", {2: 0.5, 3: 0.5}),
        ("delay\n0:00:45\n0:01:30\n", "read in seconds", {45: 0.5, 90: 0.5}),
        ("delay\n0:45\n1:30\n", "1:30 is 90", {45: 0.5, 90: 0.5}),
    ],
)
def test_what_is_left_out_or_converted_is_said(write, content, warning, right):
    with pytest.warns(UserWarning, match=warning):
        assert shares(write(content), column="delay") == right


def test_several_columns(write):
    path = write("platform,delay (min)\n4,2\n1,7\n")
    with pytest.warns(UserWarning, match="left out 'platform'.*column="):
        assert shares(path) == {2: 0.5, 7: 0.5}
    assert shares(path, column="delay (min)") == {2: 0.5, 7: 0.5}
    with pytest.raises(ValueError, match="2 columns could hold the delays; name one with column="):
        shares(path := write("a,b\n4,2\n1,7\n"))
    assert shares(path, column=2) == {2: 0.5, 7: 0.5}


def test_early_arrivals(write):
    path = write("-1\n0\n2\n5\n")
    with pytest.raises(ValueError, match='line 1: -1 is early.*"zero".*"drop".*"shift"'):
        shares(path)
    assert shares(path, early="zero") == {0: 0.5, 2: 0.25, 5: 0.25}
    assert list(shares(path, early="drop")) == [0, 2, 5] and list(shares(path, early="shift")) == [0, 1, 3, 6]


@pytest.mark.parametrize(
    ("named", "plain"),
    [
        ("exponential(mean=4)", "exponential(4)"),
        ("exponential(rate=0.25)", "exponential(4)"),
        ("uniform(high=3, low=1)", "uniform(1,3)"),
        ("normal(10, sd=2)", "normal(10,2)"),
        ("uniform(4,4)", 4),
        ("normal(4,0)", 4),
        ("triangular(4,4,4)", 4),
        ("exponential(0)", 0),
    ],
)
def test_named_parameters_and_no_spread(named, plain):
    assert np.array_equal(draws(named), draws(plain))


def test_a_lognormal_by_the_mean_and_deviation_of_the_delay():
    with pytest.warns(UserWarning, match=r"logarithm.*lognormal\(mean="), pytest.raises(gm.RangeError):
        draws("lognormal(30,5)")
    values = draws("lognormal(mean=30, sd=5)", 5000)
    assert (values.mean(), values.std()) == pytest.approx((30, 5), abs=0.4)


def test_an_infinite_measurement_is_not_taken_for_an_arc(write):
    with pytest.raises(ValueError, match="line 2: a measured delay is a number, not 'inf'"):
        shares(write("3\ninf\n"))
