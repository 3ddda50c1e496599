"""How a GPU's threads are partitioned among members.

That depends only on how many threads it holds, and on its free memory.
"""

from contextlib import AbstractContextManager, nullcontext

from ..kernels import Program
from .base import power_of_two_below
from .builds import AT_ONCE
from .device import Device, Footprint, Load
from .tuning import Grid

BLOCK = 128
WIDEST_BLOCK = 256  # BLOCK in core/target.cuh; even at 255 registers a thread, one fits a multiprocessor
GENERIC_CELLS = 512  # generic programs have no teams, which larger members need
GENERIC_FILLS = 4  # a job whose members fill the GPU so many times is not small, however little each does
MOST_POINTS = 2**12  # in one launch
GRID_CELLS = 2**14  # from so many cells on, a pass in one block takes longer than a barrier between blocks
# NVRTC's seconds for a program that does not unroll, roughly, on one core. A generic one takes about as long.
BUILD_SECONDS = {
    "ensemble": 1.2,
    "regimes": 1.2,
    "dense": 0.6,
    "general": 9,
    "recurrence": 1.1,
    "automaton": 4.5,
}
RANKED_SECONDS = 2.5  # of `general` with ranks, which needs no Howard's method


class Grids(Device):
    """The part of a GPU's device that needs no GPU."""

    warp = 32
    generic_capacity = 2**7  # it is small, since each of thousands of threads has its own rows
    most_threads: int  # the threads that the GPU holds at once, if they take few registers
    cache_bytes: int  # the size of its L2 cache

    def resident(self, program: Program, block: int) -> int:
        """How many threads of a program the GPU holds at once, in blocks of this size."""
        raise NotImplementedError

    def _fitting(self, scratch_bytes: int) -> int:
        """How many pieces of scratch memory fit in a quarter of the free memory.

        The rest is for the other worker and the results.
        """
        return self.free_bytes() // 4 // scratch_bytes

    def share_of_build(self, load: Load) -> float:
        fills = load.points * load.members / self.most_threads
        if load.cells > GENERIC_CELLS:
            return AT_ONCE + 1
        return max(max(1, 8 * fills) * load.work / self.tuning.build_work, fills / GENERIC_FILLS)

    def build_cost(self, program: Program) -> float:
        """NVRTC's seconds. An unrolled program's count half, since it runs ten times as fast in every later job."""
        if program["UNROLLED"]:
            return (
                0.4 + program["ARC_CAPACITY"] * (0.03 if program["DEPTH"] or program["IN_STEP"] else 0.01)
            ) / 2
        return (
            RANKED_SECONDS if program.name == "general" and program["RANKED"] else BUILD_SECONDS[program.name]
        )

    def prefers_teams(self, load: Load, scratch_bytes: int = 0) -> bool:
        if self.tuning.teams is not None:
            return self.tuning.teams
        # Lone threads are the more efficient, once there are enough to keep the multiprocessors busy.
        enough = self.most_threads // 8 if load.cells >= 2 * self.warp else self.warp
        fills_warps = load.members >= self.warp // 2  # the points of a sweep share no warp
        members = load.members * load.points if fills_warps else load.members
        if not scratch_bytes:
            return members < enough
        in_flight = min(members, self._fitting(scratch_bytes) * self.warp)
        return in_flight < enough or self._outgrow_cache(load, in_flight, scratch_bytes)

    def _outgrow_cache(self, load: Load, members: int, scratch_bytes: int) -> bool:
        """Whether lone threads would wait for memory, where a warp for each member would stay in the cache."""
        warps = min(members, self.most_threads // 4) // self.warp  # such kernels take about 128 registers
        return load.cells >= 4 * self.warp and load.fills_a_warp and warps * scratch_bytes > self.cache_bytes

    def teams(self, load: Load, kernel: Footprint) -> AbstractContextManager[Grid]:
        teams = max(1, min(load.members, self._fitting(kernel.scratch)))
        each = min(self.resident(kernel.program, WIDEST_BLOCK) // (teams * load.points), load.cells // 3)
        each *= load.steps_together or load.sweeps
        threads = min(max(power_of_two_below(each), self.warp), WIDEST_BLOCK)
        wide = load.steps_together and load.cells >= GRID_CELLS and each >= 4 * WIDEST_BLOCK
        blocks = each // WIDEST_BLOCK if wide else 1
        teams = min(teams, self.resident(kernel.program, threads) // threads)
        return nullcontext(Grid(teams * blocks, threads, blocks))

    def threads(self, items: int, kernel: Footprint | None = None) -> Grid:
        most = items
        if kernel and kernel.scratch:
            most = min(
                self.resident(kernel.program, BLOCK), max(1, self._fitting(kernel.scratch)) * self.warp
            )
        # Even the threads out, so that all take the same number of turns.
        threads = -(-items // -(-items // most))
        has_points = bool(kernel and kernel.program["POINTS"])
        block = BLOCK if threads >= 8 * BLOCK and not has_points else self.warp
        return Grid(-(-threads // block), block)

    def points_at_once(self, grid: Grid, kernel: Footprint, point_bytes: int) -> int:
        if not point_bytes:
            return MOST_POINTS
        return min(
            self.resident(kernel.program, grid.threads) // (grid.blocks * grid.threads),
            self._fitting(point_bytes),
        )

    def blocks(self, count: int) -> Grid:
        return Grid(count, WIDEST_BLOCK)
