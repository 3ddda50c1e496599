"""From a Frame to the system that it holds: a list of arcs, a line or a project."""

import re
from collections.abc import Hashable
from dataclasses import replace
from decimal import Decimal
from itertools import chain

import numpy as np

from ...model.systems.arcs import Account, Arcs, present
from . import roles, stations
from .frame import Frame
from .messages import FormatError, add_warning, at, in_words, warn_of_twins
from .options import ReadOptions
from .values import MISSING, numbers, transit_times

# A whole number written as a float: 2.0, as pandas writes it in a column that has had a gap, or 1e+05, as R and NumPy
# do
_WHOLE = re.compile(r"\d{1,18}[.,]0*|\d(\.\d{1,20})?e\+[01]\d")
_SEVERAL = re.compile(r"\s*(?:[,;&+|]|\band\b)\s*")


def system_in(frame: Frame, reading: ReadOptions) -> Arcs:
    """The system that a table holds. If it has no weights they are 0, and its `account` says so."""
    kind = reading.format if reading.format in stations.HEADINGS else None
    if reading.format is None and not reading.names_columns:
        kind = stations.kind_of(frame.headings or [])
    if kind:
        return stations.read_stations(frame, kind, reading)
    if not frame.rows and frame.nodes is None:
        raise FormatError(None, "the edge list has no arcs")
    found = roles.assign(frame, reading)
    names, sources, targets = _cells(frame, found["source"], found["target"])
    weights = _weights(frame, found, reading) if "weight" in found else np.zeros(frame.rows)
    tokens = _tokens(frame, found["tokens"], present(weights), reading) if "tokens" in found else None
    both = (
        np.full(frame.rows, True)
        if reading.undirected or frame.undirected
        else roles.both_ways(frame, found)[1]
    )
    # A row with no arc keeps its place among a graph's arcs, but not among a file's.
    kept = np.flatnonzero(present(weights) | (not frame.from_file))
    arcs = Arcs(len(names), sources, targets, weights, tokens, tuple(names), others=_others(frame, found))
    arcs = arcs.only(kept).also_turned(both[kept])
    ways = "each edge goes both ways" if both.all() and len(both) else "the target waits for the source"
    said = {
        role: repr(frame.headings[found[role]]) if frame.headings else f"column {found[role] + 1}"
        for role in roles.ROLES
        if role in found
    }
    if both.any() and not both.all():
        ways += ", and some edges go both ways"
    return replace(
        arcs, account=Account("an edge list", ways, said, weighted="weight" in found or not frame.rows)
    )


def _others(frame: Frame, found: roles.Roles) -> dict[str, np.ndarray] | None:
    """The columns that have a heading and no role, but for one that says which edges go both ways."""
    used = {*found.values(), roles.both_ways(frame, found)[0]}
    unused = ((heading, place) for place, heading in enumerate(frame.headings or ()) if place not in used)
    columns = {heading: frame.columns[place] for heading, place in unused if heading}
    return {
        heading: column if isinstance(column, np.ndarray) else np.fromiter(column, object, frame.rows)
        for heading, column in columns.items()
    } or None


def _cells(frame: Frame, source: int, target: int) -> tuple[list[Hashable], np.ndarray, np.ndarray]:
    """The cells' names, and each arc's ends by number."""
    ends = [
        c.tolist() if isinstance(c, np.ndarray) else c for c in (frame.columns[source], frame.columns[target])
    ]
    met = dict.fromkeys(chain.from_iterable(zip(*ends)) if frame.nodes is None else frame.nodes)
    if frame.nodes is None and any(name is None or name == "" or name != name for name in met):
        row = int((frame.blanks(source) | frame.blanks(target)).argmax())
        raise FormatError(
            frame.place(row), "an arc needs both its ends; fill in the missing one, or remove the row"
        )
    spelling = {name: name for name in met} if frame.nodes is not None else _spellings(list(met))
    names = list(dict.fromkeys(spelling.values()))
    texts = [name for name in names if isinstance(name, str) and not name.isdecimal()]
    if frame.nodes is None and not texts and all(isinstance(name, str | int) for name in names):
        names.sort(key=lambda name: Decimal(str(name)))
    warn_of_twins(texts)
    if frame.nodes is None:
        _question(texts, set(names))
    number = {name: i for i, name in enumerate(names)}
    place = {name: number[written] for name, written in spelling.items()}
    sources, targets = (np.fromiter(map(place.__getitem__, end), np.int64, len(end)) for end in ends)
    return names, sources, targets


def _spellings(names: list[Hashable]) -> dict[Hashable, Hashable]:
    """The cell that each name stands for.

    A whole number written as a float stands for that number, if all names are numbers or one is that number.
    """
    whole: dict[Hashable, Hashable] = {}
    for name in names:
        if isinstance(name, float) and name.is_integer():
            whole[name] = int(name)
        elif isinstance(name, str) and not name.isdecimal() and _WHOLE.fullmatch(name):
            value = Decimal(name.replace(",", "."))
            whole |= {name: str(int(value))} if value == int(value) else {}
    numeric = bool(whole) and all(name in whole or str(name).isdecimal() for name in names)
    known = set(names) if whole else set()
    return {
        name: whole[name] if name in whole and (numeric or whole[name] in known) else name for name in names
    }


def _question(texts: list[str], names: set[Hashable]) -> None:
    for text in texts:
        parts = _SEVERAL.split(text)
        if text.lower() in MISSING:
            add_warning(
                f"{text!r} is read as a cell's name; if it marks a missing one, fill that in or remove the row"
            )
        elif len(parts) > 1 and names.issuperset(parts):
            add_warning(f"{text!r} is read as one cell; if it lists several, give each arc a row of its own")


def _weights(frame: Frame, found: roles.Roles, reading: ReadOptions) -> np.ndarray:
    column = found["weight"]
    blank = frame.blanks(column)
    if not blank.any():
        return frame.values(column, reading, numbers)
    for row in np.flatnonzero(blank).tolist():
        if frame.columns[column][row] is None:
            raise FormatError(frame.place(row), f"an arc needs these fields: {', '.join(found)}")
    place = in_words(frame.place(int(blank.argmax())))
    add_warning(
        f"{place} has no weight, so it is no arc ({blank.sum():,} such in all); write its time, or -inf to confirm"
    )
    written = frame.only(np.flatnonzero(~blank)).values(column, reading, numbers)
    weights = np.full(frame.rows, -np.inf, object if written.dtype == object else float)
    weights[~blank] = written
    return weights


def _tokens(frame: Frame, column: int, is_open: np.ndarray, reading: ReadOptions) -> np.ndarray:
    """Each arc's tokens. A blank stands for whichever of 0 and 1 is not written out."""
    blank = frame.blanks(column) & is_open
    rows = np.flatnonzero(is_open & ~blank)
    written = frame.only(rows).values(column, reading, transit_times)
    tokens = np.ones(frame.rows, written.dtype if len(rows) else np.int64)
    tokens[rows] = written
    if blank.any():
        place = frame.place(int(blank.argmax()))
        (none, one) = ((written == count).any() for count in (0, 1))
        if none and one:
            raise FormatError(
                place, "the tokens are blank here, and both 0 and 1 are written elsewhere; fill them in"
            )
        tokens[blank] = none
        add_warning(
            at(
                place,
                f"blank tokens are read as {int(none)} ({blank.sum():,} such in all); fill them in to confirm",
            )
        )
    whole = tokens.dtype.kind == "f" and not frame.from_file and bool((abs(tokens) < 2**31).all())
    return tokens.astype(np.int64) if whole and (tokens % 1 == 0).all() else tokens
