"""The arrays of a store, and which files are its own."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..experiments.study import CELL_NAME, Index, Study
from ..outputs import measures
from .arrays import Array
from .chunks import Chunks, stamp
from .header import Damage, Header
from .location import Location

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
        coordinate = CELL_NAME if "cell" in dimensions and self.header.format > 2 else ""
        return Array(name, shape, chunks, dtype, measures.blank(name), dimensions, coordinate)

    def numbers(self, members: int = 0) -> Array:
        return Array("member", (members,), (self.batch,), INT64, -1, ("member",))

    def receipts(self, members: int = 0) -> Array:
        grid, size = self.study.shape, 1 + len(self.columns)
        shape, chunks = (*grid, -(-members // self.batch), size), (*[1] * len(grid), 1, size)
        return Array("record/receipts", shape, chunks, INT64, 0, (*self.study.axes, "batch", "entry"))

    def axes(self) -> dict[Array, np.ndarray]:
        found = {}
        for name, (dimensions, values) in self.study.coordinates.items():
            if name == CELL_NAME and self.header.format < 3:
                continue
            fill = "" if values.dtype.kind == "O" else values.dtype.type().item()
            found[Array(name, values.shape, values.shape, values.dtype, fill, dimensions)] = values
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
        return owner([*self.study.coordinates, *self.columns, *(["member"] if self.columns else [])])

    def finished(self) -> np.ndarray:
        """How many members, from the first on, each point has."""
        if not self.header.backend:
            return np.zeros(self.study.shape, dtype=np.int64)
        found = self.record.decode(self.location.read(self.record.key()))
        if found is None or found.size != len(self.study.experiments):
            raise Damage.to(self.record.key(), self.location)
        return found.reshape(self.study.shape).copy()

    @property
    def chunks(self) -> Chunks:
        columns = {name: self.column(name) for name in self.columns}
        receipts = self.receipts() if self.stamped else None
        return Chunks(self.location, self.header.identity, self.batch, columns, self.numbers(), receipts)

    def checkpoint(self, point: Index, finished: int, size: int = 0) -> Array:
        name = "record/" + "_".join(["histograms", *map(str, point), str(finished)])
        return Array(name, (size,), (size,), INT64, 0, ("entry",))

    def checkpoints(self) -> dict[str, tuple[Index, int]]:
        """Each file of saved histograms, with its point and the number of members that they count."""
        own, found = self.own(), {}
        for name in self.location.files("record"):
            match = re.match(r"record/histograms_([\d_]+)/", name)
            if match and own.fullmatch(name):
                *point, count = map(int, match[1].split("_"))
                if tuple(point) in self.study.points:
                    found[name] = (tuple(point), count)
        return found

    def histograms(self, point: Index, finished: int) -> list[np.ndarray]:
        """Each measure's packed histogram, checked."""
        array, count = self.checkpoint(point, finished), len(self.study.measures)
        found = array.decode(self.location.read(array.key()))
        if found is None or len(found) <= count:
            raise Damage.to(f"the chunk {array.key()}", self.location)
        if self.stamped and found[-1] != stamp(
            self.header.identity, "histograms", point, finished, found[:-1]
        ):
            raise Damage.to(f"the chunk {array.key()}", self.location, "altered, or another run's")
        return np.split(found[count:], found[:count])[:count]

    def pack_histograms(self, point: Index, finished: int, parts: list[np.ndarray]) -> np.ndarray:
        packed = np.concatenate([np.cumsum([len(part) for part in parts]), *parts])
        return (
            np.append(packed, stamp(self.header.identity, "histograms", point, finished, packed))
            if self.stamped
            else packed
        )
