"""A histogram that stays on the device while batches are counted into it (kernels/core/histogram.cu)."""

from collections.abc import Callable

import numpy as np

from ..arrays.placement import DeviceArray
from . import programs
from .device import Device

FEWEST_SLOTS, MOST_SLOTS = 2**10, 2**22
MOST_AT_ONCE = 2**20  # the most values in one launch; each needs a spare entry in case the table is full
VACANT = np.uint64(2**63)
Tally = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, their counts, and the first member with each


class Counter:
    """A hash table of counts on the device.

    `hand_over` gets its entries at the end, and earlier only if they outgrow the largest table.
    """

    def __init__(
        self, device: Device, dtype: np.dtype, batch: int, hand_over: Callable[[Tally], None]
    ) -> None:
        self.device, self.dtype, self.hand_over = device, dtype, hand_over
        self.at_once, self.slots = min(batch, MOST_AT_ONCE), FEWEST_SLOTS
        # `entries` holds the table, and after it the values that found no place there.
        self.entries = device.zeros((self.slots + self.at_once, 3), np.uint64)
        self.spilled = device.zeros((1,), np.int32)

    def add(self, column: DeviceArray, first: int) -> None:
        for start in range(0, len(column), self.at_once):
            spilled = self._insert(column[start : start + self.at_once].view(np.uint64), first + start)
            while spilled:
                old = self._grow(spilled)
                if old is None:
                    break
                spilled = self._insert(old, 0)
            if spilled:
                self.flush(spilled)

    def _insert(self, items: DeviceArray, first: int) -> int:
        self.spilled.fill(0)
        batch_values = {"items": items, "are_entries": items.ndim - 1, "count": len(items), "first": first}
        table = {"entries": self.entries, "bits": self.slots.bit_length() - 1, "spilled": self.spilled}
        program, grid = programs.histogram(), self.device.blocks(-(-len(items) // 2**13))
        self.device.launch(program, "histogram", grid, batch_values | table)
        return int(self.device.download(self.spilled)[0])

    def _grow(self, spilled: int) -> DeviceArray | None:
        """Takes a larger table if it can, and returns the old entries."""
        old, slots = self.entries[: self.slots + spilled], min(4 * self.slots, MOST_SLOTS)
        rows = slots + max(len(old), self.at_once)
        if slots == self.slots or 24 * rows > self.device.free_bytes() // 8:
            return None
        try:
            self.entries, self.slots = self.device.zeros((rows, 3), np.uint64), slots
        except MemoryError:
            return None
        return old

    def flush(self, spilled: int = 0) -> None:
        entries = self.device.download(self.entries[: self.slots + spilled])
        keys, counts, members = entries[entries[:, 1] > 0].T
        self.hand_over(((keys ^ VACANT).view(self.dtype), counts.astype(np.int64), (~members).view(np.int64)))
        self.entries[: self.slots].fill(0)
