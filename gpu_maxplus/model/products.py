"""The terms of a weight that come from sums and products of delays, or from a paired run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cpu_reference import terms

from .delays import compounds
from .delays.compounds import ReadProduct, RoundedProduct
from .delays.expressions import holds_expressions
from .delays.reading import holds_delays
from .items import BY_CELL, context_of
from .systems.arcs import WEIGHTS
from .systems.entrance import Entered
from .systems.graph import EventGraph
from .weights import Drawn


def read_compounds(
    system: Entered, user_delays: Mapping[str, object], is_paired: bool, has_cycles: bool
) -> dict[str, list[ReadProduct]]:
    """The products of each part that is built from several delays, or of every random one if the run is paired."""
    graph, arcs = system

    def read(name: str, delay: object) -> list[ReadProduct]:
        return compounds.read(
            name, delay, context_of(name, graph, is_paired, has_cycles), signed=name == WEIGHTS
        )

    wanted = [name for name, delay in user_delays.items() if is_paired or compounds.is_compound(name, delay)]
    found = {name: read(name, user_delays[name]) for name in wanted if name != "factor"}
    if arcs is not None:
        factor = user_delays.get("factor", 1)
        is_random = holds_delays(arcs.weights)
        has_shared_factor = is_random and holds_expressions(factor)
        if (
            "factor" in wanted
            or has_shared_factor
            or (is_random and (is_paired or holds_expressions(arcs.weights)))
        ):
            factors = read("factor", factor)
            found[WEIGHTS] = [own.times(other) for own in read(WEIGHTS, arcs.weights) for other in factors]
    return found


def with_products(graph: EventGraph, plain: Drawn, products: Sequence[RoundedProduct], scale: int) -> Drawn:
    """The weights with a term for each product, in the place of the empty terms that their options had."""
    coverages = {term.name: term.coverage for term in plain.terms}

    def term_of(product: RoundedProduct) -> terms.Term:
        name = "own" if product.name == WEIGHTS else product.name
        coverage = coverages.get(name, terms.Coverage.ALL)

        def on_arcs(values: np.ndarray) -> np.ndarray:
            values = values[graph.targets] if name in BY_CELL else values
            if coverage == terms.Coverage.ALL:
                return values
            is_covered = (graph.fixed_sources == graph.targets) == (coverage == terms.Coverage.SELF_LOOPS)
            return np.where(is_covered, values, 0)

        return product.term(name, scale, coverage, on_arcs)

    added = tuple(map(term_of, products))
    replaced = {term.name for term in added}
    return replace(plain, terms=(*(term for term in plain.terms if term.name not in replaced), *added))
