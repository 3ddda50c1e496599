"""A timetable in a file: a time for each cell."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..typing import Path
from . import edges
from .opening import File
from .rows import split
from .tables.messages import FormatError, add_warning, naming
from .tables.options import ReadOptions
from .tables.stations import distinct_names
from .tables.values import numbers


def read_timetable(path: Path, cells: Sequence[Hashable], decimal: str | None = None) -> np.ndarray:
    """Each cell's time in a file.

    A row has a cell's name and its time, or only the time if the rows are in order. A cell that is left out has no
    time.
    """
    with naming(path):
        table = split(File(path).lines)
        rows = [row for row in table.rows if any(row.fields)]
        number = {str(n): i for i, n in enumerate(cells)}
        while rows and rows[0].wordy and rows[0].fields[0] not in number:
            rows = rows[1:]
        width = max((row.length for row in rows), default=0)
        if width not in (1, 2) or (width == 1 and len(rows) != len(cells)):
            raise FormatError(
                None, f"a timetable has a row with the name and the time for each of {len(cells):,} cells"
            )
        frame = edges.as_frame(None, rows, table.continental)
        places = list(range(len(cells)))
        if width == 2:
            for row in rows:
                if row.fields[0] not in number:
                    raise FormatError(
                        row.line,
                        f"the system has no cell {row.fields[0]!r}; mend the name, or remove the row",
                    )
            places = [number[str(name)] for name in distinct_names(frame, 0, "cell")]
        filled = np.flatnonzero(~frame.blanks(width - 1))
        times = frame.only(filled).values(width - 1, ReadOptions(decimal=decimal), numbers)
        found = np.full(len(cells), -np.inf, times.dtype)
        timed = np.array(places)[filled]
        found[timed] = times
        missing = np.setdiff1d(np.arange(len(cells)), timed)
        if len(missing):
            add_warning(
                f"{len(missing):,} cells such as {cells[missing[0]]!r} are given no time; write -inf to confirm that"
            )
        return found
