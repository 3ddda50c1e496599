"""From a Frame to the system that it holds: a list of arcs, a line or a project."""

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from itertools import chain

import numpy as np

from ...applications.headings import TIMES
from ...model.systems.arcs import Account, Arcs, present
from . import roles, stations
from .coded import Coded, numbered
from .frame import Entries, Frame
from .headings import explained, place_of
from .machines import read_machines
from .messages import FormatError, add_warning, at, in_words, warn_of_twins
from .options import ReadOptions
from .tasks import read_tasks
from .times import Times
from .values import MISSING, as_text, transit_times

# A whole number written as a float: 2.0, as pandas writes it in a column that has had a gap, or 1e+05, as R and NumPy
# do
_WHOLE = re.compile(r"\d{1,18}[.,]0*|\d(\.\d{1,20})?e\+[01]\d")
_SEVERAL = re.compile(r"\s*(?:[,;&+|]|\band\b)\s*")


def system_in(frame: Frame, reading: ReadOptions) -> Arcs:
    """The system that a table holds. If it has no weights they are 0, and its `account` says so."""
    kind = stations.kind_asked(reading)
    if not kind and reading.format is None and not reading.names_columns:
        kind = stations.kind_of(frame.headings or []) or _kind_with_time(frame, reading)
    if kind:
        return read_tasks(frame, reading) if kind == "tasks" else read_machines(frame, reading)
    with explaining(frame.headings, reading):
        return _edges(frame, reading)


def _kind_with_time(frame: Frame, reading: ReadOptions) -> str | None:
    """The kind of a table that lacked only the headings which the user has now named."""
    texts = list(frame.headings or [""] * len(frame.columns))
    for role in reading.named.keys() & TIMES.keys():
        for name in reading.named[role]:
            texts[place_of(f"columns[{role!r}]", name, frame.headings, len(texts))] = role
    return stations.kind_of(texts)


@contextmanager
def explaining(texts: list[str] | None, reading: ReadOptions) -> Iterator[None]:
    """Adds the headings, their roles and the roles that are lacking to an error, unless all were understood."""
    try:
        yield
    except FormatError as error:
        if error.is_explained or not texts:
            raise
        found = roles.understood(texts)
        lacking = [role for role in roles.ROLES[:3] if role not in found and getattr(reading, role) is None]
        if not lacking or (reading.arcs_only and lacking == ["weight"]):
            raise
        ways = [("a list of arcs", found, lacking)]
        for kind in () if reading.format or reading.names_columns else ("tasks", "machines"):
            found = stations.columns_of(texts, kind)
            links = ["predecessors"] if kind == "tasks" and "predecessors" not in found else []
            ways.append((f"a table of {kind}", found, stations.lacking(found, kind) + links))
        what, found, lacking = max(ways, key=lambda way: len(way[1]))
        other = (
            "" if reading.format else ". For another kind of table, name its roles, such as task or machine"
        )
        raise FormatError(None, f"{error}. {explained(what, texts, found, lacking)}{other}", True) from None


def _edges(frame: Frame, reading: ReadOptions) -> Arcs:
    if not frame.rows and frame.nodes is None:
        raise FormatError(None, "the edge list has no arcs")
    found = roles.assign(frame, reading)
    names, sources, targets = _cells(frame, found["source"], found["target"])
    times = Times(frame, [found["weight"]], reading) if "weight" in found else None
    weights = _weights(frame, found, times) if times else np.zeros(frame.rows)
    tokens = _tokens(frame, found["tokens"], present(weights), reading) if "tokens" in found else None
    both = (
        np.full(frame.rows, True)
        if reading.undirected or frame.undirected
        else roles.both_ways(frame, found)[1]
    )
    # A row with no arc keeps its place among a graph's arcs, but not among a file's.
    kept = np.flatnonzero(present(weights) | (not frame.from_file))
    arcs = Arcs(len(names), sources, targets, weights, tokens, tuple(names), others=_others(frame, found))
    arcs = replace(arcs, unit=times.unit if times else None)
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
        heading: column
        if isinstance(column, np.ndarray)
        else np.fromiter(map(as_text, column), object, frame.rows)
        for heading, column in columns.items()
    } or None


def _cells(frame: Frame, source: int, target: int) -> tuple[list[Hashable], np.ndarray, np.ndarray]:
    """The cells' names, and each arc's ends by number."""
    used, which = numbered(_interleaved(frame.columns[source], frame.columns[target]))
    met = used if frame.nodes is None else frame.nodes
    if frame.nodes is None and any(name is None or name == "" or name != name for name in met):
        row = int((frame.blanks(source) | frame.blanks(target)).argmax())
        raise FormatError(
            frame.place(row), "an arc needs both its ends; fill in the missing one, or remove the row"
        )
    are_words = {*map(type, used)} == {str} and all(
        map(str.isalnum, used)
    )  # as most are, which is quick to see
    spelling = {} if are_words or frame.nodes is not None else _spellings(used)
    spelt = [spelling.get(name, name) for name in met] if spelling else met
    names = list(map(as_text, dict.fromkeys(spelt) if spelling else spelt))
    texts = [name for name in names if isinstance(name, str) and not name.isdecimal()]
    if frame.nodes is None and not texts and {*map(type, names)} <= {str, int}:
        is_short = max(map(len, map(str, names)), default=0) < 19
        names.sort(key=int if is_short else Decimal)  # type: ignore[arg-type]  # each is a whole number or its text
    warn_of_twins(texts)
    if frame.nodes is None:
        _question([text for text in texts if not text.isalnum() or text.lower() in MISSING], set(names))
    if names != used:
        number = dict(zip(names, range(len(names))))
        which = np.array([number[spelling.get(name, name)] for name in used], np.int64)[which]
    sources, targets = which.reshape(-1, 2).T.copy()
    return names, sources, targets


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


def _question(texts: list[str], names: set[Hashable]) -> None:
    for text in texts:
        parts = _SEVERAL.split(text)
        if text.lower() in MISSING:
            add_warning(
                f"{text!r} is read as a cell's name; if it marks a missing one, fill that in or remove the row"
            )
        elif len(parts) > 1 and names.issuperset(parts):
            add_warning(f"{text!r} is read as one cell; if it lists several, give each arc a row of its own")


def _weights(frame: Frame, found: roles.Roles, times: Times) -> np.ndarray:
    column = found["weight"]
    blank = frame.blanks(column)
    if not blank.any():
        return times.of(column, np.arange(frame.rows))
    for row in np.flatnonzero(blank).tolist():
        if frame.columns[column][row] is None:
            raise FormatError(frame.place(row), f"an arc needs these fields: {', '.join(found)}")
    place = in_words(frame.place(int(blank.argmax())))
    add_warning(
        f"{place} has no weight, so it is no arc ({blank.sum():,} such in all); write its time, or -inf to confirm"
    )
    written = times.of(column, np.flatnonzero(~blank))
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
