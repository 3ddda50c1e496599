"""How long each arc waits under redrawn delays. The members are run again, with an observer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import finite

from ..experiments.experiment import Experiment
from ..outputs.base import Totals
from ..outputs.observations import Observations
from ..outputs.observers.waits import Waits
from ..typing import Client, Runs, Whole
from . import settling
from .findings import Finding
from .replay import Replayed, Selection, arc_table, engine, estimate
from .tasks import Request

if TYPE_CHECKING:
    import pandas as pd


def waits(
    runs: Runs,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """For each arc, the mean and the longest time from its arrival until its cell goes on.

    That is x_i(k) - x_j(k - tokens) - weight, over the measured cycles. The members are drawn again from the seed, so
    they need not have been kept.

    Parameters
    ----------
    runs
        What `lyapunov` returns, or `sweep` with `redraw=True`; a selection from that; or its store.
    backend
        The one that made the runs, unless given.
    threads, progress, client
        As for `simulate`.

    Returns
    -------
    pandas.DataFrame
        A row for each arc, in the order of the system's own: `source`, `target`, the mean `wait` with its standard
        error `se`, and the `longest` wait in any measured cycle of any member. They are NaN if the arc's source stops.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.lyapunov([[3, 2], [1, 1]], members=2, backend="numpy")
    >>> gm.waits(runs).wait.tolist()
    [0.0, 3.0, 0.0, 2.0]
    """
    selection = Selection.of(runs, engine(backend, threads, progress, client), check_redrawn)
    return selection.table(Request(_wait_outputs), _rows, [_unsettled])


def _mean_waits(e: Experiment, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
    """Each arc's mean wait and its standard error, or NaN if its source stops."""
    graph = e.model.graph
    wait, error = estimate(totals, "wait", graph.arcs, 1 / (e.model.window.steps * e.model.scale))
    stopped = ~_going_on(e)[graph.fixed_sources]
    wait[stopped] = error[stopped] = np.nan
    return wait, error


def _rows(e: Experiment, totals: Totals) -> pd.DataFrame:
    wait, error = _mean_waits(e, totals)
    longest = estimate(totals, "longest", e.model.graph.arcs)[0] / e.model.scale
    return arc_table(
        e.model, {"wait": wait, "se": error, "longest": np.where(np.isnan(wait), np.nan, longest)}
    )


def _unsettled(point: Replayed) -> Finding | None:
    e, totals = point.experiment, point.totals
    growing = growing_waits(e, totals, _mean_waits(e, totals)[0])
    if not len(growing):
        return settling.of_report(point)
    text = (
        f"the wait on {e.model.graph.arc_name(growing[0])} keeps growing, since its source runs ahead. So it depends "
        f"on steps and burn_in, as do {len(growing) - 1:,} others"
    )
    return settling.of_growing(point, text, growing[0])


def check_redrawn(e: Experiment) -> None:
    if not e.model.mode.redraws:
        raise ValueError(
            "this needs delays that are redrawn for every cycle, so run the system with lyapunov (--redraw). For fixed "
            "delays, analyse gives each arc's slack"
        )
    if e.model.graph.sources is None:
        raise ValueError("each of these members draws its own network, so they share no arc; use one network")


def _wait_outputs(e: Experiment) -> Observations:
    return Observations(e.model.window, (Waits(),))


def growing_waits(e: Experiment, totals: Totals, wait: np.ndarray) -> np.ndarray:
    """The items whose wait has clearly grown over the measured cycles, by a tenth of its mean or more."""
    gain, error = estimate(totals, "gain", len(wait), 1 / e.model.scale)
    members = totals["gain"].members if totals else 0
    return np.flatnonzero((gain > wait / 10) & (gain > error * (5 + 50 / max(members, 1))))


def _going_on(e: Experiment) -> np.ndarray:
    """The cells that a circuit or the timetable keeps going."""
    graph, going = e.model.graph.digraph(), np.zeros(e.model.graph.cells, dtype=bool)
    if e.model.graph.irreducible:
        return ~going
    going[graph.targets[paths.on_circuits(graph)]] = True
    going |= e.model.timetable is not None and finite(e.model.timetable.due)
    return going | (paths.search_tree(graph, np.flatnonzero(going)) >= 0)
