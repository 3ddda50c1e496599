"""Warnings have classes that can be filtered, and results keep them."""

import json
import warnings

import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main

HERE = {"members": 50, "backend": "numpy"}
UNSETTLED = {"network": gm.ring(40), "burn_in": 0, "steps": 20, **HERE}
pytestmark = pytest.mark.filterwarnings("ignore::gpu_maxplus.MaxPlusWarning")


@pytest.mark.parametrize(
    ("category", "call"),
    [
        (gm.ConvergenceWarning, lambda: gm.lyapunov(**UNSETTLED)),
        (gm.RoundingWarning, lambda: gm.simulate(gm.ring(3), "uniform(0,1)", resolution=1, **HERE)),
        (gm.ReadingWarning, lambda: gm.simulate(gm.ring(3), "normal(1,1)", **HERE)),
        (gm.ModelWarning, lambda: gm.simulate(gm.line(["1..3", 2]), **HERE)),
    ],
)
def test_each_class_can_be_filtered_and_is_kept_even_so(category, call):
    assert issubclass(category, gm.MaxPlusWarning) and issubclass(gm.MaxPlusWarning, UserWarning)
    with pytest.warns(category) as said:
        call()
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", category)
        runs = call()
    assert f"{category.__name__}: {said[0].message}" in runs.attrs["warnings"].split("\n")
    assert said[0].filename == __file__


def test_a_result_with_no_warning_is_plain():
    runs = gm.simulate(gm.ring(3), **HERE)
    assert "warnings" not in runs.attrs and not gm.summary(runs).attrs


def test_a_summary_shows_them_in_a_notebook_as_text():
    runs = gm.lyapunov(**UNSETTLED)
    assert "has not settled" in gm.summary(runs)._repr_html_()
    runs.attrs["warnings"] = "<script>"
    shown = gm.summary(gm.lyapunov(gm.ring(3), steps=5, **HERE), against=runs)._repr_html_()
    assert "&lt;script&gt;" in shown and "<table" in shown


@pytest.mark.parametrize("keep", [True, False])
def test_a_store_keeps_those_of_its_last_call(tmp_path, capsys, keep):
    store = tmp_path / "runs.zarr"
    kept = gm.lyapunov(**UNSETTLED, store=store, keep=keep).attrs["warnings"]
    assert gm.open_runs(store).attrs["warnings"] == xr.open_zarr(store).attrs["warnings"] == kept
    assert main(["summary", str(store), "--json"]) == 0
    printed = capsys.readouterr()
    assert "warning: the run has not settled" in printed.err and json.loads(printed.out)["warnings"] == [kept]
    gm.simulate(gm.ring(3), **HERE, store=store, keep=keep, overwrite=True)
    assert "warnings" not in gm.open_runs(store).attrs


def test_a_sweep_keeps_no_warning_of_a_reading_that_it_only_tried():
    runs = gm.sweep(gm.ring(3), xi=gm.axis(1, 2, 3), **HERE)
    assert "warnings" not in runs.attrs
