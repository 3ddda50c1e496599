"""An arc's weight is a sum of terms. A term has a sampler, a random stream, and an index.

The index says which of the term's draws each arc takes. The twin is kernels/core/weights.cuh.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from .draws import STREAMS, Cycles, Source
from .samplers import Constants, Integers, PerDraw, Sampler, Table, TableUse, spans
from .varied import Varied

Json = dict[str, Any]  # Its values may be arrays of integers, which a store writes apart.
Fetch = Callable[[Any], Any]  # gives the array that a stored value stands for, or else the value itself


class UnknownKind(ValueError):
    """A description names a kind of sampler or index that a later release added."""


class Coverage(IntEnum):
    """Which arcs a term adds to."""

    ALL = 0
    SELF_LOOPS = 1
    NOT_SELF_LOOPS = 2


@dataclass(frozen=True, eq=False)
class Index:
    """Which draw each arc takes. To add a kind of index, subclass this and list it in INDEXES.

    Its fields must be arrays of integers. A store records them, and a kernel finds them in its structure Term.
    """

    kind: ClassVar[str]  # its name in a store
    per_cell: ClassVar[bool]  # whether the sampler has a draw for each cell, which all arcs into it take
    # This is added to the Stream of the delay, so that a new kind of draw has streams of its own.
    first_stream: ClassVar[int] = 0

    @classmethod
    def from_record(cls, record: Json) -> "Index":
        return cls(**record)

    def draw(self, sampler: Sampler, source: Source, stream: int, count: int, cycle: Cycles) -> np.ndarray:
        """The values of the first `count` cells or arcs, as (count, members)."""
        return sampler.draw(source, stream, count, cycle)

    def is_valid(self, sampler: Sampler, count: int) -> bool:
        """Whether it can serve this sampler and so many cells or arcs, with every index in bounds."""
        return True

    def independent_draws(self, count: int) -> int:
        """How many of the values of `count` cells or arcs are independent."""
        return count


class PerCell(Index):
    """An arc takes the draw of the cell that waits for it."""

    kind, per_cell = "cell", True


class PerArc(Index):
    """An arc takes a draw of its own."""

    kind, per_cell = "arc", False


@dataclass(frozen=True, eq=False)
class _Groups(Index):
    """Cell or arc i takes the random word number groups[i], so all of one group have the same draw.

    The sampler is a Varied, which may scale that draw for each of them.
    """

    first_stream = 8
    groups: np.ndarray

    def draw(self, sampler: Sampler, source: Source, stream: int, count: int, cycle: Cycles) -> np.ndarray:
        assert isinstance(sampler, Varied)
        groups = self.groups[:count]
        return sampler.from_words(source.words(stream, int(groups.max(initial=0)) + 1, cycle)[groups])

    def is_valid(self, sampler: Sampler, count: int) -> bool:
        return sampler.kind == Varied.kind and spans(self.groups, count, 0, 2**28)

    def independent_draws(self, count: int) -> int:
        return int(self.groups.max(initial=0)) + 1


class CellGroups(_Groups):
    kind, per_cell = "cell groups", True


class ArcGroups(_Groups):
    kind, per_cell = "arc groups", False


# A kernel knows each kind of index by its place in this list.
INDEXES: tuple[type[Index], ...] = (PerCell, PerArc, CellGroups, ArcGroups)
SAMPLERS: tuple[type[Sampler], ...] = (Integers, Constants, Table, Varied)


@dataclass(frozen=True, eq=False)
class Term:
    name: str  # the term's name in messages, and in the keys of stores before format 4
    sampler: Sampler
    stream: int
    index: Index
    coverage: Coverage = Coverage.ALL

    def draw_count(self, cells: int, arcs: int) -> int:
        """How many draws a member makes. Arcs after the last draw get 0."""
        return cells if self.index.per_cell else self.sampler.draws_needed(arcs)

    def draw(
        self, source: Source, cycle: Cycles, cells: int, targets: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """What it adds to the first arcs in one cycle, as a new array (arcs, members). It adds 0 to later arcs.

        `sources` is (arcs,), or (arcs, members) if members draw their networks.
        """
        count = self.draw_count(cells, len(targets))
        drawn = self.index.draw(self.sampler.leading(count), source, self.stream, count, cycle)
        if self.index.per_cell:
            drawn = drawn[targets]
        if self.coverage == Coverage.ALL:
            return drawn
        covered = self._covers(sources.reshape(len(targets), -1) == targets[:, None])
        return np.where(covered[: len(drawn)], drawn, 0)

    def table_uses(self, cells: int, arcs: int) -> list[TableUse]:
        """How one cycle uses each of the sampler's tables. Draws that are not independent count once."""
        count = self.draw_count(cells, arcs)
        most = self.index.independent_draws(count)
        return [use._replace(draws=min(use.draws, most)) for use in self.sampler.table_uses(count)]

    def on_arcs(self, values: PerDraw, targets: np.ndarray, sources: np.ndarray) -> PerDraw:
        """A number for each arc, from one for each draw. Arcs are the last axis of `sources` and of the result."""
        if self.index.per_cell and np.ndim(values):
            values = np.asarray(values)[targets]
        if self.coverage == Coverage.ALL:
            return values
        return np.where(self._covers(sources == targets), values, 0)

    def _covers(self, is_self_loop: np.ndarray) -> np.ndarray:
        return is_self_loop if self.coverage == Coverage.SELF_LOOPS else ~is_self_loop

    def is_valid(self, cells: int, arcs: int) -> bool:
        count = cells if self.index.per_cell else arcs
        if self.sampler.constants is not None and (self.index.kind, self.coverage) != (
            PerArc.kind,
            Coverage.ALL,
        ):
            return False  # the kernels add constants as one array over all arcs
        return (
            0 <= self.stream < STREAMS
            and self.sampler.is_valid(count)
            and self.index.is_valid(self.sampler, count)
        )

    def matches(self, other: "Term") -> bool:
        """Whether another term gives the same draws, but for how a version of SciPy rounded its tables."""
        ours, theirs = fields_of(self.index), fields_of(other.index)
        return (
            (self.stream, self.coverage, self.index.kind) == (other.stream, other.coverage, other.index.kind)
            and all(np.array_equal(ours[name], theirs[name]) for name in ours)
            and self.sampler.matches(other.sampler)
        )

    def to_json(self) -> Json:
        return {
            "name": self.name,
            "sampler": [self.sampler.kind, self.sampler.to_record()],
            "stream": int(self.stream),
            "index": [self.index.kind, fields_of(self.index)],
            "coverage": int(self.coverage),
        }

    @classmethod
    def from_json(cls, data: Json, fetch: Fetch) -> "Term":
        sampler = _built({kind.kind: kind.from_record for kind in SAMPLERS}, data["sampler"], fetch)
        index = _built({kind.kind: kind.from_record for kind in INDEXES}, data["index"], fetch)
        return cls(str(data["name"]), sampler, int(data["stream"]), index, Coverage(data["coverage"]))


def fields_of(part: Any) -> Json:
    """A dataclass's fields by name. Unlike `dataclasses.asdict`, it copies no array."""
    return {name: getattr(part, name) for name in part.__match_args__}


def sampler_from_fields(record: Json, fetch: Fetch) -> Sampler:
    """A sampler that a store records without its kind, which the fields then tell."""
    values = {name: fetch(value) for name, value in record.items()}
    if "which" in values:
        return Varied.from_record(values)
    return Table(**values) if "values" in values else Integers(**values)


def _built(kinds: Mapping[str, Callable[..., Any]], record: tuple[str, Json], fetch: Fetch) -> Any:
    kind, stored = record
    if kind not in kinds:
        raise UnknownKind(f"a delay of the kind {kind!r}")
    return kinds[kind]({name: fetch(value) for name, value in stored.items()})
