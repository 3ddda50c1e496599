"""The rows of totals and summaries that people add to a table of machines or tasks."""

import re
from collections.abc import Sequence

import numpy as np

from .frame import Frame, is_total, warn_of_total
from .messages import add_warning, at
from .times import split_unit

_WORD = r"(sub-?)?totals?|sum|summe|gesamt\w*|summary|overall|average|takt|bottleneck|throughput"
_BEGINS_OR_ENDS = re.compile(rf"({_WORD})\b.*|.*\b({_WORD})\W*", re.IGNORECASE | re.DOTALL)


def without_summaries(frame: Frame, names: Sequence[int], time: int, is_linked: np.ndarray) -> Frame:
    """The frame without its rows of totals.

    Such a row has no links or other entries that a real one would need. It has a word such as "total" in one of the
    columns `names`, and either stands at the end, or holds the sum or the mean of the times above it.
    """
    times = np.array([_number(entry) for entry in frame.columns[time]])
    entries = [[frame.columns[column][row] for column in names] for row in range(frame.rows)]
    is_worded = np.array([any(map(_is_worded, own)) for own in entries], bool)
    real = np.flatnonzero(is_linked | ~is_worded)
    last = real[-1] if len(real) else frame.rows - 1
    dropped = set[int]()
    for row in np.flatnonzero(is_worded & ~is_linked).tolist():
        if row > last or _sums_up(times, real, row, max(dropped, default=-1)):
            dropped.add(row)
            warn_of_total(frame.place(row))
        elif any(_BEGINS_OR_ENDS.fullmatch(str(entry)) for entry in entries[row]):
            add_warning(at(frame.place(row), "this row is kept; if it is a total or a summary, remove it"))
    if (
        len(real) > 3
        and not is_linked[last]
        and np.isclose(times[last], times[real[:-1]].sum())
        and times[last] > 0
    ):
        add_warning(
            at(frame.place(int(last)), "this time is the total of those above; if it is a summary, remove it")
        )
    return frame.only(np.setdiff1d(np.arange(frame.rows), list(dropped)).astype(np.int64))


def _is_worded(entry: object) -> bool:
    return is_total(entry) or (isinstance(entry, str) and bool(_BEGINS_OR_ENDS.fullmatch(entry)))


def _number(entry: object) -> float:
    try:
        return float(str(split_unit(entry)[0]).replace(",", "."))
    except ValueError:
        return np.nan


def _sums_up(times: np.ndarray, real: np.ndarray, row: int, last_total: int) -> bool:
    """Whether a row's time is the sum or the mean of all real rows, or of those since the last total."""
    groups = (times[real], times[real[(last_total < real) & (real < row)]])
    return any(np.isclose(times[row], [each.sum(), each.mean()]).any() for each in groups if len(each) > 1)
