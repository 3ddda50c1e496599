"""Runs a kernel over members to its end, in launches that are short and resume (kernels/core/slice.cuh)."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np

from cpu_reference import progress

from ..kernels import Argument, Program
from ..model.placement import DeviceArray
from .device import Device, Footprint, Load
from .tuning import Grid

MOST_IN_A_ROW = 256


@cache
def sizes(device: Device, program: Program) -> dict[str, int]:
    """The program's structure Sizes: numbers that only the compiler knows."""
    names = program.fields("Sizes")
    answer = device.zeros((len(names),), np.int64)
    device.launch(program, "sizes", Grid(1, 1), program.arguments("sizes", {"out": answer}))
    return dict(zip(names, device.download(answer).tolist()))


def _dynamic_bytes(device: Device, program: Program, rows: int) -> int:
    row = sizes(device, program)["lane"] * (1 if program["TEAM"] else device.warp)
    return -(-rows * row // 64) * 64


def footprint(device: Device, program: Program, dynamic_rows: int = 0) -> Footprint:
    return Footprint(
        program, sizes(device, program)["scratch"] + _dynamic_bytes(device, program, dynamic_rows)
    )


def growth(device: Device, start: float) -> float:
    """How much more the next slice should do than one that began at this `perf_counter` and has just ended."""
    return min(4.0, device.tuning.launch_seconds / max(time.perf_counter() - start, 1e-9))


def run(
    device: Device,
    program: Program,
    load: Load,
    given: Mapping[str, Argument | int],
    results: Mapping[str, DeviceArray],
    report: Callable[[float], None] = progress.report_search,
    dynamic_rows: int = 0,
) -> None:
    """`given` lacks only SLICE_PARAMETERS. `report` is told the share that is done after each slice."""
    size, dynamic_bytes = sizes(device, program), _dynamic_bytes(device, program, dynamic_rows)
    with _threads(device, load, footprint(device, program, dynamic_rows)) as (grid, owners):
        dynamic_end = -(-owners * dynamic_bytes // 256) * 256
        rows = dynamic_end + -(-owners * size["scratch"] // 256) * 256
        whole_warps = grid.threads + -grid.threads % device.warp
        memory = device.scratch(rows + grid.blocks * whole_warps * size["saved"])
        parts = memory[:dynamic_end], memory[dynamic_end:rows], memory[rows:]
        dynamic, scratch, saved = (part if part.size else None for part in parts)

        def launch(work_budget: int, left: Argument, times: int = 1) -> None:
            own = {
                "scratch": scratch,
                "saved": saved,
                "dynamic_scratch": dynamic,
                "dynamic_bytes": dynamic_bytes,
                "team_blocks": grid.team_blocks,
                "work_budget": work_budget,
                "left": left,
            }
            arguments = program.arguments(program.name, {**given, **own}, results)
            for _ in range(times):
                device.launch(program, program.name, grid, arguments)

        if saved is None:
            return launch(device.tuning.work_budget.stop, None)
        saved.fill(0)
        # A GPU's blocks meet by ending the launch, so a slice of theirs is many launches in a row.
        most_in_a_row = MOST_IN_A_ROW if grid.team_blocks > 1 and device.warp > 1 else 1
        work_budget, in_a_row = device.tuning.work_budget.start, 1
        while True:
            start, left = time.perf_counter(), device.zeros((1,), np.uint64)
            if in_a_row > 1:
                launch(work_budget, None, in_a_row - 1)
            launch(work_budget, left)
            if not (shares := int(device.download(left)[0])):
                return None
            more = growth(device, start)
            in_a_row = max(1, min(int(in_a_row * more), most_in_a_row))
            if more > 1 or in_a_row == 1:
                work_budget = max(
                    min(int(work_budget * more), device.tuning.work_budget.stop),
                    device.tuning.work_budget.start,
                )
            report(max(0.0, 1 - shares / (size["shares"] * load.members)))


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
