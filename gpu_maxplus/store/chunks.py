"""The chunks that hold members, and the receipts that tie them to one description and one place."""

import math
from dataclasses import dataclass

import numpy as np

from ..experiments.study import Index
from .arrays import Array, checksum
from .header import Damage
from .location import Location

Columns = dict[str, np.ndarray]


def stamp(identity: str, name: str, point: Index, first: int, values: np.ndarray) -> int:
    return checksum(values, " ".join([identity, name, *map(str, (*point, first))]))


@dataclass(frozen=True)
class Chunks:
    """All that a worker needs to write a store's batches. Format 1 has no receipts, and no array of member numbers."""

    location: Location
    identity: str
    size: int  # the members in a batch
    columns: dict[str, Array]
    numbers: Array
    receipts: Array | None

    def key(self, name: str, point: Index, batch: int) -> str:
        return self.columns[name].key((*point, batch))

    def stamps(self, point: Index, batch: int, columns: Columns) -> list[int]:
        """The receipt for the first members of a batch: how many they are, and the stamp of each column."""
        found = (stamp(self.identity, name, point, batch * self.size, columns[name]) for name in self.columns)
        return [len(columns["status"]), *found]

    def receipt(self, point: Index, batch: int) -> np.ndarray | None:
        if self.receipts is None:
            return None
        found = self.receipts.decode(self.location.read(self.receipts.key((*point, batch))))
        return found if found is not None and found.size == 1 + len(self.columns) else None

    def unchecked(self, name: str, point: Index, batch: int, stamped: bool = False) -> np.ndarray | None:
        """A chunk as it stands, with a row for each member. None if it is missing or fails its own checksum.

        When Zarr writes a chunk that holds only the fill value, it deletes the file. So if there is a stamp to
        check the values by, a missing chunk reads as the fill value.
        """
        array, data = self.columns[name], self.location.read(self.key(name, point, batch))
        row = array.chunks[len(point) + 1 :]
        found = array.blank() if data is None and stamped else array.decode(data)
        return None if found is None or found.size % math.prod(row) else found.reshape(-1, *row)

    def read(self, name: str, point: Index, batch: int, count: int) -> np.ndarray:
        """The first `count` members of a batch in one column, checked."""
        receipt = self.receipt(point, batch)  # read the receipt first, since it is written last
        if self.receipts and (receipt is None or receipt[0] < count):
            raise Damage.to(self.receipts.key((*point, batch)), self.location)
        found = self.unchecked(name, point, batch, receipt is not None)
        key = self.key(name, point, batch)
        if found is None or len(found) < count:
            raise Damage.to(f"the chunk {key}", self.location)
        if receipt is not None:
            expected = receipt[1 + list(self.columns).index(name)]
            if stamp(self.identity, name, point, batch * self.size, found[: receipt[0]]) != expected:
                how = "altered, or another run's" if self.location.version(key) else "missing"
                raise Damage.to(f"the chunk {key}", self.location, how)
        return found[:count]

    def numbered(self, point: Index, batch: int, count: int) -> bool:
        """Whether the member numbers are valid. They are written with the first point's batches."""
        if any(point) or not self.receipts:
            return True
        found = self.numbers.decode(self.location.read(self.numbers.key([batch])))
        if found is None or len(found) != self.size:
            return False
        return np.array_equal(found[:count], batch * self.size + np.arange(count))

    def files(self, point: Index, batch: int, *pieces: Columns) -> dict[str, bytes]:
        """The files for a batch's first members, given in consecutive pieces, in the order in which to write them.

        Columns are joined one at a time, since fresh memory costs as much as compressing it.
        """
        files, first, count = {}, batch * self.size, sum(len(piece["status"]) for piece in pieces)
        receipt = [count]
        for name, array in self.columns.items():
            values = _joined([piece[name] for piece in pieces], array.chunks[len(point) :], array)
            files[self.key(name, point, batch)] = array.encode(values)
            receipt.append(stamp(self.identity, name, point, first, values[:count]))
        if self.receipts:
            if not any(point):
                files[self.numbers.key([batch])] = self.numbers.encode(np.arange(first, first + self.size))
            files[self.receipts.key((*point, batch))] = self.receipts.encode(np.array(receipt))
        return files


def _joined(parts: list[np.ndarray], shape: tuple[int, ...], array: Array) -> np.ndarray:
    """A whole chunk, with the array's fill where the parts have fewer members or cells."""
    if parts[0].shape == shape:
        return parts[0]
    values, end = np.full(shape, array.fill, array.dtype), 0
    for part in parts:
        values[end:][tuple(map(slice, part.shape))] = part
        end += len(part)
    return values
