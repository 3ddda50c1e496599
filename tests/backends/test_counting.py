"""The table of counts that stays on a device, and the tasks that fill it."""

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from cpu_reference.histogram import tally
from gpu_maxplus import backends
from gpu_maxplus.backends import counting
from gpu_maxplus.outputs.histograms import Histogram


@pytest.mark.parametrize(("distinct", "most_slots"), [(5, 2**22), (6000, 2**22), (6000, 2**11)])
def test_counts_are_exact_however_the_table_grows(kernels, monkeypatch, distinct, most_slots):
    monkeypatch.setattr(counting, "MOST_SLOTS", most_slots)
    device, parts = backends.choose(kernels).device, []
    column = np.random.default_rng(0).choice([np.nan, -np.inf, *np.arange(distinct) / 8], 20_000)
    with device.in_use():
        counter = counting.Counter(device, {"x": column.dtype}, 3000, lambda _, found: parts.append(found))
        for start in range(0, len(column), 7000):
            counter.add({"x": device.upload(column[start : start + 7000])}, 2**40 + start)
        counter.flush()
    values, counts, members = tally(column)
    np.testing.assert_equal(tally(*map(np.concatenate, zip(*parts))), (values, counts, 2**40 + members))
    assert (len(parts) == 1 and len(parts[0][0]) == len(values)) == (most_slots > distinct)


def test_all_measures_of_a_batch_are_counted_in_one_launch(kernels, tune):
    options = {"members": 3 * 512, "keep": False, "threads": 1}
    gm.simulate(gm.ring(10), **options, backend=kernels)  # a GPU checks its kernels in their first run
    launches = tune(kernels, batch_members=512)
    runs = gm.simulate(gm.ring(10), **options, backend=kernels)
    counted = [launch for launch in launches if launch.kernel == "histogram"]
    assert [len(launch.arguments["columns"]) for launch in counted] == [4, 4, 4]
    xr.testing.assert_equal(runs, gm.simulate(gm.ring(10), **options, backend="numpy"))


def test_few_entries_come_back_for_continuous_delays(kernels, monkeypatch, tune):
    entries, add = [], Histogram.add
    tune(kernels, batch_members=2**12)
    options = {"xi": "exponential(2)", "tau": "uniform(0,1)", "resolution": 0.01, "measures": "cycletime"}
    options |= {"network": gm.ring(10), "members": 2**18, "keep": False}
    expected = gm.simulate(**options, backend="numpy")
    monkeypatch.setattr(
        Histogram, "add", lambda self, *found: entries.append(len(found[0])) or add(self, *found)
    )
    xr.testing.assert_equal(gm.simulate(**options, backend=kernels), expected)
    assert sum(entries) < 0.12 * 2**18


@pytest.mark.parametrize("seed", range(5))
def test_absorbing_histograms_equals_adding_their_members(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(900) < 0.05, np.nan, rng.exponential(size=900))
    whole, joined = Histogram("cycletime", 64), Histogram("cycletime", 64)
    whole.add(*tally(values))
    for members in np.split(np.arange(900), np.sort(rng.choice(np.arange(1, 900), 6, replace=False))):
        part = Histogram("cycletime", 64)
        part.add(values[members], np.ones_like(members), members)
        joined.absorb(part)
    np.testing.assert_equal(joined.fields(), whole.fields())
