"""A table of machines, which is a line, or of tasks, which is a project."""

import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ...applications.lines import headings as lines
from ...applications.lines.builder import line
from ...applications.projects import headings as projects
from ...applications.projects.builder import project
from ...model.systems.arcs import Account, Arcs
from . import roles
from .frame import Frame
from .messages import FormatError, Place, add_warning, at, left_out
from .options import ReadOptions
from .values import numbers

# Gives a column's values, from its role and what stands for a blank.
Values = Callable[[str, object], list[Any]]
HEADINGS = {"machines": lines.HEADINGS, "tasks": projects.HEADINGS}


def columns_of(headings: list[str], kind: str) -> dict[str, int]:
    said = ["".join(roles.words_of(text)) for text in headings]
    places = {
        role: [said.index(word) for word in words.split() if word in said]
        for role, words in HEADINGS[kind].items()
    }
    return {role: some[0] for role, some in places.items() if some}


def kind_of(headings: list[str]) -> str | None:
    """Which of HEADINGS a table with these headings holds, if either."""
    if len(columns_of(headings, "tasks")) == 3 and not roles.names_ends(headings, usual=True):
        return "tasks"
    found = columns_of(headings, "machines")
    plainly = len(found) > 2 or ("machine" in found and headings[found["machine"]].lower() != "name")
    return (
        "machines"
        if {"machine", "time"} <= found.keys() and plainly and not roles.names_ends(headings)
        else None
    )


def read_stations(frame: Frame, kind: str, reading: ReadOptions) -> Arcs:
    what, headings = kind[:-1], frame.headings or []
    found = columns_of(headings, kind)
    if reading.weight is not None:
        found["time"] = roles.place_of("weight", reading.weight, headings, len(headings))
    if not {what, "time"} <= found.keys() or not frame.rows:
        raise FormatError(
            None, f"a table of {kind} needs the headings {', '.join(HEADINGS[kind])}, and a row for each"
        )
    unused = (
        text
        for place, text in enumerate(headings)
        if place not in found.values() and not frame.is_empty(place)
    )
    usual = f"A table of {kind} has {', '.join(HEADINGS[kind])}"
    left_out("", (text for text in unused if not roles.is_index(text)), reading, usual)
    frame = frame.without_totals([found[what]], range(frame.rows)[1:][-1:])
    names = distinct_names(frame, found[what], what)

    def values(role: str, blank: object) -> list[Any]:
        entries: list[Any] = [blank] * frame.rows
        if role in found:
            rows = np.flatnonzero(~frame.blanks(found[role]))
            endless = replace(reading, min_plus=role != "time")  # inf is then read as -inf
            for row, value in zip(rows, frame.only(rows).values(found[role], endless, numbers).tolist()):
                entries[row] = np.inf if role != "time" and value == -np.inf else value
        return entries

    for row in np.flatnonzero(frame.blanks(found["time"])).tolist():
        raise FormatError(frame.place(row), f"this {what} has no time; write 0 if it takes none")
    if kind == "tasks":
        built, ways = _project(frame, found, names, values), "each waits for its predecessors"
    else:
        built, ways = _line(frame, names, values), "parts go down the rows"
    used = {role: repr(headings[place]) for role, place in found.items()}
    return replace(built, account=Account(f"a table of {kind}", ways, used))


def _line(frame: Frame, names: list[Hashable], values: Values) -> Arcs:
    *buffers, last = values("buffer", 0)
    if last:
        place = frame.place(frame.rows - 1)
        add_warning(at(place, "the last machine is never blocked, so its buffer is left out"))
    mtbf, mttr = values("mtbf", None), values("mttr", None)
    for row in range(frame.rows):
        if mtbf[row] is None and mttr[row]:
            place = frame.place(row)
            add_warning(at(place, "this machine has no mtbf, so it never fails, and its mttr is left out"))
    return line(dict(zip(names, values("time", None))), buffers, mtbf=mtbf, mttr=mttr)


def _project(frame: Frame, found: dict[str, int], names: list[Hashable], values: Values) -> Arcs:
    listed = frame.columns[found["predecessors"]] if "predecessors" in found else [""] * frame.rows
    by_text = {_text(name): name for name in names}
    before = [_predecessors(entry, by_text, frame.place(row)) for row, entry in enumerate(listed)]
    return project(dict(zip(names, zip(values("time", None), before))))


def distinct_names(frame: Frame, column: int, what: str) -> list[Hashable]:
    entries, blank, seen = frame.columns[column], frame.blanks(column), set[Hashable]()
    names = entries.tolist() if isinstance(entries, np.ndarray) else entries
    for row, name in enumerate(names):
        if blank[row] or name in seen:
            cause = "this one has none" if blank[row] else f"{name!r} comes twice"
            raise FormatError(frame.place(row), f"each {what} needs a name of its own, and {cause}")
        seen.add(name)
    return names


def _text(name: object) -> str:
    """A task's name as text. A number that has been through a column of floats, such as 2.0, is the same task as 2."""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(name))


def _predecessors(entry: Any, tasks: dict[str, Hashable], place: Place) -> list[Hashable]:
    """The tasks that an entry lists.

    It is a list, or text separated by commas, semicolons, bars or spaces, unless a task's name holds those.
    """
    text = _text(entry)
    if isinstance(entry, list | tuple | set):
        texts = list(map(_text, entry))
    elif text in tasks:
        texts = [text]
    elif text.lower() in ("", "-", "none", "nan"):
        texts = []
    else:
        parts = [part.strip() for part in re.split(r"[,;|]", text)]
        texts = [name for part in parts for name in ([part] if part in tasks else part.split())]
    for text in texts:
        if text not in tasks:
            raise FormatError(place, f"the predecessor {text!r} is no task; add it, or mend its name")
    return [tasks[text] for text in texts]
