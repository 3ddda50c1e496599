"""A stack is turned into ticks batch by batch, by a kernel where that can."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.ensemble import stacked
from gpu_maxplus.model.ticks import numbers
from gpu_maxplus.model.ticks.rounding import to_ticks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rows_of_every_kind(count):
    rng = np.random.default_rng(0)
    sizes = 10.0 ** rng.integers(-7, 10, (count, 1)) * 10.0 ** (
        rng.integers(-5, 1, (count, 9)) * (rng.random((count, 1)) < 0.3)
    )
    computed = rng.normal(size=(count, 9)) * sizes
    typed = np.rint(computed / sizes * 10.0 ** rng.integers(0, 12, (count, 1))) / 10.0 ** rng.integers(
        0, 17, (count, 1)
    )
    whole = rng.integers(-9, 9, (count, 9))
    kinds = [
        computed,
        typed,
        whole,
        whole / 3,
        whole * 0.1 + 0.2,
        np.where(whole > 5, 1e12, whole / 4),
        np.sign(whole) * 10 - computed / sizes * 1e-13,
    ]
    rows = np.choose(rng.integers(len(kinds), size=(count, 1)), kinds)
    return np.where(rng.random(rows.shape) < 0.05, -np.inf, rows)


@pytest.mark.parametrize("digits", [9, 5])
def test_the_kernel_gives_each_row_the_ticks_of_the_definition(kernels, digits):
    kinds, ticks = backends.choose(kernels).ticks(rows := rows_of_every_kind(1500), digits)
    assert min((kinds < 0).mean(), ((kinds & 32 > 0) & (kinds >= 0)).mean(), (kinds & 32 == 0).mean()) > 0.03
    for row, kind, found in zip(rows[kinds >= 0], kinds[kinds >= 0].tolist(), ticks[kinds >= 0]):
        expected = to_ticks("a row", numbers.read("a row", row).with_fractions(), None, 10**digits)
        assert (10 ** (kind % 32), found.tolist()) == (expected.scale, expected.values.tolist()), row
        assert (kind & 32 > 0, kind & 64 > 0) == (expected.resolution is not None, -np.inf in row)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_batches_change_nothing(kernels, monkeypatch, dtype):
    stack = rows_of_every_kind(80).reshape(-1, 3, 3).astype(dtype)
    top = abs(np.nan_to_num(stack, neginf=0)).max(axis=(1, 2))
    stack = stack[(top > 1e-6) & (top < 1e6)]
    expected = gm.evaluate(stack, "cycletime", backend="numpy")
    monkeypatch.setattr(stacked, "HOST_ENTRIES", 90)
    found = gm.evaluate(stack, "cycletime", backend=kernels)
    xr.testing.assert_identical(found.assign_attrs(backend="numpy"), expected)
    for wrong, message in ((np.nan, "NaN"), (1e18, r"at \[25, 1, 2\]")):
        stack[25, 1, 2] = wrong
        with pytest.raises(ValueError, match=message):
            gm.evaluate(stack, "cycletime", backend=kernels)


def test_memory_does_not_grow_with_the_stack(compiler):
    stack = np.broadcast_to(np.random.default_rng(0).random((10, 10)), (200_000, 10, 10))
    gm.evaluate(stack[:1], "cycletime", backend="native")
    tracemalloc.start()
    gm.evaluate(stack, "cycletime", backend="native", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 2
