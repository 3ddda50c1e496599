"""Files on disks that others use too: retries for busy files, and temporary folders."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")
# Windows refuses to replace, remove or open a file while another program has it open. These are the seconds to wait
# between tries. A virus scanner or a reader has mostly closed the file by then.
WAITS = (
    0.001,
    0.01,
    0.03,
    0.1,
    0.2,
    0.4,
    0.8,
)


def patiently(action: Callable[[], _Result]) -> _Result:
    for seconds in WAITS:
        try:
            return action()
        except PermissionError:
            time.sleep(seconds)
    return action()


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """A folder that only this process removes. A forked child that exits would remove a TemporaryDirectory."""
    owner, folder = os.getpid(), Path(tempfile.mkdtemp(prefix="gpu-maxplus-", dir=parent))
    try:
        yield folder
    finally:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)
