"""From a stack of the user's matrices to experiments. No matrix has a say in how another is rounded or searched."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np

from cpu_reference.graph import finite

from ..typing import Array
from . import measures
from .describe import as_ranks, most_steps
from .experiment import Experiment
from .matrices import stack_arcs, stack_blame
from .options import Stack
from .placement import on_host
from .ranges import as_start, in_units, room, within_range
from .rounding import quantise_rows
from .signatures import chosen
from .ticks import as_resolution


def describe_stack(stack: Array, **options: Unpack[Stack]) -> list[tuple[np.ndarray, Experiment]]:
    """Each experiment comes with the places of its matrices in the stack."""
    model = chosen(Stack, options)
    step, (network, values) = as_resolution(model["resolution"]), stack_arcs(stack)
    start, ranks = as_start(model["x0"], network.cells, step), as_ranks(network, model)
    wanted = measures.choose(
        model["measures"], rule=False, ranked=ranks is not None, redraw=False, clocked=False
    )
    steps, found = most_steps(model["max_steps"], network.cells, False), list[tuple[np.ndarray, Experiment]]()
    with stack_blame(network, values):
        for rows, weights in quantise_rows("the stack", values, step, room(network)):
            if ranks is not None and not finite(weights.values).all():
                raise ValueError("wait_for and omega need all matrices of the stack to have the same arcs")
            scale = math.lcm(weights.scale, start.scale)
            e = Experiment(network, start.at(scale), wanted, steps, given=weights.at(scale), ranks=ranks)
            found += _by_reach(
                rows, in_units(e, scale, {"entries": weights.resolution, "x0": start.resolution})
            )
    return found


def _by_reach(rows: np.ndarray, e: Experiment) -> Iterator[tuple[np.ndarray, Experiment]]:
    """Large entries shorten the search for a regime, so matrices that have them go apart."""
    if within_range(e) is e:
        yield rows, e
        return
    bits = np.frexp(on_host(abs(np.where(finite(e.given), e.given, 0)).max(axis=1)))[1]
    bits = np.maximum(bits, 57 - e.max_steps.bit_length())
    for some in (np.flatnonzero(bits == size) for size in np.unique(bits)):
        yield rows[some], within_range(replace(e, given=e.given[some]))
