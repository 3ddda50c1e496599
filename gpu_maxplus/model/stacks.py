"""From a stack of the user's matrices to experiments. No matrix has a say in how another is rounded or searched."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Unpack

import numpy as np

from cpu_reference.graph import finite

from ..typing import Array
from . import floats, measures
from .describe import as_ranks, most_steps
from .experiment import Experiment
from .matrices import on_arcs, stack_blame, stack_network
from .options import Stack
from .placement import DeviceArray, on_host
from .ranges import as_start, in_units, room, within_range
from .rounding import digits_in, quantise_rows, some_rows
from .signatures import chosen
from .ticks import Ticks, as_resolution

Parts = list[tuple[np.ndarray, Experiment]]  # each experiment comes with the places of its matrices
Sieve = Callable[[DeviceArray, int], tuple[np.ndarray, DeviceArray] | None]  # as Backend.ticks
UNUSUAL, ROUNDED, HOLED = -1, 32, 64  # as in kernels/core/ticks.cu
FEWEST_APART = 2**12  # matrices with no ε that repay the build of a quicker kernel for them alone


class Matrices:
    """A stack and its options, checked. Its entries are looked at only when their `parts` are asked for."""

    def __init__(self, stack: Array, **options: Unpack[Stack]) -> None:
        model = chosen(Stack, options)
        self.step, (self.network, self.array) = as_resolution(model["resolution"]), stack_network(stack)
        self.start, self.ranks = (
            as_start(model["x0"], self.network.cells, self.step),
            as_ranks(self.network, model),
        )
        ranked = self.ranks is not None
        self.measures = measures.choose(
            model["measures"], rule=False, ranked=ranked, redraw=False, clocked=False
        )
        self.steps = most_steps(model["max_steps"], self.network.cells, False)

    def parts(self, first: int, count: int, sieve: Sieve | None = None) -> Parts:
        """Places are counted from `first`. With a sieve one may be in two parts, and then the later one holds it."""
        values, found = on_arcs(self.array[first : first + count], self.network), Parts()
        with stack_blame(self.network, values, first):
            for rows, weights in self._in_ticks(values, sieve):
                scale = math.lcm(weights.scale, self.start.scale)
                e = Experiment(
                    self.network,
                    self.start.at(scale),
                    self.measures,
                    self.steps,
                    given=weights.at(scale),
                    ranks=self.ranks,
                    given_range=weights.range if scale == weights.scale else None,
                )
                e = in_units(e, scale, {"entries": weights.resolution, "x0": self.start.resolution})
                if self.ranks is not None and not e.on_lanes:
                    raise ValueError(
                        "wait_for and omega need all matrices of the stack to have the same arcs"
                    )
                found += _by_reach(rows, e)
        return found

    def _in_ticks(self, values: DeviceArray, sieve: Sieve | None) -> list[tuple[np.ndarray, Ticks]]:
        most, sifted = room(self.network), None
        if sieve and values.dtype.kind == "f" and values.dtype.itemsize <= 8 and values.size:
            sifted = sieve(floats.widened(values), 0 if self.step else digits_in(most))
        kinds, ticks = sifted or (np.full(len(values), UNUSUAL), values)
        if np.count_nonzero(kinds & HOLED == 0) < FEWEST_APART:
            kinds = np.where(kinds == UNUSUAL, kinds, kinds & ~HOLED)
        counts, found = np.bincount(kinds - UNUSUAL), list[tuple[np.ndarray, Ticks]]()
        for kind in (np.argsort(counts)[-np.count_nonzero(counts) :] + UNUSUAL).tolist():
            rows, scale = np.flatnonzero(kinds == kind), 10 ** (kind % ROUNDED)
            if kind == UNUSUAL:
                groups = quantise_rows("the stack", some_rows(values, rows), self.step, most)
                found += [(rows[some], weights) for some, weights in groups]
                continue
            if 10 * len(rows) > 9 * len(
                kinds
            ):  # rather than be copied out, one of them stands in for the rest
                ticks[np.flatnonzero(kinds != kind)], rows = ticks[int(rows[0])], np.arange(len(kinds))
            found.insert(
                0,
                (rows, Ticks(some_rows(ticks, rows), scale, Fraction(1, scale) if kind & ROUNDED else None)),
            )
        return found


def describe_stack(stack: Array, **options: Unpack[Stack]) -> Parts:
    return (matrices := Matrices(stack, **options)).parts(0, len(matrices.array))


def _by_reach(rows: np.ndarray, e: Experiment) -> Iterator[tuple[np.ndarray, Experiment]]:
    """Large entries shorten the search for a regime, so matrices that have them go apart."""
    if within_range(e) is e:
        yield rows, e
        return
    bits = np.frexp(on_host(abs(np.where(finite(e.given), e.given, 0)).max(axis=1)))[1]
    bits = np.maximum(bits, 57 - e.max_steps.bit_length())
    for some in (np.flatnonzero(bits == size) for size in np.unique(bits)):
        yield rows[some], within_range(replace(e, given=e.given[some], given_range=None))
