"""Runs a kernel over members to its end, in launches that are short and resume (kernels/slice.cuh)."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np

from cpu_reference import pulse

from ..kernels import Program
from .device import Argument, Device, Grid, Load

SLICE_SECONDS = 0.05  # far inside a watchdog's 2 s, and far above the cost of a launch
MOST_IN_A_ROW = 256


class Sizes(NamedTuple):
    """EXPORT_SIZES in kernels/slice.cuh."""

    scratch: int  # bytes for a team, or for a warp of lone threads
    saved: int  # bytes for a thread; 0 if the kernel never pauses
    shares: int  # of progress in a member


@cache
def ask(device: Device, program: Program, kernel: str, count: int) -> list[int]:
    """Numbers that only the compiler knows."""
    answer = device.zeros((count,), np.int64)
    device.launch(program, kernel, Grid(1, 1), [answer])
    return device.download(answer).tolist()


def sizes(device: Device, program: Program) -> Sizes:
    return Sizes(*ask(device, program, "sizes", len(Sizes._fields)))


def growth(start: float) -> float:
    """How much more the next slice should do than one that began at this `perf_counter` and has just ended."""
    return min(4.0, SLICE_SECONDS / max(time.perf_counter() - start, 1e-9))


def run(
    device: Device,
    program: Program,
    load: Load,
    arguments: Sequence[Argument],
    report: Callable[[float], None] = pulse.searching,
) -> None:
    """`arguments` are those before SLICE_PARAMETERS. `report` is told the share that is done after each slice."""
    size = sizes(device, program)
    with _threads(device, program, load, size.scratch) as (grid, owners):
        rows = -(-owners * size.scratch // 64) * 64
        memory = device.scratch(rows + grid.blocks * grid.threads * size.saved)
        scratch, saved = (part if part.size else None for part in (memory[:rows], memory[rows:]))

        def launch(fuel: int, left: Argument) -> None:
            own = [scratch, saved, np.int32(grid.team_blocks), np.int64(fuel), left]
            device.launch(program, program.name, grid, [*arguments, *own])

        if saved is None:
            return launch(device.fuel.stop, None)
        saved.fill(0)
        # A GPU's blocks meet by ending the launch, so a slice of theirs is many launches in a row.
        most_in_a_row = MOST_IN_A_ROW if grid.team_blocks > 1 and device.warp > 1 else 1
        fuel, in_a_row = device.fuel.start, 1
        while True:
            start, left = time.perf_counter(), device.zeros((1,), np.uint64)
            for _ in range(in_a_row - 1):
                launch(fuel, None)
            launch(fuel, left)
            if not (shares := int(device.download(left)[0])):
                return None
            more = growth(start)
            in_a_row = max(1, min(int(in_a_row * more), most_in_a_row))
            if more > 1 or in_a_row == 1:
                fuel = max(min(int(fuel * more), device.fuel.stop), device.fuel.start)
            report(max(0.0, 1 - shares / (size.shares * load.members)))


@contextmanager
def _threads(device: Device, program: Program, load: Load, scratch_bytes: int) -> Iterator[tuple[Grid, int]]:
    """A grid, and how many of its teams or warps need scratch memory."""
    if program["TEAM"]:
        with device.teams(load, scratch_bytes) as grid:
            yield grid, grid.blocks // grid.team_blocks
    else:
        grid = device.threads(load.members, scratch_bytes)
        yield grid, -(-min(grid.blocks * grid.threads, load.members) // device.warp)
