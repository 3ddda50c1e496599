"""From the user's own weights to experiments. No member affects how another is rounded or searched."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from typing import ClassVar, Unpack

import numpy as np

from cpu_reference.graph import finite

from ..arrays.placement import DeviceArray, on_host
from ..model.bounds import overflow_limit, within_range
from ..model.components import shares_a_circuit
from ..model.model import Model
from ..model.modes import Fixed, Mode
from ..model.options.declarations import Stack
from ..model.options.signatures import chosen
from ..model.systems.entrance import enter_stack, on_arcs, stack_error_context
from ..model.systems.graph import EventGraph
from ..model.ticks import floats
from ..model.ticks.exact import Ticks, as_resolution
from ..model.ticks.numbers import read_rows, some_rows
from ..model.ticks.rounding import Rounding, rows_to_ticks
from ..model.ticks.start import Start, as_start
from ..model.ticks.steps import Precision, digits_in
from ..model.weights import ByMember, Weights
from ..outputs import measures
from ..outputs.measures import MeasureSet
from ..typing import Array
from .describe import as_ranks, most_steps
from .experiment import Experiment

Parts = list[tuple[np.ndarray, Experiment]]  # each experiment comes with the places of its matrices
# A kernel that turns floats into ticks, as Backend.ticks does.
Sieve = Callable[[DeviceArray, int], tuple[np.ndarray, DeviceArray] | None]
WeightsOf = Callable[
    [DeviceArray, tuple[int, int] | None], Weights
]  # takes rows of ticks, and their range if known
UNUSUAL, ROUNDED, MISSING_ARCS = -1, 32, 64  # the kinds of row, as in kernels/core/ticks.cu
FEWEST_APART = 2**12  # so many matrices without ε are worth running apart, on a quicker kernel


def of_rows(graph: EventGraph, kind: WeightsOf, rows: Ticks, start: Start, mode: Mode) -> Experiment:
    """The experiment with these matrices and this start, in one tick."""
    scale = math.lcm(rows.scale, start.ticks.scale, graph.token_scale)
    weights = kind(rows.at(scale), rows.range if scale == rows.scale else None)
    model = Model(graph, weights, mode, start.ticks.at(scale), scale=scale, origin=start.origin)
    return Experiment(
        model, rounding=Rounding.of({"entries": rows.resolution, "x0": start.ticks.resolution}, scale)
    )


class OwnRows(ABC):
    """The user's weights, with a row for each member. They are looked at only when their `parts` are asked for."""

    name: ClassVar[str]  # what messages call them

    def __init__(
        self, graph: EventGraph, array: DeviceArray, options: Stack, mode: Mode | None = None
    ) -> None:
        """The delays are fixed unless a `mode` is given."""
        self.graph, self.array, self.step = graph, array, as_resolution(options["resolution"])
        self.kind: WeightsOf = ByMember
        self.tick_limit = overflow_limit(graph)
        self.start = as_start(options["x0"], graph.cells, Precision(self.tick_limit, self.step))
        self.ranks = as_ranks(graph, options)
        self.mode = mode or Fixed(most_steps(options["max_steps"], graph.cells, False))
        kind = measures.Kind(
            ranked=self.ranks is not None,
            redraw=self.mode.redraws,
            tokens=not graph.is_matrix,
        )
        names = measures.choose(options["measures"], kind)
        if self.mode.redraws and "cycletimes" in names:
            raise ValueError(
                "with weights that change there is no measure cycletimes; ask for cycletime or finish"
            )
        self.measures = MeasureSet(names)

    @abstractmethod
    def values(self, first: int, count: int) -> DeviceArray:
        """A row for each of some members, with its weights in the order of the graph's arcs, cycle after cycle."""

    @abstractmethod
    def error_context(self, values: DeviceArray, first: int) -> AbstractContextManager[None]:
        """Makes a RangeError name the largest of these `values`, as the user knows it."""

    def members_in(self, entries: int) -> int:
        """How many members have so many entries, and at least one."""
        return max(entries // math.prod(self.array.shape[1:]), 1)

    def parts(self, first: int, count: int, sieve: Sieve | None = None) -> Parts:
        """Experiments for some of the members, each with their places counted from `first`.

        With a sieve, a member may be in two of them. The later one then gives its result.
        """
        values, found = self.values(first, count), Parts()
        with self.error_context(values, first):
            for places, rows in self._in_ticks(values, sieve):
                e = of_rows(self.graph, self.kind, rows, self.start, self.mode)
                e = replace(e, model=replace(e.model, ranks=self.ranks), measures=self.measures)
                if self.ranks is not None and not shares_a_circuit(e.model):
                    raise ValueError(
                        "wait_for and omega need all matrices of the stack to have the same arcs"
                    )
                found += _by_reach(places, e)
        return found

    def _in_ticks(self, values: DeviceArray, sieve: Sieve | None) -> list[tuple[np.ndarray, Ticks]]:
        """The rows in ticks, by their kinds.

        The sieve is a kernel that does the usual cases of `_by_definition`, and gives each row's kind.
        """
        sifted = None
        if sieve and values.dtype.kind == "f" and values.dtype.itemsize <= 8 and values.size:
            sifted = sieve(floats.widened(values), 0 if self.step else digits_in(self.tick_limit))
        kinds, ticks = sifted or (np.full(len(values), UNUSUAL), values)
        if np.count_nonzero(kinds & MISSING_ARCS == 0) < FEWEST_APART:
            kinds = np.where(kinds == UNUSUAL, kinds, kinds & ~MISSING_ARCS)
        counts, found = np.bincount(kinds - UNUSUAL), list[tuple[np.ndarray, Ticks]]()
        for kind in (np.argsort(counts)[-np.count_nonzero(counts) :] + UNUSUAL).tolist():
            places, scale = np.flatnonzero(kinds == kind), 10 ** (kind % ROUNDED)
            if kind == UNUSUAL:
                found += [
                    (places[some], rows) for some, rows in self._by_definition(some_rows(values, places))
                ]
                continue
            # Copying nearly all rows is slow, so one usual row stands in for the unusual ones.
            if 10 * len(places) > 9 * len(kinds):
                ticks[np.flatnonzero(kinds != kind)] = ticks[int(places[0])]
                places = np.arange(len(kinds))
            resolution = Fraction(1, scale) if kind & ROUNDED else None
            found.insert(0, (places, Ticks(some_rows(ticks, places), scale, resolution)))
        return found

    def _by_definition(self, values: DeviceArray) -> Iterator[tuple[np.ndarray, Ticks]]:
        for places, rows in read_rows(self.name, values, fractions=not self.step):
            for some, ticks in rows_to_ticks(self.name, rows, self.step, self.tick_limit):
                yield places[some], ticks


class Matrices(OwnRows):
    """A stack of matrices."""

    name = "the stack"

    def __init__(self, stack: object, options: Stack) -> None:
        super().__init__(*enter_stack(stack), options)

    def values(self, first: int, count: int) -> DeviceArray:
        return on_arcs(self.array[first : first + count], self.graph)

    def error_context(self, values: DeviceArray, first: int) -> AbstractContextManager[None]:
        return stack_error_context(self.graph, values, first)


def describe_stack(stack: Array, **options: Unpack[Stack]) -> Parts:
    matrices = Matrices(stack, chosen(Stack, options))
    return matrices.parts(0, len(matrices.array))


def _by_reach(places: np.ndarray, e: Experiment) -> Iterator[tuple[np.ndarray, Experiment]]:
    """Splits matrices by the size of their entries, since large entries shorten the search for a regime."""
    model, finds_regime = e.model, e.measures.wants(*measures.REGIME)
    if within_range(model, finds_regime) is model:
        yield places, e
        return
    rows = model.weights.member_rows
    assert rows is not None
    bits = np.frexp(on_host(abs(np.where(finite(rows), rows, 0)).max(axis=1)))[1]
    bits = np.maximum(bits, 57 - model.max_steps.bit_length())
    for some in (np.flatnonzero(bits == size) for size in np.unique(bits)):
        shortened = within_range(replace(model, weights=ByMember(rows[some])), finds_regime)
        yield places[some], replace(e, model=shortened)
