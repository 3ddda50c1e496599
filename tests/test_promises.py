"""What was released keeps working: names, flags, seeds and stores."""

import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.files.tables.objects import READING_OPTIONS

from . import (
    format_3,
    format_4,
    format_4_applications,
    format_4_terms,
    redrawn_stores,
    released,
    released_applications,
    released_systems,
)

DATA = Path(__file__).with_name("data")
RELEASED, SYSTEMS, APPLICATIONS = (
    json.loads((DATA / f"{name}.json").read_text())
    for name in ("released", "released-systems", "released-applications")
)
NAMES = [
    pytest.param(module, name, before, id=f"{number}-{module}-{name}")
    for number, release in enumerate([RELEASED, SYSTEMS, APPLICATIONS], start=1)
    for module, names in release["names"].items()
    for name, before in names.items()
]


@pytest.mark.parametrize(("module", "name", "before"), NAMES)
def test_functions_take_what_they_took(module, name, before):
    home = getattr(gm, module) if module else gm
    assert name in home.__all__
    if before is None:
        assert isinstance(getattr(home, name), type) or module == "typing"
        return
    now = released.parameters(getattr(home, name))
    in_order = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(in_order)] == in_order
    defaults = {p[0]: p[2] for p in now}
    # The semiring's help() leaves out the options for reading a table. tests/test_interface.py passes each of them.
    unlisted = set(READING_OPTIONS) if getattr(home, name).__module__.endswith("semiring") else set()
    assert all(defaults[p[0]] == p[2] for p in before if p[1] == "KEYWORD_ONLY" and p[0] not in unlisted)
    known = {p[0] for p in before}
    assert all(p[0] in known or p[2] is not None or p[1].startswith("VAR") for p in now)


@pytest.mark.parametrize(
    ("calls", "release"),
    [(released, RELEASED), (released_systems, SYSTEMS), (released_applications, APPLICATIONS)],
)
def test_results_and_commands_keep_their_names(calls, release):
    for name, thing in calls.results().items():
        assert set(release["attributes"][name]) <= set(dir(thing))
    flags = released.flags()
    for command, words in release["flags"].items():
        places = [[word for word in found if word[0] != "-"] for found in (words, flags[command])]
        assert set(words) - set(places[0]) <= set(flags[command]) and len(places[0]) == len(places[1])


@pytest.mark.parametrize("name", released.SEEDED)
def test_a_seed_gives_the_same_members(name):
    runs = gm.simulate(**released.SEEDED[name], members=released.EXTENDED, backend="numpy")
    assert RELEASED["seeded"][name].items() <= released.fingerprints(runs).items()


@pytest.mark.parametrize("name", released_systems.SEEDED)
def test_a_seed_gives_the_same_members_of_a_system(name):
    runs = gm.simulate(**released_systems.SEEDED[name], members=released.EXTENDED, backend="numpy")
    assert released.fingerprints(runs) == SYSTEMS["seeded"][name]


@pytest.mark.parametrize("name", released_systems.ANSWERS)
def test_other_functions_give_the_same_answers(name):
    assert released_systems.answer(name) == SYSTEMS["answers"][name]


@pytest.fixture
def stores(tmp_path):
    """Stores that the first release wrote."""
    for name in ("format-1.zip", "format-1-calls.zip"):
        shutil.unpack_archive(DATA / name, tmp_path / name.removesuffix(".zip"))
    return tmp_path


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments, **options)


@pytest.mark.parametrize("name", [*released.STORES, "unfinished"])
def test_format_1_opens_verifies_and_extends_as_it_was_begun(stores, name):
    store, name = stores / f"format-1-calls/{name}.zarr", name.replace("unfinished", "paper")
    assert quietly(gm.testing.assert_reproducible, store, "numpy")
    call = released.STORES[name] | {"members": released.EXTENDED, "backend": "numpy", "store": store}
    for runs in (quietly(gm.simulate, **call), gm.open_runs(store)):
        assert released.fingerprints(runs) == RELEASED["stores"][name]
    assert runs.attrs["gpu_maxplus_format"] == 1
    with pytest.raises(gm.StoreError, match="seed is 0 there and 1 here"):
        gm.simulate(**call, seed=1)


@pytest.mark.parametrize("name", ["paper", "line", "torus"])
def test_format_1_gets_back_a_description_that_xarray_replaced(stores, name):
    store = stores / f"format-1-calls/{name}.zarr"
    (gm.open_runs(store).status + 0.5).to_dataset(name="mine").to_zarr(store, mode="a", consolidated=False)
    with pytest.raises(gm.StoreError, match="description .* is lost.*repeat the call"):
        gm.open_runs(store)
    call = released.STORES[name] | {"members": released.EXTENDED, "backend": "numpy", "store": store}
    with pytest.raises(gm.StoreError, match="this call does not give the members that are there"):
        gm.simulate(**call, seed=1)
    assert released.fingerprints(quietly(gm.simulate, **call)) == RELEASED["stores"][name]
    assert xr.open_zarr(store).mine[: released.STORED].values.tolist() == [0.5] * released.STORED


def test_format_1_rebuilds_a_lost_record(stores, monkeypatch):
    store = stores / "format-1-calls/paper.zarr"
    expected = gm.open_runs(store).load()
    (store / "record/finished/c").write_bytes(b"")
    monkeypatch.setattr("gpu_maxplus.ensemble.stored.write_batches", None)
    xr.testing.assert_identical(gm.simulate(gm.ring(10), members=released.STORED, store=store), expected)


@pytest.mark.parametrize("name", ["members", "histograms"])
def test_format_1_sweeps(stores, name):
    calls = json.loads((stores / "format-1/calls.json").read_text())
    store, call = stores / f"format-1/{name}.zarr", calls[name] | {"backend": "numpy"}
    xr.testing.assert_equal(gm.open_runs(store), quietly(gm.sweep, **call))
    assert gm.testing.assert_reproducible(store, "numpy")
    call["members"] = 90
    xr.testing.assert_equal(quietly(gm.sweep, **call, store=store), quietly(gm.sweep, **call))


def test_format_1_keeps_every_stream(stores, backend):
    assert gm.testing.assert_reproducible(stores / "format-1/redrawn.zarr", backend) == 8
    if backend == "numpy":
        assert gm.testing.assert_reproducible(stores / "format-1/automata.zarr", backend) == 5 * 8


@pytest.fixture(scope="module")
def format_2(tmp_path_factory):
    shutil.unpack_archive(DATA / "format-2.zip", folder := tmp_path_factory.mktemp("format-2"))
    return folder


@pytest.mark.parametrize("name", [*SYSTEMS["stores"], "unfinished"])
def test_format_2_opens_verifies_and_extends_as_it_was_begun(format_2, name):
    store, name = format_2 / f"{name}.zarr", name.replace("unfinished", "factor")
    assert quietly(gm.testing.assert_reproducible, store, "numpy")
    with warnings.catch_warnings(record=True, action="always") as said:
        extended = released_systems.run(name, released.EXTENDED, store=store)
    for runs in (extended, gm.open_runs(store)):
        assert released.fingerprints(runs) == SYSTEMS["stores"][name]
    assert runs.attrs["gpu_maxplus_format"] == 2
    with pytest.raises(gm.StoreError, match="seed is 0 there and 1 here"):
        quietly(released_systems.run, name, released.EXTENDED, store=store, seed=1)
    if name not in released_systems.CORRECTED:
        assert not [each for each in said if str(store) in str(each.message)]
        assert released.fingerprints(released_systems.run(name, released.EXTENDED)) == SYSTEMS["stores"][name]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("factor", {"network": released_systems.MATRIX * 1.01}),
        ("factor", {"factor": "uniform(0.9,1.2)"}),
        ("no arc", {"network": released_systems.CORRECTED["no arc"]["network"] * 2}),
        ("coarse", {"xi": ["uniform(5.4,25.4)", "uniform(0,20)"]}),
        ("tokens", {"network": replace(released_systems.LINE, tokens=2 * released_systems.LINE.tokens)}),
    ],
)
def test_format_2_refuses_another_model(format_2, name, change):
    with pytest.raises(gm.StoreError, match="there and|differ"):
        quietly(released_systems.run, name, released.EXTENDED, store=format_2 / f"{name}.zarr", **change)


@pytest.mark.parametrize("name", format_3.NAMES)
def test_format_3_opens_verifies_and_extends(tmp_path, name):
    with ZipFile(DATA / "format-3.zip") as archive:
        archive.extractall(tmp_path, [path for path in archive.namelist() if path.startswith(f"{name}.zarr")])
        members = json.loads(archive.read("members.json"))[name]
    assert quietly(gm.testing.assert_reproducible, store := tmp_path / f"{name}.zarr", "numpy")
    for runs in (quietly(released_systems.run, name, released.EXTENDED, store=store), gm.open_runs(store)):
        assert released.fingerprints(runs) == members and runs.attrs["gpu_maxplus_format"] == 3


@pytest.mark.parametrize(
    ("fixture", "calls", "name"),
    [
        (fixture, calls, name)
        for fixture, calls in (
            ("format-4", format_4),
            ("format-4-terms", format_4_terms),
            ("format-4-applications", format_4_applications),
        )
        for name in calls.CALLS
    ],
)
def test_format_4_opens_verifies_and_extends(tmp_path, fixture, calls, name):
    shutil.unpack_archive(DATA / f"{fixture}.zip", tmp_path)
    members = json.loads((tmp_path / "members.json").read_text())[name]
    assert quietly(gm.testing.assert_reproducible, store := tmp_path / f"{name}.zarr", "numpy")
    for runs in (quietly(calls.run, name, released.EXTENDED, store=store), gm.open_runs(store)):
        assert released.fingerprints(runs) == members and runs.attrs["gpu_maxplus_format"] == 4


@pytest.mark.parametrize(("format", "name"), [(n, name) for n in (2, 3) for name in redrawn_stores.calls(n)])
def test_stores_of_redrawn_delays_go_on_as_they_were_begun(tmp_path, format, name):
    shutil.unpack_archive(DATA / f"format-{format}-redrawn.zip", tmp_path)
    assert quietly(gm.testing.assert_reproducible, store := tmp_path / f"{name}.zarr", "numpy")
    with warnings.catch_warnings(record=True, action="always") as said:
        runs = gm.lyapunov(**redrawn_stores.calls(format)[name], members=7, store=store, backend="numpy")
    assert released.fingerprints(runs) == json.loads((tmp_path / "members.json").read_text())[name]
    assert any("its steps cut one" in str(each.message) for each in said) == ((format, name) == (2, "bursts"))
