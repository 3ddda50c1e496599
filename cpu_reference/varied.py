"""The sampler whose distribution varies from draw to draw: a few tables, and a gain and an offset for each draw."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .draws import Cycles, Source
from .samplers import EndToEnd, Method, Sampler, Table, TableUse, alias_rows, spans

JOINED_ROWS = 2**21  # tables with more rows in all are read one by one, so that they are not copied


class _Joined(NamedTuple):
    """Tables end to end. The last three have a row for each draw."""

    words: np.ndarray
    values: np.ndarray
    first_word: np.ndarray
    first_value: np.ndarray
    shift: np.ndarray


@dataclass(frozen=True, eq=False)
class Varied(Sampler):
    """Draw i is offsets[i] + steps[i] * round((gains[i] * t + phases[i]) / 2**shift).

    t is drawn from distributions[which[i]]. Halves are rounded up.
    """

    kind = "varied"
    distributions: tuple[Table, ...]
    which: np.ndarray
    gains: np.ndarray
    steps: np.ndarray
    offsets: np.ndarray
    shift: int
    phases: np.ndarray  # no phase's magnitude is over half of 2**shift

    @property
    def tables(self) -> Sequence[Table]:
        return self.distributions

    def to_record(self) -> dict[str, int | np.ndarray | EndToEnd]:
        """The tables' values and weights lie end to end, and `ends` says where each table ends."""
        record = super().to_record()
        del record["distributions"]
        return {
            "values": EndToEnd(tuple(table.values for table in self.tables)),
            "weights": EndToEnd(tuple(table.weights for table in self.tables)),
            "ends": self._ends,
            **record,
        }

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.cumsum([len(table.values) for table in self.tables])

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Varied":
        """Before format 3 a record had no phases."""
        own = {"phases": np.zeros_like(record["which"]), **record}
        starts = own.pop("ends")[:-1]
        tables = map(Table, np.split(own.pop("values"), starts), np.split(own.pop("weights"), starts))
        return cls(tuple(tables), **own)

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
        return self._from_table_values(self._table_values(words))

    def from_quantiles(self, quantiles_of: Callable[[Table], np.ndarray], rows: np.ndarray) -> np.ndarray:
        """The draws that these rows of the tables' lists of quantiles give. Both are (draws, members)."""
        drawn = np.empty(rows.shape, np.int64)
        for table, draws in zip(self.tables, self._draws_by_table):
            drawn[draws] = quantiles_of(table).take(rows[draws])
        return self._from_table_values(drawn)

    def _from_table_values(self, drawn: np.ndarray) -> np.ndarray:
        drawn *= self.gains[:, None]
        drawn += self.biases[:, None]
        drawn >>= self.shift
        drawn *= self.steps[:, None]
        drawn += self.offsets[:, None]
        return drawn

    def _table_values(self, words: np.ndarray) -> np.ndarray:
        if len(self.tables) == 1:
            return self.tables[0].from_words(words)
        if self._ends[-1] <= JOINED_ROWS:
            joined = self._joined
            rows = alias_rows(joined.words, words, joined.shift, joined.first_word)
            return joined.values.take(joined.first_value + rows)
        values = np.empty(words.shape, np.int64)
        for table, draws in zip(self.tables, self._draws_by_table):
            values[draws] = table.from_words(words[draws])
        return values

    @cached_property
    def _joined(self) -> _Joined:
        words, values = [table.words for table in self.tables], [table.values for table in self.tables]
        first_word, first_value = (np.cumsum([0, *map(len, arrays)]) for arrays in (words, values))
        shift = np.array([table.shift for table in self.tables], np.uint32)
        by_draw = (each[self.which, None] for each in (first_word, first_value, shift))
        return _Joined(np.concatenate(words), np.concatenate(values), *by_draw)

    @cached_property
    def _draws_by_table(self) -> list[np.ndarray]:
        return np.split(np.argsort(self.which), np.bincount(self.which).cumsum()[:-1])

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
    def greatest_chance(self) -> np.ndarray:
        chances = np.array([table.greatest_chance for table in self.tables])[self.which]
        gains = np.where(self.steps == 0, 0, self.gains / 2**self.shift)  # under 1, neighbouring values merge
        return np.minimum(chances / np.clip(gains, 2.0**-32, 1), 1)

    def table_uses(self, count: int) -> list[TableUse]:
        squares = (self.steps * (self.gains / 2**self.shift)) ** 2
        draws, sums = (np.bincount(self.which, each, len(self.tables)) for each in (squares > 0, squares))
        return list(map(TableUse, draws.astype(int).tolist(), np.sqrt(sums / np.maximum(draws, 1)).tolist()))

    def scaled(self, factor: int) -> "Varied":
        return replace(self, steps=self.steps * factor, offsets=self.offsets * factor)

    def is_valid(self, count: int) -> bool:
        return (
            spans(self.which, count, 0, len(self.tables) - 1)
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
        return min(len(self._needed.which), count)

    def leading(self, count: int) -> "Varied":
        if count == len(self.which):
            return self
        return self._needed if count == len(self._needed.which) else self._first(count)

    @cached_property
    def _needed(self) -> "Varied":
        """The sampler without the draws at its end that are always 0."""
        least, greatest = self.bounds
        return self._first(int(np.flatnonzero(least | greatest).max(initial=0)) + 1)

    def _first(self, count: int) -> "Varied":
        which, gains, steps, offsets, phases = (
            items[:count] for items in (self.which, self.gains, self.steps, self.offsets, self.phases)
        )
        return Varied(self.distributions, which, gains, steps, offsets, self.shift, phases)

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
