"""LinTim's periodic activities, with the events, the timetable and the period that lie beside them.

An activity weighs its lower bound. Its tokens are the periods that it spans in the timetable.
"""

import pathlib
import re
from dataclasses import replace

from ..applications.timetables.builder import scheduled
from ..applications.timetables.headings import ACTIVITIES
from ..model.systems.arcs import Arcs
from ..model.ticks.exact import as_fraction
from ..typing import Number
from . import edges
from .opening import File
from .rows import Row, split
from .tables.arcs import system_in
from .tables.messages import FormatError, naming
from .tables.options import ReadOptions, listed
from .timetables import read_timetable

# LinTim's files of settings. Each overrides those after it.
_CONFIGS = ("After-Config.cnf", "Private-Config.cnf", "State-Config.cnf", "Config.cnf")


def is_activities(file: File) -> bool:
    heading = r"\W*activity[^;]*; *type *;[^;]*event[^;]*;[^;]*event[^;]*; *lower"
    return any(re.match(heading, text, re.IGNORECASE) for _, text in file.parts[0][:10])


def activities_in(folder: pathlib.Path) -> pathlib.Path:
    for path in (place / "Activities-periodic.giv" for place in (folder, folder / "timetabling")):
        if path.exists():
            return path
    raise FormatError(None, "this is a folder, and holds no Activities-periodic.giv of LinTim; name a file")


def _rows(file: File) -> list[Row]:
    """The rows of one of LinTim's files, without its heading and without comments at the ends of lines."""
    lines = [line._replace(text=line.text.partition("#")[0]) for line in file.lines]
    return [row for row in split(lines, ";").rows if row.fields[0][:1].isdecimal()]


def _period(folder: pathlib.Path) -> Number:
    paths = (place / name for name in _CONFIGS for place in (folder, folder.parent / "basis"))
    for text in (File(path).text for path in paths if path.is_file()):
        for period in re.findall(r"^\s*period_length\s*;\s*([^\s#]+)", text, re.MULTILINE)[-1:]:
            return str(period).strip('"')
    raise FormatError(
        None, "the tokens need the period, and no Config.cnf here has a period_length; give every= (--every)"
    )


def read(file: File, reading: ReadOptions) -> Arcs:
    folder, name = file.path.parent, file.path.name
    events, times = (
        folder / re.sub(r"(?i)^(.*)activities(.*)\.giv", pattern, name)
        for pattern in (r"\1Events\2.giv", r"\1Timetable\2.tim")
    )
    if times == file.path or not times.is_file():
        remedy = (
            "Name this file Activities-periodic.giv, and put Timetable-periodic.tim beside it"
            if times == file.path
            else f"Put {times.name} beside this file"
        )
        raise FormatError(
            None,
            f"only a timetable tells which activities cross into the next period, and there is none. {remedy}",
        )
    rows, unwanted = _rows(file), listed(reading.without)
    types = {row.fields[1].casefold() for row in rows if len(row.fields) > 1}
    for unknown in sorted(unwanted - types):
        raise FormatError(
            None, f"without names {unknown!r}, but the types of activity are {', '.join(sorted(types))}"
        )
    rows = [row for row in rows if len(row.fields) < 2 or row.fields[1].casefold() not in unwanted]
    width = max((len(row.fields) for row in rows), default=5)
    headings = [*ACTIVITIES, *(f"column {place + 1}" for place in range(len(ACTIVITIES), width))]
    frame = edges.as_frame(Row(0, headings[: max(width, 5)]), rows, continental=False)
    if events.is_file():
        with naming(events):
            listed_events = [row.fields[0] for row in _rows(File(events))]
        known = set(listed_events)
        for row in rows:
            if not known.issuperset(row.fields[2:4]):
                raise FormatError(row.line, f"this activity has an event that {events.name} lacks")
        frame = replace(frame, nodes=listed_events)
    ignore = reading.ignore in (True, "all") or [*listed(reading.ignore), "activity", "type"]
    arcs = system_in(frame, replace(reading, format="edges", weight="lower bound", ignore=ignore))

    every = as_fraction("the period", _period(folder) if reading.every is None else reading.every)
    timetable = read_timetable(times, arcs.names or ())
    if every <= 0 or not all(0 <= time < every for time in timetable.tolist()):
        raise FormatError(
            None,
            f"{times.name} must give each event a time from 0 to under the period, {every}; check every=",
        )
    return scheduled(arcs, timetable, every)
