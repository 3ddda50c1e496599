"""How the machines of a line spend their time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...ensemble import settling, ties
from ...ensemble.findings import Finding
from ...ensemble.replay import Replayed, Selection, engine, estimate
from ...ensemble.tasks import Request
from ...ensemble.waits import check_redrawn, growing_waits
from ...errors import printable
from ...experiments.experiment import UNDER_REPAIR, Experiment
from ...model.model import Model
from ...model.systems.graph import EventGraph, Names
from ...outputs.base import Columns, Totals
from ...outputs.observations import Observations
from ...outputs.observers.path import Path, tracing_of
from ...outputs.observers.waits import Waits
from ...outputs.ratios import Ratio
from ...typing import Client, Runs, Whole
from .graph import LineGraph

if TYPE_CHECKING:
    import pandas as pd

OF_MACHINES = ("busy", "blocked", "starved", "stock", "bottleneck", "throughput")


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
        - `bottleneck`: the per cent by which the cycletime grows if its times grow by one per cent. Machines that
          tie share it evenly.
        - `throughput`: its parts in a unit of time.
        - `down`: the share of its time under repair, which is part of `busy`.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.lyapunov(gm.line({"saw": 1, "drill": 4}, buffers=2), members=2, steps=10, backend="numpy")
    >>> gm.machines(runs).loc["saw", ["busy", "blocked", "stock"]].tolist()
    [0.25, 0.75, 2.0]
    """
    selection = Selection.of(runs, engine(backend, threads, progress, client), _check_line)
    return selection.table(Request(_machine_outputs), _rows, [_unsettled, _tied])


def _stations(e: Experiment) -> Names:
    assert isinstance(e.model.graph, LineGraph)
    return e.model.graph.stations


def _estimates(e: Experiment, totals: Totals) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    count, units = len(_stations(e)), {"throughput": e.model.window.steps * e.model.scale}
    return {name: estimate(totals, name, count, units.get(name, 1)) for name in OF_MACHINES}


def _rows(e: Experiment, totals: Totals) -> pd.DataFrame:
    import pandas as pd

    found = _estimates(e, totals)
    columns = {
        name + end: pair[place] for place, end in enumerate(("", "_se")) for name, pair in found.items()
    }
    # Repairs are drawn as one with the work, so their share of the busy time is taken at its long-run value.
    shares = np.array(
        e.labels.get(UNDER_REPAIR, "nan").split(), float
    )  # an earlier release did not record them
    columns |= {"down": shares * found["busy"][0], "down_se": shares * found["busy"][1]}
    return pd.DataFrame(columns, pd.Index(_stations(e), tupleize_cols=False, name="machine"))


def _unsettled(point: Replayed) -> Finding | None:
    e, found = point.experiment, _estimates(point.experiment, point.totals)
    queued = found["stock"][0] / found["throughput"][0]  # a part's time in the buffer
    growing = growing_waits(e, point.totals, queued)
    if not len(growing):
        return settling.of_path(point)
    machine, count = int(growing[0]), len(queued)
    name = printable(repr(_stations(e)[machine]))
    text = f"the stock after machine {name} keeps growing, so it depends on steps and burn_in"
    return settling.of_growing(
        point, text, int(_arcs(e.model.graph, 2 * count + machine, count + machine + 1))
    )


def _tied(point: Replayed) -> Finding | None:
    return ties.of_path(point, "a machine", "bottleneck")


def _arcs(graph: EventGraph, sources: np.ndarray | int, targets: np.ndarray | int) -> np.ndarray:
    """The numbers of the arcs between these cells."""
    keys = graph.targets * graph.cells + graph.fixed_sources
    return np.asarray(keys.searchsorted(targets * graph.cells + sources))


def _check_line(e: Experiment) -> None:
    if not isinstance(e.model.graph, LineGraph):
        raise ValueError("machines needs the runs of a system that line built; for any other, use waits")
    check_redrawn(e)
    if e.model.timetable:
        raise ValueError(
            "with a timetable a machine also waits for its time; use waits, or leave the timetable out"
        )


def _machine_outputs(e: Experiment) -> Observations:
    path = Path(tracing_of(e.model, e.measures.wants("finish")))
    return _MachineTimes(e.model.window, (Waits(), path), wanted=("waits", "elapsed", "path"))


class _MachineTimes(Observations):
    def totals(self, model: Model, result: Columns, count: int) -> Totals:
        return _of_machines(model, result)


def _of_machines(model: Model, found: Columns) -> Totals:
    """The totals of each machine.

    From one part's leaving to the next's, a machine is starved, then busy, then blocked.
    """
    graph, count = model.graph, len(model.graph.station_names)
    done, start, leave = np.arange(3 * count).reshape(3, count)

    def wait(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return found["waits"][:, _arcs(graph, sources, targets)]

    elapsed = found["elapsed"][:, leave]
    blocked = wait(done, leave)
    starved = wait(leave, start)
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
