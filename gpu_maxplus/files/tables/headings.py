"""What a heading says: its words, its unit, and the role that it claims. Every kind of table goes by these rules."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...applications.headings import Role
from ...model.delays.units import NAMES
from .messages import FormatError
from .options import ReadOptions

Found = dict[str, list[int]]  # the places of each role's columns
_BRACKETS = re.compile(r"[(\[].*[)\]]", re.DOTALL)
_COUNTED = (
    "parts",
    "cycles",
    "shifts",
)  # units that a heading may also name for other reasons: "time per part"
_BLANK = re.compile(r"(Unnamed: \d+)?")
MOST_SHOWN = 30


class Heading(NamedTuple):
    words: tuple[str, ...]  # in lower case, without the unit and without what is in brackets
    bracketed: tuple[str, ...]  # the other words in brackets
    unit: str | None

    @property
    def phrase(self) -> str:
        return "".join(self.words)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


@lru_cache(maxsize=4096)
def parsed(text: str, not_units: tuple[str, ...] = ()) -> Heading:
    """Reads "Time (min)", "time_s", "time in days" and "Days" alike."""
    words, inside = _words(_BRACKETS.sub(" ", text)), " ".join(_BRACKETS.findall(text))
    bracketed = _words(inside)

    def unit_of(some: Sequence[str]) -> str | None:
        return None if "".join(some) in not_units else NAMES.get("".join(some))

    def timed(some: Sequence[str]) -> str | None:
        return None if unit_of(some) in _COUNTED else unit_of(some)

    per = re.search(r"(?:/|\bper\b)\s*(\w+)\W*$", inside.lower() or " ".join(words))
    if per and timed([per[1]]):
        return Heading(tuple(words), tuple(bracketed), f"per {per[1]}")
    if len("".join(words)) > 2 and timed(words):
        return Heading(tuple(words), tuple(bracketed), timed(words))
    named = [unit_of(bracketed), *(timed([word]) for word in bracketed)]
    if any(named):
        return Heading(
            tuple(words), tuple(w for w in bracketed if not unit_of([w])), next(filter(None, named))
        )
    if len(words) > 1 and (timed(words[-1:]) or (words[-2] == "in" and unit_of(words[-1:]))):
        return Heading(tuple(words[: -2 if words[-2] == "in" else -1]), tuple(bracketed), unit_of(words[-1:]))
    leading = timed(words[:1]) if len(words) > 1 and len(words[0]) > 3 else None  # as in "minutes late"
    return Heading(tuple(words), tuple(bracketed), leading)


def all_parsed(headings: Sequence[str]) -> list[Heading]:
    """The headings of one table. "min" is no unit where the same heading comes with "max" too."""
    words = [_words(text) for text in headings]
    return [
        parsed(text, ("min",) if "min" in own and _has_twin(own, words) else ())
        for text, own in zip(headings, words)
    ]


def _has_twin(own: list[str], others: list[list[str]]) -> bool:
    place = own.index("min")
    return [*own[:place], "max", *own[place + 1 :]] in others


def unit_of(headings: Sequence[str] | None, column: int) -> str | None:
    return all_parsed(headings)[column].unit if headings else None


def is_blank(heading: str) -> bool:
    return bool(_BLANK.fullmatch(heading))


def _claim(heading: Heading, role: Role) -> tuple[int, int] | None:
    """How good a heading's claim to a role is; less is better. None if it has no claim."""
    every, usual = {*heading.words, *heading.bracketed}, role.usual.split()
    phrase = heading.phrase.rstrip("0123456789") if role.is_repeated else heading.phrase
    if every & {*role.unless.split()}:
        return None
    for whole in (phrase + "".join(heading.bracketed), phrase):
        if whole in usual:
            return 0, usual.index(whole)
    return (1, 0) if every & {*role.keys.split()} else None


def claimed(headings: Sequence[str], roles: Mapping[str, Role], taken: Found | None = None) -> Found:
    """The columns with the best claim to each role that is not `taken`. Those that tie are all listed."""
    found, used = dict(taken or {}), {place for places in (taken or {}).values() for place in places}
    claims = sorted(
        (claim, order, place, name)
        for place, heading in enumerate(all_parsed([text if text != "#" else "no" for text in headings]))
        for order, (name, role) in enumerate(roles.items())
        for claim in filter(None, [_claim(heading, role)])
        if name not in found
    )
    best: dict[str, tuple[int, int]] = {}
    for claim, _, place, name in claims:
        if place not in used and (best.setdefault(name, claim) == claim or roles[name].is_repeated):
            found.setdefault(name, []).append(place)
            used.add(place)
    return found


def assigned(
    headings: Sequence[str] | None, width: int, roles: Mapping[str, Role], reading: ReadOptions
) -> Found:
    """Each role's columns: those that the user has named, and then those whose headings claim it."""
    named = {
        role: [place_of(f"columns[{role!r}]", name, headings, width) for name in names]
        for role, names in reading.named.items()
        if role in roles
    }
    places = [place for own in named.values() for place in own]
    if len(set(places)) < len(places):
        raise FormatError(None, "one column is named for two roles; name another")
    free = [
        "" if reading.ignores(text) or reading.ignores(n) else text
        for n, text in enumerate(headings or (), 1)
    ]
    return claimed(free, roles, named)


def place_of(option: str, name: str | int, headings: Sequence[str] | None, width: int) -> int:
    """The place of a column that the user has named, by heading or by number from 1."""
    text, known = str(name), list(headings or [])
    for written, known_as in ((text, known), (text.casefold(), [heading.casefold() for heading in known])):
        if known_as.count(written) == 1:
            return known_as.index(written)
    if text.isdecimal() and 1 <= int(text) <= width:
        return int(text) - 1
    choices = f"one of {', '.join(map(repr, filter(None, known)))}, or " if any(known) else ""
    raise FormatError(
        None, f"{option}={name!r} names no single column; give {choices}a number from 1 to {width}"
    )


def explained(
    what: str, headings: Sequence[str], found: Found, lacking: Iterable[str], column: int | None = None
) -> str:
    """A table's headings with their roles, the roles that it lacks, and how to name the first of those."""
    role_at = {place: role for role, places in found.items() for place in places}
    shown = [f"{text!r} ({role_at[n]})" if n in role_at else repr(text) for n, text in enumerate(headings)]
    listed = ", ".join(shown[:MOST_SHOWN]) + (", ..." if len(shown) > MOST_SHOWN else "")
    has = f"has the headings {listed}" if any(headings) else "has no headings"
    roles = list(lacking)
    if not roles:
        return f"As {what}, it {has}"
    example = (headings[column] or column + 1) if column is not None else "HEADING" if any(headings) else 1
    return (
        f"As {what}, it {has}, and lacks a column for {' and '.join(map(repr, roles))}. Give a role its heading or "
        f'number with columns={{{roles[0]!r}: {example!r}}} (--columns "{roles[0]}={example}")'
    )
