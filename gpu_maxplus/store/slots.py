"""The keys under which formats 1 to 3 record a weight: a sampler for each of the standard terms."""

from collections.abc import Sequence

import numpy as np

from cpu_reference.samplers import Constants, Integers, Sampler, Table
from cpu_reference.terms import Fetch, Json, Term, fields_of
from cpu_reference.varied import Varied

from ..model.experiment.weights import NOTHING, standard_terms

# For each key of a description, the name of the term whose sampler it holds
TERM_NAMES = {"xi": "xi", "tau": "tau", "tau_self": "tau_self", "factor": "own"}


def samplers(terms: Sequence[Term], weighted: bool) -> dict[str, Sampler | None]:
    """The samplers by their keys. Only a system with weights of its own has the key "factor"."""
    named = {"xi": NOTHING, "tau": NOTHING} | {term.name: term.sampler for term in terms}
    return {key: named.get(name) for key, name in TERM_NAMES.items() if weighted or key != "factor"}


def to_json(terms: Sequence[Term], weighted: bool) -> Json:
    records = {key: sampler and fields_of(sampler) for key, sampler in samplers(terms, weighted).items()}
    fixed = next((term.sampler.constants for term in terms if term.name == "fixed"), None)
    return records | {"fixed": fixed}


def from_json(point: Json, fetch: Fetch) -> tuple[Term, ...]:
    found = {name: sampler_from_json(point[key], fetch) for key, name in TERM_NAMES.items() if point.get(key)}
    if point["fixed"] is not None:
        found["fixed"] = Constants(fetch(point["fixed"]))
    return standard_terms(found)


def sampler_from_json(record: Json, fetch: Fetch) -> Sampler:
    """These formats do not name a sampler's kind, so its fields tell. Before format 3 a Varied had no phases."""
    values = {name: fetch(value) for name, value in record.items()}
    if "which" in values:
        return Varied(**{"phases": np.zeros_like(values["which"])} | values)
    return Table(**values) if "values" in values else Integers(**values)
