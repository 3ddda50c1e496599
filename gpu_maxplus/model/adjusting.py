"""The factors that an application puts on a system's own weights, after those have been rounded.

Each product is rounded to a tick, so any number of them fit. The weights' own draws stay as they are without them.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpu_reference.products import ProductOf
from cpu_reference.samplers import MOST_MAGNITUDE, Constants
from cpu_reference.terms import Term
from cpu_reference.varied import Varied

from .delays.compounds import check_size
from .delays.samplers import InTicks
from .delays.separately import NOTHING
from .systems.graph import EventGraph
from .ticks.exact import check_range
from .weights import Drawn

LEAST_TICKS = 10**4  # the longest mean weight has at least so many ticks


def as_varied(values: np.ndarray) -> Varied:
    """The sampler whose draw i is always values[i]. Unlike Constants, it can have factors."""
    zeros = np.zeros(len(values), np.int64)
    return Varied((NOTHING,), zeros, zeros + 1, zeros + 1, values, 0, zeros)


def multipliable(part: InTicks) -> InTicks:
    return part if part.fixed is None else replace(part, sampler=as_varied(part.fixed), fixed=None)


def step_of_products(parts: Iterable[InTicks]) -> Fraction:
    """The power of ten to which the products of these weights are rounded, or finer."""
    longest = max(float(np.max(np.abs(multipliable(part).sampler.mean))) / part.scale for part in parts)
    return Fraction(1, 10 ** max(math.ceil(math.log10(LEAST_TICKS / (longest or 1))), 0))


def adjusted(graph: EventGraph, weights: Drawn, scale: int, is_paired: bool) -> Drawn:
    def own(term: Term) -> Term:
        if graph.factor_count and isinstance(term.sampler, Constants):
            term = replace(term, sampler=as_varied(term.sampler.values))
        term = graph.adjusted(term, is_paired) if isinstance(term.sampler, Varied) else term
        if isinstance(term.distribution, ProductOf):
            check_range(int(term.distribution.largest_step), MOST_MAGNITUDE, scale)
        return term

    terms = tuple(own(term) if term.name == "own" else term for term in weights.terms)
    if all(new is old for new, old in zip(terms, weights.terms)):
        return weights
    check_size(terms)
    return replace(weights, terms=terms)
