"""Lines, projects, timetables, dataflow graphs and sweeps give what the third release gave."""

import json
import re
import shutil
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm

from . import released_applications as calls
from .conftest import need, slow_but
from .released import EXTENDED, STORED, fingerprints

DATA = Path(__file__).with_name("data")
RECORDED = json.loads((DATA / "released-applications.json").read_text())
REPORTS = [(kind, name) for kind, names in calls.REPORTS.items() for name in names]
# The runs whose longest paths tie, or were traced from too near their ends. docs/upgrading.md lists that correction.
OTHER_PATHS = ("line, rounded", "line, with a factor", "large buffers", "rings, redrawn")
# A firing now has one factor for all its channels, so a new run has other members. An old store goes on as it was.
CORRECTED = ("dataflow",)
OF_PATHS = ("share", "se", "bottleneck", "bottleneck_se")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The folder with the release's stores, exports and inputs."""
    folder = tmp_path_factory.mktemp("format-3-applications")
    shutil.unpack_archive(DATA / "format-3-applications.zip", folder)
    return folder


def without_version(value):
    """JSON data, less the version of the release that wrote it and what it did not keep."""
    if not isinstance(value, dict):
        return value
    return {
        key: re.sub(r',"under_repair":"[^"]*"', "", item) if key == "description" else without_version(item)
        for key, item in value.items()
        if key not in ("gpu_maxplus_version", "warnings", "seal")
    }


def contents(store):
    """Each file of a store by its name, with the parsed JSON of metadata. Chunks' bytes depend on the compressor."""
    paths = (path for path in store.rglob("*") if path.is_file())
    return {
        path.relative_to(store).as_posix(): (
            without_version(json.loads(path.read_text())) if path.suffix == ".json" else None
        )
        for path in paths
    }


@pytest.mark.parametrize("name", [name for name in calls.NAMES if name not in CORRECTED])
def test_a_call_writes_the_store_that_it_wrote(recorded, tmp_path, name):
    calls.run(name, STORED, recorded / "inputs", store=tmp_path / "now.zarr")
    assert contents(tmp_path / "now.zarr") == contents(recorded / f"{name}.zarr")
    xr.testing.assert_equal(gm.open_runs(tmp_path / "now.zarr"), gm.open_runs(recorded / f"{name}.zarr"))


@pytest.mark.parametrize("name", calls.NAMES)
def test_a_store_opens_verifies_and_extends(recorded, tmp_path, name):
    store = shutil.copytree(recorded / f"{name}.zarr", tmp_path / "runs.zarr")
    assert gm.testing.assert_reproducible(store, "numpy")
    for runs in (calls.run(name, EXTENDED, recorded / "inputs", store=store), gm.open_runs(store)):
        assert fingerprints(runs) == RECORDED["seeded"][name]
        assert runs.attrs["gpu_maxplus_format"] == 3


@pytest.mark.parametrize(
    "name", slow_but(["machines", "project"], ["machines", "project", "lintim", "dataflow, redrawn", "rings"])
)
def test_the_kernels_give_the_same_members(recorded, kernels, name):
    runs = calls.run(name, EXTENDED, recorded / "inputs", backend=kernels)
    assert fingerprints(runs) == RECORDED["seeded"][name]


@pytest.mark.parametrize(("kind", "name"), REPORTS)
def test_a_report_keeps_its_columns(recorded, kind, name):
    now, before = calls.report(kind, recorded / f"{name}.zarr"), RECORDED["reports"][kind][name]
    assert list(now)[: len(before)] == list(before)
    for column, values in before.items():
        if kind in ("criticality", "machines") and column in OF_PATHS and name in OTHER_PATHS:
            continue
        is_float = isinstance(values[0], float)
        assert now[column] == (pytest.approx(values, rel=1e-12, nan_ok=True) if is_float else values), column


def test_single_systems_give_the_same_answers(recorded):
    systems = calls.systems(recorded / "inputs")
    assert {name: calls.answers(system) for name, system in systems.items()} == RECORDED["answers"]


@pytest.mark.parametrize("name", calls.EXPORTED)
def test_an_export_is_the_same_text(recorded, tmp_path, name):
    gm.export(recorded / f"{name}.zarr", tmp_path / "now.csv")
    # A point with no members now has rows, which count 0.
    lines = (tmp_path / "now.csv").read_bytes().splitlines(keepends=True)
    kept = [line for line in lines if not (name == "rings, counted" and line.endswith(b",,0\n"))]
    assert b"".join(kept) == (recorded / f"exports/{name}.csv").read_bytes()


@pytest.mark.parametrize("name", calls.EXPORTED)
@pytest.mark.parametrize(
    ("suffix", "library"),
    [
        ("csv", "pandas"),
        pytest.param("parquet", "pyarrow", marks=pytest.mark.slow),
        pytest.param("nc", "h5netcdf", marks=pytest.mark.slow),
    ],
)
def test_an_old_export_reads_back_as_a_new_one_does(recorded, tmp_path, name, suffix, library):
    need(find_spec(library), library)
    gm.export(recorded / f"{name}.zarr", tmp_path / f"now.{suffix}")
    old = gm.open_runs(recorded / f"exports/{name}.{suffix}")
    xr.testing.assert_equal(old, gm.open_runs(tmp_path / f"now.{suffix}"))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        means = gm.summary(old)["mean"].dropna().tolist()
        assert means == pytest.approx(gm.summary(recorded / f"{name}.zarr")["mean"].dropna().tolist())


def test_the_time_under_repair_is_unknown_in_an_old_store_until_its_call_is_repeated(recorded, tmp_path):
    store = shutil.copytree(recorded / "machines.zarr", tmp_path / "runs.zarr")
    assert np.isnan(calls.report("machines", store)["down"]).all()
    again = calls.run("machines", STORED, recorded / "inputs", store=store)
    assert [share > 0 for share in calls.report("machines", again)["down"]] == [False, True, False, False]
