"""What Windows does differently, imitated on this system."""

import os
import shutil
import subprocess
import sys
from collections import Counter

import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.backends import compiler
from gpu_maxplus.store import claim
from gpu_maxplus.store.location import Location

CALL = {"network": gm.ring(4), "members": 20, "backend": "numpy"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\mingw\bin\g++.exe", [r"C:\mingw\bin\g++.exe"]),
        (r"C:\Program Files\LLVM\clang++.exe", [r"C:\Program Files\LLVM\clang++.exe"]),
        (
            r'"C:\Program Files\LLVM\clang++.exe" -IC:\new',
            [r"C:\Program Files\LLVM\clang++.exe", r"-IC:\new"],
        ),
        (r"\\server\tools\g++.exe -m64", [r"\\server\tools\g++.exe", "-m64"]),
        ("'/my tools/g++' -m64", ["/my tools/g++", "-m64"]),
    ],
)
def test_a_compilers_path_keeps_its_backslashes(monkeypatch, text, words):
    monkeypatch.setenv("CXX", text)
    monkeypatch.setattr(shutil, "which", lambda name: name if name == words[0] else None)
    assert list(compiler.find_compiler()) == words


def test_a_file_that_cannot_be_replaced_at_first(tmp_path, monkeypatch):
    tries, replace = Counter(), type(tmp_path).replace

    def busy(draft, path):
        tries[draft] += 1
        if tries[draft] < 3:
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(type(tmp_path), "replace", busy)
    gm.export(gm.simulate(**CALL, store=tmp_path / "runs.zarr"), tmp_path / "runs.csv")
    xr.testing.assert_equal(gm.open_runs(tmp_path / "runs.zarr"), gm.simulate(**CALL))
    assert tries and (tmp_path / "runs.csv").exists()


NO_FOLDERS = """
import os
def refusing(path, flags, *more, usual=os.open, **named):
    if not named and os.path.isdir(path):
        raise PermissionError(13, "Permission denied")
    return usual(path, flags, *more, **named)
"""
KILLED = """
import sys
from gpu_maxplus.store import claim, location
os.open = refusing
with claim.claimed(location.Location.of(sys.argv[1])):
    os._exit(9)
"""


def test_a_store_is_locked_where_folders_cannot_be_opened(tmp_path, monkeypatch):
    exec(NO_FOLDERS, names := {})
    monkeypatch.setattr(os, "open", names["refusing"])
    store = tmp_path / "runs.zarr"
    with claim.claimed(Location.of(store)), pytest.raises(gm.StoreError, match="in use by another run; wait"):
        gm.simulate(**CALL, store=store)
    assert subprocess.run([sys.executable, "-c", NO_FOLDERS + KILLED, store]).returncode == 9
    assert (store / claim.LOCK).exists()
    xr.testing.assert_equal(gm.simulate(**CALL, store=store), gm.simulate(**CALL))  # with no wait for a lease
    assert not (store / claim.LOCK).exists()
