"""Which component of a reducible network sets the pace under redrawn delays, estimated from extra members."""

from dataclasses import replace

import numpy as np

from ..experiments.experiment import Experiment
from ..model.components import is_divided, parts_of
from ..model.model import MOST_MEMBERS
from ..outputs.measures import MeasureSet
from ..store.repair import Compute

ROUNDS = (64, 256, 1024)  # the number of members after each round
MOST_WORK = 2**37


def paced(e: Experiment, compute: Compute) -> Experiment:
    """The experiment with `pace` and `margin` filled in from a trial run, if it needs them.

    It does if all members have the same components, and their rates are not known beforehand.
    """
    if e.others:
        first, *others = (paced(e.of_member(member), compute).model for member in range(len(e.models)))
        return replace(e, model=first, others=tuple(others))
    model = e.model
    if (
        not (is_divided(model) and e.measures.wants("cycletime") and model.waits_for_all)
        or model.graph.sources is None
        or model.weights.differ_for_good
    ):
        return e
    parts = parts_of(model)
    if len(parts.roots) < 2 or not np.isnan(parts.known).any():
        return e
    # With all paces equal, each component shows its own rate.
    level = np.zeros(model.graph.cells, dtype=np.int64)
    level_model = replace(model, mode=model.mode.with_pace(level), automaton=None)
    probe = replace(e, model=level_model, measures=MeasureSet(("cycletime", "cycletimes")))
    rates = np.zeros((0, len(parts.roots)))
    for count in sorted({min(count, max(MOST_WORK // e.work, 16)) for count in ROUNDS}):
        more = compute(probe, range(MOST_MEMBERS - count, MOST_MEMBERS - len(rates)))["cycletimes"][
            :, parts.roots
        ]
        rates = np.vstack([rates, np.where(np.isnan(parts.known), more, parts.known / model.scale)])
        means = rates.mean(axis=0)
        gaps = np.delete(rates - rates[:, [means.argmax()]], means.argmax(), axis=1)
        behind, se = -gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / count**0.5
        if (behind >= 5 * se).all():
            break
    pace = level.copy()
    pace[parts.roots] = np.unique(means, return_inverse=True)[1]
    margin = max(float((2 * se - behind).max()), 0)
    return replace(e, model=replace(model, mode=model.mode.with_pace(pace, margin)))
