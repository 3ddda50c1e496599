"""The sinks that write a store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .. import warning
from ..backends.base import Backend, Job
from ..errors import StoreError
from ..experiments.study import Index, Study
from ..outputs.base import Columns, Members
from ..outputs.histograms import Histogram
from ..results.histograms import stored_histograms
from ..store import layout, reading, repair, writing
from ..store.chunks import Chunks
from ..store.claim import Claim
from ..store.layout import Layout
from ..store.location import Location
from ..typing import Store
from .sinks import POOLING_SECONDS, HistogramSink, Sink
from .tasks import Task, Work

if TYPE_CHECKING:
    import xarray as xr

CHECKPOINT_SECONDS = 2.0  # the seconds between checkpoints; five times as many at a URL, or for histograms
Pieces = list[tuple[int, Columns]]  # parts of chunks, each with its first member


class Stored(Sink):
    """What both kinds of store share: the claim, the header and the record."""

    kept: str
    pooling_seconds = POOLING_SECONDS

    def __init__(self, study: Study, store: Store, overwrite: bool, sample: repair.Compute) -> None:
        super().__init__(study)
        self.location, self.overwrite, self.sample = Location.of(store), overwrite, sample

    @contextmanager
    def opened(self, members: int) -> Iterator[None]:
        with writing.opened(self.location, self.study, self.kept, self.overwrite, members, self.sample) as (
            writer,
            self.study,
        ):
            self.writer, self.header, self.layout = writer, writer.header, writer.layout
            self.backends = set(filter(None, self.header.backend.split("+")))
            self._survey()
            self.keep_warnings({})  # those of an earlier call may no longer hold
            try:
                self.flush()
                yield
                self._close()
            except BaseException:
                with suppress(OSError, StoreError):
                    self._close()
                raise

    def _survey(self) -> None:
        """Sets `finished` from what the store really holds."""
        raise NotImplementedError

    def _save(self) -> None:
        """Writes the results that are only in memory."""
        raise NotImplementedError

    def _close(self) -> None:
        self.writer.note()
        self.flush()
        self.writer.close()

    def flush(self) -> None:
        self._save()
        self.writer.record(self.finished)
        patience = 1 if self.location.local and self.kept == "members" else 5
        self.due = time.monotonic() + patience * CHECKPOINT_SECONDS

    def begun(self, goals: str) -> int:
        return self.header.members if goals == self.header.until_se else int(self.finished.min())

    def grow(self, members: int, goals: str) -> None:
        self.members = members
        self.header.members, self.header.until_se = max(members, int(self.finished.min())), goals
        self.writer.note()

    def keep_warnings(self, attribute: dict[str, str]) -> None:
        others = {name: value for name, value in self.header.others.items() if name != warning.KEY}
        self.header.others = others | attribute

    def _accepted(self) -> None:
        self.header.backend = "+".join(sorted(self.backends))
        self.writer.note()
        if time.monotonic() >= self.due:
            self.flush()


def _in_one_block(job: Job[Columns], count: int) -> Columns:
    """Zeroed columns in one block of memory. An allocator reuses a large block, and would map small ones afresh."""
    rows = job.outputs.allocate(job.model, 1)
    ends = np.cumsum([-(-row.nbytes * count // 64) * 64 for row in rows.values()])
    parts = np.split(np.zeros(ends[-1], np.uint8), ends)
    return {
        name: np.ndarray((count, *row.shape[1:]), row.dtype, part)
        for (name, row), part in zip(rows.items(), parts)
    }


def write_batches(
    claim: Claim,
    chunks: Chunks,
    point: Index,
    end: int,
    backend: Backend,
    job: Job[Columns],
    members: Members,
) -> Pieces:
    """Writes the chunks that these members fill, or that they begin and take to `end`. Returns the rest."""
    claim.check()
    first, count = int(members[0]), len(members)
    columns, left = job.run(members, _in_one_block(job, count)), []
    for batch in range(first // chunks.size, -(-(first + count) // chunks.size)):
        start = max(first, batch * chunks.size)
        stop = min(first + count, (batch + 1) * chunks.size)
        piece = {name: column[start - first : stop - first] for name, column in columns.items()}
        if start % chunks.size == 0 and (stop % chunks.size == 0 or stop == end):
            claim.write(chunks.files(point, batch, piece))
        else:
            left.append((start, piece))
    return left


class MemberStore(Stored):
    """The sink for a store of members.

    Quick jobs write whole chunks wherever they run, and the pieces that slow ones return are joined here.
    """

    kept = "members"

    def _survey(self) -> None:
        self.finished, self.repairs = repair.survey(self.writer.claim, self.layout, self.sample)
        self.unsaved: list[tuple[Index, int, Columns]] = []  # consecutive pieces of one chunk
        self.surveyed_batch = self.header.batch  # the survey gives every chunk this length

    def grow(self, members: int, goals: str) -> None:
        missing = np.maximum(members - self.finished, 0).sum(dtype=float)
        writing.check_free_space(self.layout, int(missing), self.sample)
        batch = layout.batch_size(self.study, members)
        # A small store has small chunks. While each point has only one, a longer one can take its place.
        if self.layout.stamped and self.finished.max() <= self.header.batch < batch:
            self.header.batch = batch
        super().grow(members, goals)
        self._save()

    def gaps(self) -> Iterator[Task]:
        repairs, self.repairs = self.repairs, []
        yield from map(Task._make, repairs)
        yield from super().gaps()

    def fitted(self, first: int, size: int, batch: int) -> int:
        chunk = self.header.batch
        size = min(size, max(batch, chunk))
        return min(size, chunk - first % chunk) if first % chunk or size < chunk else size // chunk * chunk

    def work(self, task: Task, local: bool) -> Work:
        return partial(write_batches, self.writer.claim, self.layout.chunks, task.point, self.members)

    def accept(self, task: Task, backend: str, result: Pieces) -> None:
        for first, piece in result:
            if self.unsaved:
                point, start, last = self.unsaved[-1]
                if (point, start + len(last["status"])) != (task.point, first):
                    self._save()
            self.unsaved.append((task.point, first, piece))
            if (first + len(piece["status"])) % self.header.batch == 0:
                self._save()
        super().accept(task, backend, result)
        self._accepted()

    def _save(self) -> None:
        if self.surveyed_batch != self.header.batch:  # also if Ctrl-C came while the chunks were lengthened
            self._survey()
        if not self.unsaved:
            return
        (point, first, _), pieces = self.unsaved[0], [piece for _, _, piece in self.unsaved]
        batch, before = divmod(first, self.header.batch)
        chunks = self.layout.chunks
        if before:
            pieces.insert(0, {name: chunks.read(name, point, batch, before) for name in chunks.columns})
        self.writer.claim.write(chunks.files(point, batch, *pieces))
        self.unsaved = []

    def dataset(self) -> "xr.Dataset":
        self._save()
        return reading.stored_members(
            Layout(self.location, replace(self.header)), self.finished, self.members, self.study
        )


class HistogramStore(Stored, HistogramSink):
    """The sink for a store of histograms.

    It saves each point's under a new name, moves the record on, and removes the old ones.
    """

    kept = "histograms"

    def _survey(self) -> None:
        for point, count in repair.latest_checkpoints(self.layout).items():
            self.finished[point] = count
        self.histograms = {
            p: stored_histograms(self.layout, p, int(self.finished[p])) for p in self.study.points
        }
        self.saved, self.steady = self.finished.copy(), True

    def begun(self, goals: str) -> int:
        return max(super().begun(goals), int(self.finished.max()))

    def grow(self, members: int, goals: str) -> None:
        if members < self.finished.max():
            raise StoreError(
                f"{self.location} has counted {self.finished.max():,} members, and a histogram cannot give some "
                "back; ask for at least as many"
            )
        super().grow(members, goals)

    def accept(self, task: Task, backend: str, result: dict[str, Histogram]) -> None:
        self.steady = False  # if Ctrl-C comes now, some members are counted for only some measures
        super().accept(task, backend, result)
        self.steady = True
        self._accepted()

    def _save(self) -> None:
        for point in self.study.points:
            count = int(self.finished[point])
            if count != self.saved[point]:
                self.writer.write_histograms(
                    point, count, [h.pack() for h in self.histograms[point].values()]
                )
                self.saved[point] = count

    def flush(self) -> None:
        if self.steady:
            super().flush()
            self.writer.remove_histograms(self.saved)

    def attributes(self) -> dict[str, object]:
        return self.header.public(self.members, self.study)
