"""The columns of times in one table, all in one unit. A unit may stand in a heading, or after a value."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...model.delays import units
from . import headings
from .coded import distinct
from .frame import Entries, Frame, as_column
from .messages import FormatError, Place, add_warning, at
from .options import ReadOptions
from .values import Typed, numbers

# MS Project puts a question mark after a time that is an estimate.
_WITH_UNIT = re.compile(r"(.*[\d)])\s*((?:[^\W\d]| )*)\.?\??")
_CLOCK = re.compile(r"(-?)(?:(\d+) days?,? \+?)?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_PART = re.compile(r"(\d+) ?([a-z]+) ?", re.IGNORECASE)
_MAY_HAVE_UNIT = re.compile(r"[^-+\d.,eE\n]")


def split_unit(entry: object) -> tuple[Any, str | None]:
    """An entry without its unit, and that unit."""
    value = entry.value if isinstance(entry, Typed) else entry
    if isinstance(value, datetime.timedelta | np.timedelta64):
        span = getattr(value, "to_timedelta64", lambda: np.timedelta64(value))()
        return units.scaled(int(span / np.timedelta64(1, "ns")), Fraction(1, 10**9)), "s"
    if not isinstance(value, str):
        return entry, None
    seconds = _seconds(value)
    if seconds is not None:
        return units.scaled(seconds, Fraction(1)), "s"
    match = _WITH_UNIT.fullmatch(value)
    word = match[2].lower().replace(" ", "") if match else ""
    unit = "min" if word == "m" else units.NAMES.get(word)
    return (match[1], unit) if match and (unit or not word) else (entry, None)


def _seconds(text: str) -> Fraction | None:
    """The seconds in a text such as 0:01:30 or 1h 30min."""
    clock = _CLOCK.fullmatch(text)
    if clock:
        sign, days, hours, minutes, seconds = clock.groups()
        time = 3600 * int(hours) + 60 * int(minutes) + Fraction(seconds.replace(",", "."))
        # pandas writes a negative duration as whole days back, and then a time forwards.
        return time + int(sign + days) * 86400 if days else -time if sign else time
    parts = [(int(n), units.NAMES.get(word.lower(), word)) for n, word in _PART.findall(text)]
    lengths = {"h": 3600, "min": 60, "m": 60, "s": 1}
    if len(parts) > 1 and not _PART.sub("", text) and all(unit in lengths for _, unit in parts):
        return Fraction(sum(n * lengths[unit] for n, unit in parts))
    return None


class Times:
    """Reads times in the unit that the user asks for, or else in that of the first of `columns` that names one."""

    def __init__(self, frame: Frame, columns: Sequence[int], reading: ReadOptions, main: int = 1) -> None:
        """The first `main` columns hold the table's own times."""
        self.frame, self.reading = frame, reading
        self._split = {column: _split(frame.columns[column]) for column in columns}
        self._units = {column: self._unit_of(column) for column in columns}
        self._main = columns[0]
        self._written = next(filter(None, map(self._units.get, columns[:main])), None)
        self.unit = reading.unit or self._written
        self._is_assumed = False  # whether the unit is only that of some other column or lag
        self.converts = False  # whether any number has been changed

    def _name(self, column: int) -> str:
        named = self.frame.headings and self.frame.headings[column]
        return repr(named) if named else f"column {column + 1}"

    def _in_heading(self, column: int) -> str | None:
        return headings.unit_of(self.frame.headings, column) or self.frame.unit

    def _unit_of(self, column: int) -> str | None:
        """The unit of a column's heading, or else the commonest among its values."""
        own = self._in_heading(column)
        if own and own.startswith("per "):
            raise FormatError(
                self.frame.head,
                f"{self._name(column)} is a rate, and no time; give the time for one part instead",
            )
        written = Counter(filter(None, self._split[column][1] or ()))
        return own or next((unit for unit, _ in written.most_common(1)), None)

    def of(self, column: int, rows: np.ndarray, read: Callable[..., np.ndarray] = numbers) -> np.ndarray:
        """The times in these rows of a column. None of them may be blank."""
        entries, written = self._split[column]
        columns = [entries if place == column else each for place, each in enumerate(self.frame.columns)]
        values = replace(self.frame, columns=columns).only(rows).values(column, self.reading, read)
        usual = self._usual_unit(column, rows, values)
        if written is None and usual in (None, self.unit):
            return values
        own = [written[row] or usual if written else usual for row in rows.tolist()]
        places = map(self.frame.place, rows.tolist())
        return as_column(list(map(self.converted, values.tolist(), own, places)))

    def _usual_unit(self, column: int, rows: np.ndarray, values: np.ndarray) -> str | None:
        """The unit of a column's plain numbers."""
        written, in_heading = self._split[column][1], self._in_heading(column)
        if in_heading or not len(rows):
            return in_heading
        if written is None:
            if len({*filter(None, self._units.values())}) > 1:
                add_warning(
                    f"{self._name(column)} names no unit, so it is taken to be in {self._written or self.unit}"
                )
            return self._written
        plain = [row for row, value in zip(rows, values) if not written[row] and value not in (0, -np.inf)]
        if plain and len({*filter(None, written)}) > 1:
            raise FormatError(
                self.frame.place(plain[0]), "this time has no unit, and the others differ; add its unit"
            )
        if plain:
            add_warning(
                at(self.frame.place(plain[0]), f"this time has no unit, so it is in {self._units[column]}")
            )
        return self._units[column]

    def converted(self, time: Any, unit: str | None, place: Place) -> Any:
        """One number or delay's text in the table's unit."""
        unit = unit or self._written
        if unit and self.unit is None:
            self.unit, self._is_assumed = unit, True
            add_warning(
                f"{self._name(self._main)} names no unit, so it is taken to be in {unit}, as other times are. To "
                "confirm or change that, put the unit in its heading, or set unit= (--unit)"
            )
        if unit is None or self.unit is None or unit == self.unit or time == 0:
            return time
        if self._is_assumed:
            raise FormatError(
                place,
                f"the units {self.unit} and {unit} are mixed, and {self._name(self._main)} names none; put its unit in "
                "its heading, or set unit= (--unit)",
            )
        if self.reading.is_uncorrected:
            return time
        self.converts = True
        try:
            return units.scaled(time, self.reading.calendar.factor(unit, self.unit))
        except ValueError as error:
            raise FormatError(place, str(error)) from None


def _split(entries: Entries) -> tuple[Entries, list[str | None] | None]:
    """The entries without their units, and each one's unit unless none has any."""
    if isinstance(entries, np.ndarray) and entries.dtype.kind in "iuf":
        return entries, None
    if {*map(type, distinct(entries))} == {str} and not _MAY_HAVE_UNIT.search("\n".join(distinct(entries))):
        return entries, None
    of_text = {text: split_unit(text) for text in {entry for entry in entries if type(entry) is str}}
    pairs = [of_text[entry] if type(entry) is str else split_unit(entry) for entry in entries]
    written = [unit for _, unit in pairs]
    return [entry for entry, _ in pairs], written if any(written) else None
