"""A table of machines, which is a line."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...applications.lines.builder import line
from ...model.systems.arcs import Arcs
from . import stations
from .frame import Frame
from .headings import Found
from .messages import add_warning, at
from .options import ReadOptions
from .times import Times, split_unit
from .totals import without_summaries
from .values import INFINITE, NONE, numbers

_ENDLESS = INFINITE | {"infinite", "unlimited", "no limit", "unbounded", "never"}


def read_machines(frame: Frame, reading: ReadOptions) -> Arcs:
    found = stations.assign(frame, "machines", reading)
    own = stations.time_columns(found)
    frame = without_summaries(frame, found["machine"], own[0], np.full(frame.rows, False))
    names = stations.distinct_names(frame, found["machine"][0], "machine")
    others = [found[role][0] for role in ("mtbf", "mttr") if role in found]
    times = Times(frame, own + others, reading, main=len(own))
    work = stations.times_of(frame, found, times, "machine", np.arange(frame.rows))
    mtbf, mttr = (_optional(frame, found, role, times.of) for role in ("mtbf", "mttr"))
    for row in range(frame.rows):
        if mtbf[row] is None and mttr[row]:
            add_warning(
                at(frame.place(row), "this machine has no mtbf, so it never fails, and its mttr is left out")
            )
    gap, unit = split_unit(reading.arrivals)
    arrivals = times.converted(gap, unit, None) if unit else gap
    built = line(
        dict(zip(names, work)),
        _buffers(frame, found, reading),
        mtbf=mtbf,
        mttr=mttr,
        arrivals=arrivals,
        cards=reading.cards,
    )
    if times.converts and not reading.is_uncorrected:
        built = replace(built, uncorrected=_without_units(frame, reading))
    return stations.finished(built, frame, "machines", found, times)


def _without_units(frame: Frame, reading: ReadOptions) -> Arcs | None:
    try:
        return read_machines(frame, replace(reading, is_uncorrected=True))
    except ValueError:
        return None


def _optional(
    frame: Frame, found: Found, role: str, read: Callable[[int, np.ndarray], np.ndarray]
) -> list[Any]:
    """A column's values, with None for a blank or a mark that says "none", and inf for "no limit"."""
    values: list[Any] = [None] * frame.rows
    for column in found.get(role, ()):
        words = np.array([str(entry).lower() for entry in frame.columns[column]], object)
        is_endless = np.isin(words, list(_ENDLESS))
        rows = np.flatnonzero(~(frame.blanks(column) | np.isin(words, list(NONE)) | is_endless))
        for row, value in zip(rows, read(column, rows).tolist()):
            values[row] = np.inf if value == -np.inf else value
        for row in np.flatnonzero(is_endless):
            values[row] = np.inf
    return values


def _buffers(frame: Frame, found: Found, reading: ReadOptions) -> list[Any]:
    """The places between each two machines: those after the one, and those before the other."""

    def counts(column: int, rows: np.ndarray) -> np.ndarray:
        return frame.only(rows).values(column, reading, numbers)

    (*after, last), (first, *before) = map(
        partial(_optional, frame, found, read=counts), ("buffer", "buffer before")
    )
    if last:
        add_warning(
            at(
                frame.place(frame.rows - 1),
                "the last machine is never blocked, so its buffer is left out. A buffer is the one after its machine; "
                "for the one before it, head the column 'buffer before'",
            )
        )
    if first and first != np.inf:
        add_warning(
            at(frame.place(0), "the first machine never lacks parts, so the buffer before it is left out")
        )
    return [one + other if one and other else one or other for one, other in zip(after, before)]
