"""Formats 1 and 2 were written before some results were corrected. Such a store goes on as it was begun."""

import math
from dataclasses import replace

import numpy as np

from cpu_reference.samplers import Integers
from cpu_reference.varied import Varied

from ..model.automata.rules import binary_places
from ..model.experiment import Experiment
from ..model.experiment.modes import Clocked, Redrawn
from ..model.experiment.weights import Drawn, standard_terms
from ..model.study import Study
from ..model.systems.arcs import WEIGHTS
from ..model.ticks.exact import MOST_TICKS
from ..model.windows import USUAL_STEPS, before_bursts, usual_steps
from .description import samplers
from .slots import TERM_NAMES

_PARTS = (*TERM_NAMES, "gaps")


def in_format_1(asked: Study) -> Study:
    """What the first release made of the same call, but for how it rounded delays."""
    return Study(asked.axes, [_first_form(e) for e in asked.experiments])


def _first_form(e: Experiment) -> Experiment:
    if isinstance(e.timing, Redrawn):
        window = e.timing.window
        if not e.automaton and "burn_in" not in e.labels:
            window = window._replace(burn_in=max(100, window.steps // 10, math.ceil(2 * e.graph.cells**1.5)))
        measures = tuple(name for name in e.measures if name != "drift")
        e = replace(e, measures=measures, timing=Redrawn(window, undivided=True))
    if e.automaton and e.graph.columns and e.automaton.rule.place.max() > 1:
        rule = replace(e.automaton.rule, place=binary_places(replace(e.graph, columns=0)))
        e = replace(e, automaton=replace(e.automaton, rule=rule))
    return e


def as_begun(stored: Study, asked: Study, format: int) -> tuple[Study, list[str]]:
    """The study to compare with a store of format 1 or 2, and the ways in which that store's results are at fault."""
    found, faults = [], set()
    for old, new in zip(stored.experiments, asked.experiments):
        begun = new
        if isinstance(timing := new.timing, Redrawn):
            usual = timing.window.steps == usual_steps(timing.lap) and old.window.steps == USUAL_STEPS
            begun = before_bursts(new, USUAL_STEPS if usual else timing.window.steps)
            if timing.lap > 1 and (usual or not new.graph.is_matrix):
                faults.add("its cycletimes may be off, since times advance in bursts and its steps cut one")
        begun = _first_form(begun) if format == 1 else begun
        if format == 1 and new.divided and new.wants("cycletime"):
            faults.add("its cycletimes follow the latest cell, and are too high where cells drift apart")
        if (
            new.automaton
            and begun.automaton
            and (new.automaton.rule.place != begun.automaton.rule.place).any()
        ):
            faults.add("its rule reads a cell's inputs in another order at the torus's seams")
        if _same_words(old, new):
            if _alike(old, new, _PARTS):
                begun = _with_ticks_of(old, begun)
            elif _rounded_otherwise(old, new):
                begun = _with_ticks_of(old, begun)
                faults.add("its delays were rounded or tabulated less faithfully")
        found.append(begun)
    return Study(asked.axes, found), sorted(faults)


def _with_ticks_of(old: Experiment, new: Experiment) -> Experiment:
    if old.max_steps != new.max_steps and any(map(_is_shortened, (old, new))):
        new = new.with_max_steps(old.max_steps)
    if old.automaton and new.automaton:
        new = replace(new, automaton=replace(new.automaton, moment=old.automaton.moment))
    timing = old.timing if isinstance(old.timing, Clocked) else new.timing
    ticks = {name: getattr(old, name) for name in ("weights", "x0", "scale", "origin", "resolution")}
    return replace(new, timing=timing, **ticks)


def _is_shortened(e: Experiment) -> bool:
    """Whether its search for a regime was cut to what its tick has room for."""
    return e.max_steps == MOST_TICKS // max(e.heaviest + 2 * e.latest_start, 1)


def _same_words(old: Experiment, new: Experiment) -> bool:
    """Whether the user asked for the same in both, as far as the labels tell."""
    words = (*TERM_NAMES, "scheme", "resolution", "time")
    same_arcs = (
        np.array_equal(old.graph.starts, new.graph.starts) and samplers(old).keys() == samplers(new).keys()
    )
    return same_arcs and all(old.labels.get(name) == new.labels.get(name) for name in words)


def _rounded_otherwise(old: Experiment, new: Experiment) -> bool:
    """Whether two descriptions differ only because an earlier release rounded the same delays in another way."""
    vague = tuple(name for name in _PARTS if name == "factor" or _is_vague(new.labels.get(name, "0")))
    explicit = tuple(name for name in _PARTS if name not in vague)
    moved = (
        (old.scale, old.resolution, old.origin) != (new.scale, new.resolution, new.origin)
        or old.labels.get("rounded") != new.labels.get("rounded")
        or any(isinstance(sampler, Varied) and sampler.phases.any() for sampler in samplers(new).values())
        or not _close(_shapes(old, explicit), _shapes(new, explicit), 0)
    )
    rounded = f"{old.labels.get('rounded')} {new.labels.get('rounded')}".replace(",", " ").split()
    slack = 2 * max(old.resolution, new.resolution)
    unknown = {*vague, WEIGHTS.split()[-1]}
    return moved and _alike(
        old, new, vague, slack * bool(unknown & {*rounded}), slack * ("x0" in rounded), 1e-8
    )


def _is_vague(label: str) -> bool:
    """Whether a label is too vague to identify its delay, as that of an array is."""
    return "array" in label or "measured" in label or "()" in label or len(label) >= 80


def _alike(
    old: Experiment,
    new: Experiment,
    parts: tuple[str, ...],
    slack: float = 0,
    start_slack: float = 0,
    share: float = 1e-12,
) -> bool:
    """Whether these parts, the fixed weights and the start agree, in the user's units, to within a slack or a share."""

    def means(e: Experiment) -> np.ndarray:
        left_out = {name for key, name in TERM_NAMES.items() if key not in parts}
        kept = {term.name: term.sampler for term in e.weights.terms if term.name not in left_out}
        sources = e.graph.targets if e.graph.sources is None else e.graph.sources
        return Drawn(standard_terms(kept)).means(e.graph, sources) / e.scale

    def start(e: Experiment) -> list[np.ndarray]:
        return [(e.x0 - e.x0.min()) / e.scale, e.times(e.x0.min())]

    was, now = (_shapes(e, parts, centred=True) for e in (old, new))
    return (
        _close([means(old)], [means(new)], slack, share)
        and _close(
            was, now, slack, 1e-3 if slack else share
        )  # beside narrow items, wide ones move in strides
        and _close(start(old), start(new), start_slack, share)
    )


def _shapes(e: Experiment, parts: tuple[str, ...], centred: bool = False) -> list[np.ndarray]:
    """For each part of the weights, each draw's standard deviation and greatest value.

    With `centred`, the greatest value is counted from the mean.
    """
    found = []
    for name in parts:
        sampler = samplers(e).get(name) or Integers(0)
        centre = sampler.mean if centred and name != "gaps" else 0
        found += [sampler.deviation, sampler.bounds[1] - centre]
    return [np.asarray(numbers) / e.scale for numbers in found]


def _close(one: list[np.ndarray], other: list[np.ndarray], slack: float, share: float = 1e-12) -> bool:
    return all(np.allclose(a, b, share, slack) for a, b in zip(one, other))
