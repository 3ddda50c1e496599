"""The NumPy twins of the observers. Each recorder is shown the cycles of the `recurrence`, and then gives its columns.

Cycles burn_in + 1 .. burn_in + steps are the measured ones. Columns have a row for each member.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..recurrence import Cycle

Columns = dict[str, np.ndarray]
LOW_BITS = 30


class Recorder(ABC):
    def wants(self, k: int) -> bool:
        """Whether it must be shown cycle k. It may be shown others too."""
        return True

    @abstractmethod
    def see(self, cycle: Cycle) -> None: ...

    @abstractmethod
    def columns(self) -> Columns: ...


class Sums:
    """Sums of integers, each kept in two parts so that it cannot overflow."""

    def __init__(self, items: int, members: int) -> None:
        self.low, self.high = np.zeros((2, items, members), dtype=np.int64)

    def add(self, amounts: np.ndarray, at: tuple[np.ndarray, ...] | slice = slice(None)) -> None:
        self.low[at] += amounts & 2**LOW_BITS - 1
        self.high[at] += amounts >> LOW_BITS

    def totals(self) -> np.ndarray:
        """The sums as floats of the shape (members, items), which are exact up to 2**53."""
        carried, low = np.divmod(self.low, 2**LOW_BITS)
        return ((self.high + carried) * 2.0**LOW_BITS + low).T
