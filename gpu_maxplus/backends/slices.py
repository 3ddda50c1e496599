"""Runs a kernel over members to its end, in launches that are short and resume (kernels/core/slice.cuh)."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cpu_reference import progress

from ..arrays.placement import DeviceArray
from ..kernels import Program, parameters
from .device import Device, Footprint, Load
from .packing import Values
from .points import of_points, parts_of
from .tuning import Grid

MOST_IN_A_ROW = 256


@cache
def sizes(device: Device, program: Program) -> dict[str, int]:
    """The program's structure Sizes: numbers that only the compiler knows."""
    names = parameters.of_sizes(program.name)["sizes"].names
    answer = device.zeros((len(names),), np.int64)
    device.launch(program, "sizes", Grid(1, 1), {"sizes": answer})
    return dict(zip(names, device.download(answer).tolist()))


def _dynamic_bytes(device: Device, program: Program, rows: int) -> int:
    row = sizes(device, program)["lane"] * (1 if program["TEAM"] else device.warp)
    return -(-rows * row // 64) * 64


def footprint(device: Device, program: Program, dynamic_rows: int = 0) -> Footprint:
    return Footprint(
        program, sizes(device, program)["scratch"] + _dynamic_bytes(device, program, dynamic_rows)
    )


def growth(device: Device, start: float) -> float:
    """The factor by which the next slice should grow. The last one began at `start`, and has just ended."""
    return min(4.0, device.tuning.launch_seconds / max(time.perf_counter() - start, 1e-9))


class Slicing(NamedTuple):
    """How one kernel is run."""

    report: Callable[[float], None] = (
        progress.report_search
    )  # after each slice it gets the share that is done
    dynamic_rows: int = 0
    first_budget: int | None = None  # the work budget of the first launch, if not the usual one


def run(
    device: Device,
    program: Program,
    load: Load,
    values: Values,
    slicing: Slicing,
    points: Sequence[int] | None = None,
) -> None:
    """Launches a kernel until its work is done.

    `values` are its Parameters but `slice`. If they differ between points, `points` says which of those to run.
    """
    size = sizes(device, program)
    dynamic_bytes = _dynamic_bytes(device, program, slicing.dynamic_rows)
    kernel = Footprint(program, size["scratch"] + dynamic_bytes)
    with _threads(device, load, kernel) as (grid, owners):
        threads = grid.blocks * (grid.threads + -grid.threads % device.warp)
        needed = {
            "dynamic_scratch": owners * dynamic_bytes,
            "scratch": owners * size["scratch"],
            "saved": threads * size["saved"],
        }
        needed = {name: -(-count // 256) * 256 for name, count in needed.items()}
        fixed = {"dynamic_bytes": dynamic_bytes, "team_blocks": grid.team_blocks, "blocks": grid.blocks}
        at_once = max(device.points_at_once(grid, kernel, sum(needed.values())), 1) if points else 1
        for start in range(0, load.points, at_once):
            some = points[start : start + at_once] if points else None
            count = len(some) if some else 1
            memory = _scratch(device, needed, count)
            own_values = of_points(values, some) if some else values
            own_slice = fixed | {name: parts_of(block, count) for name, block in memory.items()}
            launches = _Launches(device, program, grid, own_values, own_slice, count if some else None)
            if not size["saved"]:  # the kernel never pauses
                launches.launch(device.tuning.work_budget.stop, None)
                continue
            memory["saved"].fill(0)
            for shares_left in launches.slices(slicing.first_budget):
                members_left = shares_left / size["shares"] + (load.points - start - count) * load.members
                slicing.report(max(0.0, 1 - members_left / (load.points * load.members)))


def _scratch(device: Device, needed: dict[str, int], points: int) -> dict[str, DeviceArray]:
    """A block of scratch memory for each need, with so many bytes for each point."""
    ends = list(accumulate((count * points for count in needed.values()), initial=0))
    memory = device.scratch(ends[-1])
    return {name: memory[start:end] for name, (start, end) in zip(needed, pairwise(ends))}


class _Launches(NamedTuple):
    """The launches of one grid."""

    device: Device
    program: Program
    grid: Grid
    values: Values
    own_slice: Values
    points: int | None

    def launch(self, work_budget: int, left: DeviceArray | None, times: int = 1) -> None:
        values = {**self.values, "slice": {**self.own_slice, "work_budget": work_budget, "left": left}}
        self.device.launch(self.program, self.program.name, self.grid, values, times, self.points)

    def slices(self, first_budget: int | None) -> Iterator[int]:
        """Runs slice after slice. After each but the last, it yields the shares of work that are left."""
        device, budgets = self.device, self.device.tuning.work_budget
        # The barrier between a GPU's blocks is the end of a launch, so a slice of theirs is many launches in a row.
        most_in_a_row = MOST_IN_A_ROW if self.grid.team_blocks > 1 and device.warp > 1 else 1
        work_budget, in_a_row = first_budget or budgets.start, 1
        while True:
            start, left = time.perf_counter(), device.zeros((1,), np.uint64)
            if in_a_row > 1:
                self.launch(work_budget, None, times=in_a_row - 1)
            self.launch(work_budget, left)
            shares_left = int(device.download(left)[0])
            if not shares_left:
                return
            more = growth(device, start)
            in_a_row = max(1, min(int(in_a_row * more), most_in_a_row))
            if more > 1 or in_a_row == 1:
                work_budget = max(min(int(work_budget * more), budgets.stop), budgets.start)
            yield shares_left


@contextmanager
def _threads(device: Device, load: Load, kernel: Footprint) -> Iterator[tuple[Grid, int]]:
    """A grid, and how many of its teams or warps need scratch memory."""
    if kernel.program["TEAM"]:
        forced = device.tuning.team_grid
        with nullcontext(forced) if forced else device.teams(load, kernel) as grid:
            yield grid, grid.blocks // grid.team_blocks
    else:
        grid = device.threads(load.members, kernel)
        yield grid, -(-min(grid.blocks * grid.threads, load.members) // device.warp)
