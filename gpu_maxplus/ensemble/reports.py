"""Where the time goes under redrawn delays. The members are run again, with observers."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import finite

from ..errors import printable, warn
from ..experiments.experiment import Experiment
from ..model.model import Model
from ..model.ticks.exact import as_fraction
from ..outputs.base import Columns, Totals
from ..outputs.observations import Observations
from ..outputs.observers.lateness import Lateness
from ..outputs.observers.path import Path, tracing_of
from ..outputs.observers.waits import Waits
from ..outputs.ratios import Ratio
from ..typing import Client, Number, Runs, Whole
from .replay import Selection, arc_table, engine, estimate
from .tasks import Request

if TYPE_CHECKING:
    import pandas as pd

OF_MACHINES = ("busy", "blocked", "starved", "stock", "bottleneck", "throughput")


def waits(
    runs: Runs,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """For each arc, the mean time from its arrival until its cell goes on.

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
        A row for each arc, in the order of the system's own: `source`, `target`, `wait` and its standard error `se`.
        The wait is NaN if the arc's source stops.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.lyapunov([[3, 2], [1, 1]], members=2, backend="numpy")
    >>> gm.waits(runs).wait.tolist()
    [0.0, 3.0, 0.0, 2.0]
    """
    selection, said = (
        Selection.of(runs, engine(backend, threads, progress, client), check_redrawn),
        set[str](),
    )

    def rows(e: Experiment, totals: Totals) -> pd.DataFrame:
        graph, (wait, error) = (
            e.model.graph,
            estimate(totals, "wait", e.model.graph.arcs, 1 / (e.model.window.steps * e.model.scale)),
        )
        stopped = ~_going_on(e)[graph.fixed_sources]
        wait[stopped] = error[stopped] = np.nan
        if not said and len(growing := _growing(e, totals, wait)):
            said.add(arc := graph.arc_name(growing[0]))
            warn(
                f"the wait on {arc} keeps growing, since its source runs ahead. So it depends on steps and burn_in, "
                f"as do {len(growing) - 1:,} others. If tokens will hold that source back, raise burn_in"
            )
        return arc_table(e.model, {"wait": wait, "se": error})

    return selection.table(Request(_wait_outputs), rows)


def machines(
    runs: Runs,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """How each machine of a `line` spends its time. The arguments are those of `waits`.

    Returns
    -------
    pandas.DataFrame
        A row for each machine. Each column has its standard error beside it, as in `busy_se`.

        - `busy`, `blocked`, `starved`: shares of its time, which add up to 1. `busy` includes repairs.
        - `stock`: the mean number of parts in the buffer after it.
        - `bottleneck`: the per cent by which the cycletime grows if its times grow by one per cent.
        - `throughput`: its parts in a unit of time.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.lyapunov(gm.line({"saw": 1, "drill": 4}, buffers=2), members=2, steps=10, backend="numpy")
    >>> gm.machines(runs).loc["saw", ["busy", "blocked", "stock"]].tolist()
    [0.25, 0.75, 2.0]
    """
    import pandas as pd

    selection, said = Selection.of(runs, engine(backend, threads, progress, client), _check_line), set[str]()

    def rows(e: Experiment, totals: Totals) -> pd.DataFrame:
        assert e.model.graph.stations
        names, units = e.model.graph.stations.names, {"throughput": e.model.window.steps * e.model.scale}
        found = {name: estimate(totals, name, len(names), units.get(name, 1)) for name in OF_MACHINES}
        queued = found["stock"][0] / found["throughput"][0]  # a part's time in the buffer
        if not said and len(growing := _growing(e, totals, queued)):
            said.add(name := printable(repr(names[growing[0]])))
            warn(
                f"the stock after machine {name} keeps growing, so it depends on steps and burn_in. If that buffer has "
                "a limit, raise burn_in until it is full"
            )
        columns = {
            name + end: pair[place] for place, end in enumerate(("", "_se")) for name, pair in found.items()
        }
        return pd.DataFrame(columns, pd.Index(names, tupleize_cols=False, name="machine"))

    return selection.table(Request(_machine_outputs), rows)


def punctuality(
    runs: Runs,
    within: Number = 0,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """How late each cell runs against a timetable. The other arguments are those of `waits`.

    Parameters
    ----------
    runs
        What `lyapunov` returns with `timetable` and `every`.
    within
        An event that is at most so late counts as punctual.

    Returns
    -------
    pandas.DataFrame
        A row for each cell: the `share` of its events that are punctual, its mean `lateness`, and their standard errors
        `share_se` and `lateness_se`. A cell with no time of its own has NaN.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> late = gm.lyapunov([["exponential(1)"]], timetable=[0], every=2, backend="numpy")
    >>> gm.punctuality(late, within=1).share.round(2).tolist()
    [0.91]
    """
    import pandas as pd

    if (limit := as_fraction("within", within)) < 0:
        raise ValueError(f"within must not be negative, since no event is early, but it is {within!r}")

    def rows(e: Experiment, totals: Totals) -> pd.DataFrame:
        assert e.model.timetable
        cells, steps = e.model.graph.cells, e.model.window.steps
        share, lateness = (
            estimate(totals, "punctual", cells, 1 / steps),
            estimate(totals, "late", cells, 1 / (steps * e.model.scale)),
        )
        columns = {
            "share": share[0],
            "lateness": lateness[0],
            "share_se": share[1],
            "lateness_se": lateness[1],
        }
        index = pd.Index(e.model.graph.names or range(cells), tupleize_cols=False, name="cell")
        return pd.DataFrame(
            {name: np.where(finite(e.model.timetable.due), a, np.nan) for name, a in columns.items()}, index
        )

    selection = Selection.of(runs, engine(backend, threads, progress, client), _check_timetable)
    return selection.table(Request(_lateness_outputs, (limit,)), rows)


def check_redrawn(e: Experiment) -> None:
    if not e.model.mode.redraws:
        raise ValueError(
            "this needs delays that are redrawn for every cycle, so run the system with lyapunov (--redraw). For fixed "
            "delays, analyse gives each arc's slack"
        )
    if e.model.graph.sources is None:
        raise ValueError("each of these members draws its own network, so they share no arc; use one network")


def _check_line(e: Experiment) -> None:
    if not e.model.graph.is_line:
        raise ValueError("machines needs the runs of a system that line built; for any other, use waits")
    check_redrawn(e)
    if e.model.timetable:
        raise ValueError(
            "with a timetable a machine also waits for its time; use waits, or leave the timetable out"
        )


def _check_timetable(e: Experiment) -> None:
    if not e.model.timetable:
        raise ValueError("these runs have no timetable; pass timetable= and every= to lyapunov")


def _wait_outputs(e: Experiment) -> Observations:
    return Observations(e.model.window, (Waits(),))


def _machine_outputs(e: Experiment) -> Observations:
    path = Path(tracing_of(e.model, e.measures.wants("finish")))
    return _MachineTimes(e.model.window, (Waits(), path), wanted=("waits", "elapsed", "path"))


def _lateness_outputs(e: Experiment, within: Fraction) -> Observations:
    # A float such as 1/3 may fall just short of the tick that it stands for.
    ticks = min(math.floor(within * e.model.scale * (1 + Fraction(1, 2**50))), 2**61)
    return Observations(e.model.window, (Lateness(ticks),), wanted=("late", "punctual"))


class _MachineTimes(Observations):
    def totals(self, model: Model, result: Columns, count: int) -> Totals:
        return _of_machines(model, result)


def _of_machines(model: Model, found: Columns) -> Totals:
    """From one part's leaving to the next's, a machine is starved, then busy, then blocked."""
    graph, count = model.graph, model.graph.cells // 3
    done, start, leave = np.arange(graph.cells).reshape(3, count)
    keys = graph.targets * graph.cells + graph.fixed_sources

    def wait(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return found["waits"][:, keys.searchsorted(targets * graph.cells + sources)]

    elapsed, blocked, starved = found["elapsed"][:, leave], wait(done, leave), wait(leave, start)
    queued = np.pad(wait(leave[:-1], start[1:]), ((0, 0), (0, 1)))
    return {
        "busy": Ratio.of(elapsed - blocked - starved, elapsed),
        "blocked": Ratio.of(blocked, elapsed),
        "starved": Ratio.of(starved, elapsed),
        "stock": Ratio.of(queued, elapsed),  # Little's law
        "bottleneck": Ratio.of(found["path"][:, :count], found["path"].sum(axis=1, keepdims=True)),
        "throughput": Ratio.of(np.ones((len(elapsed), 1)), elapsed),
        "gain": Ratio.of(np.diff(elapsed, append=elapsed[:, -1:])),
    }


def _growing(e: Experiment, totals: Totals, wait: np.ndarray) -> np.ndarray:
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
