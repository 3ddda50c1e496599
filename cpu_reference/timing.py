"""The timing measures of a batch of systems, as result columns in the user's units."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from . import cycles, one_pass, paths, regime, status
from .graph import EPS, Digraph, Systems, all_one, finite

KARP_CELLS = 48  # above so many cells, Howard's method is quicker than Karp's

# Cycletime columns and, if the cyclicity is wanted, a graph whose circuits are just the critical ones.
Solved = tuple[dict[str, np.ndarray], Digraph | None]


def cycletime_columns(num: np.ndarray, den: np.ndarray, scale: int) -> dict[str, np.ndarray]:
    """The cycletime columns, from fractions of ticks.

    No circuit is -1 / 0, which is -inf; unknown is 0 / 0, which is NaN.
    """
    num, den = cycles.lowest_terms(num, den * scale)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where((num == 0) & (den == 0), np.nan, num / den)
    return {"cycletime": value, "cycletime_num": num, "cycletime_den": den}


def measure(
    systems: Systems, x0: np.ndarray, wanted: Collection[str], scale: int, max_steps: int, irreducible: bool
) -> dict[str, np.ndarray]:
    """The timing columns: `status`, and at least the `wanted` ones of cycletime, cycletimes, cyclicity, transient and
    period.
    """
    columns: dict[str, np.ndarray] = {"status": np.zeros(systems.members, dtype=np.uint8)}
    if systems.ranks is not None or "transient" in wanted or "period" in wanted:
        transient, period, gain = regime.settle(systems, x0, max_steps, irreducible and systems.ranks is None)
        columns.update(transient=transient, period=period)
        columns["status"][period < 0] |= status.NO_REGIME
        if systems.ranks is not None:
            rounds = np.maximum(period, 0)
            columns["cycletimes"] = cycletime_columns(gain.T, rounds[:, None], scale)["cycletime"]
            return columns | cycletime_columns(gain.max(axis=0), rounds, scale)
    if not {"cycletime", "cyclicity"} & set(wanted):
        return columns
    pivot = _pivot(systems, irreducible)
    if pivot is not None and "cyclicity" not in wanted:
        found = cycletime_columns(one_pass.from_pivot(systems)[pivot], np.ones(systems.members, int), scale)
        return columns | found | {"cycletimes": found["cycletime"][:, None]}
    solve = (
        _by_karp if irreducible and systems.cells <= KARP_CELLS and all_one(systems.tokens) else _by_howard
    )
    found, tight = solve(systems, wanted, scale)
    if tight is not None:
        found["cyclicity"] = _cyclicity(tight, systems.cells)
        columns["status"][found["cyclicity"] < 0] |= status.HUGE_CYCLICITY
    return columns | found


def _pivot(systems: Systems, irreducible: bool) -> int | None:
    return one_pass.pivot_of(systems.sources, systems.tokens) if irreducible else None


def _by_karp(systems: Systems, wanted: Collection[str], scale: int) -> Solved:
    x = systems.narrowed(systems.cells**2).orbit(np.zeros(systems.cells, dtype=np.int64), systems.cells)
    num, den = cycles.karp(x)
    found = cycletime_columns(num, den, scale)
    found["cycletimes"] = found["cycletime"][:, None]
    if "cyclicity" not in wanted:
        return found, None
    potential = (den * x - num * np.arange(len(x))[:, None, None]).max(axis=0)
    tight = den * systems.weights - num + systems.send(potential) == potential[systems.targets]
    return found, replace(systems, weights=np.where(tight, 0, EPS)).side_by_side()


def _by_howard(systems: Systems, wanted: Collection[str], scale: int) -> Solved:
    means, shape = cycles.howard(systems.side_by_side()), (systems.members, systems.cells)
    fastest = means.rank.reshape(shape).argmax(axis=1) + np.arange(systems.members) * systems.cells
    found = cycletime_columns(means.num[fastest], means.den[fastest], scale)
    if "cycletimes" in wanted:
        at = means.pacemaker.reshape(shape)
        found["cycletimes"] = cycletime_columns(means.num[at], means.den[at], scale)["cycletime"]
    if "cyclicity" not in wanted:
        return found, None
    return found, means.graph.only(_on_slowest(means, systems.cells))


def _on_slowest(means: cycles.Means, cells: int) -> np.ndarray:
    """Which arcs of members side by side lie on a circuit that has their member's cycletime."""
    at = means.graph.targets
    return means.critical & (means.rank[at] == means.rank.reshape(-1, cells).max(axis=1)[at // cells])


def critical(systems: Systems, irreducible: bool) -> np.ndarray:
    """Which arcs are critical in which members, as (arcs, members)."""
    pivot = _pivot(systems, irreducible)
    if pivot is not None:
        return one_pass.critical(systems, pivot)
    found = finite(systems.weights.T)
    found[found.copy()] = _on_slowest(cycles.howard(systems.side_by_side()), systems.cells)
    return found.T


def _cyclicity(critical: Digraph, cells: int) -> np.ndarray:
    """The lcm, over the components of each member's critical graph, of the gcd of their circuit lengths."""
    roots, periods = paths.component_periods(critical)
    members = roots // cells
    cyclicity = np.ones(critical.nodes // cells, dtype=np.int64)
    np.lcm.at(cyclicity, members, periods)
    for member in np.flatnonzero(np.bincount(members, np.log2(periods)) > 60):  # int64 may have wrapped
        exact = math.lcm(*periods[members == member].tolist())
        cyclicity[member] = exact if exact <= 2**62 else status.UNKNOWN
    return cyclicity
