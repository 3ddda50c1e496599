"""The tokens that a periodic timetable puts on arcs."""

from dataclasses import replace

import numpy as np

from ...typing import Array, Number
from ...warning import ReadingWarning, warn
from ..delays import means
from ..ticks.exact import as_fraction
from .arcs import Arcs, present


def periods_spanned(least: np.ndarray, planned: np.ndarray, every: Number) -> np.ndarray:
    """The fewest periods that make the time `planned` between two events at least `least`."""
    periods = (least - planned).astype(float) / float(as_fraction("every", every))
    return np.maximum(np.ceil(periods - 1e-9), 0).astype(np.int64)


def with_tokens_from(arcs: Arcs, timetable: Array | None, every: Number | None) -> Arcs:
    """The arcs with the tokens that a timetable implies, if they are a list that has no column of tokens."""
    is_list = arcs.tokens is None and arcs.account is not None and "source" in arcs.account.roles
    if not is_list or timetable is None or every is None or as_fraction("every", every) <= 0:
        return arcs
    try:
        due = np.broadcast_to(np.asarray(timetable, float), arcs.cells)
    except (TypeError, ValueError):
        return arcs  # reading the timetable will say what is wrong with it
    is_timed = np.isfinite(due[arcs.sources]) & np.isfinite(due[arcs.targets]) & present(arcs.weights)
    sources, targets = arcs.sources[is_timed], arcs.targets[is_timed]
    least = np.array([means.least_of(weight) for weight in arcs.weights[is_timed].tolist()], float)
    tokens = np.ones(len(is_timed), np.int64)
    tokens[is_timed] = np.maximum(
        periods_spanned(least, due[targets] - due[sources], every), sources == targets
    )
    untimed = np.count_nonzero(~is_timed & present(arcs.weights))
    if untimed or (tokens != 1).any():
        others = f" Arcs at cells with no time keep one token ({untimed:,} such)." if untimed else ""
        warn(
            "these arcs have no column of tokens, so each waits for the latest event that the timetable leaves it time "
            f"for: {np.count_nonzero(tokens):,} of {len(tokens):,} reach back to an earlier period.{others} To confirm "
            "or change that, add a column 'tokens'",
            ReadingWarning,
        )
    return replace(arcs, tokens=tokens)
