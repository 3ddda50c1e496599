"""The timing measures of a batch of systems, as result columns in the user's units."""

import math
from collections.abc import Callable, Collection

import numpy as np

from . import cycles, paths, regime, status
from .graph import Systems

KARP_CELLS = 48  # above this, Howard's method is the quicker


def cycletime_columns(num: np.ndarray, den: np.ndarray, scale: int) -> dict[str, np.ndarray]:
    """From fractions of ticks. No circuit is -1 / 0, which is -inf; unknown is 0 / 0, which is NaN."""
    num, den = cycles.lowest_terms(num, den * scale)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where((num == 0) & (den == 0), np.nan, num / den)
    return {"cycletime": value, "cycletime_num": num, "cycletime_den": den}


def measure(
    systems: Systems, x0: np.ndarray, wanted: Collection[str], scale: int, max_steps: int, irreducible: bool
) -> dict[str, np.ndarray]:
    """At least the `wanted` ones of cycletime, cycletimes, cyclicity, transient and period, and status."""
    shape = (systems.members, systems.cells)
    columns: dict[str, np.ndarray] = {"status": np.zeros(systems.members, dtype=np.uint8)}
    if systems.ranks is not None or "transient" in wanted or "period" in wanted:
        transient, period, gain = regime.settle(systems, x0, max_steps)
        columns.update(transient=transient, period=period)
        columns["status"][period < 0] |= status.NO_REGIME
        if systems.ranks is not None:
            rounds = np.maximum(period, 0)
            columns["cycletimes"] = cycletime_columns(gain.T, rounds[:, None], scale)["cycletime"]
            return columns | cycletime_columns(gain.max(axis=0), rounds, scale)
    if "cyclicity" in wanted or "cycletimes" in wanted or not irreducible or systems.cells > KARP_CELLS:
        means = cycles.howard(systems.side_by_side())
        fastest = means.rank.reshape(shape).argmax(axis=1) + np.arange(systems.members) * systems.cells
        columns |= cycletime_columns(means.num[fastest], means.den[fastest], scale)
        if "cycletimes" in wanted:
            at = means.pacemaker.reshape(shape)
            columns["cycletimes"] = cycletime_columns(means.num[at], means.den[at], scale)["cycletime"]
        if "cyclicity" in wanted:
            columns["cyclicity"] = _cyclicity(means, fastest, systems.cells)
            columns["status"][columns["cyclicity"] < 0] |= status.HUGE_CYCLICITY
    elif "cycletime" in wanted:
        columns |= cycletime_columns(*cycles.karp(systems), scale)
    return columns


def _cyclicity(means: cycles.Means, fastest: np.ndarray, cells: int) -> np.ndarray:
    """The lcm, over the components of each member's critical graph, of the gcd of their circuit lengths."""
    at = means.graph.targets
    critical = means.graph.only(means.critical & (means.rank[at] == means.rank[fastest[at // cells]]))
    roots, periods = paths.component_periods(critical)
    members = roots // cells
    cyclicity = np.ones(len(fastest), dtype=np.int64)
    np.lcm.at(cyclicity, members, periods)
    for member in np.flatnonzero(np.bincount(members, np.log2(periods)) > 60):  # int64 may have wrapped
        exact = math.lcm(*periods[members == member].tolist())
        cyclicity[member] = exact if exact <= 2**62 else status.UNKNOWN
    return cyclicity


def growth(
    cycle: Callable[[int], Systems], x0: np.ndarray, burn_in: int, steps: int, scale: int
) -> dict[str, np.ndarray]:
    """The latest cell's mean advance over `steps` cycles after `burn_in`, where cycle k has its own delays."""
    x = np.broadcast_to(x0[:, None], (len(x0), cycle(0).members))
    for k in range(burn_in + steps):
        if k == burn_in:
            before = x.max(axis=0)
        x = cycle(k).step(x)
    return cycletime_columns(x.max(axis=0) - before, np.full(len(before), steps), scale)
