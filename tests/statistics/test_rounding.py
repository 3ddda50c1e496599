"""Intervals allow for what rounding does to a tail, and a finer resolution is always possible."""

import re
import warnings
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe

NUMPY = {"backend": "numpy"}
EDGE = {
    "network": gm.ring(10),
    "xi": "uniform(0,1)",
    "tau": 0,
    "measures": "cycletime",
    "members": 100_000,
    **NUMPY,
}
PAIR = {"network": gm.complete(2), "xi": 0, "tau": 0, "tau_self": "uniform(0,1)", "members": 30_000, **NUMPY}


def holds(table, exact):
    return bool(((table.ci_low <= exact) & (exact <= table.ci_high)).all())


@pytest.mark.parametrize("keep", [True, False])
def test_a_tail_at_the_edge_of_the_delays_and_its_remedy(keep):
    levels = np.array([0.9, 0.99, 0.999, 0.9999])
    with pytest.warns(gm.RoundingWarning, match="above 0.999") as said:
        table = gm.exceedance(gm.simulate(**EDGE, keep=keep), levels, confidence=0.9999)
    assert holds(table, 1 - levels**10) and "RoundingWarning" in table.attrs["warnings"]
    finer = float(re.search(r"resolution=(\S+)", str(said[0].message))[1])
    with warnings.catch_warnings(action="error"):
        table = gm.exceedance(gm.simulate(**EDGE, resolution=finer), levels, confidence=0.9999)
    assert holds(table, 1 - levels**10) and table.ci_high.iloc[-1] < 0.002


def test_a_quantile_between_two_steps():
    row = gm.summary(gm.simulate(**EDGE), 0.9999, quantiles=0.997, quantile_intervals=True).iloc[0]
    assert row["99.7%_low"] <= 0.997**0.1 <= row["99.7%_high"] and row["99.7%"] == 1


def test_the_transients_tail_is_cut_by_ties():
    """It is exactly 1/k."""
    runs, levels = gm.simulate(**PAIR), np.array([10, 500, 1000, 2000])
    with pytest.warns(gm.RoundingWarning, match="probability of a transient"):
        assert holds(gm.exceedance(runs, levels, "transient", confidence=0.999), 1 / levels)
    row = gm.summary(runs, quantiles=0.9995, quantile_intervals=True).loc["transient"]
    assert row["99.95%_high"] >= 2000 and row["ci_high"] == np.inf
    with pytest.warns(gm.RoundingWarning, match="finite only through rounding"):
        gm.plot.sweep(gm.sweep(cells=[3, 4], xi="exponential(1)", members=500, **NUMPY), "transient")
    with pytest.warns(gm.RoundingWarning, match="band is widened"):
        band = gm.plot.tail(runs, "transient").collections[0].get_paths()[0].vertices
    assert band[band[:, 0] == band[:, 0].max(), 1].max() > 1 / band[:, 0].max()
    plt.close("all")


def test_exact_delays_and_exact_values_are_not_widened():
    on_time = gm.project({"a": ("on-time(0.5,exponential(4))", []), "b": (10, ["a"])})
    with warnings.catch_warnings(action="error"):
        row = gm.exceedance(gm.simulate(on_time, members=20_000, **NUMPY), 10)
        whole = gm.simulate(gm.ring(5), members=3000, **NUMPY)
        found = gm.exceedance(whole, 35)
        gm.summary(whole)
    assert row.ci_high - row.ci_low < 0.03  # half of all members are exactly at 10
    assert found.ci_high == pytest.approx(stats.binomtest(int(found.events), 3000).proportion_ci().high)


@pytest.mark.parametrize(
    ("delay", "law", "resolution"),
    [
        ("exponential(1)", stats.expon(), 1e-6),
        ("uniform(2,5)", stats.uniform(2, 3), 1e-9),
        pytest.param("lognormal(0,1)", stats.lognorm(1), 1e-7, marks=pytest.mark.slow),
        pytest.param("gamma(0.5,1)", stats.gamma(0.5), 1e-6, marks=pytest.mark.slow),
    ],
)
def test_a_resolution_finer_than_a_table_can_list(delay, law, resolution):
    model = describe(gm.ring(3), xi=delay, tau=0, resolution=resolution).model
    table = model.weights.terms[0].sampler
    below, values = np.cumsum(table.weights) / 2**32, table.values / model.scale
    assert Fraction(1, model.scale) == Fraction(str(resolution)) and len(values) <= 2**20
    assert (below - law.cdf(values + resolution / 2)).max() < 1e-6 and (law.cdf(values) - below).max() < 1e-6
    assert table.mean / model.scale == pytest.approx(law.mean(), rel=1e-6)
    far = values.searchsorted(law.isf(1e-6))
    assert law.support()[1] < np.inf or 1 - below[far] == pytest.approx(1e-6, rel=0.01)


def test_a_line_of_fractions_takes_the_resolution_that_its_error_advises():
    line = gm.line([f"60/{rate}" for rate in (7, 11, 13, 17, 19, 23, 29, 31, 37, 41)], 1)
    with pytest.raises(gm.RangeError, match="resolution"):
        gm.lyapunov(line, members=1, **NUMPY)
    runs = gm.lyapunov(line, members=1, resolution=0.01, **NUMPY)
    assert runs.cycletime[0] == 8.57 and "0.01" in runs.attrs["rounded"]
