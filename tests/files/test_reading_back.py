"""What `export` writes, `open_runs`, `summary` and the plots read."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from ..conftest import need, slow_but

NUMPY = {"backend": "numpy", "members": 30}
RUNS = {
    "one": lambda: gm.simulate(gm.ring(5), **NUMPY),
    "sweep": lambda: gm.sweep(
        cells=[6, 4], tau=["1..10", "1/3", "2"], measures="cycletimes transient", **NUMPY
    ),
    "odd labels": lambda: gm.sweep(
        tau={"NA": 1, "=1": 2.5, "a,b": 3}, redraw=[True, False], measures="cycletime", **NUMPY
    ),
    "flagged": lambda: gm.simulate(gm.ring(20), max_steps=16, **NUMPY),
    "selected": lambda: gm.simulate(gm.ring(5), **NUMPY).pipe(lambda runs: runs.where(runs.cycletime > 33)),
    "impossible": lambda: gm.sweep(cells=[3, 6], neighbours=[3, 5], **NUMPY),
    "histograms": lambda: gm.sweep(cells=[5, 20], max_steps=16, keep=False, **NUMPY),
}


@pytest.fixture(params=slow_but(["csv"], ["csv", "parquet", "nc"]))
def path(request, tmp_path):
    need(request.param == "csv" or (find_spec("pyarrow") and find_spec("h5netcdf")), "the extra export")
    return tmp_path / f"runs.{request.param}"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", RUNS)
def test_the_summary_is_the_same(path, name):
    gm.export(runs := RUNS[name](), path)
    unknown = ["min_member", "max_member"] * (name == "histograms")
    pd.testing.assert_frame_equal(*(gm.summary(each).drop(columns=unknown) for each in (path, runs)))
    if "cycletimes" in runs:
        np.testing.assert_array_equal(gm.open_runs(path).cycletimes, runs.cycletimes)


def test_the_commands(path, capsys):
    gm.export(RUNS["sweep"](), path)
    assert (
        main(["plot", str(path), "--measure", "cycletime,transient", "--out", str(path.with_suffix(".png"))])
        == 0
    )
    assert main(["summary", str(path), "--measures", "transient", "--over", "3"]) == 0
    assert "cycletime" not in capsys.readouterr().out.partition("mean")[2]
    assert main(["verify", str(path), "--backend", "numpy"]) == (2 if path.suffix == ".csv" else 0)


def test_what_a_file_lacks(path):
    gm.export(runs := RUNS["one"](), path)
    if path.suffix == ".csv":
        with pytest.raises(ValueError, match="CSV file lacks the model"):
            gm.criticality(path)
        with pytest.raises(ValueError, match="holds results, and no system"):
            gm.read_system(path)
    else:
        assert gm.criticality(path).equals(gm.criticality(runs))
    gm.export(gm.summary(runs), path, overwrite=True)
    with pytest.raises(ValueError, match="is a summary, and lacks the members"):
        gm.summary(path)
    path.write_bytes(b"from,to\n1,2\n")
    with pytest.raises(ValueError, match=path.name):
        gm.open_runs(path)


def test_a_file_that_a_spreadsheet_or_pandas_has_saved_again(tmp_path):
    gm.export(runs := gm.sweep(omega=[0.5, 1], measures="cycletime", **NUMPY), path := tmp_path / "runs.csv")
    table = pd.read_csv(path)
    for how in ({"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16", "index": False}):
        table[::-1].to_csv(path, **how)
        assert gm.summary(path).sort_index().equals(gm.summary(runs))
    path.write_text(
        f"Monday's runs\n\n{table.rename(columns=str.title).to_csv(index=False)}Total,9,9,9,9,9\n"
    )
    with pytest.warns(UserWarning, match="last row is a total"):
        assert gm.summary(path).equals(gm.summary(runs))
    pd.concat([table, table]).to_csv(path, index=False)
    with pytest.raises(ValueError, match="some members come twice"):
        gm.open_runs(path)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_results_come_in_every_encoding_that_systems_do(tmp_path, encoding):
    runs = gm.sweep(tau={"früh": 1, "spät": "1..9"}, measures="cycletime", **NUMPY)
    gm.export(runs, path := tmp_path / "runs.csv")
    path.write_bytes(path.read_text("utf-8-sig").encode(encoding))
    assert gm.summary(path).equals(gm.summary(runs))
    with pytest.raises(ValueError, match="holds results, and no system"):
        gm.read_system(path)


@pytest.mark.parametrize("word", ["Grand total", "Totals:", "avg", "max"])
def test_results_have_the_words_for_a_total_that_systems_have(tmp_path, word):
    runs = gm.sweep(tau={"least": 1, word: "1..9"}, measures="cycletime", **NUMPY)
    gm.export(runs, path := tmp_path / "runs.csv")
    assert gm.summary(path).equals(gm.summary(runs))  # there the word labels a point
    gm.export(runs := runs.isel(tau=[0]), path, overwrite=True)
    path.write_text(f"{path.read_text('utf-8-sig')}{word},9,9,9,9,9\n")
    with pytest.warns(UserWarning, match="last row is a total"):
        assert gm.summary(path).equals(gm.summary(runs))
