"""The package's warnings: their classes, and the record of those that a result keeps."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import printable

KEY = "warnings"  # the attribute in which a result keeps its warnings, one to a line
_GLUE = ("contextlib", "functools")
_record: ContextVar[list[str] | None] = ContextVar("record", default=None)


class MaxPlusWarning(UserWarning):
    """The base of the package's warnings. Results keep those of its subclasses in `attrs["warnings"]`."""


class ConvergenceWarning(MaxPlusWarning):
    """An estimate or its interval cannot be trusted: the run is too short, too small, or has not settled."""


class RoundingWarning(MaxPlusWarning):
    """Rounding to the resolution has shaped a result."""


class ReadingWarning(MaxPlusWarning):
    """A file, a table or a text may have been read otherwise than its author meant."""


class ModelWarning(MaxPlusWarning):
    """The result is right for the model as it was given, but may not answer the question that was meant."""


def warn(message: str, category: type[MaxPlusWarning] = MaxPlusWarning) -> None:
    """Gives a warning that points at the user's own line."""
    text, record = printable(message), _record.get()
    if record is not None and category is not MaxPlusWarning:
        record.append(f"{category.__name__}: {text}")
    frame, level, home = sys._getframe(), 1, os.path.dirname(__file__) + os.sep
    while frame.f_back and (
        frame.f_code.co_filename.startswith(home) or frame.f_globals.get("__name__") in _GLUE
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


@contextmanager
def recording() -> Iterator[None]:
    """Records the warnings of this block for `recorded`. A block within another adds to the outer one's record."""
    outer = _record.get()
    token = _record.set([] if outer is None else outer)
    try:
        yield
    finally:
        _record.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """In this block warnings are neither shown nor recorded."""
    token = _record.set(None)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    finally:
        _record.reset(token)


def recorded(earlier: Iterable[str] = ()) -> dict[str, str]:
    """The attribute that holds some earlier warnings and those recorded so far, each once. Empty if there are none."""
    lines = dict.fromkeys([*earlier, *(_record.get() or ())])
    return {KEY: "\n".join(lines)} if lines else {}


def kept_in(attributes: Mapping[str, object]) -> list[str]:
    """The warnings that a result keeps in these attributes."""
    return str(attributes.get(KEY, "")).splitlines()
