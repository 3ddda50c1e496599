"""The links in a table of tasks, as planners write them: "dig, order", "3FS+2 days", "A(SS1)" or "A1010: FF 2"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from ...applications.projects.links import KINDS, Link
from ...model.ticks.exact import as_fraction
from .messages import Field, FormatError, Place, add_warning, at
from .times import Times, split_unit
from .values import NONE, numbers

_KIND = "|".join(KINDS)
_LAG = r"(?P<lag>[+-]? ?\d[\d.,/]*[^\d()]*?)"
# What may follow a task's name
_SUFFIXES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"\( ?(?P<kind>{_KIND})? ?{_LAG}? ?\)",
        rf"(: ?)?(?P<kind>{_KIND}) ?{_LAG}?",
        rf"(?P<kind>)(?=\+){_LAG}",
    )
]
_SEPARATOR = re.compile(r"[;|\n]|,(?![^()]*\))")
_DECIMAL_COMMA = re.compile(r"([+-] ?\d+),(\d+ ?[^\W\d]+)(?<!FS|SS|FF|SF)(?=[?\s]*($|[;,)]))")
_NO_LINK = NONE | {"", "0", "start", "nothing"}
LONGEST_SUFFIX = 40


def as_key(name: object) -> str:
    """A task's name as text. A number that has been through a column of floats, such as 2.0, is the same task as 2."""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(name))


class Tasks:
    """Finds the rows that links name. Each column of `keys` gives every row a name."""

    def __init__(self, keys: Iterable[Sequence[object]]) -> None:
        self._rows, self._folded = defaultdict[str, set[int]](set), defaultdict[str, set[int]](set)
        for column in keys:
            for row, key in enumerate(map(as_key, column)):
                if key and column[row] is not None:
                    self._rows[key].add(row)
                    self._folded[key.casefold()].add(row)

    def __contains__(self, text: str) -> bool:
        return text in self._rows or (text.casefold() in self._folded and text.lower() not in _NO_LINK)

    def rows_of(self, text: str) -> set[int]:
        return self._rows.get(text) or self._folded.get(text.casefold(), set())

    def row_of(self, text: str, place: Place) -> int:
        if text not in self:
            raise FormatError(place, f"the predecessor {text!r} is no task; add it, or mend its name")
        rows = self.rows_of(text)
        if len(rows) > 1:
            raise FormatError(
                place, f"{text!r} could be any of {len(rows)} tasks; give each its own name, or use IDs"
            )
        if text not in self._rows:
            add_warning(
                at(place, f"{text!r} is read as the task that differs only in case; spell them alike")
            )
        return min(rows)

    def mentions(self, entry: object) -> list[tuple[str, str | None, str | None]]:
        """The name, the kind and the lag of each link in an entry. A name need not be that of a task."""
        if isinstance(entry, Mapping):
            return [self._mention(f"{as_key(name)}({link})") for name, link in entry.items()]
        if isinstance(entry, list | tuple | set):
            return [self._mention(as_key(each)) for each in entry]
        text = "" if entry is None or entry != entry else as_key(entry)
        if text in self:
            return [(text, None, None)]
        parts = (part.strip() for part in _SEPARATOR.split(_DECIMAL_COMMA.sub(r"\1.\2", text)))
        return [
            each
            for part in parts
            if part in self or part.lower() not in _NO_LINK
            for each in self._in_part(part)
        ]

    def _in_part(self, part: str) -> list[tuple[str, str | None, str | None]]:
        whole = self._mention(part)
        if whole[0] in self and not (whole[1] == "" and (whole[2] or "").lstrip("+ ") in self):
            return [whole]
        if whole[0] in self:  # 3+2 may be two tasks, or a lag
            return [(part, None, None)]
        for separator in (r"\s*(?:&|\+|/|\band\b)\s*", r"\s+"):
            pieces = [self._mention(piece) for piece in re.split(separator, part)]
            if all(name in self for name, _, _ in pieces):
                return pieces
        return [whole]

    def _mention(self, text: str) -> tuple[str, str | None, str | None]:
        if text not in self:
            for cut in range(len(text) - 1, max(len(text) - LONGEST_SUFFIX, 0), -1):
                name = text[:cut].rstrip()
                matches = (suffix.fullmatch(text[cut:]) for suffix in _SUFFIXES) if name in self else ()
                for match in filter(None, matches):
                    return name, match["kind"] and match["kind"].upper(), match["lag"]
        return text, None, None

    def are_named_in(self, entries: Iterable[object]) -> bool:
        """Whether some entries name tasks, and nothing else."""
        names = [name for entry in entries for name, _, _ in self.mentions(entry)]
        return bool(names) and all(name in self for name in names)

    def links(
        self,
        entry: object,
        times: Times,
        place: Place,
        kind: object = None,
        lag: object = None,
        unit: str | None = None,
    ) -> list[Link]:
        """The links in an entry. Other columns may give a `kind`, and a `lag` in a `unit`, for all or for each."""
        mentions = self.mentions(entry)
        kinds, lags = (_for_each(each, len(mentions), place) for each in (kind, lag))
        return [
            Link(
                self.row_of(name, place),
                str(own_kind or kind or "FS").upper(),
                _lag(own_lag or lag, None if own_lag else unit, times, place),
            )
            for (name, own_kind, own_lag), kind, lag in zip(mentions, kinds, lags)
        ]


def _for_each(entry: object, count: int, place: Place) -> Sequence[object]:
    parts = (
        [part.strip() for part in _SEPARATOR.split(entry)]
        if isinstance(entry, str) and count > 1
        else [entry]
    )
    if len(parts) not in (1, count):
        raise FormatError(
            place, f"{entry!r} has {len(parts)} parts for {count} links; give one, or one for each"
        )
    return parts if len(parts) == count else [entry] * count


def _lag(written: object, usual_unit: str | None, times: Times, place: Place) -> Fraction:
    if written is None or written != written or str(written).lower() in _NO_LINK:
        return Fraction(0)
    if "%" in str(written):
        raise FormatError(place, f"the lag {written!r} is a share of a random time; write it as a time")
    number, unit = split_unit(re.sub(r"^([+-]) ", r"\1", written) if type(written) is str else written)
    if isinstance(number, str):
        (number,) = numbers([Field(place, number)], times.reading, times.frame.continental).tolist()
    try:
        return as_fraction("a lag", times.converted(number, unit or usual_unit, place))
    except FormatError:
        raise
    except ValueError as error:
        raise FormatError(place, str(error)) from None
