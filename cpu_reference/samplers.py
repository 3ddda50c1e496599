"""Samplers: distributions over ticks, and how random words become their draws.

They are part of the stored format, so nothing here may change a value. Their twins are in kernels/core/draws.cuh.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from hashlib import sha256
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .draws import Cycles, Source

PerDraw = float | np.ndarray  # one number for all draws, or an array with one for each
MOST_MAGNITUDE = 2**58  # the greatest magnitude of a weight, in ticks


class Method(IntEnum):
    """How a kernel makes a sampler's draws. The values 1 to 8 stand for so many integers cut from each word."""

    CONSTANT = 0
    TABLE = 9
    VARIED = 10
    ANY = 11  # a generic program reads the method at run time


@dataclass(frozen=True, eq=False)
class EndToEnd:
    """Arrays that a store records as one. They are not joined in memory, since they may be large."""

    pieces: tuple[np.ndarray, ...]


class TableUse(NamedTuple):
    draws: int  # how many draws come from the table
    factor: float  # the root mean square of what those multiply its values by


class Sampler(ABC):
    """A sampler is a frozen dataclass. Its record in a store holds integers and arrays of integers."""

    kind: ClassVar[str]  # its name in a store
    __match_args__: ClassVar[tuple[str, ...]]  # the names of a dataclass's fields

    @abstractmethod
    def draw(self, source: Source, stream: int, count: int, cycle: Cycles = 0) -> np.ndarray:
        """`count` independent draws for each member, as (count, members)."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[PerDraw, PerDraw]:
        """The least and the greatest value of each draw."""

    @property
    @abstractmethod
    def high(self) -> int:
        """The greatest magnitude of any draw."""

    @property
    @abstractmethod
    def mean(self) -> PerDraw: ...

    @property
    @abstractmethod
    def deviation(self) -> PerDraw:
        """The standard deviation."""

    @property
    def greatest_chance(self) -> PerDraw:
        """The probability of a draw's commonest value."""
        return 1.0

    @abstractmethod
    def scaled(self, factor: int) -> "Sampler":
        """The sampler whose draws are `factor` times as large."""

    @abstractmethod
    def is_valid(self, count: int) -> bool:
        """Whether it can make `count` draws with every index in bounds. A store's sampler may come from anywhere."""

    @cached_property
    def magnitudes(self) -> PerDraw:
        """The greatest magnitude of each draw."""
        least, greatest = self.bounds
        return np.maximum(np.abs(least), np.abs(greatest))

    def to_record(self) -> dict[str, int | np.ndarray | EndToEnd]:
        """The sampler's fields by name, as a store records them."""
        return {name: getattr(self, name) for name in self.__match_args__}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Sampler":
        return cls(**record)

    def matches(self, other: "Sampler") -> bool:
        """Whether another sampler has the same distribution, but for how a version of SciPy rounded its tables."""
        return self.kind == other.kind and self._matches_fields(other)

    def _matches_fields(self, other: "Sampler") -> bool:
        return self.to_record() == other.to_record()

    def draws_needed(self, count: int) -> int:
        """How many of `count` draws must be made. The later ones are always 0."""
        return count

    def leading(self, count: int) -> "Sampler":
        """The sampler of the first `count` draws."""
        return self

    @property
    def tables(self) -> Sequence["Table"]:
        """The tables that it draws from."""
        return ()

    def table_uses(self, count: int) -> list[TableUse]:
        """How `count` draws use each of its tables."""
        return [TableUse(count, 1.0)] * len(self.tables)

    # The rest is what a kernel needs to know.

    @property
    def method(self) -> int:
        return Method.CONSTANT

    @property
    def constants(self) -> np.ndarray | None:
        """The value of each draw, if these are listed and nothing is random."""
        return None

    @property
    def has_gaps(self) -> bool:
        """Whether neighbouring values may be other than one tick apart."""
        return False

    @property
    def needs_64_bits(self) -> bool:
        """Whether a table's value, or its product with a gain, outgrows 32 bits."""
        return False

    def kernel_numbers(self) -> dict[str, int]:
        """Those fields of the kernels' structure Sampler that it sets."""
        return {}

    def kernel_items(self) -> dict[str, np.ndarray]:
        """The kernels' structure Item for each draw, as an array for each field. Empty if all draws are alike."""
        return {}


@dataclass(frozen=True, eq=False)
class Integers(Sampler):
    """Uniform integers: low + step * r, with r uniform on 0 .. count - 1."""

    kind = "integers"
    low: int
    count: int = 1
    step: int = 1

    @property
    def per_word(self) -> int:
        """How many draws are cut from one word. Their joint range stays within 2**20, so rejection is rare."""
        return _digits_in_a_word(self.count)

    def draw(self, source: Source, stream: int, count: int, cycle: Cycles = 0) -> np.ndarray:
        if self.count == 1:
            return np.full((count, len(source.members)), self.low, dtype=np.int64)
        return self.low + self.step * source.digits(self.count, self.per_word, stream, count, cycle)

    @property
    def bounds(self) -> tuple[int, int]:
        return self.low, self.high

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
    def greatest_chance(self) -> float:
        return 1 / self.count

    def scaled(self, factor: int) -> "Integers":
        return Integers(self.low * factor, self.count, self.step * factor if self.count > 1 else 1)

    def is_valid(self, count: int) -> bool:
        return self.low >= 0 and 1 <= self.count <= 2**31 and self.step >= 1

    @property
    def method(self) -> int:
        return Method.CONSTANT if self.count == 1 else self.per_word

    @property
    def has_gaps(self) -> bool:
        return self.step > 1

    def kernel_numbers(self) -> dict[str, int]:
        span = self.count**self.per_word
        return {"low": self.low, "count": self.count, "step": self.step, "span": span, "reject": 2**32 % span}


@lru_cache(maxsize=256)
def _digits_in_a_word(base: int) -> int:
    return max(digits for digits in range(1, 9) if digits == 1 or base**digits <= 2**20)


@dataclass(frozen=True, eq=False)
class Constants(Sampler):
    """Draw i is values[i] in every member."""

    kind = "constants"
    values: np.ndarray

    def draw(self, source: Source, stream: int, count: int, cycle: Cycles = 0) -> np.ndarray:
        return np.repeat(self.values[:, None], len(source.members), axis=1)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values, self.values

    @cached_property
    def high(self) -> int:
        return int(abs(self.values).max(initial=0))

    @property
    def mean(self) -> np.ndarray:
        return self.values

    @property
    def deviation(self) -> float:
        return 0.0

    def scaled(self, factor: int) -> "Constants":
        return Constants(self.values * factor)

    def is_valid(self, count: int) -> bool:
        return spans(self.values, count, -MOST_MAGNITUDE, MOST_MAGNITUDE)

    def _matches_fields(self, other: Sampler) -> bool:
        return np.array_equal(self.values, other.mean)

    @property
    def constants(self) -> np.ndarray:
        return self.values


@dataclass(frozen=True, eq=False)
class Table(Sampler):
    """A discrete distribution: values[i], in rising order, has the probability weights[i] / 2**32."""

    kind = "table"
    values: np.ndarray
    weights: np.ndarray

    @property
    def shift(self) -> int:
        """How many bits of a random word lie below the number of its row. The number of rows is a power of two."""
        return 32 - max(2, (len(self.values) - 1).bit_length())

    @cached_property
    def words(self) -> np.ndarray:
        """Walker's alias table. Each row's word has its alias, and in the low `shift` bits its threshold."""
        size = 2**32 >> self.shift
        row_weight = 2**32 // size
        weights = np.pad(self.weights.astype(np.int64), (0, size - len(self.values)))
        light = np.flatnonzero(weights < row_weight)
        heavy = np.flatnonzero(weights >= row_weight)
        wanted = np.concatenate([[0], np.cumsum(row_weight - weights[light])])
        spare = np.cumsum(weights[heavy] - row_weight)
        # Heavy rows fill light rows in order. One that gives too much is topped up by the next heavy row.
        threshold, other = weights.copy(), np.arange(size)
        other[light] = heavy[np.searchsorted(spare, wanted[:-1], side="right")]
        threshold[heavy] = row_weight - (wanted[np.searchsorted(wanted, spare)] - spare)
        other[heavy[:-1]] = heavy[1:]
        is_full = threshold == row_weight
        words = np.where(is_full, np.arange(size) << self.shift, other << self.shift | threshold)
        return words.astype(np.uint32)

    def draw(self, source: Source, stream: int, count: int, cycle: Cycles = 0) -> np.ndarray:
        return self.from_words(source.words(stream, count, cycle))

    def from_words(self, words: np.ndarray) -> np.ndarray:
        """The values that these random words pick."""
        return self.values.take(alias_rows(self.words, words, np.uint32(self.shift)))

    @cached_property
    def low(self) -> int:
        return int(self.values[0])

    @cached_property
    def high(self) -> int:
        return int(self.values[-1])

    @property
    def bounds(self) -> tuple[int, int]:
        return self.low, self.high

    @cached_property
    def mean(self) -> float:
        """The mean, summed in integers so that it is the same on every machine."""
        halves = ((self.values >> shift & 2**30 - 1) @ self.weights for shift in (0, 30))
        return sum(int(part) << shift for part, shift in zip(halves, (0, 30))) / 2**32

    @cached_property
    def deviation(self) -> float:
        return float(np.average((self.values - self.mean) ** 2, weights=self.weights)) ** 0.5

    @cached_property
    def greatest_chance(self) -> float:
        return int(self.weights.max()) / 2**32

    @cached_property
    def least_gap(self) -> int:
        """The least distance between two of its values; 0 if it has only one."""
        return int(np.diff(self.values).min()) if len(self.values) > 1 else 0

    @property
    def is_consecutive(self) -> bool:
        """Whether each value is one more than the last."""
        return self.least_gap == 1 and self.high - self.low == len(self.values) - 1

    @cached_property
    def digest(self) -> bytes:
        """A hash of the table's contents."""
        return sha256(self.values.tobytes() + self.weights.tobytes()).digest()

    def scaled(self, factor: int) -> "Table":
        return Table(self.values * factor, self.weights)

    def is_valid(self, count: int) -> bool:
        rows = len(self.values)
        adds_up = spans(self.weights, rows, 1, 2**32) and self.weights.sum() == 2**32
        return adds_up and spans(self.values, rows, 0, self.high)

    def _matches_fields(self, other: Sampler) -> bool:
        """Compares the cdfs, which two versions of SciPy may round differently by a few parts in 2**32."""
        (theirs,) = other.tables
        at = np.union1d(self.values, theirs.values)
        return bool(abs(self._cdf(at) - theirs._cdf(at)).max() <= 8)

    def _cdf(self, at: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(self.weights))[np.searchsorted(self.values, at, side="right")]

    @property
    def tables(self) -> Sequence["Table"]:
        return (self,)

    @property
    def method(self) -> int:
        return Method.TABLE

    @property
    def has_gaps(self) -> bool:
        return self.least_gap > 1

    @property
    def needs_64_bits(self) -> bool:
        return self.high >= 2**32


def alias_rows(
    table: np.ndarray, words: np.ndarray, shift: np.uint32 | np.ndarray, first: np.ndarray | None = None
) -> np.ndarray:
    """The rows that random words pick from an alias table, or from those that begin at `first` in a longer one."""
    words, low = words.astype(np.uint32), (np.uint32(1) << shift) - np.uint32(1)
    entries = table.take(words >> shift if first is None else first + (words >> shift))
    stays = (words & low) < (entries & low)
    words ^= entries
    words *= stays  # np.where would branch, and these branches cannot be predicted
    words ^= entries
    return words >> shift


def spans(array: np.ndarray | None, length: int, low: int, high: int | np.ndarray) -> bool:
    """Whether an array is absent, or else has this length and all its entries from `low` to `high`."""
    return array is None or (len(array) == length and bool(((low <= array) & (array <= high)).all()))
