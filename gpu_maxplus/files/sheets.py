"""A table in a text file or on a sheet: a matrix, or else rows that each list an arc, a machine or a task."""

import re
from dataclasses import replace

from ..model.systems.arcs import AS_MATRIX, Account, Arcs, warn_of_zeros
from . import edges, graphs, grids, printed
from .opening import HEAD_LINES, File
from .rows import Row, Table, bulk, split
from .tables.arcs import system_in
from .tables.messages import FormatError, add_warning
from .tables.options import ReadOptions


def read(file: File, reading: ReadOptions) -> Arcs:
    first, rest = file.parts
    if reading.format != "matrix" and graphs.has_attributes(first):
        return graphs.read_attributed(file.lines, reading)
    table = split(first) if rest and not printed.bracketed(first) else None
    if table is not None and _is_list(table, reading):
        # The first lines show how the list is laid out, and pandas splits the rest.
        frame = edges.frame_of(table, reading)
        more = bulk(rest, table.delimiter, len(frame.columns))
        if more:
            known, place = frame.rows, frame.place
            whole = replace(
                frame,
                columns=[[*a, *b] for a, b in zip(frame.columns, more)],
                place=lambda row: place(row) if row < known else HEAD_LINES + 1 + row - known,
            )
            return system_in(whole, reading)
    rows = printed.bracketed(file.lines)
    if rows and not _is_list(Table(rows, " "), reading):
        return _matrix(grids.read_square(rows, reading), reading)
    return read_table(Table(rows, " ") if rows else split(printed.as_table(file.lines)), reading)


def _is_list(table: Table, reading: ReadOptions) -> bool:
    if reading.format:
        return reading.format != "matrix"
    return reading.names_columns or reading.undirected or _counts(table.rows) or edges.is_list(table)


def _counts(rows: list[Row]) -> bool:
    """Whether the first row has one or two whole numbers, and the rest are arcs."""
    rows = [row for row in rows[:20] if any(row.fields)]
    if len(rows) < 2 or not re.fullmatch(r"\d+( \d+)?", " ".join(rows[0].fields)):
        return False
    return {len(row.fields) for row in rows[1:]} in ({3}, {4}) and len(rows) != len(rows[1].fields)


def read_table(table: Table, reading: ReadOptions) -> Arcs:
    if not _is_list(table, reading):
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
