"""One run of the recurrence, and the observers that record it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from cpu_reference import recurrence
from cpu_reference.observers import Recorder
from cpu_reference.recurrence import Window

from ..model.batch import Batch
from ..model.model import Model
from .base import Columns, Reducible, Total, Totals

Parameter = int | float | np.ndarray


class Column(NamedTuple):
    shape: tuple[int, ...] = ()  # the shape of one member's row
    dtype: type = np.float64


class KernelRun(NamedTuple):
    """What an observer's kernel runs in."""

    model: Model
    window: Window
    narrow: bool  # whether a lane has 32 bits, and not 64
    past_rows: int  # the rows of scratch memory that hold the latest cycles' times


class Observer(ABC):
    """The declaration of one observer. observers/waits.py explains how to write one."""

    name: ClassVar[str]  # the name of its header in kernels/observers, and of its field in `run.observers`

    @abstractmethod
    def columns(self, model: Model) -> dict[str, Column]:
        """The columns that it fills."""

    @abstractmethod
    def recorder(self, batch: Batch, window: Window) -> Recorder:
        """Its NumPy twin, for these members."""

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        """The numbers and arrays that its kernel reads. An array keeps its type there."""
        return {}

    def scratch(self, run: KernelRun) -> dict[str, int]:
        """The blocks of scratch memory that its kernel needs, each with its size in rows of one lane."""
        return {}

    def totals(self, model: Model, columns: Columns) -> dict[str, Total]:
        """Its columns, reduced over their members."""
        return {}

    def cycles(self, window: Window) -> range:
        """The cycles that it must be shown."""
        return range(window.cycles + 1)

    def shortened(self, window: Window) -> "Observer":
        """An observer of the same kind for a shorter run, with which a GPU is checked."""
        return self

    def largest_value(self, model: Model) -> int:
        """A bound on what its kernel holds in a lane, other than times and Sums. It may rule out 32-bit lanes."""
        return 0

    def recorder_size(self, model: Model) -> int:
        """How many values its NumPy twin keeps for a member, if that is far more than a cycle's."""
        return 0


@dataclass(frozen=True, eq=False)
class Observations(Reducible):
    window: Window
    observers: tuple[Observer, ...]
    cut: np.ndarray | None = None  # the arcs to leave out, as (members or 1, arcs)
    wanted: tuple[str, ...] | None = None  # the columns to fill, if not all that the observers have

    @property
    def span(self) -> range:
        """The cycles that the observers must be shown."""
        spans = [range(self.window.cycles + 1), *(each.cycles(self.window) for each in self.observers)]
        return range(min(span.start for span in spans), max(span.stop for span in spans))

    def shortened(self, window: Window) -> "Observations":
        """The same kinds of observer for a shorter run."""
        return replace(
            self, window=window, observers=tuple(each.shortened(window) for each in self.observers)
        )

    def allocate(self, model: Model, count: int) -> Columns:
        return {
            name: np.zeros((count, *column.shape), column.dtype)
            for observer in self.observers
            for name, column in observer.columns(model).items()
            if self.wanted is None or name in self.wanted
        }

    def member_bytes(self, model: Model) -> int:
        return sum(column.nbytes for column in self.allocate(model, 1).values())

    def totals(self, model: Model, result: Columns, count: int) -> Totals:
        return {name: total for each in self.observers for name, total in each.totals(model, result).items()}

    def recorded(self, batch: Batch) -> Columns:
        """All the observers' columns for a batch, computed in NumPy."""
        return recorded_together(batch, [(self, batch)])[0]


def recorded_together(whole: Batch, parts: Sequence[tuple[Observations, Batch]]) -> list[Columns]:
    """Runs the recurrence once for a batch, whose consecutive parts each have their own observers but the same cut."""
    recorders = [[each.recorder(batch, own.window) for each in own.observers] for own, batch in parts]
    ends = np.cumsum([0, *(len(batch.members) for _, batch in parts)]).tolist()
    shown = [(each, slice(*rows)) for own, rows in zip(recorders, pairwise(ends)) for each in own]
    spans = [own.span for own, _ in parts]
    span = range(min(each.start for each in spans), max(each.stop for each in spans))

    def is_wanted(k: int) -> bool:
        return any(recorder.wants(k) for recorder, _ in shown)

    for cycle in recurrence.cycles(whole.recurrence(parts[0][0].cut), span, is_wanted):
        for recorder, members in shown:
            if recorder.wants(cycle.k):
                recorder.see(cycle.of(members))
    return [{name: column for each in own for name, column in each.columns().items()} for own in recorders]
