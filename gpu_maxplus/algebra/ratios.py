"""Cycle ratios of timed event graphs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Unpack

import numpy as np

from cpu_reference import paths

from .. import backends
from ..display import Plain, as_html, show
from ..interface import public
from ..model.exact_system import ExactSystem
from ..model.options.declarations import Columns
from ..model.systems.matrices import as_arcs
from ..typing import Matrix, Number, System


@dataclass(frozen=True)
class CycleRatio(metaclass=Plain):
    """`ratio` is weight / tokens of the critical `circuit`, whose cells are in the direction of the arcs."""

    ratio: Fraction | float
    circuit: list[int]
    weight: Fraction
    tokens: int | Fraction
    route: str  # the circuit in words, with the cells' names
    rounded: str | None = None  # what was rounded, and to what

    def _repr_html_(self) -> str:
        facts = {"cycle ratio": show(self.ratio), "circuit": self.route}
        facts |= {"its weight": show(self.weight), "its tokens": show(self.tokens)}
        return as_html(facts | ({"rounded": self.rounded} if self.rounded else {}))


@public("system")
def cycle_ratio(
    system: System,
    tokens: Matrix | str | None = None,
    *,
    weight: str | None = None,
    minimum: bool = False,
    resolution: Number | None = None,
    backend: str = "auto",
    **options: Unpack[Columns],
) -> CycleRatio:
    """The exact largest (or least) ratio of weight to tokens over all circuits, with a circuit that has it.

    Parameters
    ----------
    system
        As for `analyse`. Arcs may be parallel.
    tokens
        A matrix, one for each arc, or the name of a column or attribute. They may be decimals, as transit
        times are. By default a file's or a graph's own "tokens", or else one on each arc.
    weight
        The column or attribute that holds the weights, if its name does not tell.
    minimum
        Give the least ratio. Then +inf too means no arc.
    **options

    Raises
    ------
    CircuitError
        Naming a circuit with no token and a positive weight: the graph is in deadlock.

    Examples
    --------
    >>> cycle_ratio([[3, 7], [2, 4]], tokens=[[1, 0], [1, 2]]).ratio
    Fraction(9, 1)
    """
    arcs = as_arcs(system, tokens)
    if minimum and (arcs.weights == np.inf).any():
        arcs = replace(arcs, weights=np.where(arcs.weights == np.inf, -np.inf, arcs.weights))
    exact, sign = ExactSystem.of(arcs, resolution, windows=not minimum), -1 if minimum else 1
    means = exact.means(backends.for_one_graph(backend).means, sign)
    graph = means.graph
    if not means.den.any():
        return CycleRatio(-sign * np.inf, [], Fraction(0), 0, "none", exact.rounded)
    tied = np.flatnonzero(means.critical & (means.rank[graph.targets] == means.rank.max()))
    # Of circuits with the same ratio, the one that the user listed first is named.
    critical = graph.only(tied[np.lexsort((exact.graph.arc_numbers[tied], graph.targets[tied]))])
    circuit = paths.first_circuit(critical)
    if not critical.tokens[circuit].any():  # a tight time window
        circuit = paths.circuit_through(critical, int(critical.tokens.argmax()))
    cells = critical.sources[circuit].tolist()
    total = Fraction(sign * int(critical.weights[circuit].sum()), exact.weights.scale)
    count = Fraction(int(critical.tokens[circuit].sum()), exact.graph.token_scale)
    held = int(count) if count.denominator == 1 else count
    return CycleRatio(total / count, cells, total, held, exact.graph.route(cells), exact.rounded)
