"""What every kind of output has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from ..model.components import shares_a_circuit
from ..model.model import Model

Columns = dict[str, np.ndarray]  # result columns by name; each has a row for each member
Members = range | np.ndarray  # the members' numbers
Result = TypeVar("Result")


class Total(Protocol):
    """What a report keeps of some members. The sum of two is that of all their members, in any order."""

    @property
    def members(self) -> int: ...

    def __add__(self, other: Self) -> Self: ...

    def estimate(self, unit: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """The value for each item, times a unit, and its standard error."""


Totals = Mapping[str, Total]


class Outputs(ABC, Generic[Result]):
    """What a job is to give. A back end's `compile` takes it with a model."""

    @abstractmethod
    def allocate(self, model: Model, count: int) -> Result:
        """An empty result for so many members."""

    def member_bytes(self, model: Model) -> int:
        """The memory that one member's results take."""
        return 1

    def leave_blank(self, result: Result) -> None:
        """Marks an empty result as that of members which cannot be run."""

    def wants(self, *measures: str) -> bool:
        """Whether any of these measures is to be found."""
        return False

    def work(self, model: Model) -> int:
        """A rough count of one member's visits to arcs and cells, by which batches are sized."""
        graph = model.graph
        sweeps = min(graph.cells, 40) + (10 if model.mode.redraws else 2) * model.window.cycles
        if self.wants("transient", "period") or model.ranks is not None:
            sweeps += 40 + 8 * graph.cells
        each_cell = self.wants("cycletimes") and not model.irreducible
        if not shares_a_circuit(model) or model.automaton or each_cell:
            sweeps *= 8
        return sweeps * (graph.arcs + graph.cells)


class Reducible(Outputs[Columns]):
    """Outputs with a value for each arc or cell, which a report sums over members."""

    @abstractmethod
    def totals(self, model: Model, result: Columns, count: int) -> Totals:
        """The totals of a result that holds so many members."""


def member_numbers(members: Members) -> np.ndarray:
    return np.arange(members.start, members.stop) if isinstance(members, range) else members


def rows_of(columns: Columns, rows: slice) -> Columns:
    """Views of some rows of each column."""
    return {name: column[rows] for name, column in columns.items()}


def by_point(columns: Columns, points: int, members: int) -> list[Columns]:
    """Each point's rows, of columns in which the points follow each other at equal distances."""
    split = (column.reshape(points, -1, *column.shape[1:])[:, :members] for column in columns.values())
    return [dict(zip(columns, own)) for own in zip(*split)]


def first_difference(
    one: Mapping[str, np.ndarray], other: Mapping[str, np.ndarray]
) -> tuple[int, str] | None:
    """The first row in which two sets of columns differ, and the column that shows it. NaN equals NaN."""
    found = []
    for name, column in one.items():
        both_nan = (column != column) & (other[name] != other[name])
        rows = np.nonzero((column != other[name]) & ~both_nan)[0]
        found += [(int(row), name) for row in rows[:1]]
    return min(found, key=lambda item: item[0], default=None)
