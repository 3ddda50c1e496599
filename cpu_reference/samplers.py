"""Samplers: distributions over ticks, and how random words become their draws.

They are part of the stored format, so nothing here may change a value. Their twins are in kernels/core/draws.cuh.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from hashlib import sha256
from typing import ClassVar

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


class Sampler(ABC):
    """A sampler is a frozen dataclass whose fields are integers or arrays of integers. A store records those fields."""

    kind: ClassVar[str]  # its name in a store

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

    @abstractmethod
    def scaled(self, factor: int) -> "Sampler":
        """The sampler whose draws are `factor` times as large."""

    @abstractmethod
    def is_valid(self, count: int) -> bool:
        """Whether it can make `count` draws with every index in bounds. A store's sampler may come from anywhere."""

    @property
    def magnitudes(self) -> PerDraw:
        """The greatest magnitude of each draw."""
        least, greatest = self.bounds
        return np.maximum(np.abs(least), np.abs(greatest))

    def matches(self, other: "Sampler") -> bool:
        """Whether another sampler has the same distribution, but for how a version of SciPy rounded its tables."""
        return self.kind == other.kind and self._matches_fields(other)

    def _matches_fields(self, other: "Sampler") -> bool:
        return vars(self) == vars(other)

    def draws_needed(self, count: int) -> int:
        """How many of `count` draws must be made. The later ones are always 0."""
        return count

    def leading(self, count: int) -> "Sampler":
        """The sampler of the first `count` draws."""
        return self

    @property
    def tables(self) -> list["Table"]:
        """The tables that it draws from."""
        return []

    @property
    def table_factors(self) -> list[float]:
        """For each table, the root mean square over all draws of the factor that multiplies its values."""
        return [1.0] * len(self.tables)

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
        return max(digits for digits in range(1, 9) if digits == 1 or self.count**digits <= 2**20)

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

    @cached_property
    def split(self) -> tuple[np.ndarray, np.ndarray]:
        """Walker's alias method: each row's threshold, and its alias. The number of rows is a power of two."""
        size = max(4, 1 << (len(self.values) - 1).bit_length())
        row_weight = 2**32 // size
        weights = np.pad(self.weights, (0, size - len(self.values)))
        light = np.flatnonzero(weights < row_weight)
        heavy = np.flatnonzero(weights >= row_weight)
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
        """The alias table. Each row has its threshold, the value below the threshold, and the value from it on."""
        threshold, other = self.split
        values = np.pad(self.values, (0, len(other) - len(self.values)), mode="edge")
        return np.stack([threshold, values, values[other]], axis=1)

    def draw(self, source: Source, stream: int, count: int, cycle: Cycles = 0) -> np.ndarray:
        row, rest = np.divmod(source.words(stream, count, cycle), 2**32 // len(self.alias))
        threshold, below, above = (column[row] for column in self.alias.T)
        return np.where(rest.astype(np.int64) < threshold, below, above)

    @property
    def low(self) -> int:
        return int(self.values[0])

    @property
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
    def least_gap(self) -> int:
        """The least distance between two of its values; 0 if it has only one."""
        return int(np.diff(self.values).min()) if len(self.values) > 1 else 0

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
    def tables(self) -> list["Table"]:
        return [self]

    @property
    def method(self) -> int:
        return Method.TABLE

    @property
    def has_gaps(self) -> bool:
        return self.least_gap > 1

    @property
    def needs_64_bits(self) -> bool:
        return self.high >= 2**32


def spans(array: np.ndarray | None, length: int, low: int, high: int | np.ndarray) -> bool:
    """Whether an array is absent, or else has this length and all its entries from `low` to `high`."""
    return array is None or (len(array) == length and bool(((low <= array) & (array <= high)).all()))
