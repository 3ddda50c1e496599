"""Where a list of arcs, machines or tasks lies in a table of text, and which row heads it."""

import re
from itertools import compress, zip_longest

from ..model.delays.units import NAMES
from .rows import Row, Table
from .tables import roles, stations
from .tables.frame import Frame
from .tables.messages import FormatError, add_warning
from .tables.options import ReadOptions
from .tables.roles import REMEDY, ROLES, counts_up
from .tables.values import is_value


def _heading(table: Table) -> int | None:
    """The place of the row of headings. Under headings that are merged over two rows, it is the lower."""
    rows = table.rows
    first = next((place for place, row in enumerate(rows[:10]) if _heads(row, rows[place + 1 : 1000])), None)
    if first is not None and first + 1 < len(rows):
        upper, lower = rows[first : first + 2]
        if (
            lower.wordy
            and stations.kind_of(lower.fields)
            and any(a == b != "" for a, b in zip(upper.fields, lower.fields))
        ):
            return first + 1
    return first


def _heads(row: Row, below: list[Row]) -> bool:
    """Whether a row is the heading.

    Cells may be called u and v, or start and end, but then they come again in the rows below.
    """
    if row.wordy and stations.kind_of(row.fields):
        return True
    if not roles.names_ends(row.fields):
        return False
    again = {text for other in below for text in other.fields[:2]} & {*filter(None, row.fields)}
    return (row.wordy and not again) or roles.names_ends(row.fields, usual=True)


def _commented(table: Table) -> Row | None:
    """A heading behind a comment mark, as numpy.savetxt writes it."""
    width = len(table.rows[-1].fields)
    for row in reversed(table.comments):
        for fields in (row.fields, ["#", *row.fields]):  # the mark may itself head the tasks' numbers
            if len(fields) == width and stations.kind_of(fields):
                return Row(row.line, fields)
        known = sum(bool(roles.claims(row.fields, role)) for role in ROLES)
        if len(row.fields) == width and (roles.names_ends(row.fields) or known >= max(1, width - 2)):
            return row
    return None


def is_list(table: Table) -> bool:
    """Whether a table is a list: it has headings, or two names on most rows.

    A matrix has names on its first row at most.
    """
    filled = [row for row in table.rows[:5000] if any(row.fields)]
    named = [row for row in filled if len(row.words) >= 2]
    start = _heading(table)
    comment = _commented(table)
    if start is not None and all(len(text) < 2 for text in table.rows[start].fields):
        head, *below = table.rows[start:]
        if len(below) == len(head.fields) and not any(row.words for row in below):
            raise FormatError(
                head.line, "these may head an edge list or a matrix; say which with format= (--format)"
            )
    return (
        start is not None
        or (
            comment is not None and bool(roles.names_ends(comment.fields) or stations.kind_of(comment.fields))
        )
        or 2 * len(named) > len(filled) + 1
        or (
            bool(named)
            and named[-1] is filled[-1]
            and 2 * len(named) > len(filled)
            and not is_value(filled[-1].fields[0])
        )
    )


def frame_of(table: Table, reading: ReadOptions) -> Frame:
    table = table._replace(rows=[row for row in table.rows if any(row.fields)])
    if not table.rows:
        raise FormatError(None, "the edge list has no arcs")
    if not reading.undirected and any("undirected" in " ".join(row.fields).lower() for row in table.comments):
        add_warning(
            "a comment says 'undirected', but each line is one arc; for both ways, set undirected= (--undirected)"
        )
    head, rows = _split(table, reading)
    is_named = reading.names_columns or bool(reading.named or stations.kind_asked(reading))
    for row in table.rows[: len(table.rows) - len(rows)]:
        if row is not head and row.length > 2 and not row.wordy:
            add_warning(
                f"line {row.line} is taken for a title, and left out; if it is an arc, move it below the headings"
            )
    return as_frame(head, with_marked(rows, table, head), table.continental, is_named)


def with_marked(rows: list[Row], table: Table, head: Row | None) -> list[Row]:
    """The rows, with the lines that only look like comments: those whose first name comes again, or is such as #2.

    A line that may be a row which was commented out gets a warning.
    """
    width = len((head or rows[-1]).fields) if head or rows else 0
    least = width if table.delimiter == " " or not head else 2
    alike = [row for row in table.marked if max(least, 2) <= len(row.fields) <= width]
    alike = [row for row in alike if not head or row.line > head.line]
    names = (
        {name for row in (*rows, *alike) for text in row.fields[1:] for name in _names_in(text)}
        if alike
        else set()
    )
    is_row = [
        not row.wordy
        and (row.fields[0] in names or (table.delimiter != " " and bool(re.match(r"# ?\d", row.fields[0]))))
        for row in alike
    ]
    for row, is_kept in zip(alike, is_row):
        if not is_kept and any(
            text and is_value(text) for text in row.fields[1 if table.delimiter != " " else 2 :]
        ):
            add_warning(f"line {row.line} is read as a comment; if it is a row, put its first name in quotes")
    return sorted(rows + list(compress(alike, is_row))) if any(is_row) else rows


def _names_in(text: str) -> list[str]:
    return [text, *map(str.strip, re.split("[,;]", text))]


def as_frame(head: Row | None, rows: list[Row], continental: bool, named: bool = True) -> Frame:
    """The rows as a Frame. Unless its columns are `named`, a list with no headings may have at most four."""
    if head is None:
        width = max(row.length for row in rows[len(rows) // 2 if not named else 0 :])
        for row in rows:
            if not named and not 2 <= row.length <= min(width, 4):
                raise FormatError(
                    row.line,
                    f"expected from, to, weight and perhaps tokens; head the columns so, or {REMEDY}",
                )
    else:
        head, rows = _with_units(head, rows)
        width = len(head.fields)
        # The commas in a list of predecessors do not separate fields.
        if stations.columns_of(head.fields, "tasks").get("predecessors") == [width - 1]:
            rows = [
                Row(line, [*fields[: width - 1], ",".join(fields[width - 1 :]).strip(",")])
                if len(fields) > width
                else Row(line, fields)
                for line, fields in rows
            ]
        if (
            rows
            and all(len(row.fields) == width + 1 and row.fields[-1] for row in rows)
            and counts_up([row.fields[0] for row in rows])
        ):
            head, width = Row(head.line, ["", *head.fields]), width + 1  # as R and pandas print an index
        for row in rows:
            if any(row.fields[width:]):
                raise FormatError(
                    row.line,
                    f"{len(row.fields)} fields under {width} headings; put a field that holds a comma in quotes",
                )
    columns = [list(column) for column in zip_longest(*(row.fields for row in rows))][:width]
    columns += [[None] * len(rows) for _ in range(width - len(columns))]
    return Frame(
        head and head.fields, list(columns), lambda row: rows[row].line, head and head.line, continental
    )


def _with_units(head: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """The headings with the units that a row below them holds, and the other rows."""
    units = [text.strip("()[] ") for text in rows[0].fields] if len(rows) > 1 else []
    if (
        not any(units)
        or (units[0] and len(units) > 1)
        or not all(unit.lower() in NAMES for unit in units if unit)
    ):
        return head, rows
    pairs = zip_longest(head.fields, units[: len(head.fields)])
    return Row(head.line, [f"{text} ({unit})" if unit else text for text, unit in pairs]), rows[1:]


def _split(table: Table, reading: ReadOptions) -> tuple[Row | None, list[Row]]:
    """The headings if there are any, and the rows of arcs. Titles are dropped."""
    rows = table.rows
    columns = [str(getattr(reading, role) or 0) for role in ROLES]
    columns += [str(name) for names in reading.named.values() for name in names]
    asked = {column.casefold() for column in columns if not column.isdecimal()}
    start = next(
        (p for p, row in enumerate(rows[:10]) if asked & {*map(str.casefold, row.fields)}), _heading(table)
    )
    if reading.labels is not False and start is not None:
        return rows[start], rows[start + 1 :]
    if stations.kind_asked(reading):
        return _above_entries(table, reading)
    top = [text for text in rows[0].fields if text]
    # The heading that pandas writes for columns with no names.
    if reading.labels is None and counts_up(top) and top[0] == "0" and table.delimiter != " ":
        if not rows[0].fields[0] or (len(rows) > 1 and all(len(row.words) >= 2 for row in rows[1:])):
            return rows[0], rows[1:]
        add_warning(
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
        first = 1  # a row of words above rows of numbers is a heading
    return rows[first - 1] if first and rows[first - 1].length == width else _commented(table), rows[first:]


def _above_entries(table: Table, reading: ReadOptions) -> tuple[Row | None, list[Row]]:
    """As `_split`, for machines or tasks whose headings are not known. Those are the last words above any entry."""
    rows = table.rows
    first = next((place for place, row in enumerate(rows) if not row.wordy), 1)
    first = 0 if reading.labels is False else max(first, int(bool(reading.labels)))
    return rows[first - 1] if first else _commented(table), rows[first:]
