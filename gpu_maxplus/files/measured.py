"""Measured delays, as people log them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..model.delays.units import Counted
from ..typing import Array, Measured, Number, Path, Roles
from . import edges, formats, workbooks
from .opening import File
from .rows import Row, split
from .tables import roles
from .tables.frame import Frame
from .tables.headings import explained, place_of, unit_of
from .tables.messages import Field, FormatError, add_warning, at, left_out, naming
from .tables.objects import of_columns
from .tables.options import Column, ReadOptions
from .tables.times import Times, split_unit
from .tables.values import MISSING, is_value, numbers

_DELAYS = ["delay", "delays", "late", "lateness", "duration", "time", "minutes", "seconds", "hours", "value"]
_COUNTS = ["count", "counts", "frequency", "freq", "occurrences", "n", "share", "probability", "proportion"]
_SHORT_CLOCK = re.compile(r"(-?)(\d+):([0-5]\d(?:[.,]\d+)?)")


def read_delays(
    path: Path | Array,
    column: Column = None,
    *,
    decimal: str | None = None,
    early: str | None = None,
    sheet: Column = None,
    ignore: bool | str | Sequence[str] = (),
    columns: Roles | None = None,
    unit: str | None = None,
    hours_per_day: Number | None = None,
    days_per_week: Number | None = None,
) -> Measured:
    """A log of measurements as a delay for `xi`, `tau` or `factor`: each is drawn with the same probability.

    A column headed count or frequency says how often each was measured. Gaps and rows of totals are left out, with a
    warning. A log that names its unit is converted to that of the system which it is used with. Durations such as
    0:01:30 are in seconds.

    Parameters
    ----------
    path
        A text file or a workbook, with one or more columns or with one row. A DataFrame or a Series will do too.
    column
        The one with the delays, by heading or by number from 1, if its heading or its contents do not tell.
    early
        What to do with values below 0, since a delay cannot be negative. "zero" counts them as on time, "drop" leaves
        them out, and "shift" moves all values so that the earliest is 0.
    decimal, sheet, ignore, columns, unit, hours_per_day, days_per_week
        As for `read_system`. The roles are "delay" and "count".
    """
    reading = ReadOptions(
        decimal=decimal, sheet=sheet, ignore=ignore, column=column, early=early, columns=columns, unit=unit,
        hours_per_day=hours_per_day, days_per_week=days_per_week,
    )  # fmt: skip
    return read_measured(path, reading)


def read_measured(path: Path | Array, reading: ReadOptions) -> Measured:
    from scipy.stats import ecdf

    with naming(path if isinstance(path, str | os.PathLike) else "the table"):
        frame = _of_file(File(path), reading) if isinstance(path, str | os.PathLike) else _of_table(path)
        frame = frame.without_totals(range(len(frame.columns)), range(frame.rows))
        column, counts = _columns(frame, reading)
        gap = _gaps(frame, column)
        gaps = np.flatnonzero(gap)
        if len(gaps):
            add_warning(
                at(
                    frame.place(int(gaps[0])),
                    f"a measurement is missing, and is left out ({len(gaps):,} such in all)",
                )
            )
        frame = frame.only(np.flatnonzero(~gap))
        if not frame.rows:
            raise FormatError(None, "no measurement follows")
        times = Times(frame, [column], reading)
        values = times.of(column, np.arange(frame.rows), _measurements).astype(float)
        if times.unit == "s" and not reading.unit and not unit_of(frame.headings, column):
            add_warning(
                "the durations are read in seconds; a system that names no unit must have its times in that too"
            )
        if counts is None and len(values) > 3 and 0 < values[-1] == values[:-1].sum() > values[:-1].max():
            add_warning(
                at(
                    frame.place(frame.rows - 1),
                    "the last value is the total of the others; if it is no measurement, remove it",
                )
            )
        often = np.ones(frame.rows) if counts is None else _counts(frame, counts, reading)
        values, often = _not_early(frame, values, often, reading.early)
    if counts is None:
        found = ecdf(values)
        found.unit = times.unit
        return found
    distinct, which = np.unique(values, return_inverse=True)
    total = np.cumsum(np.bincount(which, often))
    return Counted(distinct, total / total[-1], times.unit)


def _of_table(table: Array) -> Frame:
    import pandas as pd

    frame = pd.DataFrame(table)
    words = [[*roles.words_of(str(name)), ""][0] for name in (frame.index.name, *frame.columns)]
    # What value_counts() and groupby().size() give has the delays in its index.
    if len(words) == 2 and (words[1] in _COUNTS or (words[0] in _DELAYS and words[1] == "0")):
        frame = frame.set_axis(["count"], axis=1).rename_axis(
            frame.index.names if any(frame.index.names) else "delay"
        )
        frame = frame.reset_index()
    return of_columns(list(map(str, frame)), [column for _, column in frame.items()], frame.index)


def _of_file(file: File, reading: ReadOptions) -> Frame:
    if formats.format_of(file) == "xlsx":
        table = workbooks.table_of(file, reading)
    else:
        table = split(
            file.lines,
            ";" if reading.decimal == "," and "\t" not in file.text and '"' not in file.text else None,
        )
    rows = [row for row in table.rows if any(row.fields)]
    start = next((place for place, row in enumerate(rows) if not row.wordy), len(rows))
    # The first rows below the headings may be gaps, which have only words too.
    headed = (
        n + 1
        for n, row in enumerate(rows[:start])
        if len(row.fields) == len(rows[-1].fields) and _names_delays(row)
    )
    start = max(headed, default=start)
    head, rows = rows[start - 1] if start else None, rows[start:]
    if not rows:
        raise FormatError(None, "no measurement follows")
    if start > 1:
        add_warning(f"the {start} lines of words above line {rows[0].line} are read as a title and headings")
    # The heading that pandas writes for columns with no names.
    if len(rows) > 1 and rows[0].fields == ["", "0"]:
        head, rows = rows[0], rows[1:]
    if len(rows) == 1 and not head and reading.column is None:
        rows = [Row(rows[0].line, [text]) for text in rows[0].fields if text]
    rows = edges.with_marked(rows, table, head)
    width = max(row.length for row in rows)
    if head and width == 1 and table.delimiter == " ":  # the spaces in the one heading part no fields
        head = Row(head.line, [" ".join(head.fields)])
    return edges.as_frame(
        head if head and width <= len(head.fields) and (width > 1 or head.length == 1) else None,
        rows,
        table.continental,
    )


def _names_delays(row: Row) -> bool:
    return any({*roles.words_of(text)} & {*_DELAYS} for text in row.fields)


def _gaps(frame: Frame, column: int) -> np.ndarray:
    words = [str(entry).lower() in MISSING or entry == "NaT" for entry in frame.columns[column]]
    return frame.blanks(column) | np.array(words, bool)


def _columns(frame: Frame, reading: ReadOptions) -> tuple[int, int | None]:
    """The column of the delays, and the column of their counts if there is one."""
    width = len(frame.columns)
    headings = frame.headings or [""] * width
    words = ["".join(roles.words_of(heading)) for heading in headings]
    filled = [place for place in range(width) if not frame.is_empty(place)] or [0]
    numeric = [
        p
        for p in filled
        if 2 * sum(is_value(str(split_unit(entry)[0])) for entry in frame.columns[p]) > frame.rows
    ]
    counts = next(
        (place for place in numeric if words[place] in _COUNTS and not reading.ignores(headings[place])), None
    )
    if "count" in reading.named:
        counts = next(
            (place_of("columns['count']", n, frame.headings, width) for n in reading.named["count"]), None
        )
    if reading.column is not None:
        column = place_of("column", reading.column, frame.headings, width)
        return column, None if counts == column else counts
    counts = None if len(numeric) < 2 else counts
    rivals = [
        place for place in numeric if place != counts and not reading.ignores(headings[place])
    ] or filled[-1:]
    index = len(rivals) == 2 and roles.counts_up(frame.columns[rivals[0]]) and words[rivals[0]] not in _DELAYS
    named = [
        [place for place in rivals if set(roles.words_of(headings[place])) & set(some)]
        for some in (_DELAYS[:4], _DELAYS)
    ]
    chosen = rivals[1:] if index else named[0] or named[1] or rivals
    if len(chosen) > 1 or (
        not index and counts is None and len(rivals) == 2 and roles.counts_up(frame.columns[chosen[0]])
    ):
        raise FormatError(
            frame.place(0),
            f"{len(rivals)} columns could hold the delays; name one with column= (--column), and head any counts "
            "'count'. For decimal commas, set decimal= (--decimal). "
            + explained(
                "a log", headings, {} if counts is None else {"count": [counts]}, ["delay"], chosen[0]
            ),
        )
    if index and not frame.headings:
        add_warning(
            "the first column counts up, and is taken for an index. If the second counts it, head them delay and count"
        )
    unused = [
        p
        for p in filled
        if p not in (*chosen, counts) and not (index and p == rivals[0] and roles.is_index(headings[p]))
    ]
    taken = f"took {headings[chosen[0]] or chosen[0] + 1!r} as the delays, and "
    left_out(
        taken,
        [headings[p] or p + 1 for p in unused],
        reading,
        "To confirm that, name it with column= (--column)",
    )
    return chosen[0], counts


def _measurements(fields: Sequence[Field], reading: ReadOptions, continental: bool) -> np.ndarray:
    clocks = [_SHORT_CLOCK.fullmatch(field.text) for field in fields]
    first = next(filter(None, clocks), None)
    if first is None:
        values = numbers(fields, replace(reading, min_plus=True), continental)  # inf is then read as -inf
        for field in (
            field
            for field, value in zip(fields, values.tolist())
            if isinstance(value, str) or value == -np.inf
        ):
            raise FormatError(
                field.line, f"a measured delay is a number, not {field.text!r}; correct it, or leave it blank"
            )
        return values
    times = []
    for field, clock in zip(fields, clocks):
        if not clock:
            raise FormatError(
                field.line, f"{field.text!r} is not written as {first[0]!r} is; write all in one way"
            )
        time = 60 * int(clock[2]) + Fraction(clock[3].replace(",", "."))
        times.append(float(-time if clock[1] else time))
    add_warning(
        f"durations such as {first[0]!r} are read in their last part, so 1:30 is 90; the system's times must have that "
        "unit too"
    )
    return np.array(times)


def _counts(frame: Frame, column: int, reading: ReadOptions) -> np.ndarray:
    for row in np.flatnonzero(_gaps(frame, column)).tolist():
        raise FormatError(frame.place(row), "this count is missing; fill it in, or write 0")
    counts = frame.values(column, replace(reading, min_plus=False), numbers)
    for row in (row for row, often in enumerate(counts.tolist()) if isinstance(often, str) or not often >= 0):
        raise FormatError(frame.place(row), "a count must be a number from 0 on")
    return counts.astype(float)


def _not_early(
    frame: Frame, values: np.ndarray, often: np.ndarray, early: str | None
) -> tuple[np.ndarray, np.ndarray]:
    below = (values < 0) & (often > 0)
    if below.any() and not early:
        raise FormatError(
            frame.place(int(below.argmax())),
            f"{values[below][0]:g} is early, and a delay cannot be negative. To count early ones as on time, set "
            'early="zero" (--early zero). "drop" leaves them out, and "shift" moves all so that the earliest is 0',
        )
    kept = (often > 0) & ~(below & (early == "drop"))
    if not kept.any():
        raise FormatError(None, "no measurement is left; check the counts, and early=")
    values, often = values[kept], often[kept]
    return (values - min(values.min(), 0)).round(12) if early == "shift" else np.maximum(values, 0), often
