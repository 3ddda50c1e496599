"""Which column of an edge list holds what. Whatever is guessed or left out is said."""

import re
from collections.abc import Mapping

from .tables import Row
from .text import FormatError, Reading, caution

ROLES = ("source", "target", "weight", "tokens")
Columns = dict[str, int]  # each role's place

# A role's usual headings, and others that count only if none of those is there
_WORDS = {
    "source": ("from source src tail origin", "u i node1 predecessor pred parent sender start"),
    "target": ("to target dst dest head destination", "v j node2 successor succ child receiver end"),
    "weight": ("weight time delay duration cost", "w weights value minutes seconds hours latency lowerbound"),
    "tokens": ("tokens token transit", "marking initialtokens initialmarking ntokens"),
}
_INDEX = re.compile(r"(unnamed\d+|index|level0|(edge|arc|activity)?(id|index)|key|no|nr|row)?")
_BOTH_WAYS = {"undirected": True, "mutual": True, "directed": False}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
REMEDY = (
    "name the columns with source=, target=, weight= and tokens= (--source, --target, --weight, --tokens)"
)


def words_of(heading: str) -> list[str]:
    """Without a unit in brackets."""
    return re.findall(r"[^\W_]+", re.sub(r"[(\[].*[)\]]|(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def is_index(heading: str) -> bool:
    return bool(_INDEX.fullmatch("".join(words_of(heading))))


def claims(headings: list[str], role: str) -> list[int]:
    """The places whose headings have the best claim to a role."""
    usual, others = (words.split() for words in _WORDS[role])
    split = list(map(words_of, headings))
    whole = ["".join(words) for words in split]
    # "from_station", but not "from_time"
    led = [len(w) > 1 and w[0] in usual and not {*w[1:]} & {*_WORDS["weight"][0].split()} for w in split]
    for fits in ([w in usual for w in whole], [w in others for w in whole], led if role in ROLES[:2] else []):
        if any(fits):
            return [place for place, fit in enumerate(fits) if fit]
    return []


def names_ends(row: Row, usual: bool = False) -> bool:
    if usual:
        return all({*_WORDS[end][0].split()} & {*map(str.lower, row.fields)} for end in ROLES[:2])
    return bool(claims(row.fields, "source") and claims(row.fields, "target"))


def named(head: Row | None, width: int, reading: Reading) -> Columns:
    """The columns that the user has named, by heading or by number from 1."""
    headings, found = [text.casefold() for text in head.fields] if head else [], {}
    for role in ROLES:
        if (name := getattr(reading, role)) is not None:
            found[role] = place_of(role, name, headings, width)
    if len(set(found.values())) < len(found):
        raise FormatError(None, "one column is named for two roles; name another")
    return found


def place_of(option: str, name: str | int, headings: list[str], width: int) -> int:
    text = str(name).casefold()
    if headings.count(text) == 1:
        return headings.index(text)
    if text.isdecimal() and 1 <= int(text) <= width:
        return int(text) - 1
    choices = f"one of {', '.join(map(repr, filter(None, headings)))}, or " * any(headings)
    raise FormatError(
        None, f"{option}={name!r} names no single column; give {choices}a number from 1 to {width}"
    )


def both_ways(head: Row, rows: list[Row], taken: Mapping[str, int]) -> tuple[int | None, list[bool]]:
    """The column that says which edges are undirected, if any, and what it says."""
    for place, heading in enumerate(text.lower() for text in head.fields):
        truths = {word: truth == (heading != "directed") for word, truth in _TRUTHS.items()}
        meanings = _BOTH_WAYS | (truths if heading in ("directed", "undirected", "bidirectional") else {})
        said = [meanings.get(row.fields[place].lower()) for row in rows]
        if place not in taken.values() and None not in said:
            return place, [bool(both) for both in said]
    return None, [False] * len(rows)


def assign(head: Row, rows: list[Row], reading: Reading) -> Columns:
    """Rows are as wide as the headings."""
    headings, found = list(head.fields), named(head, len(head.fields), reading)
    asked, needed = bool(found), ROLES[:2] if reading.arcs_only else ROLES
    for role in (role for role in ROLES if role not in found):
        places = claims(
            ["" if place in found.values() else text for place, text in enumerate(headings)], role
        )
        if len(places) > 1 and role in needed:
            rivals = " and ".join(repr(headings[place]) for place in places)
            raise FormatError(head.line or None, f"{rivals} could each be the {role}; {REMEDY}")
        found |= dict(zip([role], places))
    direction = both_ways(head, rows, found)[0]
    left = [
        place
        for place, text in enumerate(headings)
        if place not in (*found.values(), direction) and any(row.fields[place] for row in rows)
        if not (is_index(text) and (text or not place))
    ]
    guessed = [role for role in needed[: 3 if found else 4] if role not in found][: len(left)]
    if "weight" in guessed and len(left) > len(guessed):
        rivals = ", ".join(repr(headings[place]) for place in left[guessed.index("weight") :])
        raise FormatError(head.line or None, f"several columns could hold the weights ({rivals}); {REMEDY}")
    found |= dict(zip(guessed, left))
    if not {"source", "target"} <= found.keys():
        raise FormatError(head.line or None, f"no two columns are left for an arc's ends; {REMEDY}")
    if guessed or (left and not asked and not reading.arcs_only):
        taken = ", ".join(f"{headings[found[role]]!r} as the {role}" for role in ROLES if role in found)
        dropped = ", ".join(repr(headings[place]) for place in left[len(guessed) :])
        caution(
            f"took {taken}{f', and left out {dropped}' * bool(dropped)}. To change or confirm that, {REMEDY}"
        )
    return found
