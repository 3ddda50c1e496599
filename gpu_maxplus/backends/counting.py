"""Histograms that stay on the device while batches are counted into them (kernels/core/histogram.cu)."""

from collections.abc import Callable, Mapping

import numpy as np

from ..arrays.placement import DeviceArray
from . import programs
from .device import Device

FEWEST_SLOTS, MOST_SLOTS = 2**10, 2**22
MOST_AT_ONCE = 2**20  # the most values in one launch; each needs a spare entry in case the table is full
VACANT = np.uint64(2**63)
Tally = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, their counts, and the first member with each


class _Table:
    """One column's hash table. After the table, `entries` holds the values that found no place there."""

    def __init__(self, device: Device, dtype: np.dtype, at_once: int) -> None:
        self.device, self.dtype, self.at_once, self.slots = device, dtype, at_once, FEWEST_SLOTS
        self.entries = device.zeros((self.slots + at_once, 3), np.uint64)

    def grow(self, spilled: int) -> DeviceArray | None:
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

    def emptied(self, spilled: int = 0) -> Tally:
        entries = self.device.download(self.entries[: self.slots + spilled])
        keys, counts, members = entries[entries[:, 1] > 0].T
        self.entries[: self.slots].fill(0)
        return (keys ^ VACANT).view(self.dtype), counts.astype(np.int64), (~members).view(np.int64)


class Counter:
    """A hash table of counts for each of some columns, on the device. One launch counts them all.

    `hand_over` gets a column's name and its entries at the end, and earlier only if they outgrow the largest table.
    """

    def __init__(
        self,
        device: Device,
        dtypes: Mapping[str, np.dtype],
        batch: int,
        hand_over: Callable[[str, Tally], None],
    ) -> None:
        self.device, self.hand_over, self.at_once = device, hand_over, min(batch, MOST_AT_ONCE)
        self._tables = {name: _Table(device, dtype, self.at_once) for name, dtype in dtypes.items()}

    def add(self, columns: Mapping[str, DeviceArray], first: int) -> None:
        """Counts the members from `first` on."""
        for start in range(0, min(len(columns[name]) for name in self._tables), self.at_once):
            values = {
                name: columns[name][start : start + self.at_once].view(np.uint64) for name in self._tables
            }
            spilled = self._insert(values, first + start)
            while spilled:
                spilled = self._insert(self._make_room(spilled), 0)

    def _insert(self, items: Mapping[str, DeviceArray], first: int) -> dict[str, int]:
        """Counts values, or the entries of smaller tables. Returns the columns that spilled some, and how many."""
        if not items:
            return {}
        spilled = self.device.zeros((len(items),), np.int32)
        columns = [
            {
                "items": own,
                "are_entries": own.ndim - 1,
                "count": len(own),
                "first": first,
                "entries": self._tables[name].entries,
                "bits": self._tables[name].slots.bit_length() - 1,
                "spilled": spilled[place:],
            }
            for place, (name, own) in enumerate(items.items())
        ]
        blocks = self.device.blocks(-(-max(map(len, items.values())) // 2**13)).blocks
        values = {"columns": columns, "blocks": blocks, "pieces": blocks * len(items)}
        self.device.launch(programs.histogram(), "histogram", self.device.blocks(blocks * len(items)), values)
        return {name: count for name, count in zip(items, self.device.download(spilled).tolist()) if count}

    def _make_room(self, spilled: Mapping[str, int]) -> dict[str, DeviceArray]:
        """Grows these tables, or else hands their entries over. Returns the entries that are to be counted again."""
        again = {}
        for name, count in spilled.items():
            old = self._tables[name].grow(count)
            if old is None:
                self.hand_over(name, self._tables[name].emptied(count))
            else:
                again[name] = old
        return again

    def flush(self) -> None:
        for name, table in self._tables.items():
            self.hand_over(name, table.emptied())
