"""Runs a kernel over members to its end, in launches that are short and resume (kernels/core/slice.cuh)."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache

import numpy as np

from cpu_reference import pulse

from ..kernels import Argument, Program
from ..model.placement import DeviceArray
from .device import Device, Footprint, Grid, Load

SLICE_SECONDS = 0.05  # far inside a watchdog's 2 s, and far above the cost of a launch
MOST_IN_A_ROW = 256


@cache
def sizes(device: Device, program: Program) -> dict[str, int]:
    """The program's structure Sizes: numbers that only the compiler knows."""
    names = program.fields("Sizes")
    answer = device.zeros((len(names),), np.int64)
    device.launch(program, "sizes", Grid(1, 1), program.arguments("sizes", {"out": answer}))
    return dict(zip(names, device.download(answer).tolist()))


def growth(start: float) -> float:
    """How much more the next slice should do than one that began at this `perf_counter` and has just ended."""
    return min(4.0, SLICE_SECONDS / max(time.perf_counter() - start, 1e-9))


def run(
    device: Device,
    program: Program,
    load: Load,
    given: Mapping[str, Argument | int],
    results: Mapping[str, DeviceArray],
    report: Callable[[float], None] = pulse.searching,
) -> None:
    """`given` lacks only SLICE_PARAMETERS. `report` is told the share that is done after each slice."""
    size = sizes(device, program)
    with _threads(device, load, Footprint(program, size["scratch"])) as (grid, owners):
        rows = -(-owners * size["scratch"] // 256) * 256
        whole_warps = grid.threads + -grid.threads % device.warp
        memory = device.scratch(rows + grid.blocks * whole_warps * size["saved"])
        scratch, saved = (part if part.size else None for part in (memory[:rows], memory[rows:]))

        def launch(fuel: int, left: Argument, times: int = 1) -> None:
            own = {
                "scratch": scratch,
                "saved": saved,
                "team_blocks": grid.team_blocks,
                "fuel": fuel,
                "left": left,
            }
            arguments = program.arguments(program.name, {**given, **own}, results)
            for _ in range(times):
                device.launch(program, program.name, grid, arguments)

        if saved is None:
            return launch(device.fuel.stop, None)
        saved.fill(0)
        # A GPU's blocks meet by ending the launch, so a slice of theirs is many launches in a row.
        most_in_a_row = MOST_IN_A_ROW if grid.team_blocks > 1 and device.warp > 1 else 1
        fuel, in_a_row = device.fuel.start, 1
        while True:
            start, left = time.perf_counter(), device.zeros((1,), np.uint64)
            if in_a_row > 1:
                launch(fuel, None, in_a_row - 1)
            launch(fuel, left)
            if not (shares := int(device.download(left)[0])):
                return None
            more = growth(start)
            in_a_row = max(1, min(int(in_a_row * more), most_in_a_row))
            if more > 1 or in_a_row == 1:
                fuel = max(min(int(fuel * more), device.fuel.stop), device.fuel.start)
            report(max(0.0, 1 - shares / (size["shares"] * load.members)))


@contextmanager
def _threads(device: Device, load: Load, kernel: Footprint) -> Iterator[tuple[Grid, int]]:
    """A grid, and how many of its teams or warps need scratch memory."""
    if kernel.program["TEAM"]:
        with device.teams(load, kernel) as grid:
            yield grid, grid.blocks // grid.team_blocks
    else:
        grid = device.threads(load.members, kernel if kernel.scratch else None)
        yield grid, -(-min(grid.blocks * grid.threads, load.members) // device.warp)
