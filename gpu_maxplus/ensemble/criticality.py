"""Which arcs set the pace. The members are run again, and the back end counts."""

from __future__ import annotations

import os
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ..arrays.labels import Orders
from ..arrays.placement import on_host
from ..experiments.experiment import Experiment
from ..experiments.stacks import describe_stack
from ..outputs.base import Members, Reducible, Totals
from ..outputs.critical import CriticalCounts
from ..outputs.observations import Observations
from ..outputs.observers.path import Path, tracing_of
from ..typing import Array, Client, Runs, Whole
from . import settling, ties
from .findings import Finding
from .replay import Replayed, Selection, added, arc_table, engine, estimate
from .tasks import Request
from .waits import check_redrawn

if TYPE_CHECKING:
    import pandas as pd

MOST_DRAWN_CELLS = 1024  # the most cells of a drawn network, whose table has a row for each pair


def criticality(
    runs: Runs | Array,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """For each arc, the share that it has in setting the pace.

    With fixed delays, that is the share of members in which it lies on a circuit that sets the cycletime.

    With redrawn delays, it is the share of the longest path's time that is spent on it: the per cent by which the
    cycletime grows if its times grow by one per cent. If the runs measure `finish`, it is that path.

    With a timetable, a chain of arcs leads to each late event from one that was on time. An arc's share is its part of
    all the links in those chains. So a little more slack on it would save lateness in proportion to its share.

    With redrawn delays, paths that tie share evenly, and a warning says if that matters.

    The members are drawn again from the seed, so they need not have been kept.

    Parameters
    ----------
    runs
        What `simulate`, `lyapunov` or `sweep` returns, or its store. A selection counts only its own
        members, as in `runs.where(runs.cycletime > 12.5)`. For `evaluate`, pass the stack itself.
    backend
        The one that made the runs, unless given.
    threads, progress, client
        As for `simulate`.

    Returns
    -------
    pandas.DataFrame
        A row for each arc, in the order of the system's own: `source`, `target`, `share` and its standard
        error `se`. If members draw their networks, a row for each pair of cells.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate([[3, 7], [2, 4]], factor="uniform(0.5,1.5)", members=4000, backend="numpy")
    >>> gm.criticality(runs).share.round(1).tolist()
    [0.1, 0.6, 0.6, 0.4]
    """
    how = engine(backend, threads, progress, client)
    if isinstance(runs, str | os.PathLike) or hasattr(runs, "data_vars"):
        return Selection.of(runs, how, _check).table(Request(_outputs), _rows, [settling.of_path, _tied])
    parts = describe_stack(on_host(Orders().matched(runs)), measures="cycletime")
    experiments = [e for _, e in parts]
    numbers = list[Members](range(len(rows)) for rows, _ in parts)
    selection = Selection(experiments, numbers, how | {"backend": backend or "auto", "client": None})
    return _rows(experiments[0], reduce(added, selection.totals(Request(_outputs))))


def _check(experiment: Experiment) -> None:
    model = experiment.model
    if not (model.mode.cells_wait and model.waits_for_all):
        raise ValueError(
            f"under {'wait_for or omega' if model.mode.cells_wait else 'a scheme'} no circuit sets the cycletime, "
            "so no arc is critical; leave that option out"
        )
    if model.mode.redraws:
        check_redrawn(experiment)
    if model.graph.sources is None and model.graph.cells > MOST_DRAWN_CELLS:
        raise ValueError(
            f"if members draw their networks, criticality takes at most {MOST_DRAWN_CELLS:,} cells; use one network"
        )


def _tied(point: Replayed) -> Finding | None:
    return ties.of_path(point, "an arc", "share")


def _outputs(experiment: Experiment) -> Reducible:
    model = experiment.model
    if not model.mode.redraws:
        return CriticalCounts()
    return Observations(model.window, (Path(tracing_of(model, experiment.measures.wants("finish"))),))


def _rows(experiment: Experiment, totals: Totals) -> pd.DataFrame:
    model, graph = experiment.model, experiment.model.graph
    share, error = estimate(totals, "share", graph.cells**2 if graph.sources is None else graph.arcs)
    if totals and not model.mode.redraws:
        error = np.sqrt(share * (1 - share) / totals["share"].members)
    elif totals and model.timetable and np.isnan(share).all():  # no event was late
        share = error = np.zeros_like(share)
    return arc_table(model, {"share": share, "se": error})
