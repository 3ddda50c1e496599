"""The arrays of a store, and their chunks with the receipts that tie them to its description."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model import measures
from ..model.study import Index, Study
from .arrays import Array, checksum
from .header import Damage, Header
from .location import Location

Columns = dict[str, np.ndarray]
MOST_BATCH = 2**18
INT64 = np.dtype("<i8")
_TEMPORARY = r"(\.[0-9a-f]{32}\.partial)?"  # what the first release's writes may have left


def batch_size(study: Study, members: int) -> int:
    """Members in a chunk: a power of two that holds them all, if that is not over MOST_BATCH or 16 MB."""
    most = min(MOST_BATCH, 2**24 // max(e.member_bytes for e in study.experiments))
    return min(1 << (max(members, 16) - 1).bit_length(), 1 << max(most.bit_length() - 1, 0))


def owner(arrays: list[str]) -> re.Pattern[str]:
    """Matches the files that we write in a store with these arrays, and no others."""
    names = "|".join([*map(re.escape, arrays), r"record/(finished|receipts|histograms(_\d+)+)"])
    metadata = rf"zarr\.json|zarr{_TEMPORARY}"
    return re.compile(rf"(record/)?({metadata})|({names})/({metadata}|c(/\d+)*{_TEMPORARY})")


@dataclass
class Layout:
    location: Location
    header: Header

    @property
    def study(self) -> Study:
        return self.header.study

    @property
    def batch(self) -> int:
        return self.header.batch

    @property
    def stamped(self) -> bool:
        """Format 1 has no receipts, and no array of member numbers."""
        return self.header.format > 1

    @cached_property
    def columns(self) -> list[str]:
        return list(self.study.columns) if self.header.kept == "members" else []

    @property
    def record(self) -> Array:
        return Array("record/finished", self.study.shape, self.study.shape, INT64, 0, tuple(self.study.axes))

    def column(self, name: str, members: int = 0) -> Array:
        shape, along = self.study.column_shape(name, members), len(self.study.shape)
        chunks = (*[1] * along, self.batch, *shape[along + 1 :])
        dtype, dimensions = self.study.columns[name], self.study.dimensions(name)
        return Array(name, shape, chunks, dtype, measures.blank(name), dimensions)

    def numbers(self, members: int = 0) -> Array:
        return Array("member", (members,), (self.batch,), INT64, -1, ("member",))

    def receipts(self, members: int = 0) -> Array:
        grid, size = self.study.shape, 1 + len(self.columns)
        shape, chunks = (*grid, -(-members // self.batch), size), (*[1] * len(grid), 1, size)
        return Array("record/receipts", shape, chunks, INT64, 0, (*self.study.axes, "batch", "entry"))

    def axes(self) -> dict[Array, np.ndarray]:
        found = {}
        for axis, labels in self.study.axes.items():
            values = np.array(labels, object if isinstance(labels[0], str) else None)
            fill = "" if values.dtype.kind == "O" else values.dtype.type().item()
            found[Array(axis, values.shape, values.shape, values.dtype, fill, (axis,))] = values
        return found

    def growing(self, members: int) -> list[Array]:
        """The arrays whose shapes depend on the number of members."""
        more = [self.numbers(members), self.receipts(members)] if self.stamped and self.columns else []
        return [self.column(name, members) for name in self.columns] + more

    def arrays(self, members: int) -> list[Array]:
        return [*self.axes(), self.record, *self.growing(members)]

    def shown(self, finished: np.ndarray) -> int:
        """The length of the dimension `member`."""
        return min(int(finished.max()), self.header.members)

    def own(self) -> re.Pattern[str]:
        return owner([*self.study.axes, *self.columns, *["member"] * bool(self.columns)])

    def finished(self) -> np.ndarray:
        """How many members, from the first on, each point has."""
        if not self.header.backend:
            return np.zeros(self.study.shape, dtype=np.int64)
        found = self.record.decode(self.location.read(self.record.key()))
        if found is None or found.size != len(self.study.experiments):
            raise Damage.to(self.record.key(), self.location)
        return found.reshape(self.study.shape).copy()

    def key(self, name: str, point: Index, batch: int) -> str:
        per_cell = name in measures.PER_CELL or name == "record/receipts"
        return "/".join([name, "c", *map(str, (*point, batch, *[0] * per_cell))])

    def _stamp(self, name: str, point: Index, first: int, values: np.ndarray) -> int:
        return checksum(values, " ".join([self.header.identity, name, *map(str, (*point, first))]))

    def stamps(self, point: Index, batch: int, columns: Columns) -> list[int]:
        """The receipt for the first members of a batch."""
        first = batch * self.batch
        return [len(columns["status"]), *(self._stamp(n, point, first, columns[n]) for n in self.columns)]

    def receipt(self, point: Index, batch: int) -> np.ndarray | None:
        """How many members of a batch are written, and then the stamp of each column's."""
        found = self.receipts().decode(self.location.read(self.key("record/receipts", point, batch)))
        return found if found is not None and found.size == 1 + len(self.columns) else None

    def unchecked(self, name: str, point: Index, batch: int) -> np.ndarray | None:
        """A chunk as it stands, with a row for each member. None if it is missing or fails its own checksum."""
        array = self.column(name)
        row, found = (
            array.chunks[len(point) + 1 :],
            array.decode(self.location.read(self.key(name, point, batch))),
        )
        return None if found is None or found.size % math.prod(row) else found.reshape(-1, *row)

    def chunk(self, name: str, point: Index, batch: int, count: int) -> np.ndarray:
        """The first `count` members of a batch in one column, checked."""
        receipt = self.receipt(point, batch) if self.stamped else None  # first, since it is written last
        if self.stamped and (receipt is None or receipt[0] < count):
            raise Damage.to(self.key("record/receipts", point, batch), self.location)
        found, key = self.unchecked(name, point, batch), f"the chunk {self.key(name, point, batch)}"
        if found is None or len(found) < count:
            raise Damage.to(key, self.location)
        if receipt is not None:
            stamp = self._stamp(name, point, batch * self.batch, found[: receipt[0]])
            if stamp != receipt[1 + self.columns.index(name)]:
                raise Damage.to(key, self.location, "altered, or another run's")
        return found[:count]

    def batch_files(self, point: Index, batch: int, columns: Columns) -> dict[str, bytes]:
        """The files for the first members of a batch, in the order in which to write them."""
        files, written = {}, {}
        for name in self.columns:
            array, values = self.column(name), columns[name]
            if values.shape != (shape := array.chunks[len(point) :]):
                values = np.full(shape, array.fill, array.dtype)
                values[tuple(map(slice, columns[name].shape))] = columns[name]
            files[self.key(name, point, batch)] = array.encode(values)
            written[name] = values[: len(columns[name])]
        if self.stamped:
            if not any(point):
                files[self.numbers().key([batch])] = self.numbers().encode(
                    batch * self.batch + np.arange(self.batch)
                )
            receipt = np.array(self.stamps(point, batch, written))
            files[self.key("record/receipts", point, batch)] = self.receipts().encode(receipt)
        return files

    def checkpoint(self, point: Index, finished: int, size: int = 0) -> Array:
        name = "record/" + "_".join(["histograms", *map(str, point), str(finished)])
        return Array(name, (size,), (size,), INT64, 0, ("entry",))

    def histograms(self, point: Index, finished: int) -> list[np.ndarray]:
        """Each measure's packed histogram, checked."""
        array, count = self.checkpoint(point, finished), len(self.study.measures)
        found = array.decode(self.location.read(array.key()))
        if found is None or len(found) <= count:
            raise Damage.to(f"the chunk {array.key()}", self.location)
        if self.stamped and found[-1] != self._stamp("histograms", point, finished, found[:-1]):
            raise Damage.to(f"the chunk {array.key()}", self.location, "altered, or another run's")
        return np.split(found[count:], found[:count])[:count]

    def pack_histograms(self, point: Index, finished: int, parts: list[np.ndarray]) -> np.ndarray:
        packed = np.concatenate([np.cumsum([len(part) for part in parts]), *parts])
        return (
            np.append(packed, self._stamp("histograms", point, finished, packed)) if self.stamped else packed
        )
