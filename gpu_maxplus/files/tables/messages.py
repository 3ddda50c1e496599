"""Errors and warnings about a table, with their places in it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import filterfalse
from typing import NamedTuple

from ...errors import printable
from ...warning import ReadingWarning, warn
from .options import ReadOptions

Place = int | str | None  # a line of a file, or words such as "row 3". 0 and None are no place.
_DIGIT = re.compile(r"\d")
_WARNINGS: ContextVar[list[str]] = ContextVar("warnings")


class Field(NamedTuple):
    line: Place
    text: str


def in_words(place: Place) -> str:
    if not place:
        return ""
    return f"line {place}" if isinstance(place, int) else place


def at(place: Place, message: str) -> str:
    return f"{in_words(place)}: {message}" if place else message


class FormatError(ValueError):
    """A fault in a table. `naming` puts the table's name before it."""

    def __init__(self, place: Place, message: str, is_explained: bool = False) -> None:
        super().__init__(at(place, message))
        self.is_explained = is_explained  # whether it lists the table's headings and their roles


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Puts a file's name before the error that this block raises, or else before each `add_warning`."""

    def named(message: object) -> str:
        return printable(f"{name}{', ' if str(message).startswith(('line ', 'row ')) else ': '}{message}")

    messages = list[str]()
    token = _WARNINGS.set(messages)
    try:
        yield
    except FormatError as error:
        raise ValueError(named(error)) from None
    except ValueError as error:
        error.args = (named(error),)
        raise
    finally:
        _WARNINGS.reset(token)
    for warning in dict.fromkeys(messages):
        warn(named(warning), ReadingWarning)


def add_warning(message: str) -> None:
    _WARNINGS.get().append(message)


def left_out(what: str, headings: Iterable[object], reading: ReadOptions, remedy: str) -> None:
    """Names the columns or attributes that are not used, unless the user has said to ignore them."""
    unused = [repr(str(heading)) for heading in headings if reading.warns_of(heading)]
    if unused:
        names = ", ".join(unused[:12]) + (f" and {len(unused) - 12:,} more" if len(unused) > 12 else "")
        add_warning(
            f"{what}left out {names}. {remedy}; to leave them out in silence, list them in ignore= (--ignore)"
        )


def warn_of_twins(names: Iterable[str]) -> None:
    """Warns of names that differ only in case, spaces or punctuation. Those are more often a slip than two cells."""
    seen: dict[str, str] = {}
    for name in filterfalse(_DIGIT.search, names):
        plain = re.sub(r"[\W_]+", "", name.casefold())
        if len(plain) > 1 and seen.setdefault(plain, name) != name:
            add_warning(
                f"{seen[plain]!r} and {name!r} are read as two cells; if they are one, spell them alike"
            )
            return
