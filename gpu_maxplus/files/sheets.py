"""A table in a text file or on a sheet: a matrix, or else rows that each list an arc, a machine or a task."""

import re
from dataclasses import replace
from itertools import takewhile

from ..model.systems.arcs import AS_MATRIX, Account, Arcs, warn_of_zeros
from . import bulk, edges, graphs, grids, printed
from .opening import File
from .rows import Row, Table, split
from .tables import roles
from .tables.arcs import explaining, system_in
from .tables.frame import Frame
from .tables.messages import FormatError, add_warning
from .tables.options import ReadOptions


def read(file: File, reading: ReadOptions) -> Arcs:
    first, rest = file.parts
    if reading.format != "matrix" and graphs.has_attributes(first):
        return graphs.read_attributed(file.lines, reading)
    ends_in_quotes = sum(line.text.count('"') for line in first) % 2
    table = split(first) if rest and not ends_in_quotes and not printed.bracketed(first) else None
    if table is not None and _is_list(table, reading):
        frame = edges.frame_of(table, reading)
        whole = bulk.with_rest(frame, rest, table.delimiter, _weights_in(frame, reading))
        if whole:
            return system_in(whole, reading)
    rows = printed.bracketed(file.lines)
    if rows and not _is_list(Table(rows, " "), reading):
        return _matrix(grids.read_square(rows, reading), reading)
    return read_table(Table(rows, " ") if rows else split(printed.as_table(file.lines)), reading)


def _weights_in(frame: Frame, reading: ReadOptions) -> int | None:
    """The column that surely holds the weights of a list of arcs, if a point is its decimal mark."""
    if frame.continental or reading.decimal == "," or reading.names_columns or reading.named:
        return None
    if frame.headings is None:
        return 2 if reading.format in (None, "edges") else None
    found = roles.understood(frame.headings)
    return found["weight"][0] if found.keys() >= {*roles.ROLES[:3]} else None


def _is_list(table: Table, reading: ReadOptions) -> bool:
    if reading.format:
        return reading.format != "matrix"
    return (
        reading.names_columns
        or bool(reading.named)
        or reading.undirected
        or _counts(table.rows)
        or edges.is_list(table)
    )


def _counts(rows: list[Row]) -> bool:
    """Whether the first row has one or two whole numbers, and the rest are arcs."""
    rows = [row for row in rows[:20] if any(row.fields)]
    if len(rows) < 2 or not re.fullmatch(r"\d+( \d+)?", " ".join(rows[0].fields)):
        return False
    return {len(row.fields) for row in rows[1:]} in ({3}, {4}) and len(rows) != len(rows[1].fields)


def read_table(table: Table, reading: ReadOptions) -> Arcs:
    if not _is_list(table, reading):
        with explaining(_headings(table) if not reading.format else None, reading):
            return _matrix(grids.read_grid(table, reading), reading)
    if reading.labels is None and _counts(table.rows):
        (line, counts), *rows = [row for row in table.rows if any(row.fields)]
        if len(counts) == 1 or int(counts[1]) != len(rows):
            add_warning(
                f"line {line} is taken for a count of the cells or arcs, and left out; {len(rows):,} arcs follow it"
            )
        table = table._replace(rows=rows)
        if len(counts) == 1 and len(rows) == len(rows[0].fields) == int(counts[0]) and not reading.format:
            return _matrix(grids.read_grid(table, reading), reading)
    return system_in(edges.frame_of(table, reading), reading)


def _headings(table: Table) -> list[str] | None:
    """The words above a table's entries, unless they label a matrix."""
    rows = [row for row in table.rows[:1000] if any(row.fields)]
    head = next(
        (row for row in reversed(list(takewhile(lambda row: row.wordy, rows))) if row.length > 1), None
    )
    if head is None or not head.fields[0] or {*head.fields[1:]} & {row.fields[0] for row in rows}:
        return None
    return head.fields


def _matrix(arcs: Arcs, reading: ReadOptions) -> Arcs:
    if reading.names_columns or reading.undirected:
        raise FormatError(
            None, "a matrix has no columns to name and no undirected edges; leave those options out"
        )
    if not reading.format and _may_be_edges(arcs):
        add_warning(
            "read as a matrix, though it could be an edge list; say which with format= (--format matrix or edges)"
        )
    else:
        warn_of_zeros(arcs, add_warning)
    return replace(arcs, account=arcs.account or Account("a matrix", AS_MATRIX, {}))


def _may_be_edges(arcs: Arcs) -> bool:
    """Whether the first two columns of a small, full matrix number the same few nodes."""
    if arcs.cells not in (3, 4) or len(arcs.weights) != arcs.cells**2:
        return False
    sources, targets, weights, *_ = (
        set(column) for column in arcs.weights.reshape(arcs.cells, -1).T.tolist()
    )
    return (
        sources == targets
        and len(sources) > 1
        and sources <= set(range(len(sources) + 1))
        and not weights <= sources
    )
