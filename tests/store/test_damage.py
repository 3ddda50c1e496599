"""Whatever happens to a file, a store gives the right members or names the file, and the call repairs it."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
import zarr

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from .conftest import contents, flip, simulate

pytestmark = pytest.mark.usefixtures("small_batches")


def empty(path):
    path.write_bytes(b"")


def changed(old, new):
    def harm(path):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    return harm


@pytest.mark.parametrize(
    ("harm", "name", "again"),
    [
        (Path.unlink, "status/c/1", [64]),
        (flip, "cycletime/c/2", [128]),
        (empty, "period/c/3", [192]),
        (flip, "record/finished/c", []),
        (Path.unlink, "record/receipts/c/1/0", [120]),  # a sample
        (shutil.rmtree, "record", [56, 120, 184, 192]),
        (Path.unlink, "transient/zarr.json", []),
        (changed('"/"', '"."'), "cycletime/zarr.json", []),
        (changed("      64", "      65"), "cycletime/zarr.json", []),
        (changed("200", "201"), "period/zarr.json", []),
        (changed("little", "big"), "period/zarr.json", []),
        (changed("clevel", "cleval"), "period/zarr.json", []),
        (changed("}", "|"), "record/zarr.json", []),
        (changed(r"\"seed\":0", r"\"seed\":1"), "zarr.json", []),
        (changed('"/"', '"."'), "zarr.json", []),
        (empty, "zarr.json", []),
        (Path.unlink, "zarr.json", []),
    ],
)
def test_damage_is_named_and_repaired(store, ran, harm, name, again):
    simulate(store)
    before = contents(store)
    harm(store / name)
    with pytest.raises(gm.StoreError, match=f"{name}.*repeat the call"):
        gm.open_runs(store).load()
    ran.clear()
    simulate(store)
    assert ran == again and contents(store) == before


@pytest.mark.parametrize("keep", [True, False])
def test_every_file_of_a_sweep_may_be_lost(store, keep):
    call = {"cells": [3], "tau": ["1..2", 2], "members": 20, "measures": "period", "keep": keep}
    expected = gm.sweep(**call, backend="numpy", store=store).load()
    for name in contents(store):
        empty(store / name)
        try:
            gm.testing.assert_reproducible(store, "numpy")
            assert name.match("histograms_*/zarr.json")  # which nothing of ours reads
        except gm.StoreError as error:
            assert name.as_posix() in str(error)
        gm.sweep(**call, backend="numpy", store=store)
        xr.testing.assert_identical(gm.open_runs(store), expected)
        assert not keep or xr.open_zarr(store).equals(expected)


def test_a_lost_record_of_histograms_is_rebuilt(store, ran):
    expected = simulate(store, keep=False)
    empty(store / "record/finished/c")
    ran.clear()
    xr.testing.assert_identical(simulate(store, keep=False), expected)
    assert not ran


def test_a_store_that_lost_both_descriptions_takes_only_its_own_call(store):
    expected = simulate(store).load()
    for name in ("zarr.json", "record/zarr.json"):
        empty(store / name)
    with pytest.raises(gm.StoreError, match="does not give the members that are there"):
        simulate(store, seed=1)
    xr.testing.assert_equal(simulate(store), expected)


@pytest.mark.parametrize(
    ("keep", "names"),
    [
        (True, ["transient/c/1"]),
        (True, [f"{name}/c/1" for name in ("period", "status")] + ["record/receipts/c/1/0"]),
        (False, ["record/histograms_200/c/0"]),
    ],
)
def test_another_runs_chunk_is_noticed(store, tmp_path, keep, names):
    expected = simulate(store, keep=keep).load()
    simulate(tmp_path / "other.zarr", keep=keep, seed=1)
    for name in names:
        shutil.copy(tmp_path / "other.zarr" / name, store / name)
    with pytest.raises(gm.StoreError, match="another run's"):
        gm.open_runs(store).load()
    xr.testing.assert_equal(simulate(store, keep=keep), expected)


def test_a_chunk_in_the_wrong_place_or_with_a_changed_member_is_noticed(store):
    simulate(store)
    shutil.copy(store / "cycletime/c/0", store / "cycletime/c/1")
    zarr.open_array(store / "transient", mode="r+")[131] = 999
    for name in ("cycletime/c/1", "transient/c/2"):
        with pytest.raises(gm.StoreError, match=f"{name} .* is altered"):
            gm.open_runs(store)[name.partition("/")[0]].load()


def test_without_its_receipt_another_runs_batch_is_still_run_again(store, tmp_path):
    expected = simulate(store).load()
    simulate(tmp_path / "other.zarr", seed=1)
    for name in expected.data_vars:
        shutil.copy(tmp_path / f"other.zarr/{name}/c/1", store / f"{name}/c/1")
    (store / "record/receipts/c/1/0").unlink()
    xr.testing.assert_equal(simulate(store), expected)


@pytest.mark.parametrize("name", ["cycletimes/c/1/0", "cycletime_num/c/1", "member/c/1"])
def test_verify_reads_every_column(store, capsys, name):
    simulate(store, measures="cycletimes")
    flip(store / name)
    assert main(["verify", str(store), "--sample", "1", "--backend", "numpy"]) == 2
    assert name in capsys.readouterr().err


def test_a_later_format_is_refused(store):
    simulate(store, members=5)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["gpu_maxplus_format"] = 5
    (store / "zarr.json").write_text(json.dumps(root))
    for call in (gm.open_runs, simulate):
        with pytest.raises(gm.StoreError, match="upgrade"):
            call(store)
