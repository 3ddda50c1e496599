"""Where a table of risks comes from: a file or a DataFrame."""

import os
from dataclasses import replace
from typing import Any

from ..arrays.labels import is_pandas
from . import edges, workbooks
from .opening import File
from .rows import split
from .tables.frame import Frame
from .tables.headings import claimed
from .tables.messages import FormatError, naming
from .tables.objects import of_columns
from .tables.options import ReadOptions
from .tables.risks import HEADINGS, risks_in


def read_risks(source: Any, reading: ReadOptions) -> Any:
    """The risks in a table, with their tasks still as it lists them. Anything that is no table is left as it is."""
    if is_pandas(source, ["DataFrame"]):
        flat = source.reset_index() if any(source.index.names) else source
        with naming("the risks"):
            return risks_in(
                of_columns(list(map(str, flat)), [column for _, column in flat.items()], source.index),
                reading,
            )
    if not isinstance(source, str | os.PathLike):
        return source
    with naming(source):
        return risks_in(_frame(File(source), replace(reading, sheet=None)), reading)


def _frame(file: File, reading: ReadOptions) -> Frame:
    table = workbooks.table_of(file, reading) if workbooks.is_workbook(file) else split(file.lines)
    rows = [row for row in table.rows if any(row.fields)]
    if not rows:
        raise FormatError(None, "the table is empty")
    head = max(rows[:10], key=lambda row: (len(claimed(row.fields, HEADINGS)), row.wordy and row.length))
    below = [row for row in rows if row.line > head.line]
    return edges.as_frame(head, edges.with_marked(below, table, head), table.continental)
