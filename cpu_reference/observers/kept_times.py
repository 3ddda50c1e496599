"""The update times of some cycles."""

from collections.abc import Sequence

import numpy as np

from ..recurrence import Cycle
from . import Columns, Recorder


class TimesRecorder(Recorder):
    """`times`: x(k) for the cycles in some ranges, which rise and do not overlap, as (members, cycles, cells)."""

    def __init__(self, kept: Sequence[range], members: int, cells: int) -> None:
        self.kept, self.row = kept, 0
        self.times = np.empty((members, sum(map(len, kept)), cells), dtype=np.int64)

    def wants(self, k: int) -> bool:
        return any(k in some for some in self.kept)

    def see(self, cycle: Cycle) -> None:
        if self.wants(cycle.k):
            self.times[:, self.row] = cycle.x.T
            self.row += 1

    def columns(self) -> Columns:
        return {"times": self.times}
