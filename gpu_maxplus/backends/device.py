"""What the launch code needs from a place where kernels run."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from ..kernels import Program


class Device(Protocol):
    """Kernel arguments are the device's own arrays, None for a null pointer, and typed NumPy scalars."""

    name: str
    workers: int
    warp: int  # threads that share one piece of scratch memory
    batch_work: int  # how much of Experiment.work one launch should do
    batch_members: int
    batch_bytes: int  # of a batch's matrices and results
    thread_work: int | None  # the most that one thread may do in a launch, if a watchdog limits it

    def in_use(self) -> AbstractContextManager[Any]:
        """Surrounds each thread's use of the device."""

    def threads(self, items: int, scratch_bytes: int = 0) -> int:
        """How many threads to launch for so many items, if each warp needs `scratch_bytes`."""

    def launch(self, program: Program, kernel: str, threads: int, arguments: Sequence[Any]) -> None: ...

    def launch_blocks(self, program: Program, kernel: str, blocks: int, arguments: Sequence[Any]) -> None:
        """For the kernels that share memory, whose block size is fixed."""

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any: ...

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any: ...

    def scratch(self, size: int) -> Any:
        """Bytes that are this thread's until it asks again."""

    def upload(self, array: Any) -> Any:
        """A contiguous array on the device."""

    def download(self, array: Any) -> np.ndarray:
        """Waits for the launches before it."""

    def results(self, out: dict[str, np.ndarray]) -> AbstractContextManager[dict[str, Any]]:
        """Zeroed columns on the device, whose contents are in `out` afterwards."""
