"""How a description records the terms of a weight.

Independent delays each have a slot: a key that holds only their sampler. That is all that formats 1 to 3 know. If any
term is of another kind, all terms write their own JSON under the key "terms", and the store has format 4.
"""

from collections.abc import Sequence
from functools import lru_cache

from cpu_reference.samplers import Constants, Sampler
from cpu_reference.terms import Coverage, Fetch, Json, Term, sampler_from_fields

from ..model.model import Model
from ..model.weights import NOTHING, STANDARD_TERMS, standard_terms

# For each slot, the name of the term whose sampler it holds
TERM_NAMES = {"xi": "xi", "tau": "tau", "tau_self": "tau_self", "factor": "own"}
_SLOT_SAMPLERS = ("integers", "table", "varied")


def fit(terms: Sequence[Term]) -> bool:
    """Whether the slots can hold these terms."""
    if any(term.once or term.factors for term in terms):
        return False
    return _fit(tuple((t.name, t.stream, t.index.kind, t.coverage, t.sampler.kind) for t in terms))


@lru_cache(maxsize=64)
def _fit(terms: tuple[tuple[str, int, str, Coverage, str], ...]) -> bool:
    names = [name for name, *_ in terms]
    if len(set(names)) < len(names) or not STANDARD_TERMS.keys() >= set(names):
        return False
    return all(
        (name, stream, index, coverage) == (usual.name, usual.stream, usual.index.kind, usual.coverage)
        and sampler in ((Constants.kind,) if name == "fixed" else _SLOT_SAMPLERS)
        for (name, stream, index, coverage, sampler), usual in zip(
            terms, standard_terms(dict.fromkeys(names, NOTHING))
        )
    )


def samplers(terms: Sequence[Term], weighted: bool) -> dict[str, Sampler | None]:
    """The samplers by their keys. Only a system with weights of its own has the key "factor"."""
    named = {"xi": NOTHING, "tau": NOTHING} | {term.name: term.sampler for term in terms}
    return {key: named.get(name) for key, name in TERM_NAMES.items() if weighted or key != "factor"}


def samplers_of(model: Model) -> dict[str, Sampler | None]:
    """All of a model's samplers by their keys, with the gaps of a clock."""
    found = samplers(model.weights.terms, model.graph.weighted)
    return found | {"gaps": model.mode.gaps} if model.mode.gaps else found


def to_json(terms: Sequence[Term], weighted: bool) -> Json:
    """The keys of a weight.

    Beside "terms" the slots are empty, so that an earlier release asks to be upgraded and reports no damage.
    """
    if not fit(terms):
        return to_json((), weighted) | {"terms": [term.to_json() for term in terms]}
    records = {key: sampler and sampler.to_record() for key, sampler in samplers(terms, weighted).items()}
    fixed = next((term.sampler.constants for term in terms if term.name == "fixed"), None)
    return records | {"fixed": fixed}


def from_json(point: Json, fetch: Fetch) -> tuple[Term, ...]:
    if "terms" in point:
        return tuple(Term.from_json(term, fetch) for term in point["terms"])
    found = {
        name: sampler_from_fields(point[key], fetch) for key, name in TERM_NAMES.items() if point.get(key)
    }
    if point["fixed"] is not None:
        found["fixed"] = Constants(fetch(point["fixed"]))
    return standard_terms(found)
