"""Reading a store. Members stay on disk until they are used, and every chunk is checked as it is read."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..errors import StoreError
from ..experiments.study import Index, Study
from ..outputs import measures
from . import arrays
from .header import ROOT, Damage, read_header
from .layout import Layout


def batches(layout: Layout, finished: np.ndarray) -> Iterator[tuple[Index, int, int]]:
    """Each batch that has finished members: its point, its number, and how many."""
    for point in layout.study.points if layout.columns else ():
        total = int(finished[point])
        for batch, first in enumerate(range(0, total, layout.batch)):
            yield point, batch, min(layout.batch, total - first)


def check_frame(layout: Layout, finished: np.ndarray) -> None:
    """Checks that every file is there, and that other readers of Zarr would see the same values."""
    header, location = layout.header, layout.location
    if header.damaged:
        raise Damage.to(header.damaged, location, "damaged, or fails its checksum")
    if not header.backend:
        return
    closed = header.nodes is not None  # during a run, the arrays' sizes may lag behind
    for array, asked in zip(layout.arrays(layout.shown(finished)), layout.arrays(header.members)):
        copies = {array.file: arrays.parsed(location.read(array.file))}
        copies |= {ROOT: header.nodes.get(array.name)} if isinstance(header.nodes, dict) else {}
        for name, found in copies.items():
            if not (array.agrees(found, closed) or asked.agrees(found, closed)):
                raise Damage.to(name, location)
    for array, labels in layout.axes().items():
        data = location.read(array.key())
        held = array.blank() if data is None else array.decode(data)
        if held is None or held.tolist() != labels.ravel().tolist():
            raise Damage.to(array.key(), location)
    present, chunks = {name for column in layout.columns for name in location.files(column)}, layout.chunks
    for point, batch, count in batches(layout, finished):
        for name in layout.columns:
            if chunks.key(name, point, batch) not in present:
                chunks.read(name, point, batch, count)  # raises, unless the chunk held only the fill value


def check_chunks(layout: Layout) -> None:
    """Reads all that the store holds."""
    chunks = layout.chunks
    for point, batch, count in batches(layout, layout.finished()):
        for name in layout.columns:
            chunks.read(name, point, batch, count)
        if not chunks.numbered(point, batch, count):
            raise Damage.to(f"the chunk {chunks.numbers.key([batch])}", layout.location)


def stored_members(
    layout: Layout, finished: np.ndarray, members: int, study: Study | None = None
) -> xr.Dataset:
    """The members of a store, as a lazy Dataset. `study` is the store's own, but for what it calls cells and arcs."""
    source = _Source(layout, finished.copy())
    columns = {name: indexing.LazilyIndexedArray(_Column(source, name, members)) for name in layout.columns}
    return (study or layout.study).dataset(columns, members, layout.header.public(members, study))


class _Source:
    def __init__(self, layout: Layout, finished: np.ndarray) -> None:
        self.layout, self.chunks, self.finished, self.seen = layout, layout.chunks, finished, object()

    def chunk(self, name: str, point: Index, batch: int) -> np.ndarray:
        layout = self.layout
        count = min(layout.batch, int(self.finished[point]) - batch * layout.batch)
        try:
            found = self.chunks.read(name, point, batch, count)
        except Damage:
            self._check_identity()
            raise
        if not layout.stamped:
            self._check_identity()
        return found

    def _check_identity(self) -> None:
        location = self.layout.location
        version = location.version(ROOT)
        if version == self.seen:
            return
        with suppress(Damage):  # a description that is lost has not been replaced
            header = read_header(location)
            if header is None or header.identity != self.layout.header.identity:
                raise StoreError(f"{location} was removed or overwritten after it was opened; open it again")
        self.seen = version


class _Column(BackendArray):  # type: ignore[misc]  # mypy does not follow xarray
    def __init__(self, source: _Source, name: str, members: int) -> None:
        self.source, self.name, array = source, name, source.layout.column(name, members)
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[int | slice | np.ndarray, ...]) -> np.ndarray:
        finished, size = self.source.finished, self.source.layout.batch
        along = finished.ndim
        picks = [
            np.arange(*k.indices(n)) if isinstance(k, slice) else np.atleast_1d(k)
            for k, n in zip(key, self.shape)
        ]
        members = picks[along]  # xarray gives them in rising order
        unbroken = isinstance(key[along], slice) and len(members) and members[-1] - members[0] < len(members)
        out = np.empty([len(pick) for pick in picks], self.dtype)
        for place in np.ndindex(out.shape[:along]):
            point = tuple(int(pick[i]) for pick, i in zip(picks, place))
            start, end = 0, np.searchsorted(members, finished[point])
            out[place][end:] = measures.blank(self.name)
            while start < end:
                batch, row = divmod(int(members[start]), size)
                stop = int(min(end, np.searchsorted(members, (batch + 1) * size)))
                chunk = self.source.chunk(self.name, point, batch)
                rows = chunk[row : row + stop - start] if unbroken else chunk[members[start:stop] % size]
                out[place][start:stop], start = rows if rows.ndim == 1 else rows[:, picks[-1]], stop
        return out[tuple(slice(None) if isinstance(k, slice) or np.ndim(k) else 0 for k in key)]
