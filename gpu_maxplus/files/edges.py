"""Where a list of arcs, machines or tasks lies in a table of text, and which row heads it."""

from itertools import zip_longest

from .rows import Row, Table
from .tables import roles, stations
from .tables.frame import Frame
from .tables.messages import FormatError, add_warning
from .tables.options import ReadOptions
from .tables.roles import REMEDY, ROLES, counts_up
from .tables.values import is_value


def _heading(table: Table) -> int | None:
    return next(
        (place for place, row in enumerate(table.rows[:10]) if _heads(row, table.rows[place + 1 : 1000])),
        None,
    )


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
        or (comment is not None and roles.names_ends(comment.fields))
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
    for row in table.rows[: len(table.rows) - len(rows)]:
        if row is not head and row.length > 2 and not row.wordy:
            add_warning(
                f"line {row.line} is taken for a title, and left out; if it is an arc, move it below the headings"
            )
    return as_frame(head, _with_marked(rows, table.marked, head), table.continental, reading.names_columns)


def _with_marked(rows: list[Row], marked: list[Row], head: Row | None) -> list[Row]:
    """The rows, with each line that starts with a comment mark put back if a cell has such a name."""
    alike = [row for row in marked if rows and len(row.fields) == len(rows[-1].fields) and not row.wordy]
    alike = [row for row in alike if len(row.fields) > 1 and (not head or row.line > head.line)]
    names = {text for row in (*rows, *alike) for text in row.fields[1:]} if alike else set()
    for row in alike:
        if row.fields[0] not in names and any(map(is_value, row.fields[2:])):
            add_warning(
                f"line {row.line} is read as a comment; if it is an arc, put its first name in quotes"
            )
    return sorted(rows + [row for row in alike if row.fields[0] in names]) if alike else rows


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
        width = len(head.fields)
        # The commas in a list of predecessors do not separate fields.
        if stations.columns_of(head.fields, "tasks").get("predecessors") == width - 1:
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


def _split(table: Table, reading: ReadOptions) -> tuple[Row | None, list[Row]]:
    """The headings if there are any, and the rows of arcs. Titles are dropped."""
    rows = table.rows
    columns = [str(getattr(reading, role) or 0) for role in ROLES]
    asked = {column.casefold() for column in columns if not column.isdecimal()}
    start = next(
        (p for p, row in enumerate(rows[:10]) if asked & {*map(str.casefold, row.fields)}), _heading(table)
    )
    if reading.labels is not False and start is not None:
        return rows[start], rows[start + 1 :]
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
