"""An edge list: from, to, and perhaps a weight and a number of tokens."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ..model.systems.arcs import Arcs, present
from . import columns
from .columns import REMEDY, ROLES, Columns
from .grids import counts_up
from .tables import Row, Table
from .text import Field, FormatError, Reading, caution, is_value, numbers, transit_times, warn_of_twins

_WHOLE = re.compile(r"\d{1,18}([.,]0*)?|\d(\.\d{1,20})?[eE]\+?[01]?\d")


def _heading(table: Table) -> int | None:
    return next(
        (place for place, row in enumerate(table.rows[:10]) if _heads(row, table.rows[place + 1 :])), None
    )


def _heads(row: Row, below: list[Row]) -> bool:
    """Cells may be called u and v, or start and end. Then they come again in the rows below."""
    if not columns.names_ends(row):
        return False
    again = {text for other in below[:1000] for text in other.fields[:2]} & {*filter(None, row.fields)}
    return (row.wordy and not again) or columns.names_ends(row, usual=True)


def _commented(table: Table) -> Row | None:
    """A heading behind a comment mark, as numpy.savetxt writes it."""
    width = len(table.rows[-1].fields)
    for row in reversed(table.comments):
        known = sum(bool(columns.claims(row.fields, role)) for role in ROLES)
        if len(row.fields) == width and (columns.names_ends(row) or known >= max(1, width - 2)):
            return row
    return None


def is_edge_list(table: Table) -> bool:
    """Whether it has headings, or two names on most rows. A matrix has them on its first row at most."""
    filled = [row for row in table.rows if any(row.fields)]
    named, start, comment = [row for row in filled if len(row.words) >= 2], _heading(table), _commented(table)
    if start is not None and all(len(text) < 2 for text in table.rows[start].fields):
        head, *below = table.rows[start:]
        if len(below) == len(head.fields) and not any(row.words for row in below):
            raise FormatError(
                head.line, "these may head an edge list or a matrix; say which with format= (--format)"
            )
    return (
        start is not None
        or (comment is not None and columns.names_ends(comment))
        or 2 * len(named) > len(filled) + 1
        or (
            bool(named)
            and named[-1] is filled[-1]
            and 2 * len(named) > len(filled)
            and not is_value(filled[-1].fields[0])
        )
    )


def read_edges(table: Table, reading: Reading) -> tuple[Arcs, bool]:
    """The arcs, and whether they have weights."""
    table = table._replace(rows=[row for row in table.rows if any(row.fields)])
    if not table.rows:
        raise FormatError(None, "the edge list has no arcs")
    if not reading.undirected and any("undirected" in " ".join(row.fields).lower() for row in table.comments):
        caution(
            "a comment says 'undirected', but each line is one arc; for both ways, set undirected= (--undirected)"
        )
    head, rows = _split(table, reading)
    if head is None:
        return _arcs(rows, _by_place(rows, reading), reading, table.continental)
    return read_headed(head, rows, reading, table.continental)


def read_headed(
    head: Row, rows: list[Row], reading: Reading, continental: bool = False, nodes: Sequence[str] = ()
) -> tuple[Arcs, bool]:
    """`nodes` are all the cells in their order, if the file lists them."""
    if rows and all(len(row.fields) == len(head.fields) + 1 and row.fields[-1] for row in rows):
        if not counts_up([row.fields[0] for row in rows]):
            raise FormatError(rows[0].line, f"{len(rows[0].fields)} fields under {len(head.fields)} headings")
        head = Row(head.line, ["", *head.fields])  # as R and pandas print an index
    for row in rows:
        if any(row.fields[len(head.fields) :]):
            raise FormatError(row.line, f"{len(row.fields)} fields under {len(head.fields)} headings")
    if not rows:
        raise FormatError(None, "the edge list has no arcs")
    full = [Row(row.line, row.fields + [""] * (len(head.fields) - len(row.fields))) for row in rows]
    found = columns.assign(head, full, reading)
    return _arcs(rows, found, reading, continental, nodes, columns.both_ways(head, full, found)[1])


def _split(table: Table, reading: Reading) -> tuple[Row | None, list[Row]]:
    """The headings if there are any, and the arcs. Titles go."""
    rows = table.rows
    asked = {
        str(name).casefold() for role in ROLES if not str(name := getattr(reading, role) or 0).isdecimal()
    }
    start = next(
        (p for p, row in enumerate(rows[:10]) if asked & {*map(str.casefold, row.fields)}), _heading(table)
    )
    if reading.labels is not False and start is not None:
        return rows[start], rows[start + 1 :]
    top = [text for text in rows[0].fields if text]
    if reading.labels is None and counts_up(top) and top[0] == "0" and table.delimiter != " ":  # pandas' own
        if not rows[0].fields[0] or (len(rows) > 1 and all(len(row.words) >= 2 for row in rows[1:])):
            return rows[0], rows[1:]
        caution(
            f"line {rows[0].line} is read as an arc. If it is pandas' heading, set labels= (--labels yes or no)"
        )
    if reading.labels:
        return rows[0], rows[1:]
    width = max(row.length for row in rows[len(rows) // 2 :])
    first = next(
        (p for p, row in enumerate(rows) if row.length > 1 and all(map(is_value, row.fields[2:]))), 0
    )
    # A line that could be an arc with a misspelt weight is not passed over in silence.
    nodes = {name for row in rows[first:] for name in row.fields[:2]}
    doubtful = (p for p in range(first) if len(rows[p].fields) >= width and nodes & set(rows[p].fields[:2]))
    first = next(doubtful, first)
    if not first and len(rows) > 1 and rows[0].wordy and not any(row.words for row in rows[1:]):
        first = 1  # words above numbers
    return rows[first - 1] if first and rows[first - 1].length == width else _commented(table), rows[first:]


def _by_place(rows: list[Row], reading: Reading) -> Columns:
    """With no headings, the columns that are not named stand in the usual order."""
    width = max(2, *(row.length for row in rows[len(rows) // 2 :]))
    found = columns.named(None, width, reading)
    for row in rows:
        if not 2 <= row.length <= (width if found else min(width, 4)):
            raise FormatError(
                row.line, f"expected from, to, weight and perhaps tokens; head the columns so, or {REMEDY}"
            )
    if not found and width == 4 and len(rows) > 2 and counts_up([row.fields[0] for row in rows]):
        caution(
            f"the first column counts up like an index, but is read as the source. To change or confirm that, {REMEDY}"
        )
    free = [place for place in range(found.get("source", 0), width) if place not in found.values()]
    return found | dict(zip([role for role in ROLES if role not in found], free))


def _merged(names: Sequence[str]) -> dict[str, str]:
    """Each name's spelling: 2.0 is 2, as pandas writes it in a column that has had a gap."""
    values = {name: Decimal(name.replace(",", ".")) for name in names if _WHOLE.fullmatch(name)}
    whole = {
        name: str(int(value))
        for name, value in values.items()
        if value == int(value) and not name.isdecimal()
    }
    numeric, known = all(name in whole or name.isdecimal() for name in names), set(names)
    return {
        name: whole[name] if name in whole and (numeric or whole[name] in known) else name for name in names
    }


def _arcs(
    rows: list[Row],
    found: Columns,
    reading: Reading,
    continental: bool,
    nodes: Sequence[str] = (),
    both: Sequence[bool] = (),
) -> tuple[Arcs, bool]:
    for row in rows:
        if len(row.fields) <= max(found.values()) or not all(row.fields[found[end]] for end in ROLES[:2]):
            raise FormatError(row.line or None, f"an arc needs these fields: {', '.join(found)}")
    fields = {role: [Field(row.line, row.fields[place]) for row in rows] for role, place in found.items()}
    met = [field.text for ends in zip(fields["source"], fields["target"]) for field in ends]
    spelling = {name: name for name in nodes} or _merged(list(dict.fromkeys(met)))
    warn_of_twins(names := list(dict.fromkeys(spelling.values())))
    if not nodes and all(name.isdecimal() for name in names):
        names.sort(key=Decimal)
    number = {name: i for i, name in enumerate(names)}
    sources, targets = np.array([number[spelling[name]] for name in met]).reshape(-1, 2).T
    weights = numbers(fields["weight"], reading, continental) if "weight" in fields else np.zeros(len(rows))
    if blank := [row for row, field in zip(rows, fields.get("weight", ())) if not field.text]:
        place = f"line {blank[0].line}" if blank[0].line else " → ".join(blank[0].fields[:2])
        caution(
            f"{place} has no weight, so it is no arc ({len(blank):,} such in all); write 0, or -inf to confirm that"
        )
    kept = np.flatnonzero(present(weights))
    tokens = (
        transit_times([fields["tokens"][a] for a in kept], reading, continental)
        if "tokens" in fields
        else None
    )
    arcs = Arcs(len(names), sources[kept], targets[kept], weights[kept], tokens, tuple(names))
    turned = np.full(len(kept), True) if reading.undirected else np.array(both or [False] * len(rows))[kept]
    return arcs.also_turned(turned), "weight" in fields
