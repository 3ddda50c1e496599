"""Patience with files. Windows refuses to replace, remove or open one while another program has it open."""

import time
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")
WAITS = (
    0.001,
    0.01,
    0.03,
    0.1,
    0.2,
    0.4,
    0.8,
)  # seconds; a virus scanner or a reader has mostly let go by then


def patiently(action: Callable[[], _Result]) -> _Result:
    for seconds in WAITS:
        try:
            return action()
        except PermissionError:
            time.sleep(seconds)
    return action()
