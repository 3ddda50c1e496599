"""Numbers the cells of an edge list, and warns of doubtful names."""

import re
from collections.abc import Hashable, Iterable
from decimal import Decimal
from itertools import chain

import numpy as np

from .coded import Coded, numbered
from .frame import Entries, Frame
from .messages import FormatError, add_warning, warn_of_twins
from .values import MISSING, as_text

# A whole number written as a float: 2.0 from a pandas column that has had a gap, or 1e+05 from R and NumPy
_WHOLE = re.compile(r"\d{1,18}[.,]0*|\d(\.\d{1,20})?e\+[01]\d")
_SEVERAL = re.compile(r"\s*(?:[,;&+|]|\band\b)\s*")


def cells_in(frame: Frame, source: int, target: int) -> tuple[list[Hashable], np.ndarray, np.ndarray]:
    """The cells' names, and the cell numbers of each arc's source and target."""
    used, which = numbered(_interleaved(frame.columns[source], frame.columns[target]))
    spelling: dict[Hashable, Hashable] = {}
    if frame.nodes is not None:
        names = list(map(as_text, frame.nodes))
        warn_of_twins(_texts(names))
    elif {*map(type, used)} == {str} and all(map(str.isalnum, used)):  # fast path: alphanumeric names
        names = _by_value(used) if all(map(str.isdecimal, used)) else used
        words = list(filter(str.isalpha, used))
        warn_of_twins(words)
        for word in words:
            _warn_if_missing_value(word)
    else:
        _check_ends(frame, source, target, used)
        spelling = _spellings(used)
        names = list(map(as_text, dict.fromkeys(spelling.get(name, name) for name in used)))
        texts = _texts(names)
        if not texts and {*map(type, names)} <= {str, int}:
            names = _by_value(names)
        warn_of_twins(texts)
        known = set(names)
        for text in texts:
            _warn_if_missing_value(text)
            _warn_if_list(text, known)
    if names != used:
        number = dict(zip(names, range(len(names))))
        number |= {name: number[cell] for name, cell in spelling.items()}
        which = np.fromiter(map(number.__getitem__, used), np.int64, len(used))[which]
    sources, targets = which.reshape(-1, 2).T.copy()
    return names, sources, targets


def _texts(names: list[Hashable]) -> list[str]:
    return [name for name in names if isinstance(name, str) and not name.isdecimal()]


def _by_value(names: list[Hashable]) -> list[Hashable]:
    """Names that are whole numbers or their texts, sorted by value."""
    is_short = max(map(len, map(str, names)), default=0) < 19
    return sorted(names, key=int if is_short else Decimal)  # type: ignore[arg-type]


def _check_ends(frame: Frame, source: int, target: int, used: list[Hashable]) -> None:
    if any(name is None or name == "" or name != name for name in used):
        row = int((frame.blanks(source) | frame.blanks(target)).argmax())
        raise FormatError(
            frame.place(row), "an arc needs both its ends; fill in the missing one, or remove the row"
        )


def _interleaved(one: Entries, other: Entries) -> Iterable[Hashable]:
    if isinstance(one, Coded) and isinstance(other, Coded):
        return Coded.joined([one, other], np.arange(2 * len(one)).reshape(2, -1).T.ravel())
    return chain.from_iterable(zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in (one, other))))


def _spellings(names: list[Hashable]) -> dict[Hashable, Hashable]:
    """The names that stand for another cell, each with that cell.

    A whole number written as a float stands for that number, if all names are numbers or one is that number.
    """
    whole: dict[Hashable, Hashable] = {}
    for name in names:
        if isinstance(name, float) and name.is_integer():
            whole[name] = int(name)
        elif isinstance(name, str) and not name.isalnum() and _WHOLE.fullmatch(name):
            value = Decimal(name.replace(",", "."))
            whole |= {name: str(int(value))} if value == int(value) else {}
    numeric = bool(whole) and all(name in whole or str(name).isdecimal() for name in names)
    known = set(names) if whole else set()
    return {name: cell for name, cell in whole.items() if numeric or cell in known}


def _warn_if_missing_value(text: str) -> None:
    if text.lower() in MISSING:
        add_warning(
            f"{text!r} is read as a cell's name; if it marks a missing one, fill that in or remove the row"
        )


def _warn_if_list(text: str, names: set[Hashable]) -> None:
    """Warns of a name such as "a;b", whose parts are the names of other cells."""
    parts = [text] if text.isalnum() else _SEVERAL.split(text)
    if len(parts) > 1 and names.issuperset(parts):
        add_warning(f"{text!r} is read as one cell; if it lists several, give each arc a row of its own")
