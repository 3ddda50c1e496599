"""A timetable in a file: a time for each cell."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..applications.timetables.headings import TIMETABLE
from ..arrays.labels import number_in
from ..typing import Path
from . import edges, workbooks
from .opening import File
from .rows import split
from .tables import headings, roles
from .tables.frame import Frame
from .tables.messages import FormatError, add_warning, left_out, naming
from .tables.objects import of_columns
from .tables.options import ReadOptions
from .tables.stations import distinct_names
from .tables.times import Times, split_unit
from .tables.values import is_value

if TYPE_CHECKING:
    import pandas as pd

_PLAIN = ReadOptions()


def read_timetable(
    path: Path, cells: Sequence[Hashable], reading: ReadOptions = _PLAIN, unit: str | None = None
) -> np.ndarray:
    """Each cell's time in a file, in the system's `unit` if it has one.

    A row has a cell's name and its time, or only the time if the rows are in order. A cell that is left out has no
    time.
    """
    with naming(path):
        number = {number_in(name): i for i, name in enumerate(cells)} | {
            str(name): i for i, name in enumerate(cells)
        }
        frame = _frame(File(path), number, reading)
        names, column = _columns(frame, number, reading)
        if names is None and frame.rows != len(cells):
            raise FormatError(
                None, f"a timetable has a row with the name and the time for each of {len(cells):,} cells"
            )
        places = np.arange(len(cells)) if names is None else _places(frame, names, number)
        filled = np.flatnonzero(~frame.blanks(column))
        values = _in_unit(frame, column, filled, replace(reading, unit=unit))
        found = np.full(len(cells), -np.inf, object if values.dtype == object else float)
        found[places[filled]] = values
        missing = np.setdiff1d(np.arange(len(cells)), places[filled])
        if len(missing):
            add_warning(
                f"{len(missing):,} cells such as {cells[missing[0]]!r} are given no time; write -inf to confirm that"
            )
        return found


def series_in_unit(timetable: "pd.Series", unit: str) -> "pd.Series":
    """A timetable in a Series, in the system's unit."""
    import pandas as pd

    if timetable.dtype.kind not in "iufm" or timetable.isna().any():
        return timetable
    with naming("the timetable"):
        frame = of_columns([str(timetable.name)], [timetable], timetable.index)
        return pd.Series(_in_unit(frame, 0, np.arange(frame.rows), ReadOptions(unit=unit)), timetable.index)


def _in_unit(frame: Frame, column: int, rows: np.ndarray, reading: ReadOptions) -> np.ndarray:
    times = Times(frame, [column], reading)
    values = times.of(column, rows)
    if times.converts:
        add_warning(
            f"its times are converted to the system's unit, {times.unit}, which every= (--every) must have too"
        )
    return values


def _frame(file: File, cells: dict[str, int], reading: ReadOptions) -> Frame:
    is_workbook = workbooks.is_workbook(file)
    table = workbooks.table_of(file, replace(reading, sheet=None)) if is_workbook else split(file.lines)
    rows, head = [row for row in table.rows if any(row.fields)], None
    while rows and rows[0].wordy and not cells.keys() & rows[0].fields:
        head, *rows = rows
    if not rows:
        raise FormatError(
            None, "a timetable has a row with the name and the time for each cell, and this has none"
        )
    is_heading = head and len(head.fields) >= max(row.length for row in rows)
    marked = [row for row in table.marked if row.fields[0] in cells]
    return edges.as_frame(head if is_heading else None, sorted(rows + marked), table.continental)


def _columns(frame: Frame, cells: dict[str, int], reading: ReadOptions) -> tuple[int | None, int]:
    """The column of the cells' names, if there is one, and that of their times."""
    texts = frame.headings or [""] * len(frame.columns)
    found = headings.assigned(texts, len(texts), TIMETABLE, reading)
    filled = [place for place in range(len(texts)) if not frame.is_empty(place)] or [0]
    if len(filled) == 1:
        return None, filled[0]

    def share(place: int, of_names: bool) -> float:
        entries = [entry for entry in frame.entries(place) if entry]
        return float(
            np.mean([e in cells if of_names else is_value(str(split_unit(e)[0])) for e in entries or [""]])
        )

    others = [place for place in filled if place not in found.get("due", ())] or filled
    claimed = [place for place in found.get("event", ()) if "event" in reading.named or share(place, True)]
    names = max(claimed or others, key=lambda place: share(place, True))
    rest = [place for place in filled if place != names]
    timed = found.get("due") or [
        p for p in rest if share(p, False) > 0.5 and not roles.is_numbering(texts[p], p)
    ]
    timed = timed or (rest if len(rest) == 1 else [])
    if len(timed) != 1:
        table = headings.explained("a timetable", texts, {"event": [names]}, ["due"], next(iter(timed), None))
        raise FormatError(frame.head, f"no one column holds the times. {table}")
    unused = (texts[p] or p + 1 for p in rest if p != timed[0] and not roles.is_numbering(texts[p], p))
    left_out(
        "", unused, reading, "A timetable has the roles event and due, which columns= (--columns) can name"
    )
    return names, timed[0]


def _places(frame: Frame, column: int, cells: dict[str, int]) -> np.ndarray:
    names = distinct_names(frame, column, "cell")
    for row, name in enumerate(names):
        if name not in cells:
            raise FormatError(
                frame.place(row), f"the system has no cell {name!r}; mend the name, or remove the row"
            )
    return np.array([cells[str(name)] for name in names], np.int64)
