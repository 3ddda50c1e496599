"""Formats 1 to 3 were written before some results were corrected. Such a store goes on as it was begun."""

import math
import warnings
from dataclasses import replace

import numpy as np

from cpu_reference.samplers import Integers
from cpu_reference.varied import Varied

from ..experiments.experiment import Experiment
from ..experiments.study import Study
from ..model.automata.rules import binary_places
from ..model.components import is_divided
from ..model.model import Model
from ..model.modes import Redrawn
from ..model.systems.arcs import WEIGHTS
from ..model.ticks.exact import MOST_TICKS, largest
from ..model.weights import Drawn, standard_terms
from ..model.windows import USUAL_STEPS, before_bursts, usual_steps
from ..outputs.measures import MeasureSet
from .slots import TERM_NAMES, samplers_of

_PARTS = (*TERM_NAMES, "gaps")


def in_format_1(asked: Study) -> Study:
    """What the first release made of the same call, but for how it rounded delays."""
    return Study(asked.axes, [_first_form(e) for e in asked.experiments])


def _first_form(experiment: Experiment) -> Experiment:
    model, names = experiment.model, experiment.measures.names
    graph, automaton = model.graph, model.automaton
    if model.mode.redraws:
        window = model.mode.window
        if not automaton and "burn_in" not in experiment.options_set:
            window = window._replace(burn_in=max(100, window.steps // 10, math.ceil(2 * graph.cells**1.5)))
        names = tuple(name for name in names if name != "drift")
        model = replace(model, mode=Redrawn(window, undivided=True))
    if automaton and graph.columns and automaton.rule.place.max() > 1:
        rule = replace(automaton.rule, place=binary_places(replace(graph, columns=0)))
        model = replace(model, automaton=replace(automaton, rule=rule))
    return replace(experiment, model=model, measures=MeasureSet(names))


def before_corrections(asked: Study) -> Study:
    """The same call with its files and timetables read as they were up to the release of format 3."""
    with warnings.catch_warnings(action="ignore"):
        return Study(
            asked.axes,
            [e.uncorrected() if e.uncorrected and not e.impossible else e for e in asked.experiments],
        )


def as_begun(stored: Study, asked: Study, format: int) -> tuple[Study, list[str]]:
    """The study to compare with a store of format 1 or 2, and the ways in which that store's results are at fault."""
    found, faults = [], set()
    for old, new in zip(stored.experiments, asked.experiments):
        begun, model, mode = new, new.model, new.model.mode
        if mode.redraws:
            usual = mode.window.steps == usual_steps(mode.lap) and old.model.window.steps == USUAL_STEPS
            steps = USUAL_STEPS if usual else mode.window.steps
            begun = replace(new, model=before_bursts(model, steps, "burn_in" not in new.options_set))
            if mode.lap > 1 and (usual or not model.graph.is_matrix):
                faults.add("its cycletimes may be off, since times advance in bursts and its steps cut one")
        begun = _first_form(begun) if format == 1 else begun
        if format == 1 and is_divided(model) and new.measures.wants("cycletime"):
            faults.add("its cycletimes follow the latest cell, and are too high where cells drift apart")
        now, then = model.automaton, begun.model.automaton
        if now and then and (now.rule.place != then.rule.place).any():
            faults.add("its rule reads a cell's inputs in another order at the torus's seams")
        if _same_words(old, new):
            if _alike(old.model, model, _PARTS):
                begun = _with_ticks_of(old, begun)
            elif _rounded_otherwise(old, new):
                begun = _with_ticks_of(old, begun)
                faults.add("its delays were rounded or tabulated less faithfully")
        found.append(begun)
    return Study(asked.axes, found), sorted(faults)


def _with_ticks_of(stored: Experiment, asked: Experiment) -> Experiment:
    """The experiment that is asked for, with all that the stored one has in ticks."""
    old, new = stored.model, asked.model
    if old.max_steps != new.max_steps and any(map(_is_shortened, (old, new))):
        new = new.with_max_steps(old.max_steps)
    if old.automaton and new.automaton:
        new = replace(new, automaton=replace(new.automaton, moment=old.automaton.moment))
    mode = new.mode if old.mode.cells_wait else old.mode
    model = replace(new, mode=mode, weights=old.weights, x0=old.x0, scale=old.scale, origin=old.origin)
    return replace(
        asked, model=model, rounding=asked.rounding._replace(resolution=stored.rounding.resolution)
    )


def _is_shortened(model: Model) -> bool:
    """Whether a model's search for a regime was cut short so that its ticks cannot overflow."""
    return model.max_steps == MOST_TICKS // max(model.heaviest + 2 * largest(model.x0), 1)


def _same_words(old: Experiment, new: Experiment) -> bool:
    """Whether the user asked for the same in both. These formats have no other record of that than their labels."""
    words = (*TERM_NAMES, "scheme", "resolution", "time")
    return (
        np.array_equal(old.model.graph.starts, new.model.graph.starts)
        and samplers_of(old.model).keys() == samplers_of(new.model).keys()
        and all(old.labels.get(name) == new.labels.get(name) for name in words)
    )


def _rounded_otherwise(stored: Experiment, asked: Experiment) -> bool:
    """Whether two descriptions differ only because an earlier release rounded the same delays in another way."""
    old, new = stored.model, asked.model
    vague = tuple(name for name in _PARTS if name == "factor" or _is_vague(asked.labels.get(name, "0")))
    explicit = tuple(name for name in _PARTS if name not in vague)
    moved = (
        (old.scale, old.origin, stored.rounding) != (new.scale, new.origin, asked.rounding)
        or any(isinstance(sampler, Varied) and sampler.phases.any() for sampler in samplers_of(new).values())
        or not _close(_shapes(old, explicit), _shapes(new, explicit), 0)
    )
    rounded = set(f"{stored.rounding.words} {asked.rounding.words}".replace(",", " ").split())
    slack = 2 * max(stored.rounding.resolution, asked.rounding.resolution)
    delay_slack = slack if rounded & {*vague, WEIGHTS.split()[-1]} else 0
    start_slack = slack if "x0" in rounded else 0
    return moved and _alike(old, new, vague, delay_slack, start_slack, 1e-8)


def _is_vague(label: str) -> bool:
    """Whether a label is too vague to identify its delay, as that of an array is."""
    return "array" in label or "measured" in label or "()" in label or len(label) >= 80


def _alike(
    old: Model,
    new: Model,
    parts: tuple[str, ...],
    slack: float = 0,
    start_slack: float = 0,
    share: float = 1e-12,
) -> bool:
    """Whether these parts, the fixed weights and the start agree, in the user's units, to within a slack or a share."""

    def means(model: Model) -> np.ndarray:
        left_out = {name for key, name in TERM_NAMES.items() if key not in parts}
        kept = {term.name: term.sampler for term in model.weights.terms if term.name not in left_out}
        sources = model.graph.targets if model.graph.sources is None else model.graph.sources
        return Drawn(standard_terms(kept)).means(model.graph, sources) / model.scale

    def start(model: Model) -> list[np.ndarray]:
        return [(model.x0 - model.x0.min()) / model.scale, model.times(model.x0.min())]

    was, now = (_shapes(model, parts, centred=True) for model in (old, new))
    return (
        _close([means(old)], [means(new)], slack, share)
        # Beside narrow items, wide ones move in strides.
        and _close(was, now, slack, 1e-3 if slack else share)
        and _close(start(old), start(new), start_slack, share)
    )


def _shapes(model: Model, parts: tuple[str, ...], centred: bool = False) -> list[np.ndarray]:
    """For each part of the weights, each draw's standard deviation and greatest value.

    With `centred`, the greatest value is counted from the mean.
    """
    found = []
    for name in parts:
        sampler = samplers_of(model).get(name) or Integers(0)
        centre = sampler.mean if centred and name != "gaps" else 0
        found += [sampler.deviation, sampler.bounds[1] - centre]
    return [np.asarray(numbers) / model.scale for numbers in found]


def _close(one: list[np.ndarray], other: list[np.ndarray], slack: float, share: float = 1e-12) -> bool:
    return all(np.allclose(a, b, share, slack) for a, b in zip(one, other))
