"""Runs a kernel over members to its end, in launches that are short and resume (kernels/core/slice.cuh)."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np

from cpu_reference import pulse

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


def _room_bytes(device: Device, program: Program, rows: int) -> int:
    row = sizes(device, program)["lane"] * (1 if program["TEAM"] else device.warp)
    return -(-rows * row // 64) * 64


def footprint(device: Device, program: Program, room_rows: int = 0) -> Footprint:
    return Footprint(program, sizes(device, program)["scratch"] + _room_bytes(device, program, room_rows))


def growth(device: Device, start: float) -> float:
    """How much more the next slice should do than one that began at this `perf_counter` and has just ended."""
    return min(4.0, device.tuning.launch_seconds / max(time.perf_counter() - start, 1e-9))


def run(
    device: Device,
    program: Program,
    load: Load,
    given: Mapping[str, Argument | int],
    results: Mapping[str, DeviceArray],
    report: Callable[[float], None] = pulse.searching,
    room_rows: int = 0,
) -> None:
    """`given` lacks only SLICE_PARAMETERS. `report` is told the share that is done after each slice."""
    size, room_bytes = sizes(device, program), _room_bytes(device, program, room_rows)
    with _threads(device, load, footprint(device, program, room_rows)) as (grid, owners):
        rooms = -(-owners * room_bytes // 256) * 256
        rows = rooms + -(-owners * size["scratch"] // 256) * 256
        whole_warps = grid.threads + -grid.threads % device.warp
        memory = device.scratch(rows + grid.blocks * whole_warps * size["saved"])
        parts = memory[:rooms], memory[rooms:rows], memory[rows:]
        room, scratch, saved = (part if part.size else None for part in parts)

        def launch(fuel: int, left: Argument, times: int = 1) -> None:
            own = {
                "scratch": scratch,
                "saved": saved,
                "room": room,
                "room_bytes": room_bytes,
                "team_blocks": grid.team_blocks,
                "fuel": fuel,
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
        fuel, in_a_row = device.tuning.work_budget.start, 1
        while True:
            start, left = time.perf_counter(), device.zeros((1,), np.uint64)
            if in_a_row > 1:
                launch(fuel, None, in_a_row - 1)
            launch(fuel, left)
            if not (shares := int(device.download(left)[0])):
                return None
            more = growth(device, start)
            in_a_row = max(1, min(int(in_a_row * more), most_in_a_row))
            if more > 1 or in_a_row == 1:
                fuel = max(
                    min(int(fuel * more), device.tuning.work_budget.stop), device.tuning.work_budget.start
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
