"""The random stream. It is part of the stored format: nothing here may change a value."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from hashlib import sha256

import numpy as np
from numpy.typing import ArrayLike

from .philox import LOW, philox


class Stream(IntEnum):
    """Each kind of draw has its own counters, so that changing one distribution leaves the rest alone."""

    XI = 0
    TAU = 1
    TAU_SELF = 2
    NETWORK = 3
    STATE = 4
    RULE = 5
    SCHEME = 6
    OWN = 7  # a system's own weights, with their factor


@dataclass(frozen=True, eq=False)
class Integers:
    """low + step * r, with r uniform on 0 .. count - 1."""

    low: int
    count: int = 1
    step: int = 1

    @property
    def high(self) -> int:
        return self.low + (self.count - 1) * self.step

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def deviation(self) -> float:
        return self.step * ((self.count**2 - 1) / 12) ** 0.5

    @property
    def per_word(self) -> int:
        """Draws cut from one word. Their joint range stays within 2**20, so rejection is rare."""
        return max(digits for digits in range(1, 9) if digits == 1 or self.count**digits <= 2**20)


@dataclass(frozen=True, eq=False)
class Table:
    """values[i], in rising order, with probability weights[i] / 2**32."""

    values: np.ndarray
    weights: np.ndarray

    @property
    def low(self) -> int:
        return int(self.values[0])

    @property
    def high(self) -> int:
        return int(self.values[-1])

    @cached_property
    def mean(self) -> float:
        """Summed in integers, so that it is the same on every machine."""
        halves = ((self.values >> shift & 2**30 - 1) @ self.weights for shift in (0, 30))
        return sum(int(part) << shift for part, shift in zip(halves, (0, 30))) / 2**32

    @cached_property
    def least_gap(self) -> int:
        """The least distance between two of its values; 0 if it has only one."""
        return int(np.diff(self.values).min()) if len(self.values) > 1 else 0

    @cached_property
    def digest(self) -> bytes:
        """A hash of the table's contents."""
        return sha256(self.values.tobytes() + self.weights.tobytes()).digest()

    @cached_property
    def deviation(self) -> float:
        return float(np.average((self.values - self.mean) ** 2, weights=self.weights)) ** 0.5

    @cached_property
    def split(self) -> tuple[np.ndarray, np.ndarray]:
        """Walker's method. For each of a power of two of rows: a threshold, and the row that stands in from it on."""
        size = max(4, 1 << (len(self.values) - 1).bit_length())
        row_weight = 2**32 // size
        weights = np.pad(self.weights, (0, size - len(self.values)))
        light, heavy = np.flatnonzero(weights < row_weight), np.flatnonzero(weights >= row_weight)
        wanted = np.concatenate([[0], np.cumsum(row_weight - weights[light])])
        spare = np.cumsum(weights[heavy] - row_weight)
        # Heavy rows fill light rows in order. One that gives too much is topped up by the next heavy row.
        threshold, other = weights.copy(), np.arange(size)
        other[light] = heavy[np.searchsorted(spare, wanted[:-1], side="right")]
        threshold[heavy] = row_weight - (wanted[np.searchsorted(wanted, spare)] - spare)
        other[heavy[:-1]] = heavy[1:]
        return threshold, other

    @cached_property
    def alias(self) -> np.ndarray:
        """The alias table, whose rows are (threshold, value below it, value from it on)."""
        threshold, other = self.split
        values = np.pad(self.values, (0, len(other) - len(self.values)), mode="edge")
        return np.stack([threshold, values, values[other]], axis=1)


@dataclass(frozen=True, eq=False)
class Varied:
    """Draw i is offsets[i] + steps[i] * round((gains[i] * t + phases[i]) / 2**shift).

    t is drawn from table which[i]. The tables' values and weights lie end to end. Halves are rounded up.
    """

    values: np.ndarray
    weights: np.ndarray
    ends: np.ndarray
    which: np.ndarray
    gains: np.ndarray
    steps: np.ndarray
    offsets: np.ndarray
    shift: int
    phases: np.ndarray  # none is over half of 2**shift in size

    @classmethod
    def of_tables(
        cls,
        tables: tuple[Table, ...],
        which: np.ndarray,
        gains: np.ndarray,
        steps: np.ndarray,
        offsets: np.ndarray,
        shift: int,
        phases: np.ndarray,
    ) -> "Varied":
        """A Varied that holds these table objects themselves, so that what they have cached is kept."""
        sampler = cls(*_end_to_end(tables), which, gains, steps, offsets, shift, phases)
        vars(sampler)["tables"] = list(tables)
        return sampler

    @cached_property
    def tables(self) -> list[Table]:
        return list(map(Table, np.split(self.values, self.ends[:-1]), np.split(self.weights, self.ends[:-1])))

    @cached_property
    def alias(self) -> np.ndarray:
        return np.concatenate([table.alias for table in self.tables])

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """For each draw: its table's first row in `alias`, and how many bits of a word lie below a row's number."""
        sizes = np.array([len(table.alias) for table in self.tables])
        return (np.cumsum(sizes) - sizes)[self.which], 33 - np.frexp(sizes)[1].astype(np.int64)[self.which]

    @cached_property
    def biases(self) -> np.ndarray:
        """What is added before the shift cuts the fraction off."""
        return self.phases + (1 << self.shift >> 1)

    def of(self, drawn: np.ndarray) -> np.ndarray:
        """The draws that these values of the tables give. The draws lie along the last axis."""
        return self.offsets + self.steps * (self.gains * drawn + self.biases >> self.shift)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Each draw's least and greatest value."""
        return np.sort(self.of(np.array([[t.low, t.high] for t in self.tables]).T[:, self.which]), axis=0)

    @cached_property
    def count_used(self) -> int:
        """The draws after so many are always 0."""
        return int(np.flatnonzero(self.bounds.any(axis=0)).max(initial=0)) + 1

    @cached_property
    def used(self) -> "Varied":
        """The sampler without its last draws, if they are always 0."""
        count = self.count_used
        which, gains, steps, offsets, phases = (
            items[:count] for items in (self.which, self.gains, self.steps, self.offsets, self.phases)
        )
        return self.of_tables(tuple(self.tables), which, gains, steps, offsets, self.shift, phases)

    @cached_property
    def high(self) -> int:
        """The greatest magnitude."""
        return int(abs(self.bounds).max(initial=0))

    @cached_property
    def mean(self) -> np.ndarray:
        means = np.array([table.mean for table in self.tables])[self.which]
        return self.offsets + self.steps * ((self.gains * means + self.phases) / 2**self.shift)

    @property
    def deviation(self) -> np.ndarray:
        deviations = np.array([table.deviation for table in self.tables])[self.which]
        return deviations * abs(self.steps) * (self.gains / 2**self.shift)


@lru_cache(maxsize=8)
def _end_to_end(tables: tuple[Table, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, weights = (np.concatenate([getattr(t, name) for t in tables]) for name in ("values", "weights"))
    return values, weights, np.cumsum([len(table.values) for table in tables])


Sampler = Integers | Table | Varied
Cycles = int | np.ndarray


@dataclass(frozen=True, eq=False)
class Source:
    """The random numbers of some members under one seed. A `cycle` is one for all of them, or one for each."""

    seed: int
    members: np.ndarray

    def blocks(self, stream: Stream, block: ArrayLike, cycle: Cycles, attempt: int = 0) -> np.ndarray:
        """(4, blocks, members) words."""
        members = self.members.astype(np.uint64)
        tag = (members >> 32) | (int(stream) << 16) | (attempt << 24)
        return philox((members & LOW, tag, np.reshape(block, (-1, 1)), cycle), self.seed)

    def words(self, stream: Stream, count: int, cycle: Cycles = 0, attempt: int = 0) -> np.ndarray:
        """The first `count` words of a stream, (count, members)."""
        blocks = self.blocks(stream, np.arange(-(-count // 4)), cycle, attempt)
        return blocks.swapaxes(0, 1).reshape(-1, len(self.members))[:count]

    def draw(self, sampler: Sampler, stream: Stream, count: int, cycle: Cycles = 0) -> np.ndarray:
        """`count` independent draws for each member, (count, members)."""
        if isinstance(sampler, Varied):
            (first, bits), words = sampler.rows, self.words(stream, count, cycle).astype(np.int64).T
            threshold, below, above = (column[first + (words >> bits)] for column in sampler.alias.T)
            return np.ascontiguousarray(
                sampler.of(np.where(words & (1 << bits) - 1 < threshold, below, above)).T
            )
        if isinstance(sampler, Table):
            row, rest = np.divmod(self.words(stream, count, cycle), 2**32 // len(sampler.alias))
            threshold, below, above = (column[row] for column in sampler.alias.T)
            return np.where(rest.astype(np.int64) < threshold, below, above)
        if sampler.count == 1:
            return np.full((count, len(self.members)), sampler.low, dtype=np.int64)
        span, needed = sampler.count**sampler.per_word, -(-count // sampler.per_word)
        words, attempt = self.words(stream, needed, cycle), 0
        while (biased := _biased(words, span)).any():
            attempt += 1
            some = biased.any(axis=0)
            their = np.broadcast_to(cycle, some.shape)[some]
            again = Source(self.seed, self.members[some]).words(stream, needed, their, attempt)
            words[:, some] = np.where(biased[:, some], again, words[:, some])
        digits = np.empty((needed, sampler.per_word, len(self.members)), dtype=np.int64)
        for place in range(sampler.per_word):
            words = words * np.uint64(sampler.count)
            digits[:, place], words = words >> 32, words & LOW
        return sampler.low + sampler.step * digits.reshape(-1, len(self.members))[:count]

    def below(self, bound: ArrayLike, stream: Stream, count: int, cycle: int) -> np.ndarray:
        """Uniform on 0 .. bound - 1, (count, members), from word 0 of each of `count` blocks."""
        span, block, attempt = np.asarray(bound, dtype=np.uint64), np.arange(count), 0
        words = self.blocks(stream, block, cycle)[0]
        while (biased := _biased(words, span)).any():
            attempt += 1
            words = np.where(biased, self.blocks(stream, block, cycle, attempt)[0], words)
        return ((words * span) >> 32).astype(np.int64)

    def bits(self, chance: int, stream: Stream, count: int) -> np.ndarray:
        """Ones with probability chance / 2**32, (count, members)."""
        return (self.words(stream, count) < chance).astype(np.uint8)

    def inputs(self, cells: int, degree: int, connected: bool) -> np.ndarray:
        """`degree` distinct inputs for each cell, as arcs' sources: (cells * degree, members).

        With `connected`, one input of cell i is cell i - 1.
        """
        chosen = np.empty((0, cells, len(self.members)), dtype=np.int64)
        for slot in range(degree):
            if connected and slot == 0:
                pick = np.broadcast_to((np.arange(cells)[:, None] - 1) % cells, chosen.shape[1:])
            else:
                pick = self.below(cells - slot, Stream.NETWORK, cells, slot)
                for taken in chosen:
                    pick += pick >= taken
            chosen = np.sort(np.concatenate([chosen, pick[None]]), axis=0)
        return chosen.swapaxes(0, 1).reshape(cells * degree, -1)


def _biased(words: np.ndarray, span: int | np.ndarray) -> np.ndarray:
    """Lemire's test: with these words thrown away, floor(word * span / 2**32) is exactly uniform."""
    size = np.asarray(span, dtype=np.uint64)
    return (words * size) & LOW < np.uint64(2**32) % size
