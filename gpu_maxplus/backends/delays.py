"""A model's terms as a kernel takes them: the settings that specialise it, and the structures that it reads."""

from collections.abc import Hashable
from enum import IntEnum
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpu_reference import scores
from cpu_reference.philox import round_keys
from cpu_reference.samplers import Method, Sampler, Table
from cpu_reference.terms import INDEXES, Coverage, Scores, Term, fields_of

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..kernels.parameters import ITEM, LOOKUP
from ..model.model import Model
from .packing import Packed, Values, only_fields, pack

if TYPE_CHECKING:
    from .device import Device

MOST_HELD_ITEMS = 24  # over all terms; with more, the parameter could outgrow a GPU's limit
_NO_SAMPLER = dict.fromkeys(("method", "low", "count", "step", "span", "reject", "shift"), 0) | dict.fromkeys(
    ("table", "items", "tables")
)


class _Factor(IntEnum):
    """The kind of multiplication by which a term scales the previous term. The kernels use the same values."""

    NO = 0
    EXACT = 1
    FIXED_POINT = 2


class _Role(NamedTuple):
    """A term's place among those that a kernel draws. These are fields of the structure Term."""

    draws: int
    is_factor: _Factor
    has_factor: bool
    memory_row: int


def _has_scores(term: Term) -> bool:
    return isinstance(term.index, Scores)


class KernelDelays:
    """A model's terms, sorted for a kernel.

    What is the same in every member is summed into `base` and `fixed`, and the rest is drawn.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        # Cache key: every input of the packed parameters
        self.key = (
            model.weights,
            model.mode.gaps,
            model.mode.first_draw,
            model.seed,
            model.graph.cells,
            model.graph.arcs,
        )
        self.drawn: list[
            Term
        ] = []  # the terms that a kernel evaluates one by one; a product's follow each other
        self._roles: list[_Role] = []
        self.base = 0  # the sum of the least values of the integer terms that cover all arcs
        self.fixed: np.ndarray | None = None  # for each arc, the sum of the terms that list their values
        for term in model.weights.terms:
            sampler, covers_all = term.sampler, term.coverage == Coverage.ALL
            if sampler.high and (sampler.method != Method.CONSTANT or not covers_all):
                self._add(term)
            if covers_all:
                self.base += sampler.kernel_numbers().get("low", 0)
            if sampler.constants is not None:
                self.fixed = sampler.constants + (0 if self.fixed is None else self.fixed)
        self._samplers: list[Sampler] = [term.sampler for term in self.drawn]
        if model.mode.gaps:
            self._samplers.append(model.mode.gaps)
        self._has_gaps = any(sampler.has_gaps for sampler in self._samplers)
        self._needs_64_bits = any(sampler.needs_64_bits for sampler in self._samplers)
        self._methods = [term.sampler.method for term in self.drawn]
        self._draw_counts = [role.draws for role in self._roles]

    def _add(self, head: Term) -> None:
        """Lists a term, and after it its factors."""
        draws = head.draw_count(self.model.graph.cells, self.model.graph.arcs)
        for place, term in enumerate((head, *head.factors)):
            row = self.memories if term.index.memory else -1
            kind = _Factor.FIXED_POINT if term.places else _Factor.EXACT if place else _Factor.NO
            self._roles.append(_Role(draws, kind, place < len(head.factors), row))
            self.drawn.append(term)

    @property
    def memories(self) -> int:
        """How many terms remember their scores."""
        return sum(role.memory_row >= 0 for role in self._roles)

    @property
    def spread(self) -> int:
        """A bound on a weight's distance from `base`. An orbit less its cycletime does not depend on `base`."""
        return self.model.heaviest - self.base

    @property
    def kinds(self) -> Hashable:
        """A key that is equal for the delays of one graph that give the same `settings`."""
        terms = [(term.stream, type(term.index), term.coverage, term.once) for term in self.drawn]
        flags = bool(self.base), self.fixed is None, self._has_gaps, self._needs_64_bits
        return *terms, *self._methods, *self._roles, flags

    def settings(self, simd: bool, unrolled: bool) -> dict[str, int | list[int]]:
        terms, arcs = self.drawn, self.model.graph.arcs
        skips_arcs = [
            int(not term.index.per_cell and count < arcs) for term, count in zip(terms, self._draw_counts)
        ]
        alone = (term for term, role in zip(terms, self._roles) if not (role.is_factor or role.has_factor))
        carries_base = any(term.index.per_cell and term.coverage == Coverage.ALL for term in alone)
        varied = [count for count, method in zip(self._draw_counts, self._methods) if method == Method.VARIED]
        most_varied = max(varied, default=0)
        holds_items = unrolled and len(terms) <= 4 and most_varied * len(terms) <= MOST_HELD_ITEMS
        return {
            "TERMS": len(terms),
            "TERM_METHODS": self._methods,
            "TERM_STREAMS": [term.stream for term in terms],
            "TERM_INDEXES": [INDEXES.index(type(term.index)) for term in terms],
            "TERM_PER_CELL": [term.index.per_cell for term in terms],
            "TERM_COVERAGE": [term.coverage for term in terms],
            "TERM_DRAWS": self._draw_counts if unrolled else skips_arcs,
            "TERM_ONCE": [term.once for term in terms],
            "TERM_IS_FACTOR": [int(role.is_factor) for role in self._roles],
            "TERM_MEMORIES": [role.memory_row + 1 for role in self._roles],
            "SCORES": any(map(_has_scores, terms)),
            "MEMORIES": self.memories,
            "HELD_ITEMS": most_varied if holds_items else 0,
            "BASE": bool(self.base) and not carries_base,
            "FIXED": self.fixed is not None,
            "STEPPED": not simd or self._has_gaps,
            "WIDE_TABLES": self._needs_64_bits,
        }

    def packed(self, tables: "Tables") -> Packed:
        """The structure Delays."""
        program, gaps = tables.program, self.model.mode.gaps
        values: dict[str, object] = {
            "keys": _keys(self.model.seed),
            "base": self.base,
            "fixed": self.fixed,
            "term_count": len(self.drawn),
            "first_cycle": self.model.mode.first_draw,
            "terms": list(map(partial(_term, tables), self.drawn, self._roles)),
        }
        if program["SCORES"]:
            values["normal"] = Packed(tables.lookup(scores.normal()).tobytes(), [])
        if program.name == "automaton":
            values["gaps"] = gaps and _sampler(gaps, tables)
        data, arrays = pack(program.parameters["delays"], values, program, tables.device)
        return Packed(data, [*arrays, tables.arrays])


@lru_cache(maxsize=1)
def _keys(seed: int) -> np.ndarray:
    return np.array(round_keys(seed), np.uint32).view(np.int32)


def _term(tables: "Tables", term: Term, role: _Role) -> Packed:
    """The structure Term. The points of a sweep often have some of theirs in common."""
    key = term.sampler, term.index, term.stream, term.coverage, term.once, role
    if key in tables.terms:
        return tables.terms[key]
    values = {
        "sampler": _sampler(term.sampler.leading(role.draws), tables, _has_scores(term)),
        "stream": term.stream,
        "index": INDEXES.index(type(term.index)),
        "per_cell": term.index.per_cell,
        "coverage": term.coverage,
        "once": term.once,
        **role._asdict(),
        **fields_of(term.index),
    }
    if isinstance(term.index, Scores) and term.index.is_in_order:
        values |= {"starts": None, "slots": None, "loadings": term.index.loadings[:1]}
    structure = tables.program.parameters["delays"]["terms"]
    packed = pack(structure, only_fields(structure, values), tables.program, tables.device)
    tables.terms[key] = packed
    return packed


def _sampler(sampler: Sampler, tables: "Tables", by_scores: bool = False) -> Values:
    found: dict[str, object] = {**_NO_SAMPLER, "method": sampler.method, **sampler.kernel_numbers()}
    per_draw, holds_items = sampler.kernel_items(), tables.program["HELD_ITEMS"]
    if holds_items:
        found["held"] = None
    if not sampler.tables:
        return found
    lookups = np.array(
        [tables.quantiles(table) if by_scores else tables.lookup(table) for table in sampler.tables]
    )
    if not per_draw:
        found["table"] = Packed(lookups.tobytes(), [])
    elif holds_items:
        held = np.hstack([ITEM.rows(**per_draw), lookups[per_draw["which"]]])
        found["held"] = [Packed(row.tobytes(), []) for row in held]
    else:
        found |= {"items": ITEM.rows(**per_draw), "tables": lookups}
    return found


class Tables:
    """The alias tables of one job's program, on its device. Equal tables are uploaded once."""

    def __init__(self, program: Program, device: "Device") -> None:
        self.program, self.device = program, device
        self.terms: dict[Hashable, Packed] = {}  # the terms that have been packed with them
        self._lookups: dict[bytes, np.ndarray] = {}
        self.arrays: list[DeviceArray] = []  # a Lookup holds only their addresses

    def lookup(self, table: Table) -> np.ndarray:
        """A table's structure Lookup."""
        if table.digest not in self._lookups:
            rows = _even_rows(table, bool(self.program["STEPPED"]))
            reads_values = rows["even"] < len(table.values)
            self._lookups[table.digest] = LOOKUP.rows(
                words=self._address(table.words),
                values=self._address(table.values.astype(self.program.dtypes["Entry"]))
                if reads_values
                else 0,
                shift=table.shift,
                low=2**table.shift - 1,
                **rows,
            )
        return self._lookups[table.digest]

    def quantiles(self, table: Table) -> np.ndarray:
        """A structure Lookup that has only `values`: the table's quantile at each normal score."""
        key = b"quantiles" + table.digest
        if key not in self._lookups:
            values = self._address(scores.quantiles(table).astype(self.program.dtypes["Entry"]))
            unused = dict.fromkeys(("words", "shift", "low", "first", "even", "base", "stride"), 0)
            self._lookups[key] = LOOKUP.rows(values=values, **unused)
        return self._lookups[key]

    def _address(self, array: np.ndarray) -> int:
        self.arrays.append(self.device.upload(array))
        return self.device.address(self.arrays[-1])


@lru_cache(maxsize=16)  # a job that is run again has the same tables
def _even_rows(table: Table, stepped: bool) -> dict[str, int]:
    """The evenly spaced rows around the median, if nearly all draws fall on them."""
    if table.is_consecutive:
        return {"first": 0, "even": len(table.values), "base": table.low, "stride": 1}
    values, total = table.values, np.append(0, np.cumsum(table.weights))
    middle = int(total.searchsorted(2**31)) - 1
    pair = values[max(min(middle, len(values) - 2), 0) :][:2]
    stride = int(np.diff(pair).sum()) if stepped else 1
    offsets = values - stride * np.arange(len(values))
    odd = np.flatnonzero(offsets != offsets[middle])
    first = int(odd[odd < middle].max(initial=-1)) + 1
    end = int(odd[odd > middle].min(initial=len(values)))
    even = end - first if total[end] - total[first] > 0.995 * 2**32 else 0
    return {"first": first, "even": even, "base": int(offsets[middle]), "stride": stride}
