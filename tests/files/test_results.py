"""Results as CSV, Parquet and netCDF."""

import json
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.files import results

from ..conftest import need

NAMES = ["=1+1", "@home", "-x", "1/3", "007", "MARCH1", "1..30", "Zürich", "market"]


@pytest.fixture(scope="module")
def runs():
    line = pd.DataFrame([[1, 5], [4, -np.inf]], ["saw", "=drill"], ["saw", "=drill"])
    return gm.sweep(
        line, tau=dict(zip(NAMES, range(9))), xi="1..9", measures="cycletimes", members=5, backend="numpy"
    )


def test_csv_has_a_row_for_each_member_and_names_stay_text(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(results, "BLOCK", 25)
    gm.export(runs, tmp_path / "runs.csv")
    table = pd.read_csv(tmp_path / "runs.csv", float_precision="round_trip")
    assert table.tau.unique().tolist() == [f"'{name}" for name in NAMES[:6]] + NAMES[6:]
    assert table.member.tolist() == [0, 1, 2, 3, 4] * 9
    assert (
        table["cycletimes[=drill]"].tolist()
        == table.cycletime.tolist()
        == runs.cycletime.values.ravel().tolist()
    )
    with pytest.raises(ValueError, match="exists"):
        gm.export(runs, tmp_path / "runs.csv")
    gm.export(gm.criticality(runs.isel(tau=0)), tmp_path / "runs.csv", overwrite=True)
    assert pd.read_csv(tmp_path / "runs.csv").source.tolist() == ["saw", "'=drill", "saw"]
    assert [path.name for path in tmp_path.iterdir()] == ["runs.csv"]


@pytest.mark.slow
def test_parquet_and_netcdf(runs, tmp_path):
    need(find_spec("pyarrow") and find_spec("h5netcdf"), "the extra export")
    for name in ("runs.parquet", "runs.nc"):
        gm.export(runs, tmp_path / name)
        gm.export(gm.summary(runs), tmp_path / f"summary of {name}")
    table = pd.read_parquet(tmp_path / "runs.parquet")
    assert table.tau.unique().tolist() == NAMES and table.attrs["xi"] == "1..9"
    assert table.cycletime_num.tolist() == runs.cycletime_num.values.ravel().tolist()
    assert gm.summary(xr.load_dataset(tmp_path / "runs.nc")).equals(gm.summary(runs))
    assert (
        xr.load_dataset(tmp_path / "summary of runs.nc")["mean"].values.tolist()
        == gm.summary(runs)["mean"].tolist()
    )


def test_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = ["sweep", "--cells", "4..5,7", "--tau", "1..10,uniform(0,1)", "--members", "6", "--json"]
    assert main([*words, "--no-keep", "--out", "counts.csv"]) == 0
    rows = json.loads(capsys.readouterr().out)["summary"]
    assert [(row["cells"], row["tau"]) for row in rows[::4]] == [
        (n, t) for n in (4, 5, 7) for t in ("1..10", "uniform(0,1)")
    ]
    assert (pd.read_csv("counts.csv").groupby(["cells", "tau", "measure"])["count"].sum() == 6).all()
    with pytest.warns(UserWarning, match="a store is a Zarr folder"):
        gm.simulate(gm.ring(10), members=3, store="old.csv")
    assert main(["run", "--members", "9", "--out", "old.csv"]) == main(["export", "old.csv", "a.csv"]) == 0
    assert main(["run", "--members", "9", "--out", "b.csv"]) == 0
    assert pd.read_csv("a.csv").equals(pd.read_csv("b.csv")) and len(pd.read_csv("b.csv")) == 9
    monkeypatch.setattr(results, "find_spec", lambda name: None)
    for out, message in (
        ("b.csv", "--overwrite"),
        ("b.parquet", "pip install pyarrow"),
        ("no/b.csv", "no folder"),
    ):
        assert main(["run", "--members", "1e13", "--out", out]) == 2 and message in capsys.readouterr().err
