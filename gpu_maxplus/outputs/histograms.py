"""Mergeable histograms. One depends on which members it holds, never on their order or their batches."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpu_reference.histogram import tally

from ..model.model import Model
from .base import Columns, Members, member_numbers
from .measures import MeasureSet, OfMeasures, known

MOST_BINS = 2**20
EXTREMES = 10


class Fields(NamedTuple):
    """A histogram as a Dataset holds it."""

    value: np.ndarray  # the bins' centres
    counts: np.ndarray
    error: float  # the most by which a centre is off, relative to it
    flagged: int
    lowest: np.ndarray
    lowest_member: np.ndarray
    highest: np.ndarray
    highest_member: np.ndarray


FIELDS = tuple(name.removesuffix("s") for name in Fields._fields)  # the suffixes of the variables' names


def _nothing() -> tuple[np.ndarray, ...]:
    return np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)


@dataclass
class Histogram:
    """A histogram that is exact up to `most_bins` distinct values.

    Beyond that, values lose as few low bits as will do.
    """

    measure: str
    most_bins: int = MOST_BINS
    flagged: int = 0
    dropped: int = 0  # how many low bits the values have lost
    _bins: tuple[np.ndarray, ...] = field(default_factory=_nothing)
    _ends: tuple[np.ndarray, ...] = field(default_factory=_nothing)  # the extreme values, always exact
    _waiting: list[tuple[np.ndarray, ...]] = field(default_factory=list)
    _backlog: int = 0

    def add(self, values: np.ndarray, counts: np.ndarray, members: np.ndarray) -> None:
        good = known(self.measure, values)
        self.flagged += int(counts[~good].sum())
        self._waiting.append((values[good].astype(np.float64), counts[good], members[good]))
        self._backlog += len(values) + 64
        if self._backlog > max(2**16, len(self._bins[0])):
            self._merge()

    def absorb(self, other: "Histogram") -> None:
        """Adds the members of another histogram."""
        other._merge()
        self.flagged, self.dropped = self.flagged + other.flagged, max(self.dropped, other.dropped)
        self._join(other._bins, other._ends)

    def _merge(self) -> None:
        if self._waiting:
            fresh = tally(*map(np.concatenate, zip(*self._waiting)))
            self._waiting, self._backlog = [], 0
            self._join(fresh, _outermost(fresh))

    def _join(self, bins: tuple[np.ndarray, ...], ends: tuple[np.ndarray, ...]) -> None:
        self._ends = _outermost(tally(*map(np.concatenate, zip(self._ends, ends))))
        values, counts, members = map(np.concatenate, zip(self._bins, bins))
        self._bins = tally(self._truncated(values), counts, members)
        while len(self._bins[0]) > self.most_bins:
            self.dropped += 1
            coarse = self._truncated(self._bins[0])
            if np.count_nonzero(np.diff(coarse)) < self.most_bins:
                self._bins = tally(coarse, *self._bins[1:])

    def _truncated(self, values: np.ndarray) -> np.ndarray:
        return (values.view(np.int64) >> self.dropped << self.dropped).view(np.float64)

    def fields(self) -> Fields:
        self._merge()
        values, counts, _ = self._bins
        if self.dropped:
            centres = (values.view(np.int64) | 1 << self.dropped - 1).view(np.float64)
            values = np.where(np.isfinite(values) & (values != 0), centres, values)
        error = 2.0 ** (self.dropped - 53) if self.dropped else 0.0
        ends, _, members = self._ends
        extremes = ends[:EXTREMES], members[:EXTREMES], ends[::-1][:EXTREMES], members[::-1][:EXTREMES]
        return Fields(values, counts, error, self.flagged, *extremes)

    def pack(self) -> np.ndarray:
        """The histogram as int64: flagged, dropped bits, the number of bins, the bins, and the extremes."""
        self._merge()
        arrays = [array.view(np.int64) for array in (*self._bins, *self._ends)]
        return np.concatenate([[self.flagged, self.dropped, len(self._bins[0])], *arrays])

    @classmethod
    def unpack(cls, measure: str, packed: np.ndarray) -> "Histogram":
        flagged, dropped, size = packed[:3].tolist()
        parts = (part.reshape(3, -1) for part in np.split(packed[3:], [3 * size]))
        bins, ends = ((values.view(np.float64), counts, members) for values, counts, members in parts)
        return cls(measure, MOST_BINS, flagged, dropped, bins, ends)


def _outermost(bins: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    return tuple(np.delete(array, slice(EXTREMES, -EXTREMES)) for array in bins)


@dataclass(frozen=True)
class MeasureHistograms(OfMeasures[dict[str, Histogram]]):
    """A histogram of each of these measures. A device counts by itself, with kernels/core/histogram.cu."""

    def allocate(self, model: Model, count: int) -> dict[str, Histogram]:
        return {name: Histogram(name) for name in self.names}

    def member_bytes(self, model: Model) -> int:
        """The memory of a member's columns, which are kept until they are counted."""
        return MeasureSet(self.names).member_bytes(model)

    def absorb(
        self, result: dict[str, Histogram], rows: slice | np.ndarray, members: Members, found: Columns
    ) -> None:
        for name, histogram in result.items():
            values, counts, firsts = tally(found[name])
            histogram.add(values, counts, member_numbers(members)[firsts])
