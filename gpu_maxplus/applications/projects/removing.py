"""A project's model without one of its uncertainties. All other draws stay the same, so the two are paired."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpu_reference.terms import ArcGroups, Scores, Term
from cpu_reference.varied import Varied

from ...model.model import Model
from ...model.weights import Drawn
from .risks import ONE


def _held(term: Term, arcs: np.ndarray, values: np.ndarray | int) -> Term:
    """The term with these values on some arcs, in every member."""
    own = term.sampler
    if not isinstance(own, Varied):
        return term
    sampler = replace(own, steps=np.where(arcs, 0, own.steps), offsets=np.where(arcs, values, own.offsets))
    return replace(term, sampler=sampler)


def _changed(model: Model, change: Callable[[Term], Term]) -> Model:
    return replace(
        model, weights=Drawn(tuple(change(t) if t.name == "own" else t for t in model.weights.terms))
    )


def without_risk(model: Model, word: int) -> Model:
    """The model in which the risk with this random word never occurs."""

    def without(factor: Term) -> Term:
        index = factor.index
        if not factor.places or not isinstance(index, ArcGroups | Scores):
            return factor
        return _held(factor, (index.groups if isinstance(index, ArcGroups) else index.slots - 1) == word, ONE)

    return _changed(model, lambda term: replace(term, factors=tuple(map(without, term.factors))))


def with_mean_time(model: Model, task: int) -> Model:
    """The model in which a task's own time is always its mean. Its risks still multiply that."""
    graph = model.graph
    arcs = (np.arange(graph.arcs) if graph.leaders is None else graph.leaders) == task

    def at_mean(term: Term) -> Term:
        factors = tuple(factor if factor.places else at_mean(factor) for factor in term.factors)
        return replace(_held(term, arcs, np.rint(term.sampler.mean).astype(np.int64)), factors=factors)

    return _changed(model, at_mean)


def varying_tasks(model: Model) -> np.ndarray:
    """Which tasks' own times differ from member to member."""
    own = (each for term in model.weights.terms if term.name == "own" for each in (term, *term.factors))
    deviations = [
        np.broadcast_to(each.sampler.deviation, model.graph.arcs) for each in own if not each.places
    ]
    return np.any([np.zeros(model.graph.arcs), *deviations], axis=0)[: len(model.graph.station_names)]
