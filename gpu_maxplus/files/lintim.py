"""LinTim's periodic activities, with the events, the timetable and the period that lie beside them.

An activity weighs its lower bound. Its tokens are the periods that it spans in the timetable. By default the system is
the one that LinTim operates, its roll-out.
"""

import pathlib
import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..applications.timetables.builder import scheduled, with_both_headways
from ..applications.timetables.headings import ACTIVITIES
from ..applications.timetables.names import event_name
from ..model.systems.arcs import Arcs
from ..model.ticks.exact import as_fraction
from . import edges
from .lintim_settings import folders_beside, settings_of
from .opening import File
from .rows import Row, split
from .tables.arcs import system_in
from .tables.frame import Frame
from .tables.messages import FormatError, add_warning, naming
from .tables.options import ReadOptions, listed
from .tables.values import numbers
from .timetables import read_timetable

TYPE, LOWER, UPPER, PASSENGERS = map(ACTIVITIES.index, ("type", "lower bound", "upper bound", "passengers"))
_UNITS = {"1": "min", "60": "s"}  # by time_units_per_minute


def is_activities(file: File) -> bool:
    heading = r"\W*activity[^;]*; *type *;[^;]*event[^;]*;[^;]*event[^;]*; *lower"
    return any(re.match(heading, text, re.IGNORECASE) for _, text in file.parts[0][:10])


def find_activities(folder: pathlib.Path) -> pathlib.Path | None:
    """The file of activities in a data set's folder. TimPassLib calls it Activities.csv."""
    names = ("Activities-periodic.giv", "Activities.csv")
    paths = (place / name for name in names for place in (folder, folder / "timetabling"))
    return next((path for path in paths if path.is_file()), None)


def activities_in(folder: pathlib.Path) -> pathlib.Path:
    found = find_activities(folder)
    if found is None:
        raise FormatError(
            None,
            "this is a folder, and holds no Activities-periodic.giv or Activities.csv of LinTim; name a file",
        )
    return found


def read(file: File, reading: ReadOptions) -> Arcs:
    events_path, times_path = _files_beside(file.path)
    settings = settings_of(file.path.parent)
    events = _events(events_path) if events_path.is_file() else None
    frame = _activities(file, events, events_path.name)
    types = np.array([kind.casefold() for kind in frame.entries(TYPE)], object)
    is_closed = _closed(frame, types, reading)
    plain = replace(reading, format="edges", weight="lower bound", ignore=True, unit=None, decimal=".")
    listed_arcs = system_in(frame, plain)
    every = _period(settings, reading)
    timetable = read_timetable(times_path, listed_arcs.names or ())
    if not all(0 <= time < every for time in timetable.tolist()):
        raise FormatError(
            None,
            f"{times_path.name} must give each event a time from 0 to under the period, {every}; check every=",
        )
    headways = np.flatnonzero((types == "headway") & ~is_closed)
    upper_bounds = _numbers(frame, UPPER, headways, "a headway needs its upper bound")
    system = scheduled(with_both_headways(listed_arcs, headways, upper_bounds, every), timetable, every)
    system.weights[np.flatnonzero(is_closed)] = -np.inf
    kept_before = ~np.isin(types, list(listed(reading.without)))
    names = system.names and tuple(events[str(name)] for name in system.names) if events else system.names
    assert system.account
    return replace(
        system,
        names=names,
        unit=_UNITS.get(settings.get("time_units_per_minute", "")),
        account=system.account._replace(roles={}, note=_note(types[is_closed], len(headways), reading)),
        uncorrected=scheduled(listed_arcs.only(kept_before), timetable, every),
    )


def _files_beside(path: pathlib.Path) -> tuple[pathlib.Path, pathlib.Path]:
    """The paths of the events and of the timetable."""
    events, times = (
        path.parent / re.sub(r"(?i)^(.*)activities(.*)\.(giv|csv)", pattern, path.name)
        for pattern in (
            r"\1Events\2.\3",
            r"\1Timetable\2.csv" if ".csv" in path.name.lower() else r"\1Timetable\2.tim",
        )
    )
    if times == path or not times.is_file():
        remedy = (
            "Name this file Activities-periodic.giv, and put Timetable-periodic.tim beside it"
            if times == path
            else f"Put {times.name} beside this file"
        )
        raise FormatError(
            None,
            f"only a timetable tells which activities cross into the next period, and there is none. {remedy}",
        )
    return events, times


def _rows(file: File) -> list[Row]:
    """The rows of one of LinTim's files, without its heading and without comments at the ends of lines."""
    lines = [line._replace(text=line.text.partition("#")[0]) for line in file.lines]
    return [row for row in split(lines, ";").rows if row.fields[0][:1].isdecimal()]


def _events(path: pathlib.Path) -> dict[str, str]:
    """Each event's name by its number: its line and its stop, if the file has those."""
    stops = {}
    for table in (
        place / name for place in folders_beside(path.parent) for name in ("Stops.csv", "Stop.giv")
    ):
        if table.is_file():
            with naming(table):
                named = (row.fields for row in _rows(File(table)) if len(row.fields) > 2)
                stops = {
                    own[0]: own[2] or own[1] for own in named if not (own[2] or own[1] or "0").isdecimal()
                }
    with naming(path):
        rows = [row.fields for row in _rows(File(path))]
    return {
        own[0]: event_name(own[0], own[1], stops.get(own[2], f"stop {own[2]}"), own[3])
        if len(own) > 3 and all(own[:4])
        else own[0]
        for own in rows
    }


def _activities(file: File, events: dict[str, str] | None, events_name: str) -> Frame:
    rows = _rows(file)
    for row in rows:
        if len(row.fields) <= LOWER or not all(row.fields[: LOWER + 1]):
            raise FormatError(
                row.line,
                f"an activity needs these fields, with semicolons between them: {'; '.join(ACTIVITIES[: LOWER + 1])}",
            )
        if events is not None and not events.keys() >= {*row.fields[2:4]}:
            raise FormatError(row.line, f"this activity has an event that {events_name} lacks")
    width = max((row.length for row in rows), default=LOWER + 1)
    headings = [*ACTIVITIES, *(f"column {place + 1}" for place in range(len(ACTIVITIES), width))]
    frame = edges.as_frame(Row(0, headings[:width]), rows, continental=False)
    _numbers(
        frame,
        LOWER,
        np.arange(frame.rows),
        "a lower bound must be a number. Give delays with factor= or tau=",
    )
    return frame if events is None else replace(frame, nodes=list(events))


def _numbers(frame: Frame, column: int, rows: np.ndarray, rule: str) -> np.ndarray:
    """The finite numbers that these rows must have in a column."""
    if not len(rows):
        return np.zeros(0)
    is_blank = frame.blanks(column)[rows] if column < len(frame.columns) else np.full(len(rows), True)
    if is_blank.any():
        raise FormatError(frame.place(int(rows[is_blank][0])), rule)
    values = frame.only(rows).values(column, ReadOptions(decimal="."), numbers)
    for row, value in zip(rows.tolist(), values.tolist()):
        if isinstance(value, str) or value == -np.inf:
            raise FormatError(frame.place(row), rule)
    return values


def _closed(frame: Frame, types: np.ndarray, reading: ReadOptions) -> np.ndarray:
    """Which activities pass no delay on."""
    if reading.without is not None:
        unwanted = listed(reading.without) - {"", "none"}
        unwanted = {name for name in unwanted if "," not in name or name in types}
        for unknown in sorted(unwanted - {*types}):
            raise FormatError(
                None,
                f"without names {unknown!r}, but the types of activity are {', '.join(sorted({*types}))}",
            )
        if unwanted and "sync" in {*types} - unwanted:
            add_warning(
                "the sync activities pass delays on, since without= does not list them; LinTim leaves them out"
            )
        return np.isin(types, list(unwanted))
    is_closed = types == "sync"
    if len(frame.columns) > PASSENGERS:
        changes = np.flatnonzero((types == "change") & ~frame.blanks(PASSENGERS))
        is_closed[changes] = _numbers(frame, PASSENGERS, changes, "passengers must be a number") == 0
    return is_closed


def _period(settings: dict[str, str], reading: ReadOptions) -> Fraction:
    given = settings.get("period_length") if reading.every is None else reading.every
    if given is None:
        raise FormatError(
            None,
            "the tokens need the period, and no Config.cnf here has a period_length; give every= (--every)",
        )
    return as_fraction("the period", given)


def _note(closed: np.ndarray, headways: int, reading: ReadOptions) -> str:
    words = {"change": "change with no passengers"} if reading.without is None else {}
    counts = ", ".join(
        f"{count:,} {words.get(kind, kind)}" for kind, count in Counter(closed.tolist()).items()
    )
    parts = [f"activities left out: {counts} (without=[] or --without none keeps all)"] if counts else []
    if headways:
        parts.append(f"{headways:,} more arcs make headways hold both ways")
    return "; ".join(parts)
