"""An edge list: from, to, and perhaps a weight and a number of tokens."""

import numpy as np

from ..model.matrices import Arcs, present
from .tables import Row
from .text import Field, FormatError, count, is_value, numbers, warn_of_twins

HEADINGS = {
    **dict.fromkeys(("from", "source", "src", "tail", "origin"), "from"),
    **dict.fromkeys(("to", "target", "dst", "dest", "head", "destination"), "to"),
    **dict.fromkeys(("weight", "time", "delay", "duration", "cost"), "weight"),
    **dict.fromkeys(("tokens", "token", "transit"), "tokens"),
}
ORDER = ("from", "to", "weight", "tokens")


def _heading(row: Row) -> dict[str, int] | None:
    roles = [HEADINGS.get(text.lower(), "") for text in row.fields]
    return (
        {role: roles.index(role) for role in ORDER if role in roles}
        if "from" in roles and "to" in roles
        else None
    )


def is_edge_list(rows: list[Row]) -> bool:
    """Whether it has headings, or two names on most rows. A matrix has them on its first row at most."""
    filled = [row for row in rows if any(row.fields)]
    named = [row for row in filled if len(row.words) >= 2]
    return (
        any(map(_heading, rows[:10]))
        or 2 * len(named) > len(filled) + 1
        or (
            bool(named)
            and named[-1] is filled[-1]
            and 2 * len(named) > len(filled)
            and not is_value(filled[-1].fields[0])
        )
    )


def read_edges(rows: list[Row], decimal: str | None, continental: bool) -> tuple[Arcs, bool]:
    """The arcs, and whether they have weights."""
    rows = [row for row in rows if any(row.fields)]
    start = next((place for place, row in enumerate(rows[:10]) if _heading(row)), None)
    if start is None:
        rows, columns = _without_headings(rows)
    else:
        head, rows, columns = rows[start], rows[start + 1 :], _heading(rows[start]) or {}
        others = [place for place, text in enumerate(head.fields) if text and place not in columns.values()]
        if others and "weight" not in columns:
            if len(others) > 1:
                raise FormatError(
                    head.line, "several columns could hold the weights; head one of them 'weight'"
                )
            columns["weight"] = others[0]
        for row in rows:
            if any(row.fields[len(head.fields) :]):
                raise FormatError(row.line, f"{len(row.fields)} fields under {len(head.fields)} headings")
    if not rows:
        raise FormatError(None, "the edge list has no arcs")
    number: dict[str, int] = {}
    for row in rows:
        if len(row.fields) <= max(columns.values()) or not (
            row.fields[columns["from"]] and row.fields[columns["to"]]
        ):
            raise FormatError(row.line, f"an arc needs these fields: {', '.join(columns)}")
        for end in ("from", "to"):
            number.setdefault(row.fields[columns[end]], len(number))
    warn_of_twins(number)
    if all(name.isdecimal() for name in number):
        number = {name: i for i, name in enumerate(sorted(number, key=int))}
    fields = {role: [Field(row.line, row.fields[place]) for row in rows] for role, place in columns.items()}
    sources, targets = (np.array([number[field.text] for field in fields[end]]) for end in ("from", "to"))
    weights = numbers(fields["weight"], decimal, continental) if "weight" in fields else np.zeros(len(rows))
    kept, tokens = present(weights), None
    if "tokens" in fields:
        tokens = np.array(
            [count(field, "tokens", 0, 2**31 - 1) for field, on in zip(fields["tokens"], kept) if on]
        )
    return Arcs(
        len(number), sources[kept], targets[kept], weights[kept], tokens, tuple(number)
    ), "weight" in fields


def _without_headings(rows: list[Row]) -> tuple[list[Row], dict[str, int]]:
    """Columns stand in the usual order, after any title or headings in other words."""

    def length(row: Row) -> int:
        return max(place for place, text in enumerate(row.fields) if text) + 1

    width = max(map(length, rows[len(rows) // 2 :]), default=2)
    first = next(
        (place for place, row in enumerate(rows) if length(row) > 1 and all(map(is_value, row.fields[2:]))), 0
    )
    # A line that could be an arc with a misspelt weight is not passed over in silence.
    nodes = {name for row in rows[first:] for name in row.fields[:2]}
    first = next(
        (
            place
            for place in range(first)
            if len(rows[place].fields) >= width and nodes & set(rows[place].fields[:2])
        ),
        first,
    )
    for row in rows[first:]:
        if not 2 <= length(row) <= min(width, 4):
            raise FormatError(
                row.line, "expected from, to, weight and perhaps tokens; or head the columns so"
            )
    return rows[first:], dict(zip(ORDER, range(max(width, 2))))
