import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.outputs.histograms import Histogram
from gpu_maxplus.statistics.tails import above


@pytest.fixture(scope="module")
def runs():
    return gm.simulate(gm.ring(10), members=2000, backend="numpy")


def test_a_known_tail():
    runs = gm.simulate(
        gm.complete(2), 0, "exponential(1)", 4e5, measures="cycletime", keep=False, backend="numpy"
    )
    row = gm.exceedance(runs, 8)
    assert row.ci_low < 6.727e-4 < row.ci_high < 1.3 * row.ci_low


@pytest.mark.parametrize(
    ("measure", "level"), [(None, 36), (None, "71/2"), (None, 40), (None, 0), ("period", 1)]
)
def test_counts_and_intervals_against_scipy(runs, measure, level):
    events = int((runs[measure or "cycletime"] > (35.5 if level == "71/2" else level)).sum())
    interval = stats.binomtest(events, 2000).proportion_ci(0.99)
    row = gm.exceedance(runs, level, measure, confidence=0.99)
    assert row.tolist() == pytest.approx([events / 2000, *interval, events, 2000])


def test_several_thresholds_and_points():
    runs = gm.sweep(cells=[4, 8], members=100, backend="numpy")
    table = gm.exceedance(runs, [30, 35])
    assert table.index.names == ["cells", "threshold"]
    assert table.probability[8, 35] == (runs.cycletime.sel(cells=8) > 35).mean()
    assert gm.exceedance(runs, 35).probability[8] == table.probability[8, 35]


def test_flagged_members_widen_the_interval():
    with pytest.warns(UserWarning, match="passed a limit"):
        short = gm.simulate(gm.ring(10), members=300, max_steps=16, backend="numpy")
    with pytest.warns(UserWarning, match="flagged members have no transient"):
        row = gm.exceedance(short, 30, "transient")
    truth = float((gm.simulate(gm.ring(10), members=300, backend="numpy").transient > 30).mean())
    assert row.probability < truth < row.ci_high


def test_binning_widens_the_interval():
    values, histogram = np.linspace(1, 2, 10**6), Histogram("cycletime", most_bins=8)
    histogram.add(values, np.ones(10**6, int), np.arange(10**6))
    found = above(histogram.fields(), levels := np.linspace(1, 2, 37), 0.95)
    assert ((found["ci_low"] <= 2 - levels) & (2 - levels <= found["ci_high"])).all()


def test_quantiles(runs):
    table = gm.summary(runs, quantiles=[0, 0.5, 0.999])
    assert table.loc["cycletime", ["0%", "50%", "99.9%"]].tolist() == pytest.approx(
        np.quantile(runs.cycletime, [0, 0.5, 0.999])
    )
    assert "95%" not in table
    with pytest.warns(UserWarning, match="over 10,000 members"):
        gm.summary(runs, quantiles=0.9999)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda runs: gm.summary(runs, quantiles=[99]), "shares from 0 to 1"),
        (lambda runs: gm.exceedance(runs, np.nan), "threshold"),
        (lambda runs: gm.exceedance(runs, 1, "density"), "unknown measure"),
        (lambda runs: gm.exceedance(runs, 1, confidence=95), "confidence"),
    ],
)
def test_refusals(runs, call, message):
    with pytest.raises(ValueError, match=message):
        call(runs)
