"""The one table that every list of arcs, machines or tasks becomes."""

import datetime
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .coded import Coded, distinct, numbered
from .messages import Field, FormatError, Place, add_warning, at
from .options import ReadOptions
from .values import Typed, as_text

Entries = list[Any] | np.ndarray | Coded  # texts, or whatever a graph or a DataFrame holds. "" is a blank.

_TOTAL = re.compile(r"(grand |sub-?)?(total|sum|mean|average|avg|median|min|max)s?:?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Frame:
    headings: list[str] | None
    columns: list[Entries]  # all of one length. In a file, None is a field that its line lacks.
    place: Callable[[int], Place]  # gives a row's place, for messages
    head: Place = None
    continental: bool = False  # whether semicolons separate its fields, so that commas may be decimal marks
    nodes: Sequence[Hashable] | None = None  # all the cells in their order, if they are listed apart
    ends_known: bool = False  # its first two columns are the source and the target
    undirected: bool = False
    from_file: bool = True
    unit: str | None = None  # the unit that a DataFrame from `to_frame` has for its weights

    @property
    def rows(self) -> int:
        return len(self.columns[0])

    def entries(self, column: int) -> list[Any]:
        """A column as Python's own values. A workbook's cell is its text."""
        entries = self.columns[column]
        return entries.tolist() if isinstance(entries, np.ndarray) else list(map(as_text, entries))

    def blanks(self, column: int) -> np.ndarray:
        entries = self.columns[column]
        if isinstance(entries, np.ndarray):
            return entries != entries
        if {*map(type, distinct(entries))} == {str} and "" not in distinct(entries):
            return np.full(len(entries), False)
        return np.array([entry is None or (isinstance(entry, str) and not entry) for entry in entries], bool)

    def is_empty(self, column: int) -> bool:
        if isinstance(self.columns[column], np.ndarray):
            return bool(self.blanks(column).all())
        return all(entry is None or (isinstance(entry, str) and not entry) for entry in self.columns[column])

    def only(self, rows: np.ndarray) -> "Frame":
        if len(rows) == self.rows:
            return self
        columns = [c[rows] if isinstance(c, np.ndarray) else [c[row] for row in rows] for c in self.columns]
        return replace(self, columns=columns, place=lambda row: self.place(int(rows[row])))

    def without_totals(self, columns: Sequence[int], rows: Sequence[int]) -> "Frame":
        """The frame without those of `rows` that have a word such as "Total" in one of `columns`."""
        totals = {row for column in columns for row in rows if is_total(self.columns[column][row])}
        for row in sorted(totals):
            warn_of_total(self.place(row))
        return self.only(np.setdiff1d(np.arange(self.rows), list(totals)).astype(np.int64))

    def values(self, column: int, reading: ReadOptions, read: Callable[..., np.ndarray]) -> np.ndarray:
        """A column's values.

        Each distinct text is converted by `read`, such as `values.numbers`. No entry may be blank.
        """
        entries = self.columns[column]
        if isinstance(entries, np.ndarray) and entries.dtype.kind in "iuf":
            return entries
        kinds = set(map(type, distinct(entries)))
        if Typed in kinds:
            entries = [entry.value if isinstance(entry, Typed) else entry for entry in entries]
            kinds = set(map(type, entries))
        if any(
            issubclass(kind, datetime.timedelta | np.timedelta64 | datetime.date | datetime.time)
            for kind in kinds
        ):
            raise FormatError(
                self.head,
                "these are dates or times of day, and no numbers; subtract the start from each",
            )
        is_text = (
            np.full(len(entries), True)
            if kinds == {str}
            else np.array([isinstance(e, str) for e in entries], bool)
        )
        rows = np.flatnonzero(is_text)
        texts, which = numbered(entries if kinds == {str} else [str(entries[row]) for row in rows.tolist()])
        firsts = rows[np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))].tolist()
        found = read(
            [Field(self.place(row), text) for row, text in zip(firsts, texts)], reading, self.continental
        )
        if kinds == {str}:
            return found[which]
        values = list(entries)
        for row, value in zip(rows.tolist(), found[which].tolist()):
            values[row] = value
        return as_column(values)


def is_total(entry: object) -> bool:
    """Whether an entry is a word that marks a row of totals or a summary, as a spreadsheet's user adds them."""
    return isinstance(entry, str) and _TOTAL.fullmatch(entry) is not None


def warn_of_total(place: Place, row: str = "this row") -> None:
    add_warning(at(place, f"{row} is a total or a summary, and is left out; if it is none, rename it"))


def as_column(entries: Sequence[Any]) -> np.ndarray:
    """An array of numbers if all entries are plain numbers, and else of the objects as they are."""
    if all(isinstance(entry, int | float | np.number | np.bool_) for entry in entries):
        return np.array(entries)
    return np.fromiter(entries, object, len(entries))
