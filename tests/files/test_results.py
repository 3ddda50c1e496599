"""Results as CSV, Parquet and netCDF."""

import csv
import json
import subprocess
import sys
from importlib.util import find_spec

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.files.results import reading as exports
from gpu_maxplus.files.results import writing as results

from ..cases import loops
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


EACH_CELL = {"members": 1, "measures": "cycletimes", "backend": "numpy"}


def test_each_column_has_its_own_cells_numbers(tmp_path):
    systems = {"before": loops(saw=1, drill=9), "after": loops(drill=9, saw=1)}
    swept = gm.sweep(systems, **EACH_CELL)
    turned = gm.simulate(systems["before"], **EACH_CELL).isel(cell=[1, 0])
    for found in (swept, swept.sel(system="after"), turned):
        gm.export(found, tmp_path / "runs.csv", overwrite=True)
        table = pd.read_csv(tmp_path / "runs.csv")
        assert (set(table["cycletimes[saw]"]), set(table["cycletimes[drill]"])) == ({1}, {9})


def named(*names):
    return gm.simulate(nx.DiGraph([(name, name, {"weight": i}) for i, name in enumerate(names)]), **EACH_CELL)


def test_odd_names_in_a_csv_file(tmp_path):
    def rows(found):
        gm.export(found, path := tmp_path / "found.csv", overwrite=True)
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.reader(file))

    assert len(rows(gm.criticality(named("a\r=1+1")))) == 2
    heads, values = rows(named(1, "1"))
    assert [float(value) for head, value in zip(heads, values) if "cycletimes[" in head] == [0, 1]


@pytest.mark.slow
def test_odd_names_and_attributes_in_parquet_and_netcdf(tmp_path):
    need(find_spec("pyarrow") and find_spec("h5netcdf"), "the extra export")
    mixed = named("depot", 1, (2, 3))
    wide = gm.summary(gm.sweep(cells=[3, 4], members=20, backend="numpy")).unstack()
    heads = {"parquet": str(("mean", "cycletime")), "nc": "mean_cycletime"}
    for (kind, head), read in zip(heads.items(), (pd.read_parquet, xr.load_dataset)):
        gm.export(gm.criticality(mixed), path := tmp_path / f"arcs.{kind}")
        assert list(read(path)["source"].values) == ["depot", "1", "(2, 3)"]
        gm.export(wide, path := tmp_path / f"wide.{kind}")
        assert list(read(path)[head].values) == wide["mean", "cycletime"].tolist()
    gm.export(mixed.assign_attrs(checked=True, note=None, by={"a": 1}), tmp_path / "runs.nc")
    assert {"checked", "note", "by"} <= set(xr.load_dataset(tmp_path / "runs.nc").attrs)


FULL_DISK = """
import resource, signal, sys
import gpu_maxplus as gm
runs = gm.simulate([[3, 7], [2, 4]], tau="0..2", members=5000, measures="cycletime", backend="numpy")
sys.dont_write_bytecode = True  # which the limit would cut short, for every later import to fail on
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for kind in ("csv", "parquet", "nc"):
    try:
        gm.export(runs, f"runs.{kind}")
    except OSError:
        print(kind)
"""


@pytest.mark.slow
def test_a_full_disk_is_an_error_and_leaves_no_file(tmp_path):
    need(find_spec("resource") and find_spec("pyarrow") and find_spec("h5netcdf"), "the extra export")
    done = subprocess.run(
        [sys.executable, "-B", "-c", FULL_DISK], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.returncode, done.stdout.split()) == (0, ["csv", "parquet", "nc"])
    assert not list(tmp_path.iterdir())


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
    monkeypatch.setattr(exports, "find_spec", lambda name: None)
    for out, message in (
        ("b.csv", "--overwrite"),
        ("b.parquet", "pip install pyarrow"),
        ("no/b.csv", "no folder"),
    ):
        assert main(["run", "--members", "1e13", "--out", out]) == 2 and message in capsys.readouterr().err
