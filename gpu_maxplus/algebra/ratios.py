"""Cycle ratios of timed event graphs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import Digraph

from .. import backends
from ..errors import CircuitError
from ..model.matrices import Weighted, as_arcs, weighted
from ..model.placement import placed
from ..typing import Matrix, Number, System

LONGEST_ROUTE = 24  # cells that a message spells out


@dataclass(frozen=True)
class CycleRatio:
    """`ratio` is weight / tokens of the critical `circuit`, whose cells are in the direction of the arcs."""

    ratio: Fraction | float
    circuit: list[int]
    weight: Fraction
    tokens: int
    route: str  # the circuit in words, with the cells' names
    rounded: str | None = None  # what was, and to what


def _circuit(system: Weighted, graph: Digraph) -> tuple[list[int], list[int], str]:
    arcs = paths.first_circuit(graph)
    cells = graph.sources[arcs].tolist()
    names = [system.name(cell) for cell in cells[:LONGEST_ROUTE]]
    more = [f"... ({len(cells):,} cells)"] * (len(cells) > LONGEST_ROUTE)
    return arcs, cells, " → ".join(names + more + names[:1])


@placed()
def cycle_ratio(
    system: System,
    tokens: Matrix | str | None = None,
    *,
    minimum: bool = False,
    resolution: Number | None = None,
    backend: str = "auto",
) -> CycleRatio:
    """The exact largest (or least) ratio of weight to tokens over all circuits, with a circuit that has it.

    Parameters
    ----------
    system
        As for `analyse`. Arcs may be parallel.
    tokens
        A matrix of whole numbers, or the name of a networkx edge attribute. By default a file's or a graph's
        own "tokens", or else one on each arc.

    Raises
    ------
    CircuitError
        Naming a circuit with no token: the graph is in deadlock.

    Examples
    --------
    >>> cycle_ratio([[3, 7], [2, 4]], tokens=[[1, 0], [1, 2]]).ratio
    Fraction(9, 1)
    """
    ticks, sign = weighted(as_arcs(system, tokens), resolution), -1 if minimum else 1
    graph = replace(ticks.graph, weights=sign * ticks.graph.weights)
    if (empty := graph.only(graph.lengths == 0)).sources.size and (stuck := paths.on_circuits(empty)).any():
        _, cells, route = _circuit(ticks, empty.only(stuck))
        raise CircuitError(
            f"deadlock: the circuit {route} holds no token, so it never fires; give it one", cells
        )
    means = backends.for_one_graph(backend).means(graph)
    if not means.den.any():
        return CycleRatio(-sign * np.inf, [], Fraction(0), 0, "none", ticks.rounded)
    critical = graph.only(means.critical & (means.rank[graph.targets] == means.rank.max()))
    arcs, cells, route = _circuit(ticks, critical)
    weight, count = (
        Fraction(sign * int(critical.weights[arcs].sum()), ticks.scale),
        int(critical.lengths[arcs].sum()),
    )
    return CycleRatio(weight / count, cells, weight, count, route, ticks.rounded)
