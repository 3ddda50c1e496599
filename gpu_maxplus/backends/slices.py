"""Runs a kernel over members to its end, in launches that are short and resume (kernels/core/slice.cuh)."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np

from cpu_reference import progress

from ..arrays.placement import DeviceArray
from ..kernels import Program, parameters
from .device import Device, Footprint, Load
from .packing import Values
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


def run(
    device: Device,
    program: Program,
    load: Load,
    values: Values,
    report: Callable[[float], None] = progress.report_search,
    dynamic_rows: int = 0,
) -> None:
    """Launches a kernel until its work is done.

    `values` are its Parameters but `slice`. After each slice, `report` gets the share that is done.
    """
    size = sizes(device, program)
    dynamic_bytes = _dynamic_bytes(device, program, dynamic_rows)
    budgets = device.tuning.work_budget
    with _threads(device, load, footprint(device, program, dynamic_rows)) as (grid, owners):
        dynamic_end = -(-owners * dynamic_bytes // 256) * 256
        scratch_end = dynamic_end + -(-owners * size["scratch"] // 256) * 256
        whole_warps = grid.threads + -grid.threads % device.warp
        memory = device.scratch(scratch_end + grid.blocks * whole_warps * size["saved"])
        saved = memory[scratch_end:]
        fixed = {
            "dynamic_scratch": memory[:dynamic_end],
            "scratch": memory[dynamic_end:scratch_end],
            "saved": saved,
        }
        fixed |= {"dynamic_bytes": dynamic_bytes, "team_blocks": grid.team_blocks}

        def with_slice(work_budget: int, left: DeviceArray | None) -> Values:
            return {**values, "slice": {**fixed, "work_budget": work_budget, "left": left}}

        if not saved.size:  # the kernel never pauses
            device.launch(program, program.name, grid, with_slice(budgets.stop, None))
            return
        saved.fill(0)
        # The barrier between a GPU's blocks is the end of a launch, so a slice of theirs is many launches in a row.
        most_in_a_row = MOST_IN_A_ROW if grid.team_blocks > 1 and device.warp > 1 else 1
        work_budget, in_a_row = budgets.start, 1
        while True:
            start, left = time.perf_counter(), device.zeros((1,), np.uint64)
            if in_a_row > 1:
                device.launch(program, program.name, grid, with_slice(work_budget, None), times=in_a_row - 1)
            device.launch(program, program.name, grid, with_slice(work_budget, left))
            shares_left = int(device.download(left)[0])
            if not shares_left:
                return
            more = growth(device, start)
            in_a_row = max(1, min(int(in_a_row * more), most_in_a_row))
            if more > 1 or in_a_row == 1:
                work_budget = max(min(int(work_budget * more), budgets.stop), budgets.start)
            report(max(0.0, 1 - shares_left / (size["shares"] * load.members)))


@contextmanager
def _threads(device: Device, load: Load, kernel: Footprint) -> Iterator[tuple[Grid, int]]:
    """A grid, and how many of its teams or warps need scratch memory."""
    if kernel.program["TEAM"]:
        forced = device.tuning.team_grid
        with nullcontext(forced) if forced else device.teams(load, kernel) as grid:
            yield grid, grid.blocks // grid.team_blocks
    else:
        grid = device.threads(load.members, kernel if kernel.scratch else None)
        yield grid, -(-min(grid.blocks * grid.threads, load.members) // device.warp)
