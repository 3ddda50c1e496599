"""Arcs that take another arc's draw: the channels that one firing feeds, or a task's time counted backwards."""

from dataclasses import replace
from numbers import Real

import numpy as np

from cpu_reference.samplers import Constants
from cpu_reference.terms import ArcGroups, Index, Scores, Term
from cpu_reference.varied import Varied

from .systems.entrance import Entered
from .systems.graph import EventGraph
from .weights import Drawn


def without_negated(system: Entered) -> Entered:
    """The system with numbers on its negated arcs. A random one is 0, until `following` is called."""
    graph, arcs = system
    negated = graph.negated_arcs
    if arcs is None or graph.leaders is None or not len(negated):
        return system
    weights = arcs.weights.copy()
    weights[negated] = [-time if isinstance(time, Real) else 0 for time in weights[graph.leaders[negated]]]
    return Entered(graph, replace(arcs, weights=weights))


def following(graph: EventGraph, weights: Drawn) -> Drawn:
    """The weights with each arc's own part drawn as its leader's is."""
    leaders, negated = graph.leaders, graph.negated_arcs
    if leaders is None:
        return weights
    copied, signs = np.arange(graph.arcs), np.ones(graph.arcs, np.int64)
    copied[negated], signs[negated] = leaders[negated], -1

    def followed(term: Term, signs: np.ndarray) -> Term:
        own = term.sampler
        if isinstance(own, Constants):
            return replace(term, sampler=Constants(own.values[copied] * signs))
        if not isinstance(own, Varied):
            return term
        items = {name: getattr(own, name)[copied] for name in ("which", "gains", "phases")}
        sampler = replace(own, **items, steps=own.steps[copied] * signs, offsets=own.offsets[copied] * signs)
        factors = tuple(followed(factor, abs(signs)) for factor in term.factors)
        return replace(term, sampler=sampler, index=_index(term.index, leaders), factors=factors)

    return replace(weights, terms=tuple(followed(t, signs) if t.name == "own" else t for t in weights.terms))


def _index(index: Index, leaders: np.ndarray) -> Index:
    if not isinstance(index, Scores):
        return ArcGroups(index.groups[leaders] if isinstance(index, ArcGroups) else leaders)
    lengths = np.diff(index.starts)[leaders]
    starts = np.append(0, np.cumsum(lengths))
    entries = np.arange(starts[-1]) + np.repeat(index.starts[leaders] - starts[:-1], lengths)
    return replace(index, starts=starts, slots=index.slots[entries], loadings=index.loadings[entries])
