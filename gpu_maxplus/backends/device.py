"""What the launch code needs from a place where kernels run."""

import threading
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from cpu_reference import progress

from ..kernels import Argument, Program
from ..model.placement import DeviceArray
from .builds import Builds
from .tuning import Grid, Tuning

_Seat = TypeVar("_Seat")


class Load(NamedTuple):
    """What the choice of a grid rests on."""

    members: int
    cells: int
    work: int  # of one member, as Experiment.work
    steps_together: bool  # False if nearly all the work is one thread's, as Howard's method is
    sweeps: bool = False  # the threads of one block can share even that
    on_lanes: bool = False  # the host does better with lanes than with teams, however few the members


class Footprint(NamedTuple):
    """What a kernel over members takes of a device."""

    program: Program  # whose registers limit how many threads run at once
    scratch: int  # bytes for each team, or for each warp of lone threads


class Device(Hashable, Protocol):
    name: str
    workers: int  # batches that may be in flight
    width: int  # how many of them add speed; the rest only hide copies
    warp: int  # threads that share one piece of scratch memory
    lanes: int  # members in 32 bits that step together, and so wait for the slowest
    generic_capacity: int  # cells that a generic program has room for

    @property
    def tuning(self) -> Tuning: ...

    @property
    def builds(self) -> Builds[Any]: ...

    def share_of_build(self, load: Load) -> float:
        """What a load would cost on a generic program. At 1 a specialised one is worth its build."""

    def in_use(self, alone: bool = False) -> AbstractContextManager[object]:
        """Surrounds each thread's use of the device. With `alone`, other threads wait for their turn."""

    def free_bytes(self) -> int: ...

    def release(self) -> None:
        """Gives back the memory that is held for later use."""

    def prefers_teams(self, load: Load, scratch_bytes: int = 0) -> bool:
        """Whether threads should share members, if otherwise each warp would need `scratch_bytes`."""

    def teams(self, load: Load, kernel: Footprint) -> AbstractContextManager[Grid]:
        """Threads for a program with TEAM."""

    def threads(self, items: int, kernel: Footprint | None = None) -> Grid:
        """Threads for so many items of their own. A kernel with no scratch memory needs no footprint."""

    def blocks(self, count: int) -> Grid:
        """For the kernels that share memory, whose block size is fixed."""

    def launch(self, program: Program, kernel: str, grid: Grid, arguments: Sequence[Argument]) -> None: ...

    def wait(self) -> None:
        """Returns when this thread's copies and launches are done."""

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    def scratch(self, size: int) -> DeviceArray:
        """Aligned bytes that are this thread's until it asks again."""

    def upload(self, array: DeviceArray) -> DeviceArray:
        """A contiguous array on the device."""

    def download(self, array: DeviceArray) -> np.ndarray:
        """Waits for the launches before it."""

    def results(self, out: dict[str, np.ndarray]) -> AbstractContextManager[dict[str, DeviceArray]]:
        """Zeroed columns on the device, whose contents are in `out` afterwards."""


class Seats(Generic[_Seat]):
    """The streams of a GPU, or the cores of the host, which threads borrow."""

    def __init__(self, seats: Iterable[_Seat]) -> None:
        self._free, self._changed = list(seats), threading.Condition()

    @contextmanager
    def taken(self, least: int, most: int = 0) -> Iterator[list[_Seat]]:
        """Waits for `least` seats, and takes up to `most` if they are free."""
        held: list[_Seat] = []
        try:
            with self._changed:
                while not self._changed.wait_for(lambda: len(self._free) >= least, 0.1):
                    progress.report()
                held, self._free = self._free[: max(least, most)], self._free[max(least, most) :]
            yield held
        finally:
            with self._changed:
                self._free += held
                self._changed.notify_all()
