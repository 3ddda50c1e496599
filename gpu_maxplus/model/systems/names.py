"""Cells' names as JSON, so that each comes back equal to what it was. A name of any other type comes back as text."""

from collections.abc import Callable, Hashable
from datetime import date, datetime, time
from fractions import Fraction
from typing import Any

import numpy as np

Packed = Any  # a name in the form that `json` writes and reads
_FROM_TEXT: dict[type, Callable[[str], Hashable]] = {
    float: float,
    Fraction: Fraction,
    datetime: datetime.fromisoformat,  # datetime comes before date, since it is a subclass of it
    date: date.fromisoformat,
    time: time.fromisoformat,
}
_READERS = {kind.__name__: read for kind, read in _FROM_TEXT.items()}


def packed(name: Hashable) -> Packed:
    name = name.item() if isinstance(name, np.number | np.bool_ | np.str_) else name
    if name is None or isinstance(name, int | str):
        return name
    if isinstance(name, tuple):
        return list(map(packed, name))
    if isinstance(name, frozenset):
        return {"frozenset": sorted(map(packed, name), key=repr)}
    return next(({kind.__name__: str(name)} for kind in _FROM_TEXT if isinstance(name, kind)), str(name))


def unpacked(value: Packed) -> Hashable:
    if isinstance(value, list):
        return tuple(map(unpacked, value))
    if not isinstance(value, dict):
        return value
    ((kind, inner),) = value.items()
    return frozenset(map(unpacked, inner)) if kind == "frozenset" else _READERS[kind](inner)
