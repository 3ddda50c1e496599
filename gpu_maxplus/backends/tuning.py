"""A back end's tuning: how it cuts work into batches and launches. No result depends on it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..kernels import Program


class Grid(NamedTuple):
    """The threads of a launch. `team_blocks` blocks share a member, or if it is 0 each thread has its own."""

    blocks: int
    threads: int  # the threads in a block
    team_blocks: int = 0


class Launched(NamedTuple):
    """One launch of a kernel."""

    kernel: str
    program: Program
    grid: Grid
    arguments: Mapping[str, Any]  # the fields of its parameter, some of them already packed


@dataclass(frozen=True)
class Tuning:
    """The sizes of a back end's batches and launches.

    Work is counted in visits to an arc or a cell. NumPy uses only `batch_members`.
    """

    batch_members: range  # from the fewest members that are worth a batch to the most that one may have
    batch_work: int = 0  # the work that one batch should hold
    batch_bytes: int = 0  # the most bytes of matrices and results in one batch
    work_budget: range = range(0)  # from a thread's work in a job's first launch to its most in any launch
    launch_seconds: float = 0.05  # far inside a display watchdog's 2 s, and far above the cost of a launch
    teams: bool | None = None  # whether threads share a member; None leaves that to the device
    team_grid: Grid | None = None  # the grid of every launch with teams; None leaves that to the device
    kernels: str | None = None  # "specialised" or "generic"; None leaves that to GPU_MAXPLUS_KERNELS
    build_work: int = 0  # the work on a generic program that repays the build of a specialised one
    background_builds: bool = False  # whether the host can build a program without slowing the run
    draw_ahead_work: int = 2**25  # the work of a lone member that repays a program that draws ahead
    on_launch: Callable[[Launched], object] | None = None  # a function to call before each launch


# The changes that are in force, oldest first, each with the name of its back end
_changes: list[tuple[str, Mapping[str, Any]]] = []


def current(backend: str, default: Tuning) -> Tuning:
    """A back end's default tuning, with the changes that are in force."""
    tuning = default
    for name, fields in tuple(_changes):  # a copy, since another thread may end a change now
        if name == backend:
            tuning = replace(tuning, **fields)
    return tuning


@contextmanager
def changed(backend: str, **fields: object) -> Iterator[None]:
    """Sets fields of a back end's Tuning, for all threads of this process, until the block ends."""
    change = (backend, fields)
    _changes.append(change)
    try:
        yield
    finally:
        _changes.remove(change)
