"""Tables with a row for each member, in the form that lets a warp's threads read and write them side by side.

That form is `row_of` in kernels/core/basics.cuh. On the host a warp is one thread, so nothing moves.
"""

from functools import cached_property

import numpy as np

from ..arrays.placement import DeviceArray
from . import programs
from .device import Device

MOST_BLOCKS = 2**14


class Table:
    """A table on a device, with a row of 8-byte numbers for each member."""

    def __init__(self, device: Device, rows: DeviceArray) -> None:
        self.device, self.rows = device, rows

    def blank(self) -> DeviceArray:
        """An empty array for the interleaved form."""
        (count, width), warp = self.rows.shape, self.device.warp
        return self.rows if warp == 1 else self.device.empty((count + -count % warp, width), self.rows.dtype)

    @cached_property
    def interleaved(self) -> DeviceArray:
        found = self.blank()
        self._turn(self.rows, found, back=False)
        return found

    def restore(self, interleaved: DeviceArray) -> None:
        """Sets the rows from their interleaved form."""
        self._turn(interleaved, self.rows, back=True)

    def _turn(self, source: DeviceArray, target: DeviceArray, back: bool) -> None:
        device, program, (count, width) = self.device, programs.interleave(), self.rows.shape
        if source is target:
            return
        values = {"from": source.view(np.int64), "to": target.view(np.int64), "rows": count, "width": width}
        grid = device.blocks(min(-(-count // device.warp) * -(-width // device.warp), MOST_BLOCKS))
        device.launch(program, "interleave", grid, values | {"back": back})
