"""How one delay spreads through a timetable."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Unpack

import numpy as np

from cpu_reference.graph import EPS, finite
from cpu_reference.schedules import knock_on

from ...arrays.labels import number_in
from ...errors import printable, whole
from ...experiments.describe import describe
from ...interface import public
from ...model.mean_system import greatest_variance
from ...model.model import Model
from ...model.options.declarations import Weighted
from ...model.systems.graph import EventGraph
from ...model.ticks.exact import MOST_TICKS, as_fraction, check_range
from ...typing import Array, Delay, Number, System, Whole
from ...warning import ConvergenceWarning, ModelWarning, recorded, warn
from ..stations import ByName

if TYPE_CHECKING:
    import xarray as xr


@public("system")
def propagate(
    system: System,
    delays: ByName,
    *,
    timetable: Array | None = None,
    every: Number | None = None,
    tau: Delay = 0,
    cycles: Whole = 1000,
    **options: Unpack[Weighted],
) -> xr.DataArray:
    """Follows some delays through a timetable, until they have died out. Each arc takes its mean weight.

    Parameters
    ----------
    system
        The activities between the events, as for `lyapunov`.
    delays
        By how much some cells are late in cycle 1, by their names or their numbers.
    timetable, every
        Each cell's time, and the period. A system from LinTim has its own.
    tau
        What is added to each arc, at its mean.
    cycles
        The most cycles to follow.
    **options

    Returns
    -------
    xarray.DataArray
        The lateness along "cycle" and "cell", up to the last cycle that the delays reach. A cell with no time has NaN.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> gm.propagate([[55]], {0: 12}, timetable=[0], every=60).values.ravel().tolist()
    [12.0, 7.0, 2.0]
    """
    import pandas as pd
    import xarray as xr

    if timetable is None and getattr(system, "timetable", None) is None:
        raise ValueError("lateness needs a timetable; pass timetable= and every=")
    e = describe(
        system, xi=0, tau=tau, timetable=timetable, every=every, redraw=True, steps=1, measures="lateness"
    )
    graph = e.model.graph
    lateness = _followed(e.model, _by_cell(graph, delays), whole("cycles", cycles, 1, 10**6))
    labels = {
        "cycle": np.arange(1, len(lateness) + 1),
        "cell": pd.Index(graph.names or range(graph.cells), tupleize_cols=False),
    }
    unit = {"unit": e.labels["unit"]} if "unit" in e.labels else {}
    return xr.DataArray(lateness, labels, ("cycle", "cell"), "lateness", unit | recorded())


def _by_cell(graph: EventGraph, delays: Mapping[Hashable, Number]) -> dict[int, Fraction]:
    if not hasattr(delays, "items") or not len(delays):
        raise TypeError('delays must say how late some cells are, as in {"red leaves Port": 10}')
    names = graph.names or range(graph.cells)
    by_name, by_text = (
        dict(zip(names, range(graph.cells))),
        dict(zip(map(number_in, names), range(graph.cells))),
    )
    found = {}
    for name, delay in delays.items():
        cell = by_name.get(name, by_text.get(str(name)))
        if cell is None and isinstance(name, int | np.integer) and 0 <= name < graph.cells:
            cell = int(name)
        if cell is None:
            raise ValueError(
                f"the system has no cell {printable(repr(name))}; its first is {graph.name(0)!r}"
            )
        found[cell] = as_fraction("a delay", delay).limit_denominator(10**6)
        if found[cell] < 0:
            raise ValueError(f"a delay cannot be negative, and that of {printable(repr(name))} is {delay}")
    return found


def _followed(model: Model, delays: dict[int, Fraction], most: int) -> np.ndarray:
    """The lateness in each cycle, until the times are those that there would be without the delays."""
    assert model.timetable
    graph, (due, every) = model.graph, model.timetable
    # A mean may lie between two ticks.
    scale = math.lcm(
        model.scale * (1000 if greatest_variance(model) else 1), *(d.denominator for d in delays.values())
    )
    finer, timed = scale // model.scale, finite(due)
    longest = (model.heaviest * graph.cells + every * graph.lags) * finer * most + int(
        max(delays.values()) * scale
    )
    check_range(longest + int(abs(due[timed]).max()) * finer, MOST_TICKS, scale)
    due, held = np.where(timed, np.where(timed, due, 0) * finer, EPS), np.full((graph.cells, 2), EPS)
    for cell, delay in delays.items():
        if not timed[cell]:
            raise ValueError(
                f"{graph.name(cell)!r} has no time in the timetable, so it cannot be late; delay another cell"
            )
        held[cell, 0] = due[cell] + int(delay * scale)
    weights = np.rint(model.weights.means(graph, graph.fixed_sources) * finer).astype(np.int64)
    rows, last, is_tight = [], 1, False
    for cycle, times in enumerate(
        knock_on(graph.digraph(weights), graph.levels, due, every * finer, held), start=1
    ):
        rows.append(np.where(timed, (times[:, 0] - due) / scale, np.nan))
        is_tight = is_tight or bool((times[timed, 1] > due[timed]).any())
        last = cycle if (times[:, 0] != times[:, 1]).any() else last
        if cycle - last >= graph.lags or cycle > most:
            break
    if last > most:
        warn(
            f"the delay has not died out after {most:,} cycles. Raise cycles=, unless a circuit has no slack",
            ConvergenceWarning,
        )
    if is_tight:
        warn(
            "with their mean weights some events are late anyway, and that is part of this lateness",
            ModelWarning,
        )
    return np.array(rows[: min(last, most)])
