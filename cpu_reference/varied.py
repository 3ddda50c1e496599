"""The sampler whose distribution varies from draw to draw: a few tables, and a gain and an offset for each draw."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from .draws import Cycles, Source
from .samplers import Method, Sampler, Table, spans


@dataclass(frozen=True, eq=False)
class Varied(Sampler):
    """Draw i is offsets[i] + steps[i] * round((gains[i] * t + phases[i]) / 2**shift).

    t is drawn from table which[i]. The tables' values and weights lie end to end. Halves are rounded up.
    """

    kind = "varied"
    values: np.ndarray
    weights: np.ndarray
    ends: np.ndarray  # where each table ends in `values` and `weights`
    which: np.ndarray
    gains: np.ndarray
    steps: np.ndarray
    offsets: np.ndarray
    shift: int
    phases: np.ndarray  # no phase's magnitude is over half of 2**shift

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
        """The alias tables, end to end."""
        return np.concatenate([table.alias for table in self.tables])

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """For each draw: its table's first row in `alias`, and how many bits of a word lie below a row's number."""
        sizes = np.array([len(table.alias) for table in self.tables])
        return (np.cumsum(sizes) - sizes)[self.which], 33 - np.frexp(sizes)[1].astype(np.int64)[self.which]

    @cached_property
    def biases(self) -> np.ndarray:
        """The fixed-point rounding offset of each draw: phase + 2^(shift − 1)."""
        return self.phases + (1 << self.shift >> 1)

    def of(self, drawn: np.ndarray) -> np.ndarray:
        """The draws that these values of the tables give. The draws lie along the last axis."""
        return self.offsets + self.steps * (self.gains * drawn + self.biases >> self.shift)

    def draw(self, source: Source, stream: int, count: int, cycle: Cycles = 0) -> np.ndarray:
        return self.from_words(source.words(stream, count, cycle))

    def from_words(self, words: np.ndarray) -> np.ndarray:
        """The draws that these random words give. Both are (draws, members)."""
        (first, bits), by_member = self.rows, words.astype(np.int64).T
        threshold, below, above = (column[first + (by_member >> bits)] for column in self.alias.T)
        drawn = np.where(by_member & (1 << bits) - 1 < threshold, below, above)
        return np.ascontiguousarray(self.of(drawn).T)

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        ends = self.of(np.array([[table.low, table.high] for table in self.tables]).T[:, self.which])
        return ends.min(axis=0), ends.max(axis=0)

    @cached_property
    def high(self) -> int:
        return int(np.max(self.magnitudes, initial=0))

    @cached_property
    def mean(self) -> np.ndarray:
        means = np.array([table.mean for table in self.tables])[self.which]
        return self.offsets + self.steps * ((self.gains * means + self.phases) / 2**self.shift)

    @property
    def deviation(self) -> np.ndarray:
        deviations = np.array([table.deviation for table in self.tables])[self.which]
        return deviations * abs(self.steps) * (self.gains / 2**self.shift)

    @property
    def table_factors(self) -> list[float]:
        squares = (self.steps * (self.gains / 2**self.shift)) ** 2
        sums = np.bincount(self.which, squares, len(self.tables))
        return np.sqrt(sums / max(len(self.which), 1)).tolist()

    def scaled(self, factor: int) -> "Varied":
        return replace(self, steps=self.steps * factor, offsets=self.offsets * factor)

    def is_valid(self, count: int) -> bool:
        return (
            spans(self.which, count, 0, len(self.ends) - 1)
            and all(table.is_valid(0) for table in self.tables)
            and len(self.gains) == len(self.steps) == len(self.offsets) == count
            and 0 <= self.shift <= 30
            and spans(abs(self.phases), count, 0, 2**self.shift // 2)
        )

    def _matches_fields(self, other: Sampler) -> bool:
        ours, theirs = self.kernel_items(), other.kernel_items()
        return (
            self.kernel_numbers() == other.kernel_numbers()
            and all(np.array_equal(ours[name], theirs[name]) for name in ours)
            and all(map(Table.matches, self.tables, other.tables))
        )

    def draws_needed(self, count: int) -> int:
        least, greatest = self.bounds
        return min(int(np.flatnonzero(least | greatest).max(initial=0)) + 1, count)

    def leading(self, count: int) -> "Varied":
        if count == len(self.which):
            return self
        which, gains, steps, offsets, phases = (
            items[:count] for items in (self.which, self.gains, self.steps, self.offsets, self.phases)
        )
        return self.of_tables(tuple(self.tables), which, gains, steps, offsets, self.shift, phases)

    @property
    def method(self) -> int:
        return Method.VARIED

    @cached_property
    def has_gaps(self) -> bool:
        return bool((self.steps != 1).any()) or any(table.has_gaps for table in self.tables)

    @cached_property
    def needs_64_bits(self) -> bool:
        top, gain = max(table.high for table in self.tables), int(self.gains.max(initial=0))
        return max(top, gain, (top * gain >> self.shift) + 1) >= 2**32 or not self.shift

    def kernel_numbers(self) -> dict[str, int]:
        return {"shift": self.shift}

    def kernel_items(self) -> dict[str, np.ndarray]:
        return {
            "which": self.which,
            "gain": self.gains,
            "bias": self.biases,
            "step": self.steps,
            "offset": self.offsets,
        }


@lru_cache(maxsize=8)
def _end_to_end(tables: tuple[Table, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, weights = (np.concatenate([getattr(t, name) for t in tables]) for name in ("values", "weights"))
    return values, weights, np.cumsum([len(table.values) for table in tables])
