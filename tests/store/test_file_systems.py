"""File systems that fail now and then, write in place, or cache; and the ways to spell a store's place."""

import os
import threading
import time

import fsspec
import pytest
import xarray as xr
from fsspec.implementations.local import LocalFileSystem

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.store import claim
from gpu_maxplus.store.location import Location

from .conftest import contents, simulate


class Distant(LocalFileSystem):
    """Local files behind a URL. As over SFTP, a write first empties its file."""

    protocol, cachable = "distant", False

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(str(path).removeprefix("distant://"))


fsspec.register_implementation("distant", Distant)


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("prefix", ["", "distant://"])
def test_a_listing_that_fails_loses_nothing(store, monkeypatch, prefix, keep):
    url = f"{prefix}{store}"
    expected, scandir, left = simulate(url, keep=keep).load(), os.scandir, [0]

    def scan_or_fail(path):
        if str(path).startswith(str(store)) and "lease" not in str(path):
            left[0] -= 1
            if left[0] == 0:
                raise TimeoutError("timed out")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", scan_or_fail)
    for failing in range(1, 100):
        left[0] = failing
        try:
            simulate(url, keep=keep)
        except (OSError, gm.StoreError) as error:
            assert "timed out" in str(error)
        else:
            assert left[0] > 0  # no failure goes unnoticed
            break
        xr.testing.assert_equal(gm.open_runs(url), expected)
    assert 3 < failing < 99


def test_a_listing_that_leaves_the_histograms_out_loses_nothing(store, monkeypatch):
    expected = simulate(store, keep=False)
    monkeypatch.setattr(Location, "files", lambda self, folder="": iter(()))
    with pytest.raises(gm.StoreError, match="has counted 200"):
        simulate(store, keep=False, members=100)
    xr.testing.assert_identical(gm.open_runs(store), expected)


def test_a_strangers_folder_that_cannot_be_listed_is_not_taken_for_empty(store, monkeypatch):
    store.mkdir()
    (store / "thesis.tex").write_text("years of work")

    def refuse(path):
        raise PermissionError("no listing")

    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(os, "scandir", refuse)
        simulate(store)
    assert [path.name for path in contents(store)] == ["thesis.tex"]


def test_a_lease_holds_in_the_middle_of_each_renewal(store, monkeypatch):
    location, found, enough = Location.of(f"distant://{store}"), [], threading.Event()

    def write_slowly(self, path, value):
        with self.open(path, "wb") as file:
            if threading.current_thread() is not threading.main_thread() and not enough.is_set():
                now[0] += claim.LEASE_SECONDS / 4
                for attempt in (held.check, claim.claimed(location).__enter__):
                    try:
                        found.append(attempt())
                    except gm.StoreError as error:
                        found.append(str(error).removeprefix(f"{location} ")[:9])
                if len(found) == 16:
                    enough.set()
            file.write(value)

    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    monkeypatch.setattr(claim, "LEASE_SECONDS", 0.2)
    with claim.claimed(location) as held:
        monkeypatch.setattr(Distant, "pipe_file", write_slowly)
        assert enough.wait(30)
    assert found == [None, "is in use"] * 8 and not contents(store)


@pytest.mark.parametrize("cache", ["simplecache", "filecache", "blockcache"])
def test_a_cache_in_a_url_does_not_keep_an_old_lease(store, cache):
    simulate(url := f"{cache}::memory://{store}", members=20)
    xr.testing.assert_equal(simulate(url), simulate())


def test_a_local_url_is_the_same_store_under_the_same_lock(tmp_path):
    expected = simulate(store := tmp_path / "my runs.zarr")
    urls = [
        store.as_uri(),
        *(f"{start}{store}" for start in ("file:", "file://", "file://localhost", "local://")),
    ]
    for url in urls:
        xr.testing.assert_identical(gm.open_runs(url), expected)
        with claim.claimed(Location.of(store)), pytest.raises(gm.StoreError, match="in use by another run"):
            simulate(url)
    store.rename(literal := tmp_path / "my%20runs.zarr")  # where the last release would have put it
    assert Location.of(store.as_uri()).url == str(literal)


def test_no_message_shows_a_password(monkeypatch, capsys):
    def refuse(self, path, **options):
        raise PermissionError("the server rejects hunter2")

    monkeypatch.setattr(Distant, "cat_file", refuse)
    for url in (
        "distant://ann:hunter2@host/runs.zarr",
        "unheard-of://ann:hunter2@host/runs.zarr?sig=hunter2",
    ):
        with pytest.raises(gm.StoreError, match=r"ann:\*\*\*@host") as found:
            gm.open_runs(url)
        assert "hunter2" not in str(found.value) and found.value.__suppress_context__
        assert main(["summary", url]) == main(["export", "a.zarr", url]) == 2
        assert "hunter2" not in capsys.readouterr().err
