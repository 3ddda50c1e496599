import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.outputs.histograms import Histogram


@pytest.fixture(scope="module")
def runs():
    return gm.simulate(gm.ring(10), members=1234, backend="numpy")


def test_the_summary_equals_numpy_and_scipy(runs):
    table = gm.summary(runs)
    assert list(table.index) == ["cycletime", "cyclicity", "transient", "period"]
    for name, row in table.iterrows():
        x = runs[name].values
        interval = stats.t.interval(0.95, len(x) - 1, x.mean(), stats.sem(x))
        expected = [
            x.mean(),
            stats.sem(x),
            *interval,
            x.std(ddof=1),
            *np.quantile(x, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]),
        ]
        assert row.tolist() == pytest.approx([*expected, x.argmin(), x.argmax(), len(x), 0, 0], rel=1e-12)


def test_selections(runs):
    slow = runs.cycletime >= 38
    for chosen in (runs.isel(member=slow), runs.where(slow)):
        row = gm.summary(chosen).loc["transient"]
        assert (row["members"], row["flagged"]) == (slow.sum(), 0)
        assert row["max_member"] == runs.transient.where(slow).idxmax()
    assert gm.summary(runs.sel(member=7)).loc["period", "members"] == 1
    assert list(gm.summary(runs[["period"]]).index) == ["period"]


def test_no_circuit_and_nothing_known():
    assert gm.summary(gm.evaluate([[[-np.inf]], [[2]]], backend="numpy")).loc["cycletime", "mean"] == -np.inf
    row = gm.summary(gm.simulate(gm.ring(30), rule=30, members=4, max_steps=16, backend="numpy")).loc[
        "state_period"
    ]
    assert np.isnan(row["mean"]) and (row["members"], row["flagged"]) == (0, 4)


def test_histograms_give_the_same_summary_and_the_extreme_members(runs):
    counted = gm.simulate(gm.ring(10), members=1234, keep=False, backend="numpy")
    pd.testing.assert_frame_equal(gm.summary(counted), gm.summary(runs), check_exact=True)
    assert np.array_equal(counted.transient_highest, np.unique(runs.transient)[::-1][:10])
    for value, member in zip(counted.transient_highest[:3], counted.transient_highest_member):
        assert gm.analyse(gm.timing_matrix(counted, member)).transient == value


def test_coarse_bins_keep_their_stated_error_in_any_order():
    values = np.random.default_rng(0).normal(size=150_000) ** 3
    found = []
    for order, parts in ((np.arange(len(values)), 1), (np.argsort(values), 70)):
        histogram = Histogram("cycletime", most_bins=1000)
        for members in np.array_split(order, parts):
            histogram.add(values[members], np.ones_like(members), members)
        found.append(Histogram.unpack("cycletime", histogram.pack()).fields())
    np.testing.assert_equal(*found)
    fields = found[0]
    assert 500 <= len(fields.value) <= 1000 and 0 < fields.error < 0.1
    assert np.allclose(np.repeat(fields.value, fields.counts), np.sort(values), rtol=fields.error, atol=0)
    assert (fields.lowest[0], fields.highest_member[0]) == (values.min(), values.argmax())


def test_until_a_standard_error(tmp_path):
    options = {"network": gm.ring(10), "measures": "cycletime", "until_se": 0.02, "backend": "numpy"}
    runs = gm.simulate(**options)
    assert 0.017 < gm.summary(runs)["se"].item() <= 0.02
    xr.testing.assert_equal(gm.simulate(**options, store=tmp_path / "runs.zarr"), runs)
    assert gm.simulate(**options, keep=False).attrs["members"] == runs.sizes["member"]
    with pytest.warns(UserWarning, match="not reached with 2,000"):
        assert gm.simulate(**options, members=2000).sizes["member"] == 2000
