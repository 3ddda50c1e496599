"""The measures that a member can have, and the result columns that hold them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from cpu_reference.status import UNFINISHED, UNKNOWN

from ..errors import one_of
from ..model.model import Model
from ..typing import Measures
from .base import Columns, Members, Outputs, Result

TIMING = ("cycletime", "cyclicity", "transient", "period", "cycletimes")
REGIME = ("transient", "period")
ATTRACTOR = ("state_transient", "state_period")
REAL_TIME = ("density", "entropy", "word_entropy", "interim_share")
SYNCHRONOUS = ("sync_density", "sync_entropy", "sync_word_entropy")
AUTOMATON = ATTRACTOR + REAL_TIME + SYNCHRONOUS
AT_TIME = "density_at"
OF_TIMES = ("finish", "lateness")
OF_LINES = ("throughput", "lead_time", "wip")
ALL = (*OF_TIMES, *OF_LINES, *TIMING, "drift", *AUTOMATON, AT_TIME)
IN_TIME = (*OF_TIMES, "lead_time", "cycletime", "cycletimes", "drift")  # measures with a unit of time
PER_CELL = ("cycletimes",)
SUMMARISED = tuple(name for name in ALL if name not in (*PER_CELL, "drift"))
OTHER_NAMES = {"completion": "cycletime", "lead-time": "lead_time", "leadtime": "lead_time"}
_COUNTS = ("cycletime_num", "cycletime_den", "cyclicity", "transient", "period", *ATTRACTOR)


def listed(measures: Measures) -> list[str]:
    """One name, several parted by commas or spaces, or a list of them."""
    words = measures.replace(",", " ").split() if isinstance(measures, str) else measures
    names = list(words) if isinstance(words, Iterable) else [words]
    if not names:
        raise ValueError(f"measures is empty; choose from {', '.join(ALL)}")
    return [OTHER_NAMES.get(name, name) if isinstance(name, str) else name for name in names]


class Kind(NamedTuple):
    """The features of a model that decide which measures it has."""

    rule: bool = False  # it runs an automaton
    ranked: bool = False  # its cells wait for only some of their inputs
    redraw: bool = False  # its delays are redrawn for every cycle
    clocked: bool = False  # its cells update by a scheme, and do not wait
    tokens: bool = False  # not every arc has one token
    timed: bool = False  # its automaton is read at a given time
    timetable: bool = False
    line: bool = False


def choose(measures: Measures | None, kind: Kind) -> tuple[str, ...]:
    """The measures asked for in their standard order, or by default those that suit the model."""
    return _usual(kind) if measures is None else _checked(listed(measures), kind)


@cache
def _usual(kind: Kind) -> tuple[str, ...]:
    if kind.timed:
        return _checked([AT_TIME], kind)
    timing = TIMING if kind.ranked and not kind.redraw else TIMING[:4]
    usual = ("cycletime", *AUTOMATON) if kind.rule else timing
    return _checked(listed([name for name in (*usual, "lateness") if name not in _barred(kind)]), kind)


@cache
def _barred(kind: Kind) -> Mapping[str, str]:
    """The measures that a model lacks, each with the reason."""
    barred: dict[str, str] = {}
    if kind.ranked:
        barred["cyclicity"] = (
            "belongs to the critical graph of max-plus timing, which wait_for and omega replace"
        )
    if kind.ranked or kind.clocked:
        barred |= dict.fromkeys(ATTRACTOR, "needs max-plus timing, in which the contours follow one orbit")
    if kind.redraw:
        barred |= dict.fromkeys(TIMING[1:4], "needs fixed delays, and these are redrawn every cycle")
    else:
        barred |= dict.fromkeys(
            ("drift", *OF_TIMES, *OF_LINES), "needs redrawn delays; pass redraw=True, or use lyapunov"
        )
    if not kind.line:
        barred |= dict.fromkeys(
            OF_LINES, "needs a production line; build one with line, or give it with --line"
        )
    if kind.timetable:
        barred["cycletimes"] = "is not defined with a timetable; punctuality tells of each cell"
    else:
        barred["lateness"] = "needs a timetable; pass timetable= and every= to lyapunov"
    if kind.tokens:
        barred |= dict.fromkeys(
            TIMING[1:4], "is not defined where arcs carry tokens; ask for cycletime or cycletimes"
        )
    if kind.clocked:
        barred |= dict.fromkeys(TIMING, "needs cells that wait for each other, and in this scheme none does")
    if not kind.rule:
        barred |= dict.fromkeys(AUTOMATON, "needs an automaton; pass rule=")
    if not kind.timed:
        barred[AT_TIME] = "needs an automaton and a real time; pass rule= and time="
    return barred


def _checked(asked: list[str], kind: Kind) -> tuple[str, ...]:
    barred = _barred(kind)
    names = {one_of("measure", name, ALL) for name in asked}
    for name in sorted(names & barred.keys()):
        raise ValueError(f"the measure {name!r} {barred[name]}")
    # With lateness, the cycletime tells whether the timetable can be kept, and on a line whether it keeps up.
    if names & {"cycletime", "cycletimes", "drift", "lateness", *OF_LINES}:
        names |= {"cycletime", "drift"} if kind.redraw else {"cycletime"}
    return tuple(name for name in ALL if name in names or (kind.timed and name == AT_TIME))


def columns(measures: Iterable[str]) -> dict[str, np.dtype]:
    names = [
        column
        for name in measures
        for column in ((name, "cycletime_num", "cycletime_den") if name == "cycletime" else (name,))
    ]
    return {name: np.dtype(np.int64 if name in _COUNTS else np.float64) for name in names} | {
        "status": np.dtype("u1")
    }


def blank(column: str) -> float:
    """What a column holds for a member that has not been run."""
    if column == "status":
        return UNFINISHED
    return 0 if column.startswith("cycletime_") else UNKNOWN if column in _COUNTS else np.nan


def known(measure: str, values: np.ndarray) -> np.ndarray:
    """Which values of a measure are results, not marks of a limit that was passed."""
    return values >= 0 if measure in _COUNTS else ~np.isnan(values)


@dataclass(frozen=True)
class OfMeasures(Outputs[Result]):
    """Outputs that hold some measures of each member, in one form or another."""

    names: tuple[str, ...]

    @cached_property
    def _name_set(self) -> frozenset[str]:
        return frozenset(self.names)

    def wants(self, *measures: str) -> bool:
        return not self._name_set.isdisjoint(measures)

    def holds(self, found: Columns) -> bool:
        """Whether these columns are already a result of its form."""
        return False

    def absorb(self, result: Result, rows: slice | np.ndarray, members: Members, found: Columns) -> None:
        """Puts the columns of some members into a result, in which these members have these rows."""
        raise NotImplementedError


@dataclass(frozen=True)
class MeasureSet(OfMeasures[Columns]):
    """A row for each member, in the columns of these measures and in `status`."""

    @cached_property
    def dtypes(self) -> dict[str, np.dtype]:
        return columns(self.names)

    def without_cells(self) -> "MeasureSet":
        """The measures that have one value for a member, and so have a histogram."""
        return MeasureSet(tuple(name for name in self.names if name not in PER_CELL))

    def allocate(self, model: Model, count: int) -> Columns:
        widths = dict.fromkeys(PER_CELL, (model.graph.cells,))
        if model.automaton and model.automaton.curve:
            widths[AT_TIME] = (len(model.automaton.curve),)
        return {name: np.zeros((count, *widths.get(name, ())), dtype) for name, dtype in self.dtypes.items()}

    def member_bytes(self, model: Model) -> int:
        return sum(column.nbytes for column in self.allocate(model, 1).values())

    def holds(self, found: Columns) -> bool:
        return found.keys() == self.dtypes.keys()

    def absorb(self, result: Columns, rows: slice | np.ndarray, members: Members, found: Columns) -> None:
        for name in found.keys() & result.keys():
            result[name][rows] = found[name]

    def leave_blank(self, result: Columns) -> None:
        for name, column in result.items():
            column[...] = blank(name)
