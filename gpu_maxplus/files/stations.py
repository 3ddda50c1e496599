"""A table of machines, which is a line, or of tasks, which is a project. And a timetable, with a row for each cell."""

import pathlib
import re
from collections.abc import Hashable, Sequence

import numpy as np

from ..model.building import line, project
from ..model.systems.arcs import Arcs
from ..typing import Path
from . import columns, kinds, tables
from .tables import Row, Table
from .text import INFINITE, Field, FormatError, Reading, caution, naming, numbers, split_lines

_TIME = "time duration processingtime cycletime servicetime days hours minutes seconds"
HEADINGS = {
    "machines": {
        "machine": "machine station workstation server name",
        "time": _TIME,
        "buffer": "buffer buffers places bufferafter buffersize",
        "mtbf": "mtbf mttf",
        "mttr": "mttr",
    },
    "tasks": {
        "task": "task activity job name id",
        "time": _TIME,
        "predecessors": "predecessors predecessor after dependson needs requires",
    },
}


def _roles(head: Row, kind: str) -> dict[str, int]:
    said = ["".join(columns.words_of(text)) for text in head.fields]
    usual = {
        role: [said.index(word) for word in words.split() if word in said]
        for role, words in HEADINGS[kind].items()
    }
    return {role: places[0] for role, places in usual.items() if places}


def kind_of(table: Table) -> str | None:
    for row in table.rows[:10]:
        if row.wordy and not columns.names_ends(row):
            if len(_roles(row, "tasks")) == 3:
                return "tasks"
            found = _roles(row, "machines")
            if (
                "time" in found
                and len(found) > 1
                and row.fields[found.get("machine", 0)].lower() != "name"
                or len(found) > 2
            ):
                return "machines"
    return None


def read_stations(table: Table, kind: str, reading: Reading) -> Arcs:
    name, rows = kind[:-1], [row for row in table.rows if any(row.fields)]
    start = next(
        (place for place, row in enumerate(rows[:10]) if {name, "time"} <= _roles(row, kind).keys()), None
    )
    if start is None or not rows[start + 1 :]:
        raise FormatError(
            None, f"a table of {kind} needs the headings {', '.join(HEADINGS[kind])}, and a row for each"
        )
    head, rows, found = rows[start], rows[start + 1 :], _roles(rows[start], kind)
    width = len(head.fields)
    if unused := [text for place, text in enumerate(head.fields) if text and place not in found.values()]:
        caution(
            f"left out the columns {', '.join(map(repr, unused))}; those of {kind} are {', '.join(HEADINGS[kind])}"
        )
    for row in rows:
        if row.length > width and found.get("predecessors") != width - 1:
            raise FormatError(row.line, f"{row.length} fields under {width} headings")
    fields = {
        role: [
            Field(row.line, ",".join(filter(None, row.fields[at : at + 1 if at < width - 1 else None])))
            for row in rows
        ]
        for role, at in found.items()
    }
    names = _names(fields[name], name)

    def values(role: str, blank: object) -> list[object]:
        """`inf` stays as it is."""
        given = fields.get(role, [Field(0, "")] * len(rows))
        plain = [field for field in given if field.text and field.text.lower() not in INFINITE]
        read = iter(numbers(plain, reading, table.continental).tolist())
        return [blank if not f.text else np.inf if f.text.lower() in INFINITE else next(read) for f in given]

    for field in (field for field in fields["time"] if not field.text):
        raise FormatError(field.line, f"this {name} has no time; write 0 if it takes none")
    if kind == "tasks":
        before = [
            _predecessors(field, set(names))
            for field in fields.get("predecessors", [Field(0, "")] * len(rows))
        ]
        return project(dict(zip(names, zip(values("time", None), before))))
    *buffers, last = values("buffer", 0)
    if last:
        caution(
            f"line {rows[-1].line}: the last machine is never blocked, so the buffer after it is left out"
        )
    return line(
        dict(zip(names, values("time", None))), buffers, mtbf=values("mtbf", None), mttr=values("mttr", None)
    )


def _names(fields: list[Field], what: str) -> list[str]:
    seen = set[str]()
    for field in fields:
        if not field.text or field.text in seen:
            raise FormatError(field.line, f"each {what} needs a name of its own, and {field.text!r} is none")
        seen.add(field.text)
    return [field.text for field in fields]


def _predecessors(field: Field, tasks: set[str]) -> list[str]:
    """Parted by commas, semicolons, bars or spaces, unless a task's name holds those."""
    if field.text in tasks or field.text.lower() in ("", "-", "none"):
        return [field.text] * (field.text in tasks)
    parts = [part.strip() for part in re.split(r"[,;|]", field.text) if part.strip()]
    names = [name for part in parts for name in ([part] if part in tasks else part.split())]
    for name in (name for name in names if name not in tasks):
        raise FormatError(field.line, f"the predecessor {name!r} is no task; add it, or mend its name")
    return names


def read_timetable(path: Path, cells: Sequence[Hashable], decimal: str | None = None) -> np.ndarray:
    """Each row has a cell's name and its time, or only the time if they are in order. A cell left out has no time."""
    with naming(path):
        kinds.of_bytes(data := kinds.read_bytes(pathlib.Path(path).expanduser()))
        table = tables.split(split_lines(data))
        rows = [row for row in table.rows if any(row.fields)]
        number = {str(name): place for place, name in enumerate(cells)}
        while rows and rows[0].wordy and rows[0].fields[0] not in number:
            rows = rows[1:]
        width = max((row.length for row in rows), default=0)
        if width not in (1, 2) or (width == 1 and len(rows) != len(cells)):
            raise FormatError(
                None, f"a timetable has a row with the name and the time for each of {len(cells):,} cells"
            )
        fields = [Field(row.line, [*row.fields, ""][width - 1]) for row in rows]
        times = numbers(fields, Reading(decimal=decimal), table.continental)
        if width == 1:
            return times
        names = _names([Field(row.line, row.fields[0]) for row in rows], "cell")
        for row in (row for row in rows if row.fields[0] not in number):
            raise FormatError(
                row.line, f"the system has no cell {row.fields[0]!r}; mend the name, or remove the row"
            )
        if missing := sorted(number.keys() - set(names)):
            caution(
                f"{len(missing):,} cells such as {missing[0]!r} have no row, and so no time; write -inf to confirm that"
            )
        found = np.full(len(cells), -np.inf, times.dtype)
        found[[number[name] for name in names]] = times
        return found
