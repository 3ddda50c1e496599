"""Measured delays."""

from __future__ import annotations

import pathlib

import numpy as np

from ..typing import Measured, Path
from . import columns, kinds, tables
from .grids import counts_up
from .text import Field, FormatError, Reading, caution, naming, numbers, split_lines


def read_delays(path: Path, column: str | int | None = None, *, decimal: str | None = None) -> Measured:
    """A file of measurements as a delay for `xi`, `tau` or `factor`: each is drawn with the same probability.

    The file has one column, perhaps with a heading, or one row. Of several columns, name one by its heading, or
    by its number from 1. The result is that of `scipy.stats.ecdf`.
    """
    from scipy.stats import ecdf

    with naming(path):
        kinds.of_bytes(data := kinds.read_bytes(pathlib.Path(path).expanduser()))
        lines, reading = split_lines(data), Reading(decimal=decimal)
        table = tables.split(
            lines, ";" if decimal == "," and not any("\t" in line.text for line in lines) else None
        )
        rows = [row for row in table.rows if any(row.fields)]
        start = next((place for place, row in enumerate(rows) if not row.wordy), len(rows))
        headings, rows = [text.casefold() for text in rows[start - 1].fields] if start else [], rows[start:]
        if not rows:
            raise FormatError(None, "no measurement follows")
        if start > 1:
            caution(f"the {start} lines of words above line {rows[0].line} are read as a title and headings")
        width = max(row.length for row in rows)
        if len(rows) > 1 and rows[0].fields == ["", "0"]:  # pandas' own heading
            rows = rows[1:]
        indexed = width == 2 and counts_up([row.fields[0] for row in rows])
        if column is not None or width == 1 or indexed:
            place = width - 1 if column is None else columns.place_of("column", column, headings, width)
            fields = [Field(row.line, (row.fields + [""] * width)[place]) for row in rows]
        elif len(rows) == 1 and not start:
            fields = [Field(rows[0].line, text) for text in rows[0].fields if text]
        else:
            raise FormatError(
                rows[0].line,
                f"{width} columns start here; keep one, or name it with read_delays(column=). For decimal commas, "
                "set decimal= (--decimal)",
            )
        values = numbers(fields, reading, table.continental)
        for field, value in zip(fields, values.tolist()):
            if isinstance(value, str) or value < 0:
                raise FormatError(field.line, f"a measured delay is a number from 0 on, not {field.text!r}")
    return ecdf(values.astype(np.float64))
