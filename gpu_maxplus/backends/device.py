"""What the launch code needs from a place where kernels run."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from cpu_reference import progress

from ..arrays.placement import DeviceArray
from ..kernels import Program, parameters
from .builds import Builds
from .packing import Packed, Values, pack
from .points import pack_points
from .tuning import Grid, Launched, Tuning, current

_Seat = TypeVar("_Seat")


class Load(NamedTuple):
    """The size and the kind of a launch's work, from which a device chooses its grid."""

    members: int
    cells: int
    work: int  # the work of one member, as Outputs.work counts it
    steps_together: bool  # whether a team can share the work; Howard's method, for one, is nearly all serial
    sweeps: bool = False  # whether the work is sweeps, which the threads of one block can share
    on_lanes: bool = False  # whether the host does better with lanes than with teams, however few the members
    fills_a_warp: bool = False  # whether a warp that shares a member keeps most of its lanes busy
    points: int = 1  # the points of a sweep that run together. Each has at most `members`.


class Footprint(NamedTuple):
    """What a kernel over members takes of a device."""

    program: Program  # its registers limit how many threads run at once
    scratch: int  # bytes for each team, or for each warp of lone threads


class Device(ABC):
    name: str
    workers: int  # how many batches may be in flight
    width: int  # how many of them add speed; the rest only hide copies
    warp: int  # how many threads share one piece of scratch memory
    lanes: int  # how many 32-bit members step together, and so wait for the slowest
    generic_capacity: int  # the most cells in the smallest generic program
    default_tuning: Tuning
    checked: set[Hashable] | None = None  # the kinds of kernel that have been checked, if they need that
    builds: Builds[Any]

    @property
    def tuning(self) -> Tuning:
        return current(self.name, self.default_tuning)

    def launch(
        self,
        program: Program,
        kernel: str,
        grid: Grid,
        values: Values,
        times: int = 1,
        points: int | None = None,
    ) -> None:
        """Launches a kernel so many times, with these values in the structure that is its parameter.

        With `points`, each of so many has that grid, and the values may differ between them as `backends.points` says.
        """
        structure = parameters.of_sizes(program.name) if kernel == "sizes" else program.parameters
        if points is None:
            packed = pack(structure, values, program, self)
        else:
            packed = pack_points(structure, values, program, self, points)
        each, whole, on_launch = [packed], grid, self.tuning.on_launch
        if program["POINTS"] and kernel != "sizes":
            table = {"each": np.frombuffer(packed.data, np.int64), "blocks": grid.blocks}
            each = [pack(parameters.of_points(structure), table, program, self)]
            whole = grid._replace(blocks=grid.blocks * (points or 1))
        elif points:  # a call on the host costs little, so there the points take turns
            size = 8 * structure.words
            each = [Packed(packed.data[at : at + size], []) for at in range(0, len(packed.data), size)]
        for _ in range(times):
            if on_launch:
                on_launch(Launched(kernel, program, whole, values))
            for own in each:
                self.start(program, kernel, whole, own)

    @abstractmethod
    def start(self, program: Program, kernel: str, grid: Grid, packed: Packed) -> None:
        """Starts a kernel whose parameter is packed."""

    @abstractmethod
    def address(self, array: DeviceArray) -> int:
        """Where an array that is on the device begins."""

    @abstractmethod
    def share_of_build(self, load: Load) -> float:
        """What a load would cost on a generic program. At 1 a specialised one is worth its build."""

    def build_cost(self, program: Program) -> float:
        """What a program costs to build, in any unit. On the host all cost about the same."""
        return 1.0

    @abstractmethod
    def in_use(self, exclusive: bool = False) -> AbstractContextManager[object]:
        """The context in which a thread uses the device. With `exclusive`, other threads wait for their turn."""

    @abstractmethod
    def free_bytes(self) -> int: ...

    @abstractmethod
    def release(self) -> None:
        """Gives back the memory that is held for later use."""

    @abstractmethod
    def prefers_teams(self, load: Load, scratch_bytes: int = 0) -> bool:
        """Whether threads should share members, if otherwise each warp would need `scratch_bytes`."""

    @abstractmethod
    def teams(self, load: Load, kernel: Footprint) -> AbstractContextManager[Grid]:
        """The grid for a program whose threads share members."""

    @abstractmethod
    def threads(self, items: int, kernel: Footprint | None = None) -> Grid:
        """The grid for so many items, each with a thread of its own. Only a kernel over members has a footprint."""

    @abstractmethod
    def points_at_once(self, grid: Grid, kernel: Footprint, point_bytes: int) -> int:
        """How many points one launch may hold, if each has this grid and this much scratch memory."""

    @abstractmethod
    def blocks(self, count: int) -> Grid:
        """The grid for the kernels that use shared memory, whose block size is fixed."""

    @abstractmethod
    def wait(self) -> None:
        """Returns when this thread's copies and launches are done."""

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    def column(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        """A column of results. Kernels add bits to `status`, and write all others whole."""
        return self.zeros(shape, dtype) if name == "status" else self.empty(shape, dtype)

    @abstractmethod
    def scratch(self, size: int) -> DeviceArray:
        """Aligned scratch memory, which belongs to this thread until it asks again."""

    @abstractmethod
    def upload(self, array: DeviceArray) -> DeviceArray:
        """Copies an array to the device, unless it is there and contiguous."""

    @abstractmethod
    def download(self, array: DeviceArray) -> np.ndarray:
        """Copies an array to the host, after the launches before it have ended."""

    @abstractmethod
    def results(self, out: dict[str, np.ndarray]) -> AbstractContextManager[dict[str, DeviceArray]]:
        """Columns on the device, whose contents are in `out` afterwards."""


class Seats(Generic[_Seat]):
    """A pool of resources that threads borrow: the streams of a GPU, or the cores of the host."""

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
