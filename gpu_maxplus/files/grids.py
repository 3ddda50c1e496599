"""A matrix in a table, which may have a title, labels and empty margins."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..model.systems.arcs import Account, Arcs, present
from .rows import Row, Table
from .tables.messages import Field, FormatError, add_warning
from .tables.options import ReadOptions
from .tables.roles import counts_up, rows_are_sources
from .tables.values import is_value, numbers


def read_square(rows: list[Row], reading: ReadOptions, continental: bool = False) -> Arcs:
    """The matrix in rows that hold only entries."""
    for row in rows:
        if len(row.fields) != len(rows):
            hint = (
                '; for an edge list, set format="edges" (--format edges)' if 2 <= len(row.fields) <= 4 else ""
            )
            raise FormatError(
                row.line,
                f"a matrix is square, but this one of {len(rows)} rows has {len(row.fields)} entries in a row{hint}",
            )
    fields = [Field(row.line, text) for row in rows for text in row.fields]
    matrix = numbers(fields, reading, continental).reshape(len(rows), -1)
    targets, sources = np.nonzero(present(matrix))
    return Arcs(len(rows), sources, targets, matrix[targets, sources])


def read_grid(table: Table, reading: ReadOptions) -> Arcs:
    (rows, header), labels = _without_titles(table.rows), reading.labels
    if len(rows[-1].fields) == len(rows) > 2 and rows[0].fields == [row.fields[0] for row in rows[1:]]:
        # Pandas prints no field for the corner.
        rows, labels = [Row(rows[0].line, ["", *rows[0].fields]), *rows[1:]], True
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    for row in rows:
        if any(row.fields[width:]) or (len(row.fields) < width and any(row.fields)):
            raise FormatError(
                row.line,
                f"{len(row.fields)} fields, where other rows have {width}; give each row an entry for each cell",
            )
    rows = [Row(row.line, (row.fields + [""] * width)[:width]) for row in rows]
    if labels is not False and header is None and _numbered_header(rows, labels):
        header, rows, labels = rows[0], rows[1:], labels or not rows[0].fields[0] or bool(rows[0].words)
    rows, names = _without_row_labels(rows, header, labels)
    columns = [field for field in header.fields if field] if header else None
    if header and columns and names:
        _check_labels(header.line, names, columns, len(rows[0].fields))
    rows = _squared(rows, len(names) if names else None, columns)
    size = len(rows)
    if header and columns:
        if len(columns) not in (size, size + 1):
            columns = None  # the first row was a title, and not labels
        elif names and sorted(columns[-size:]) == sorted(names):
            place = {name: column for column, name in enumerate(columns[-size:])}
            rows = [Row(row.line, [row.fields[place[name]] for name in names]) for row in rows]
    names = names or (columns[-size:] if columns else None)
    arcs = replace(
        read_square(rows, reading, table.continental), names=tuple(map(str, names)) if names else None
    )
    if not (columns and len(columns) > size and rows_are_sources(columns[0])):
        return arcs
    turned = replace(arcs, sources=arcs.targets, targets=arcs.sources)
    account = Account("a matrix", f"row j lists what waits for cell j, as its corner {columns[0]!r} says", {})
    return replace(turned.only(np.lexsort((turned.sources, turned.targets))), account=account)


def _check_labels(line: int, names: list[str], columns: list[str], width: int) -> None:
    """Checks the labels of rows against those of columns.

    They may differ wholly, but if they share some, they must share all.
    """
    if len(columns) not in (width, width + 1, len(names), len(names) + 1):
        return  # the one word above the columns is a title
    has_corner = len(columns) > width or rows_are_sources(columns[0])
    heads = columns[1:] if has_corner else columns
    if set(heads) & set(names) and set(columns[-len(names) :]) != set(names):
        for label in sorted(set(heads) ^ set(names)):
            has, lacks = ("row", "column") if label in names else ("column", "row")
            raise FormatError(
                line,
                f"the label {label!r} has a {has} but no {lacks}; correct its spelling, or add a {lacks} of -inf "
                "for it, since a matrix has both for each cell",
            )


def _without_titles(rows: list[Row]) -> tuple[list[Row], Row | None]:
    """The rows of entries, and the labels of the columns."""
    filled = [row for row in rows if any(row.fields) and not row.wordy]
    width = max(len(row.fields) for row in filled or rows)
    labelled = all(row.words for row in filled[1:] or filled)

    def prose(row: Row) -> bool:
        if row.wordy:  # a label with an empty row after it is part of the matrix
            return not (labelled and len(row.words) == 1 and len(row.fields) == width > 1 and row.fields[0])
        odd = len(row.fields) != width or 2 * len(row.words) > width
        return odd and len(row.words) > labelled and not is_value(row.fields[0])

    entries = [place for place, row in enumerate(rows) if any(row.fields) and not prose(row)]
    if not entries and any(any(row.fields) for row in rows):
        raise FormatError(rows[0].line, "no row of numbers follows")
    first, last = (entries[0], entries[-1]) if entries else (0, len(rows))
    above = [place for place in range(first) if prose(rows[place])]
    heads = [
        place for place in range(last) if rows[place].wordy and len(rows[place].words) >= max(2, width - 2)
    ]
    start = max(above[-1:] + heads[:1], default=-1) + 1
    end = next((place for place in range(last + 1, len(rows)) if prose(rows[place])), len(rows))
    return rows[start:end], rows[start - 1] if start and rows[start - 1].wordy else None


def _numbered_header(rows: list[Row], labels: bool | None) -> bool:
    top, side = rows[0].fields, [row.fields[0] for row in rows[1:]]
    if labels or (len(rows) == len(top) + 1 and counts_up(top)):
        return True
    if top == ["", "0"] and side == ["0"]:
        add_warning(
            "the first row and column are read as entries; if they are labels, set labels= (--labels yes or no)"
        )
    if not counts_up(top[1:]) or len(rows) != len(top):
        return False
    if is_value(top[0]) and not top[0] and top[1:] == side:
        raise FormatError(
            rows[0].line,
            "the first row and column may be labels or entries; say which with labels= (--labels yes or no)",
        )
    return not is_value(top[0]) and top[1:] == side or not top[0] and not any(map(is_value, side))


def _without_row_labels(
    rows: list[Row], header: Row | None, labels: bool | None
) -> tuple[list[Row], list[str] | None]:
    filled = [row for row in rows if any(row.fields)]
    if not filled:
        return rows, None
    column = min(next(place for place, text in enumerate(row.fields) if text) for row in filled)
    side = [row.fields[column] for row in filled]
    beside = len(filled[0].fields) == len(filled) + 1 and (
        counts_up(side) or header and header.fields[-len(side) :] == side
    )
    if labels is False or not (labels or beside or 2 * sum(map(is_value, side)) < len(side)):
        return rows, None
    if len(set(side)) < len(side):
        again = next(row for place, row in enumerate(filled) if side[place] in side[:place])
        raise FormatError(
            again.line, f"the label {again.fields[column]!r} is on two rows; give each cell its own"
        )
    return [Row(row.line, row.fields[column + 1 :]) for row in filled], side


def _squared(rows: list[Row], size: int | None, columns: list[str] | None) -> list[Row]:
    """The rows without their margins.

    An empty row or column may also have no arcs, so only as many go as make the matrix square.
    """
    if not rows:
        raise FormatError(None, "there is no row of numbers")
    width = len(rows[0].fields)
    empty = [place for place, row in enumerate(rows) if not any(row.fields)]
    surplus = len(rows) - (len(columns) if columns and len(columns) == width - 1 else width)
    if size is None and surplus > 0:
        if surplus < len(empty) and empty[-1] - empty[0] >= len(empty):
            raise FormatError(
                rows[empty[0]].line, "an empty row may be a gap or a cell with no input; write -inf in it"
            )
        rows = [row for place, row in enumerate(rows) if place not in empty[-surplus:]]
    used = [place for place in range(width) if any(row.fields[place] for row in rows)] or [0]
    if width > len(rows) and used[-1] - used[0] < len(rows):
        if used[0] and used[-1] < width - 1 and used[-1] - used[0] + 1 < len(rows):
            raise FormatError(
                rows[0].line, "an empty column may be a margin or have no arcs; write -inf in it"
            )
        first = max(0, used[-1] + 1 - len(rows))
        rows, width = [Row(row.line, row.fields[first : first + len(rows)]) for row in rows], len(rows)
    if width != len(rows):
        hint = ""
        if size is None and 2 <= width <= 4:
            hint += '; for an edge list of numbered nodes, set format="edges" (--format edges)'
        if size is None and abs(width - len(rows)) == 1:
            hint += "; if the first row and column are labels, set labels= (--labels yes)"
        raise FormatError(
            rows[0].line, f"a matrix is square, but {len(rows)} rows of {width} entries start here{hint}"
        )
    return rows
