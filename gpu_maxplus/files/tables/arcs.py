"""From a Frame to the system that it holds: a list of arcs, a line or a project."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...applications.headings import TIMES
from ...model.systems.arcs import Account, Arcs, present
from . import roles, stations
from .cells import cells_in
from .frame import Frame
from .headings import explained, place_of
from .machines import read_machines
from .messages import FormatError, add_warning, at, in_words
from .options import ReadOptions
from .tasks import read_tasks
from .times import Times
from .values import as_text, transit_times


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
    names, sources, targets = cells_in(frame, found["source"], found["target"])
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
