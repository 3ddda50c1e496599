"""The keys under which formats 1 to 3 record a weight: a sampler for each of the standard terms."""

from collections.abc import Sequence

from cpu_reference.samplers import Constants, Sampler
from cpu_reference.terms import Fetch, Json, Term, fields_of, sampler_from_fields

from ..model.model import Model
from ..model.weights import NOTHING, standard_terms

# For each key of a description, the name of the term whose sampler it holds
TERM_NAMES = {"xi": "xi", "tau": "tau", "tau_self": "tau_self", "factor": "own"}


def samplers(terms: Sequence[Term], weighted: bool) -> dict[str, Sampler | None]:
    """The samplers by their keys. Only a system with weights of its own has the key "factor"."""
    named = {"xi": NOTHING, "tau": NOTHING} | {term.name: term.sampler for term in terms}
    return {key: named.get(name) for key, name in TERM_NAMES.items() if weighted or key != "factor"}


def samplers_of(model: Model) -> dict[str, Sampler | None]:
    """All of a model's samplers by their keys, with the gaps of a clock."""
    found = samplers(model.weights.terms, model.graph.weighted)
    return found | {"gaps": model.mode.gaps} if model.mode.gaps else found


def to_json(terms: Sequence[Term], weighted: bool) -> Json:
    records = {key: sampler and fields_of(sampler) for key, sampler in samplers(terms, weighted).items()}
    fixed = next((term.sampler.constants for term in terms if term.name == "fixed"), None)
    return records | {"fixed": fixed}


def from_json(point: Json, fetch: Fetch) -> tuple[Term, ...]:
    found = {
        name: sampler_from_fields(point[key], fetch) for key, name in TERM_NAMES.items() if point.get(key)
    }
    if point["fixed"] is not None:
        found["fixed"] = Constants(fetch(point["fixed"]))
    return standard_terms(found)
