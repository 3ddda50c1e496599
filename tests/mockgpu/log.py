"""Reads the mock's log of launches."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch


class Launch(NamedTuple):
    kernel: str
    device: int
    blocks: int
    block: int
    instructions: int
    longest: int  # instructions of one thread
    issued: int  # by warps, with MOCK_DIVERGENCE
    sectors: int  # of 32 bytes, that their accesses to global memory touch


@contextmanager
def logged() -> Iterator[list[Launch]]:
    """A list that afterwards holds the launches that have run inside."""
    launches: list[Launch] = []
    with tempfile.NamedTemporaryFile("r") as log, patch.dict(os.environ, MOCK_LOG=log.name):
        yield launches
        for kernel, *fields in map(str.split, log):
            launches.append(Launch(kernel, *(int(field.partition("=")[2]) for field in fields)))
