"""From a stack of the user's matrices to experiments. No matrix affects how another is rounded or searched."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Unpack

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
from ..model.weights import ByCycle, ByMember
from ..outputs import measures
from ..outputs.measures import MeasureSet
from ..typing import Array
from .describe import as_ranks, most_steps
from .experiment import Experiment

Parts = list[tuple[np.ndarray, Experiment]]  # each experiment comes with the places of its matrices
# A kernel that turns floats into ticks, as Backend.ticks does.
Sieve = Callable[[DeviceArray, int], tuple[np.ndarray, DeviceArray] | None]
UNUSUAL, ROUNDED, MISSING_ARCS = -1, 32, 64  # the kinds of row, as in kernels/core/ticks.cu
FEWEST_APART = 2**12  # so many matrices without ε are worth running apart, on a quicker kernel


def of_rows(
    graph: EventGraph, kind: type[ByMember | ByCycle], rows: Ticks, start: Start, mode: Mode
) -> Experiment:
    """The experiment with these matrices and this start, in one tick."""
    scale = math.lcm(rows.scale, start.ticks.scale)
    weights = kind(rows.at(scale), rows.range if scale == rows.scale else None)
    model = Model(graph, weights, mode, start.ticks.at(scale), scale=scale, origin=start.origin)
    return Experiment(
        model, rounding=Rounding.of({"entries": rows.resolution, "x0": start.ticks.resolution}, scale)
    )


class Matrices:
    """A stack and its options, checked. Its entries are looked at only when their `parts` are asked for."""

    def __init__(self, stack: Array, **keywords: Unpack[Stack]) -> None:
        options = chosen(Stack, keywords)
        self.step = as_resolution(options["resolution"])
        self.graph, self.array = enter_stack(stack)
        self.start = as_start(
            options["x0"], self.graph.cells, Precision(overflow_limit(self.graph), self.step)
        )
        self.ranks = as_ranks(self.graph, options)
        names = measures.choose(
            options["measures"], rule=False, ranked=self.ranks is not None, redraw=False, clocked=False
        )
        self.measures = MeasureSet(names)
        self.mode = Fixed(most_steps(options["max_steps"], self.graph.cells, False))

    def parts(self, first: int, count: int, sieve: Sieve | None = None) -> Parts:
        """Experiments for some of the matrices, each with their places counted from `first`.

        With a sieve, a matrix may be in two of them. The later one then gives its result.
        """
        values, found = on_arcs(self.array[first : first + count], self.graph), Parts()
        with stack_error_context(self.graph, values, first):
            for places, rows in self._in_ticks(values, sieve):
                e = of_rows(self.graph, ByMember, rows, self.start, self.mode)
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
            sifted = sieve(floats.widened(values), 0 if self.step else digits_in(overflow_limit(self.graph)))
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
        for places, rows in read_rows("the stack", values, fractions=not self.step):
            for some, ticks in rows_to_ticks("the stack", rows, self.step, overflow_limit(self.graph)):
                yield places[some], ticks


def describe_stack(stack: Array, **options: Unpack[Stack]) -> Parts:
    matrices = Matrices(stack, **options)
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
