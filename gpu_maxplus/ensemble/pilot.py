"""Which component of a reducible network sets the pace under redrawn delays, estimated from extra members."""

from dataclasses import replace

import numpy as np

from ..model.experiment import MOST_MEMBERS, Experiment
from ..model.experiment.modes import Redrawn
from ..model.experiment.watch import parts_of
from ..store.repair import Compute

ROUNDS = (64, 256, 1024)  # members so far
MOST_WORK = 2**37


def paced(e: Experiment, compute: Compute) -> Experiment:
    """The experiment with `pace` and `margin` filled in from a trial run, if it needs them.

    It does if all members have the same components, and their rates are not known beforehand.
    """
    if not (e.divided and e.wants("cycletime") and e.waits_for_all) or e.graph.sources is None:
        return e
    assert isinstance(e.timing, Redrawn)
    parts = parts_of(e)
    if len(parts.roots) < 2 or not np.isnan(parts.known).any():
        return e
    # With all paces equal, each component shows its own rate.
    level = np.zeros(e.graph.cells, dtype=np.int64)
    probe = replace(
        e, timing=replace(e.timing, pace=level), measures=("cycletime", "cycletimes"), automaton=None
    )
    rates = np.zeros((0, len(parts.roots)))
    for count in sorted({min(count, max(MOST_WORK // e.work, 16)) for count in ROUNDS}):
        more = compute(probe, MOST_MEMBERS - count, count - len(rates))["cycletimes"][:, parts.roots]
        rates = np.vstack([rates, np.where(np.isnan(parts.known), more, parts.known / e.scale)])
        means = rates.mean(axis=0)
        gaps = np.delete(rates - rates[:, [means.argmax()]], means.argmax(), axis=1)
        behind, se = -gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / count**0.5
        if (behind >= 5 * se).all():
            break
    pace = level.copy()
    pace[parts.roots] = np.unique(means, return_inverse=True)[1]
    return replace(e, timing=replace(e.timing, pace=pace, margin=max(float((2 * se - behind).max()), 0)))
