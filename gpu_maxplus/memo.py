"""A memory for the span of one sweep, so that its points share what they have in common, such as graphs and tables."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

_Result = TypeVar("_Result")
_memory: ContextVar[dict[Hashable, Any] | None] = ContextVar("memory", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """In this block `remembered` makes nothing twice. The user's objects must not change meanwhile."""
    token = _memory.set({})
    try:
        yield
    finally:
        _memory.reset(token)


def remembered(make: Callable[[], _Result], key: Hashable, *objects: object) -> _Result:
    """What `make` gives, or has given for an equal key and the very same objects."""
    memory = _memory.get()
    if memory is None:
        return make()
    whole_key = key, *map(id, objects)
    found = memory.get(whole_key)
    if found is None:
        found = memory[whole_key] = make(), objects  # they are kept, so that no others get their ids
    return found[0]


def is_remembering() -> bool:
    return _memory.get() is not None


def contents(value: object) -> Hashable:
    """A key that is equal for values with equal contents, also if they hold arrays."""
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, np.ndarray):
        return (
            value.shape,
            value.dtype,
            repr(value.tolist()) if value.dtype.hasobject else value.tobytes(),
        )
    if isinstance(value, tuple):
        return tuple(map(contents, value))
    kind: type = type(value)
    names = _field_names(kind)
    return (kind, *[contents(getattr(value, name)) for name in names]) if names else value


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()
