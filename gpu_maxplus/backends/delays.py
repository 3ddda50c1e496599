"""A model's terms as a kernel takes them: the settings that specialise it, and the structures that it reads."""

from functools import lru_cache

import numpy as np

from cpu_reference.samplers import Method, Sampler, Table
from cpu_reference.terms import INDEXES, Coverage, Term, fields_of

from ..kernels import Program
from ..kernels.parameters import INDEX_ARRAYS, ITEM, LOOKUP, SAMPLER
from ..model.model import Model
from .packing import Values


class KernelDelays:
    """A model's terms, sorted for a kernel.

    What is the same in every member is summed into `base` and `fixed`, and the rest is drawn.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.drawn: list[Term] = []  # the terms that a kernel evaluates one by one
        self.base = 0  # the sum of the least values of the integer terms that cover all arcs
        self.fixed: np.ndarray | None = None  # for each arc, the sum of the terms that list their values
        for term in model.weights.terms:
            sampler, covers_all = term.sampler, term.coverage == Coverage.ALL
            if sampler.high and (sampler.method != Method.CONSTANT or not covers_all):
                self.drawn.append(term)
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
        self._draw_counts = [term.draw_count(model.graph.cells, model.graph.arcs) for term in self.drawn]

    def settings(self, simd: bool, unrolled: bool) -> dict[str, int | list[int]]:
        terms, arcs = self.drawn, self.model.graph.arcs
        skips_arcs = [
            int(not term.index.per_cell and count < arcs) for term, count in zip(terms, self._draw_counts)
        ]
        carries_base = any(term.index.per_cell and term.coverage == Coverage.ALL for term in terms)
        return {
            "TERMS": len(terms),
            "TERM_METHODS": self._methods,
            "TERM_STREAMS": [term.stream for term in terms],
            "TERM_INDEXES": [INDEXES.index(type(term.index)) for term in terms],
            "TERM_PER_CELL": [term.index.per_cell for term in terms],
            "TERM_COVERAGE": [term.coverage for term in terms],
            "TERM_DRAWS": self._draw_counts if unrolled else skips_arcs,
            "BASE": bool(self.base) and not carries_base,
            "FIXED": self.fixed is not None,
            "STEPPED": not simd or self._has_gaps,
            "WIDE_TABLES": self._needs_64_bits,
        }

    def arguments(self, program: Program) -> tuple[Values, Values]:
        """The delays' fields of the structures Numbers and ModelArrays."""
        records = list[Values]()
        tables = list[Table]()
        items = [np.zeros((0, ITEM.words), np.int64)]
        for sampler in self._samplers:
            places = {"lookup": len(tables), "items": sum(map(len, items)), "method": sampler.method}
            records.append(dict.fromkeys(SAMPLER.names, 0) | places | sampler.kernel_numbers())
            tables += sampler.tables
            per_draw = sampler.kernel_items()
            if per_draw:
                items.append(ITEM.rows(**per_draw))
        numbers = {
            "base": self.base,
            "term_count": len(self.drawn),
            "terms": list(map(_term_record, self.drawn, records, self._draw_counts)),
            "gaps": records[-1] if self.model.mode.gaps else dict.fromkeys(SAMPLER.names, 0),
        }
        entries, lookups = _alias_tables(tuple(tables), bool(program["STEPPED"]), program.dtypes["Entry"])
        return numbers, {
            "fixed": self.fixed,
            "tables": entries,
            "lookups": lookups,
            "items": np.concatenate(items),
        }


def _term_record(term: Term, sampler: Values, draws: int) -> Values:
    return {
        "sampler": sampler,
        "stream": term.stream,
        "index": INDEXES.index(type(term.index)),
        "per_cell": term.index.per_cell,
        "coverage": term.coverage,
        "draws": draws,
        **dict.fromkeys(INDEX_ARRAYS),
        **fields_of(term.index),
    }


@lru_cache(maxsize=4)  # the points of a sweep often share their tables
def _alias_tables(tables: tuple[Table, ...], stepped: bool, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The tables' words and values, end to end, and a Lookup for each table. Equal tables share their entries."""
    entries, lookups, at = [np.zeros(0, dtype=np.int64)], dict[bytes, np.ndarray](), 0
    for key, table in {table.digest: table for table in tables}.items():
        threshold, other = table.split
        shift = 33 - len(other).bit_length()
        words = np.where(threshold >> shift, np.arange(len(other)) << shift, other << shift | threshold)
        lookups[key] = LOOKUP.rows(
            words=at, values=at + len(words), shift=shift, **_even_rows(table, stepped)
        )
        entries += [words, table.values]
        at += len(words) + len(table.values)
    return np.concatenate(entries).astype(dtype), np.array([lookups[table.digest] for table in tables])


def _even_rows(table: Table, stepped: bool) -> dict[str, int]:
    """The evenly spaced rows around the median, if nearly all draws fall on them."""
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
