"""Which arcs set the pace. The members are run again, and the back end counts."""

from __future__ import annotations

import math
import operator
import os
from functools import reduce
from typing import TYPE_CHECKING, cast

import numpy as np

from ..arrays.labels import Orders
from ..arrays.placement import on_host
from ..experiments.experiment import Experiment
from ..experiments.stacks import OwnRows
from ..files.tables.objects import lists_arcs
from ..model.options.declarations import Run, Stack
from ..model.options.signatures import chosen
from ..model.systems.networks import Network
from ..outputs.base import Members, Reducible, Totals
from ..outputs.critical import CriticalCounts
from ..outputs.observations import Observations
from ..outputs.observers.path import Path, tracing_of
from ..outputs.ratios import Ratio
from ..typing import Array, Client, Runs, System, Whole
from . import settling, ties
from .findings import Finding
from .replay import Replayed, Selection, added, arc_table, engine, estimate
from .stacked import HOST_ENTRIES, own_rows
from .tasks import Request
from .waits import check_redrawn

if TYPE_CHECKING:
    import pandas as pd

MOST_DRAWN_CELLS = 1024  # the most cells of a drawn network, whose table has a row for each pair


def criticality(
    runs: Runs | Array | Network | System,
    *,
    weights: Array | None = None,
    burn_in: Whole | None = None,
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

    The members are drawn again from the seed, so they need not have been kept. For a row for each machine of a line or
    each task of a project, use `machines` or `tasks`.

    Parameters
    ----------
    runs
        What `simulate`, `lyapunov` or `sweep` returns, or its store. A selection counts only its own
        members, as in `runs.where(runs.cycletime > 12.5)`. For `evaluate`, pass the stack or the system itself.
    weights, burn_in
        With a system, your own draws, as for `evaluate`.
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
        if weights is not None or burn_in is not None:
            raise ValueError(
                "weights and burn_in go with a system, in place of runs; pass the one that evaluate took"
            )
        return Selection.of(runs, how, _check).table(Request(_outputs), _rows, [settling.of_path, _tied])
    options = chosen(Stack, {"measures": "cycletime"})
    own = own_rows(on_host(Orders(lists_arcs).matched(runs)), on_host(weights), burn_in, options)
    return _of_own_rows(own, how | {"backend": backend or "auto", "client": None})


def _of_own_rows(own: OwnRows, how: Run) -> pd.DataFrame:
    """The table for the user's own weights, which are taken a block at a time."""
    by_scale: dict[int, Totals] = {}
    size = own.members_in(HOST_ENTRIES)
    for first in range(0, len(own.array), size):
        parts = own.parts(first, size)
        experiments = [e for _, e in parts]
        numbers = list[Members](range(len(rows)) for rows, _ in parts)
        for e, totals in zip(experiments, Selection(experiments, numbers, how).totals(Request(_outputs))):
            scale = (
                e.model.scale if own.mode.redraws else 1
            )  # a path's times are in ticks, and counts in none
            by_scale[scale] = added(by_scale.get(scale, {}), totals)
    common = math.lcm(*by_scale)
    shares = (
        cast(Ratio, totals["share"]).in_finer_units(common // scale) for scale, totals in by_scale.items()
    )
    return _rows(experiments[0], {"share": reduce(operator.add, shares)})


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
