"""The sinks that write a store. Data always goes down before the record that vouches for it."""

import errno
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backends.base import Backend, compute, power_of_two_below
from ..errors import StoreError
from ..model import measures
from ..model.experiment import Experiment
from . import description, layout, reading
from .layout import MARK, RECORD, Layout
from .location import LEASE, Location
from .sinks import POOLING_SECONDS, HistogramSink, Job, Sink, Task
from .study import Index, Study

if TYPE_CHECKING:
    import xarray as xr

CHECKPOINT_SECONDS = 10.0


def batch_size(study: Study) -> int:
    """Members in a chunk: about a second's work for NumPy, so that little is lost with a run."""
    sizes = (min(2**28 // e.work, 2**24 // e.member_bytes) for e in study.experiments)
    return power_of_two_below(max(16, min(2**18, *sizes)))


class Stored(Sink):
    """What both kinds of store share: the claim, the description and the record."""

    kept: str

    def __init__(self, study: Study, store: Any, overwrite: bool) -> None:
        super().__init__(study)
        self.location, self.overwrite = Location.of(store), overwrite

    @contextmanager
    def opened(self) -> Iterator[None]:
        try:
            with self.location.claimed():
                self._open()
                yield
                self._consolidate()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise OSError(
                error.errno,
                f"no room to write {self.location} ({error.strerror}). Finished batches are kept: "
                "make room and repeat the call to resume",
            ) from None

    def _open(self) -> None:
        import zarr

        location = self.location
        attributes = layout.read_attributes(location)
        if attributes is None and any(n != LEASE and not n.endswith(".partial") for n in location.files()):
            raise StoreError(
                f"{location} exists and is not a store, so it is never replaced; choose another path"
            )
        if attributes is not None and self.overwrite:
            # With no back end named, the record counts as 0. The description goes last, so an interruption
            # leaves an empty store.
            zarr.open_group(location.url, mode="r+", use_consolidated=False).attrs["backend"] = ""
            for name in sorted(location.files(), key=lambda name: name == "zarr.json"):
                if name != LEASE:
                    location.remove(name if name.startswith("record/") else name.partition("/")[0])
            attributes = None
        if attributes is None:
            attributes = {
                MARK: layout.FORMAT,
                **self.attributes(),
                "batch": batch_size(self.study),
                "kept": self.kept,
            }
            attributes["seal"] = layout.seal(attributes)
            zarr.create_group(location.url, attributes=attributes, zarr_format=3)
        self.layout = Layout(location, attributes)
        differs = description.difference(self.layout.study, self.study)
        if differs := differs or (
            attributes["kept"] != self.kept and f"it keeps {attributes['kept']}, not {self.kept}"
        ):
            raise StoreError(
                f"{location} holds other runs: {differs}. Use another path, "
                "or overwrite=True (--overwrite) to replace them"
            )
        self.study = self.layout.study  # the stored tables, not this SciPy's
        self.members = attributes["members"]
        self.backends = set(filter(None, attributes["backend"].split("+")))
        self.group = zarr.open_group(location.url, mode="r+", use_consolidated=False)
        self._note()  # which also drops the consolidated metadata, before it goes stale
        for name in [name for name in location.files() if name.endswith(".partial")]:
            location.remove(name)
        self._write_frame()

    def _write_frame(self) -> None:
        """The coordinates and the record, unless they are there and sound."""
        import zarr

        for axis, labels in self.study.axes.items():
            with suppress(StoreError):
                if self.layout.chunk(axis, [0]).tolist() == labels:
                    continue
            dtype = str if isinstance(labels[0], str) else np.array(labels).dtype
            shape: Index = (len(labels),)
            layout.create_array(self.location, axis, shape, shape, dtype, None, [axis])[:] = np.array(labels)
        if not self.location.exists("record/zarr.json"):
            zarr.create_group(self.location.url, path="record", zarr_format=3)
        with suppress(StoreError):
            self.finished = self.layout.finished()
        if self.finished.any():
            self.record = layout.open_array(self.location, RECORD, "r+")
        else:
            shape = self.study.shape
            self.record = layout.create_array(
                self.location, RECORD, shape, shape, "i8", 0, list(self.study.axes)
            )
            self.record[...] = self.finished

    def _note(self, **changes: Any) -> None:
        self.layout.attributes.update(changes)
        self.group = self.group.update_attributes(self.layout.attributes)

    def _consolidate(self) -> None:
        import zarr

        with warnings.catch_warnings():
            # Zarr 3's specification has not adopted it, but xarray expects it.
            warnings.simplefilter("ignore")
            zarr.consolidate_metadata(self.location.url)

    def grow(self, members: int) -> None:
        self.members = members
        if members > self.layout.attributes["members"]:
            self._note(members=members)

    def _note_backends(self) -> None:
        if (names := "+".join(sorted(self.backends))) != self.layout.attributes["backend"]:
            self._note(backend=names)


def write_batches(
    location: Location, point: Index, backend: Backend, experiment: Experiment, first: int, count: int
) -> None:
    """Tasks cover whole chunks, so no two writers share one."""
    if not location.exists("zarr.json"):
        raise StoreError(f"a worker cannot see {location}; use a shared file system or an fsspec URL")
    for name, column in compute(backend, experiment, first, count).items():
        region = (*point, slice(first, first + count), *map(slice, column.shape[1:]))
        layout.open_array(location, name, "r+")[region] = column


class MemberStore(Stored):
    kept = "members"

    def _open(self) -> None:
        super()._open()
        self.grain = self.layout.batch
        self._size_arrays(self.members)
        self.repairs = [task for task in self._finished_batches() if not self._sound(task)]

    def _finished_batches(self) -> Iterator[Task]:
        for point, batch in self.layout.batches(self.finished):
            yield Task(
                point, batch * self.grain, min(self.grain, int(self.finished[point]) - batch * self.grain)
            )

    def _sound(self, task: Task) -> bool:
        """Whether a batch's chunks read back. Those that do not are removed, to be written afresh."""
        sound = True
        for name in self.study.columns:
            index = self.layout.chunk_index(name, task.point, task.first // self.grain)
            try:
                self.layout.chunk(name, index)
            except StoreError:
                self.location.remove(layout.chunk_key(name, index))
                sound = False
        return sound

    def _size_arrays(self, members: int) -> None:
        study = self.study
        for name, dtype in study.columns.items():
            shape, along = study.column_shape(name, members), len(study.shape)
            try:
                array = layout.open_array(self.location, name, "r+")
            except (FileNotFoundError, ValueError, TypeError, KeyError):
                chunks = (*[1] * along, self.grain, *shape[along + 1 :])
                layout.create_array(
                    self.location, name, shape, chunks, dtype, measures.blank(name), study.dimensions(name)
                )
                continue
            if array.shape[along] < members:
                array.resize(shape)

    def grow(self, members: int) -> None:
        super().grow(members)
        self._size_arrays(members)

    def gaps(self) -> Iterator[Task]:
        repairs, self.repairs = self.repairs, []
        for task in repairs:  # a last, partial batch that is about to be extended is written then
            if task.size == self.grain or task.first + task.size >= self.members:
                yield task
        yield from super().gaps()

    def job(self, task: Task, local: bool) -> Job:
        last = (task.first + task.size) // self.grain
        if (task.first + task.size) % self.grain and last * self.grain >= self.finished[task.point]:
            # Zarr would merge a partial chunk with what an interrupted run left there, sound or not.
            for name in self.study.columns:
                self.location.remove(layout.chunk_key(name, self.layout.chunk_index(name, task.point, last)))
        return partial(write_batches, self.location, task.point)

    def accept(self, task: Task, backend: str, result: None) -> None:
        super().accept(task, backend, result)
        self._note_backends()
        self.record[...] = self.finished

    def dataset(self) -> "xr.Dataset":
        return reading.stored_members(
            Layout(self.location, dict(self.layout.attributes)), self.finished, self.members
        )


class HistogramStore(Stored, HistogramSink):
    """Each point's histograms are saved under a new name, the record is moved on, and the old ones go."""

    kept = "histograms"
    pooling_seconds = POOLING_SECONDS

    def _open(self) -> None:
        super()._open()
        for point in self.study.points:
            try:
                self.histograms[point] = self.layout.histograms(point, int(self.finished[point]))
            except StoreError:
                self.finished[point] = 0
        self.saved, self.saved_at = self.finished.copy(), time.monotonic()

    @contextmanager
    def opened(self) -> Iterator[None]:
        with super().opened():
            yield
            current = {layout.checkpoint_name(point, int(self.saved[point])) for point in self.study.points}
            for name in {"/".join(name.split("/")[:2]) for name in self.location.files("record")} - current:
                if name.startswith("record/histograms"):
                    self.location.remove(name)

    def grow(self, members: int) -> None:
        if members < self.finished.max():
            raise StoreError(
                f"{self.location} has counted {self.finished.max():,} members, and a histogram cannot give some "
                "back; ask for at least as many"
            )
        super().grow(members)

    def accept(self, task: Task, backend: str, result: Any) -> None:
        super().accept(task, backend, result)
        point, finished = task.point, int(self.finished[task.point])
        if finished == self.members or time.monotonic() > self.saved_at + CHECKPOINT_SECONDS:
            layout.write_checkpoint(self.location, point, finished, self.histograms[point])
            self._note_backends()
            old, self.saved[point], self.saved_at = int(self.saved[point]), finished, time.monotonic()
            self.record[...] = self.saved
            self.location.remove(layout.checkpoint_name(point, old))
