"""The update times of some cycles."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from ..recurrence import Cycle
from . import Columns, Recorder


class TimesRecorder(Recorder):
    """`times`: x(k) for the cycles in some ranges, which rise and do not overlap, as (members, cycles, cells)."""

    def __init__(self, kept: Sequence[range], members: int, cells: int) -> None:
        self.kept, self.starts, self.row = kept, [some.start for some in kept], 0
        self.times = np.empty((members, sum(map(len, kept)), cells), dtype=np.int64)

    def wants(self, k: int) -> bool:
        last = bisect_right(self.starts, k) - 1
        return last >= 0 and k in self.kept[last]

    def see(self, cycle: Cycle) -> None:
        if self.wants(cycle.k):
            self.times[:, self.row] = cycle.x.T
            self.row += 1

    def columns(self) -> Columns:
        return {"times": self.times}
