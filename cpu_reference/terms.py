"""An arc's weight is a sum of terms. A term has a sampler, a random stream, and an index.

The index says which of the term's draws each arc takes. The twin is kernels/core/weights.cuh.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from . import scores
from .draws import STREAMS, Cycles, Source
from .products import FACTOR_BITS, ProductOf, times
from .samplers import MOST_MAGNITUDE, Constants, Integers, PerDraw, Sampler, Table, TableUse, spans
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

    @property
    def memory(self) -> float:
        """The correlation of a draw's score with its last cycle's. With a memory, `cycle` is one for all members."""
        return 0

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
        blocks, in_blocks = np.unique(groups // 4, return_inverse=True)
        return sampler.from_words(source.blocks(stream, blocks, cycle)[groups % 4, in_blocks])

    def is_valid(self, sampler: Sampler, count: int) -> bool:
        return sampler.kind == Varied.kind and spans(self.groups, count, 0, 2**28)

    def independent_draws(self, count: int) -> int:
        return max(len(np.unique(self.groups)), 1)


class CellGroups(_Groups):
    kind, per_cell = "cell groups", True


class ArcGroups(_Groups):
    kind, per_cell = "arc groups", False


@dataclass(frozen=True, eq=False)
class Scores(Index):
    """Cell or arc i takes its delay's quantile at a normal score, as `scores` defines those. The sampler is a Varied.

    Word s of the stream gives the independent score number s. Item i sums loadings[n] times that of slots[n], for n
    from starts[i] to starts[i + 1] - 1, and `common` times score 0. With a memory, its score in each cycle after the
    first is `fresh` times that sum, plus `carried` times its score in the cycle before.
    """

    starts: np.ndarray
    slots: np.ndarray
    loadings: np.ndarray
    mixing: np.ndarray  # common, carried and fresh

    @property
    def memory(self) -> float:
        return int(self.mixing[1]) / scores.ONE

    @cached_property
    def is_in_order(self) -> bool:
        """Whether item i has the slot i + 1 alone, and all have one loading. A kernel then needs no lists."""
        count = len(self.slots)
        in_order = np.array_equal(self.starts, np.arange(count + 1)) and np.array_equal(
            self.slots, self.starts[1:]
        )
        return in_order and count > 0 and bool((self.loadings == self.loadings[0]).all())

    def draw(self, sampler: Sampler, source: Source, stream: int, count: int, cycle: Cycles) -> np.ndarray:
        assert isinstance(sampler, Varied)
        found = (
            self._with_memory(source, stream, count, cycle)
            if self.memory
            else self._sums(source, stream, count, cycle)
        )
        return sampler.from_quantiles(scores.quantiles, found + scores.MOST_SCORE)

    def _sums(self, source: Source, stream: int, count: int, cycle: Cycles) -> np.ndarray:
        starts = self.starts[: count + 1]
        slots, places = np.unique(np.append(0, self.slots[: starts[-1]]), return_inverse=True)
        blocks, in_blocks = np.unique(slots // 4, return_inverse=True)
        words = source.blocks(stream, blocks, cycle)[slots % 4, in_blocks]
        independent, loadings = (
            scores.normal().from_words(words) - scores.MOST_SCORE,
            self.loadings[: starts[-1]],
        )
        if np.array_equal(starts, np.arange(count + 1)):
            sums = independent[places[1:]] * loadings[:, None]
        else:
            from scipy.sparse import csr_array

            sums = csr_array((loadings, places[1:], starts), shape=(count, len(slots))) @ independent
        return scores.rescaled(sums + int(self.mixing[0]) * independent[0])

    def _with_memory(self, source: Source, stream: int, count: int, cycle: Cycles) -> np.ndarray:
        """The scores of one cycle. They go on from those that the source has kept, unless those are of a later one."""
        age, (_, carried, fresh) = (int(cycle) - source.first_cycle) % 2**32, self.mixing.tolist()
        known, found = source.kept_scores.get((stream, count), (age + 1, None))
        if found is None or known > age:
            known, found = 0, self._sums(source, stream, count, source.first_cycle)
        for later in range(known + 1, age + 1):
            sums = self._sums(source, stream, count, (source.first_cycle + later) % 2**32)
            found = scores.rescaled(carried * found + fresh * sums)
        source.kept_scores[stream, count] = age, found
        return found

    def is_valid(self, sampler: Sampler, count: int) -> bool:
        entries = len(self.slots)
        return (
            sampler.kind == Varied.kind
            and spans(self.starts, count + 1, 0, entries)
            and bool((np.diff(self.starts) >= 0).all())
            and spans(self.slots, entries, 0, 2**31 - 1)
            and spans(self.loadings, entries, -scores.ONE, scores.ONE)
            and spans(self.mixing, 3, -scores.ONE, scores.ONE)
            and abs(self.memory) < 1
        )


class CellScores(Scores):
    kind, per_cell = "cell scores", True


class ArcScores(Scores):
    kind, per_cell = "arc scores", False


# A kernel knows each kind of index by its place in this list.
INDEXES: tuple[type[Index], ...] = (PerCell, PerArc, CellGroups, ArcGroups, CellScores, ArcScores)
SAMPLERS: tuple[type[Sampler], ...] = (Integers, Constants, Table, Varied)


@dataclass(frozen=True, eq=False)
class Term:
    name: str  # the term's name in messages, and in the keys of stores before format 4
    sampler: Sampler
    stream: int
    index: Index
    coverage: Coverage = Coverage.ALL
    once: bool = False  # whether it has the draws of cycle 0 in every cycle
    # Terms for the same items and arcs, whose draws multiply its own. All samplers of a product are Varied.
    factors: tuple["Term", ...] = ()
    places: int = 0  # of a factor: FACTOR_BITS if it is in fixed point, and the product is then rounded

    @cached_property
    def distribution(self) -> "Sampler | ProductOf":
        """What is known of each value that it adds."""
        if not self.factors:
            return self.sampler
        return ProductOf(*zip(*((term.sampler, term.places) for term in (self, *self.factors))))

    def values(self, source: Source, cycle: Cycles, count: int) -> np.ndarray:
        """The values of the first `count` cells or arcs, as a new array (count, members)."""
        own_source, own_cycle = (Source(source.seed, source.members), 0) if self.once else (source, cycle)
        found = self.index.draw(self.sampler.leading(count), own_source, self.stream, count, own_cycle)
        for factor in self.factors:
            found = times(found, factor.values(source, cycle, count), factor.places)
        return found

    def draw_count(self, cells: int, arcs: int) -> int:
        """How many draws a member makes. Arcs after the last draw get 0."""
        return cells if self.index.per_cell else self.sampler.draws_needed(arcs)

    def draw(
        self, source: Source, cycle: Cycles, cells: int, targets: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """What it adds to the first arcs in one cycle, as a new array (arcs, members). It adds 0 to later arcs.

        `sources` is (arcs,), or (arcs, members) if members draw their networks.
        """
        drawn = self.values(source, cycle, self.draw_count(cells, len(targets)))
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
            and (not self.factors or self._is_valid_product(cells, arcs))
        )

    def _is_valid_product(self, cells: int, arcs: int) -> bool:
        every = (self, *self.factors)
        return (
            all(not term.factors and term.is_valid(cells, arcs) for term in self.factors)
            and len({(term.sampler.kind, term.index.per_cell, term.coverage) for term in every}) == 1
            and self.sampler.kind == Varied.kind
            and not self.places
            and all(term.places in (0, FACTOR_BITS) for term in self.factors)
            and isinstance(self.distribution, ProductOf)
            and self.distribution.largest_step <= MOST_MAGNITUDE
        )

    def matches(self, other: "Term") -> bool:
        """Whether another term gives the same draws, but for how a version of SciPy rounded its tables."""
        ours, theirs = fields_of(self.index), fields_of(other.index)
        return (
            (self.stream, self.coverage, self.index.kind) == (other.stream, other.coverage, other.index.kind)
            and all(np.array_equal(ours[name], theirs[name]) for name in ours)
            and self.sampler.matches(other.sampler)
            and (self.once, self.places, len(self.factors)) == (other.once, other.places, len(other.factors))
            and all(map(Term.matches, self.factors, other.factors))
        )

    def to_json(self) -> Json:
        optional = {
            "once": self.once,
            "places": self.places,
            "factors": [factor.to_json() for factor in self.factors],
        }
        return {
            "name": self.name,
            "sampler": [self.sampler.kind, self.sampler.to_record()],
            "stream": int(self.stream),
            "index": [self.index.kind, fields_of(self.index)],
            "coverage": int(self.coverage),
        } | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_json(cls, data: Json, fetch: Fetch) -> "Term":
        sampler = _built({kind.kind: kind.from_record for kind in SAMPLERS}, data["sampler"], fetch)
        index = _built({kind.kind: kind.from_record for kind in INDEXES}, data["index"], fetch)
        factors = tuple(cls.from_json(factor, fetch) for factor in data.get("factors", ()))
        coverage, once = Coverage(data["coverage"]), bool(data.get("once"))
        return cls(
            str(data["name"]),
            sampler,
            int(data["stream"]),
            index,
            coverage,
            once,
            factors,
            int(data.get("places", 0)),
        )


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
