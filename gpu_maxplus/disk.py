"""Retries for file operations. Windows refuses to replace, remove or open a file while another program has it open."""

import time
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")
# The seconds to wait between tries. A virus scanner or a reader has mostly closed the file by then.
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
