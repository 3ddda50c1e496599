"""Which column of a list of arcs holds what. Whatever is guessed or left out gets a warning."""

import re

import numpy as np

from .frame import Entries, Frame
from .headings import is_blank, parsed, place_of
from .messages import FormatError, add_warning, left_out
from .options import ReadOptions

ROLES = ("source", "target", "weight", "tokens")
Roles = dict[str, int]  # each role's column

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
    """The words of a heading in lower case, without its unit and what is in brackets."""
    return list(parsed(heading).words)


def is_index(heading: str) -> bool:
    return bool(_INDEX.fullmatch("".join(words_of(heading))))


def is_numbering(heading: str, place: int) -> bool:
    """Whether a column only numbers the rows. A blank heading says so only in the first place."""
    return is_index(heading) and (not place or not is_blank(heading) or heading == "Unnamed: 0")


def claims(headings: list[str], role: str) -> list[int]:
    """The places whose headings have the best claim to a role."""
    usual, others = (words.split() for words in _WORDS[role])
    split = list(map(words_of, headings))
    whole = ["".join(words) for words in split]
    # A heading may begin with the role's word, as "from_station" does, unless it names a time, as "from_time" does.
    led = [len(w) > 1 and w[0] in usual and not {*w[1:]} & {*_WORDS["weight"][0].split()} for w in split]
    own = [w == role for w in whole] if role in ROLES[2:] else []
    for fits in (
        own,
        [w in usual for w in whole],
        [w in others for w in whole],
        led if role in ROLES[:2] else [],
    ):
        if any(fits):
            return [place for place, fit in enumerate(fits) if fit]
    return []


def names_ends(headings: list[str], usual: bool = False) -> bool:
    if usual:
        return all({*_WORDS[end][0].split()} & {*map(str.lower, headings)} for end in ROLES[:2])
    return bool(claims(headings, "source") and claims(headings, "target"))


def rows_are_sources(corner: str) -> bool:
    """Whether the corner of a labelled matrix says that its rows are the sources, as "from\\to" does."""
    rows, _, columns = corner.partition("\\") if "\\" in corner else " ".join(words_of(corner)).partition(" ")
    first, last = (words_of(rows) or [""])[0], (words_of(columns) or [""])[0]
    if first in _WORDS["target"][0].split():
        return False
    return first in _WORDS["source"][0].split() or last in _WORDS["target"][0].split()


def both_ways(frame: Frame, taken: Roles) -> tuple[int | None, np.ndarray]:
    """The column that says which edges are undirected, if any, and what it says."""
    for place, heading in enumerate(text.lower() for text in frame.headings or ()):
        truths = {word: truth == (heading != "directed") for word, truth in _TRUTHS.items()}
        meanings = _BOTH_WAYS | (truths if heading in ("directed", "undirected", "bidirectional") else {})
        if place not in taken.values() and all(
            str(entry).lower() in meanings for entry in frame.columns[place]
        ):
            return place, np.array([meanings[str(entry).lower()] for entry in frame.columns[place]], bool)
    return None, np.full(frame.rows, False)


def understood(headings: list[str]) -> dict[str, list[int]]:
    """The roles that these headings claim by themselves."""
    return {role: places for role in ROLES for places in [claims(headings, role)] if len(places) == 1}


def assign(frame: Frame, reading: ReadOptions) -> Roles:
    width, found = len(frame.columns), {"source": 0, "target": 1} if frame.ends_known else {}
    if not frame.rows:
        return found
    for role in ROLES:
        if getattr(reading, role) is not None:
            found[role] = place_of(role, getattr(reading, role), frame.headings, width)
    for option, role in (("from", "source"), ("to", "target"), ("time", "weight")):
        for name in reading.named.get(option, ())[:1]:
            found.setdefault(role, place_of(f"columns[{option!r}]", name, frame.headings, width))
    if len(set(found.values())) < len(found):
        raise FormatError(None, "one column is named for two roles; name another")
    return _by_place(frame, found, reading) if frame.headings is None else _by_heading(frame, found, reading)


def _by_place(frame: Frame, found: Roles, reading: ReadOptions) -> Roles:
    """The roles of the columns that are not named, which stand in the usual order."""
    width = len(frame.columns)
    if width < 2 or (width > 4 and not found):
        raise FormatError(
            frame.place(0), f"expected from, to, weight and perhaps tokens; head the columns so, or {REMEDY}"
        )
    if not found and width == 4 and frame.rows > 2 and counts_up(frame.columns[0]):
        add_warning(
            f"the first column counts up like an index, but is read as the source. To change or confirm that, {REMEDY}"
        )
    free = [place for place in range(found.get("source", 0), width) if place not in found.values()]
    found |= dict(zip([role for role in ROLES if role not in found], free))
    if not reading.arcs_only:
        unused = (
            place + 1 for place in range(width) if place not in found.values() and not frame.is_empty(place)
        )
        left_out("of the columns, ", unused, reading, f"To use them, {REMEDY}")
    return found


def counts_up(entries: Entries) -> bool:
    starts = [int(str(entries[0]))] if len(entries) > 1 and str(entries[0]) in ("0", "1") else []
    return any(all(str(entry) == str(start + n) for n, entry in enumerate(entries)) for start in starts)


def _by_heading(frame: Frame, found: Roles, reading: ReadOptions) -> Roles:
    headings, needed = frame.headings or [], ROLES[:2] if reading.arcs_only else ROLES
    for role in ROLES:
        if role not in found:
            free = [
                "" if place in found.values() or reading.ignores(text) else text
                for place, text in enumerate(headings)
            ]
            places = claims(free, role)
            if len(places) > 1 and role in needed:
                rivals = " and ".join(repr(headings[place]) for place in places)
                raise FormatError(frame.head, f"{rivals} could each be the {role}; {REMEDY}")
            found |= dict(zip([role], places)) if role in needed or not frame.ends_known else {}
    direction = both_ways(frame, found)[0]
    left = [
        place
        for place, text in enumerate(headings)
        if place not in (*found.values(), direction)
        and not reading.ignores(text)
        and not frame.is_empty(place)
        if not is_numbering(text, place)
    ]
    guessed = [role for role in needed[: 3 if found else 4] if role not in found][: len(left)]
    if "weight" in guessed and len(left) > len(guessed):
        rivals = ", ".join(repr(headings[place]) for place in left[guessed.index("weight") :])
        raise FormatError(frame.head, f"several columns could hold the weights ({rivals}); {REMEDY}")
    found |= dict(zip(guessed, left))
    if not {"source", "target"} <= found.keys():
        raise FormatError(frame.head, f"no two columns are left for an arc's ends; {REMEDY}")
    taken = ", ".join(f"{headings[found[role]]!r} as the {role}" for role in ROLES if role in found)
    if guessed:
        add_warning(f"took {taken}. To change or confirm that, {REMEDY}")
    if not reading.arcs_only:
        unused = [headings[place] or f"column {place + 1}" for place in left[len(guessed) :]]
        left_out((f"took {taken}, and " if not guessed else ""), unused, reading, f"To use them, {REMEDY}")
    return found
