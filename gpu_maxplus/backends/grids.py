"""How a GPU's threads are dealt to members. It needs only the GPU's size and its free memory."""

from contextlib import AbstractContextManager, nullcontext

from .base import power_of_two_below
from .device import Grid, Load

BLOCK = 128
WIDEST_BLOCK = 256  # BLOCK in core/target.cuh; even at 255 registers a thread, one fits a multiprocessor
GRID_CELLS = 2**14  # from here on, a pass in one block takes longer than the launch that lets blocks meet


class Grids:
    warp = 32
    resident: int  # how many threads the GPU holds at once

    def free_bytes(self) -> int:
        raise NotImplementedError

    def _fitting(self, scratch_bytes: int) -> int:
        """A quarter of the memory, which leaves some for the other worker and for the results."""
        return self.free_bytes() // 4 // scratch_bytes

    def prefers_teams(self, load: Load, scratch_bytes: int = 0) -> bool:
        # Lone threads are the more efficient, once there are enough to keep the multiprocessors busy.
        enough = self.resident // 8 if load.cells >= 2 * self.warp else self.warp
        in_flight = self._fitting(scratch_bytes) * self.warp if scratch_bytes else load.members
        return min(load.members, in_flight) < enough

    def teams(self, load: Load, scratch_bytes: int) -> AbstractContextManager[Grid]:
        teams = max(1, min(load.members, self._fitting(scratch_bytes), self.resident // self.warp))
        each = min(self.resident // teams, load.cells // 3) if load.steps_together else 0
        threads = min(max(power_of_two_below(each), self.warp), WIDEST_BLOCK)
        blocks = each // WIDEST_BLOCK if load.cells >= GRID_CELLS and each >= 4 * WIDEST_BLOCK else 1
        return nullcontext(Grid(teams * blocks, threads, blocks))

    def threads(self, items: int, scratch_bytes: int = 0) -> Grid:
        most = (
            min(self.resident, max(1, self._fitting(scratch_bytes)) * self.warp) if scratch_bytes else items
        )
        threads = -(-items // -(-items // most))  # so that all take as many turns
        block = BLOCK if threads >= 8 * BLOCK else self.warp
        return Grid(-(-threads // block), block)

    def blocks(self, count: int) -> Grid:
        return Grid(count, WIDEST_BLOCK)
