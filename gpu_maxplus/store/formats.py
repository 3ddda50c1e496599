"""Format 1 was written before some results were corrected. Such a store goes on as it was begun."""

import math
from dataclasses import replace

import numpy as np

from cpu_reference.draws import Integers, Sampler

from ..model.experiment import Experiment
from ..model.rules import binary_places
from ..model.study import Study

_DELAYS = ("xi", "tau", "tau_self")


def in_format_1(asked: Study) -> Study:
    """What the first release made of the same call, but for how it rounded delays."""
    return Study(asked.axes, [_first_form(e) for e in asked.experiments])


def _first_form(e: Experiment) -> Experiment:
    if e.redraw:
        e = replace(
            e, measures=tuple(name for name in e.measures if name != "drift"), undivided=True, pace=None
        )
    if e.redraw and e.rule is None and "burn_in" not in e.labels:
        e = replace(e, burn_in=max(100, e.steps // 10, math.ceil(2 * e.network.cells**1.5)))
    if e.rule and e.network.columns and e.rule.place.max() > 1:
        e = replace(e, rule=replace(e.rule, place=binary_places(replace(e.network, columns=0))))
    return e


def as_begun(stored: Study, asked: Study) -> tuple[Study, list[str]]:
    """The study to compare with a store of format 1, and the ways in which that store's results are at fault."""
    found, faults = [], set()
    for old, new in zip(stored.experiments, asked.experiments):
        first = _first_form(new)
        if new.divided and new.wants("cycletime"):
            faults.add("its cycletimes follow the latest cell, and are too high where cells drift apart")
        if new.rule and first.rule and not np.array_equal(new.rule.place, first.rule.place):
            faults.add("its rule reads a cell's inputs in another order at the torus's seams")
        if _rounded_otherwise(old, new):
            faults.add("its delays were rounded or tabulated less faithfully")
            names = (*_DELAYS, "fixed", "x0", "scale", "resolution", "max_steps")
            first = replace(first, **{name: getattr(old, name) for name in names})
        found.append(first)
    return Study(asked.axes, found), sorted(faults)


def _rounded_otherwise(old: Experiment, new: Experiment) -> bool:
    """Whether two experiments have different ticks for what the user gave in the same words."""
    if "resolution" in new.labels and old.resolution != new.resolution:
        return False

    def near(one: np.ndarray | None, other: np.ndarray | None) -> bool:
        if one is None or other is None or one.shape != other.shape:
            return one is other
        return bool(abs(one / old.scale - other / new.scale).max(initial=0) <= 2 * old.resolution * rounded)

    def mean(sampler: Sampler | None, scale: int) -> float:
        return float(np.mean((sampler or Integers(0)).mean)) / scale

    rounded = "rounded" in new.labels
    # A label that ends in () names no parameters, so it may stand for any distribution.
    same_words = all(
        (label := old.labels.get(name)) == new.labels.get(name) and not str(label).endswith("()")
        for name in _DELAYS
    )
    moved = old.scale != new.scale or any(
        not math.isclose(
            mean(getattr(old, name), old.scale), mean(getattr(new, name), new.scale), rel_tol=1e-6
        )
        for name in _DELAYS
    )
    return same_words and moved and near(old.fixed, new.fixed) and near(old.x0, new.x0)
