"""A weight is the sum of its terms, and each term writes its own JSON."""

from dataclasses import replace

import numpy as np
import pytest

import gpu_maxplus as gm
from cpu_reference.draws import Source
from cpu_reference.samplers import EndToEnd
from cpu_reference.terms import Coverage, Term, UnknownKind
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.delays import reading, texts

DELAYS = {"xi": ["1..3", 2.5, "exponential(1)", "0..9"], "tau": "uniform(0,2)", "tau_self": "4..7"}
SYSTEM = np.where(np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-3), np.arange(16).reshape(4, 4), -np.inf)
MEMBERS = np.array([0, 7, 2**40])


@pytest.fixture(params=[{}, {"factor": "uniform(0.5,1)"}], ids=["fixed weights", "drawn weights"])
def model(request):
    return describe(SYSTEM, **DELAYS, **request.param).model


def test_a_weight_is_the_sum_of_its_terms_arc_by_arc(model):
    graph, source = model.graph, Source(3, MEMBERS)
    expected = np.zeros((graph.arcs, len(MEMBERS)), dtype=np.int64)
    for term in model.weights.terms:
        draws = term.sampler.draw(source, term.stream, graph.cells if term.index.per_cell else graph.arcs, 5)
        for arc, (start, end) in enumerate(zip(graph.sources, graph.targets)):
            if term.coverage != (Coverage.NOT_SELF_LOOPS if start == end else Coverage.SELF_LOOPS):
                expected[arc] += draws[end if term.index.per_cell else arc]
    assert len(model.weights.terms) == 4
    assert np.array_equal(model.weights.of(graph, source, graph.sources, 5), expected)
    assert expected.max() <= model.weights.heaviest


def test_the_mean_of_each_arc(model):
    graph, source = model.graph, Source(0, np.arange(40_000))
    weights = model.weights.of(graph, source, graph.sources, 0)
    errors = (weights.mean(axis=1) - model.weights.means(graph, graph.sources)) / weights.std(axis=1) * 200
    assert abs(errors).max() < 5


def as_fetched(value):
    return np.concatenate(value.pieces) if isinstance(value, EndToEnd) else value


def test_a_term_comes_back_from_its_json(model):
    for term in model.weights.terms:
        back = Term.from_json(term.to_json(), as_fetched)
        assert back.matches(term) and back.is_valid(model.graph.cells, model.graph.arcs)
        assert not back.matches(replace(term, sampler=term.sampler.scaled(2)))
        assert not back.matches(replace(term, coverage=Coverage((term.coverage + 1) % 3)))


def test_a_kind_of_a_later_release_is_named():
    data = describe(gm.ring(3)).model.weights.terms[0].to_json() | {"index": ["by moon phase", {}]}
    with pytest.raises(UnknownKind, match="by moon phase"):
        Term.from_json(data, lambda value: value)


def test_calls_in_a_text_nest():
    nested = "on-time(0.5, on-time(0.5, gamma(2, 1)))"
    assert texts.read("xi", nested) == texts.read("xi", "on-time(0.75, gamma(2, 1))")
    assert texts.split_at_commas(f"1..3,{nested},[a, b]") == ["1..3", nested, "[a, b]"]
    for text in ("gamma(2, 1) + gamma(2, 1)", "gamma((2, 1)", 2000 * "on-time(0.5," + "1" + 2000 * ")"):
        with pytest.raises(ValueError, match="cannot read"):
            texts.read("xi", text)


def test_items_are_taken_from_a_list_of_delays():
    places = np.array([2, 0, 0, 1])
    taken = reading.read("xi", ["exponential(2)", 0.5, "1..3"]).take(places)
    direct = reading.read("xi", ["1..3", "exponential(2)", "exponential(2)", 0.5])
    for part in ("loc", "scale"):
        assert np.array_equal(getattr(taken, part).floats, getattr(direct, part).floats)
    assert np.array_equal(taken.widths, direct.widths)
