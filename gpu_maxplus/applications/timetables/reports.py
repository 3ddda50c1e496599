"""How late the events of a timetable run."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.graph import finite

from ...ensemble import settling
from ...ensemble.replay import Selection, engine, estimate
from ...ensemble.tasks import Request
from ...experiments.experiment import Experiment
from ...model.ticks.exact import as_fraction
from ...outputs.base import Totals
from ...outputs.observations import Observations
from ...outputs.observers.lateness import Lateness
from ...typing import Client, Number, Runs, Whole

if TYPE_CHECKING:
    import pandas as pd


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

    limit = as_fraction("within", within)
    if limit < 0:
        raise ValueError(f"within must not be negative, since no event is early, but it is {within!r}")

    def rows(e: Experiment, totals: Totals) -> pd.DataFrame:
        assert e.model.timetable
        cells, steps = e.model.graph.cells, e.model.window.steps
        share = estimate(totals, "punctual", cells, 1 / steps)
        lateness = estimate(totals, "late", cells, 1 / (steps * e.model.scale))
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
    return selection.table(Request(_lateness_outputs, (limit,)), rows, [settling.of_report])


def _check_timetable(e: Experiment) -> None:
    if not e.model.timetable:
        raise ValueError("these runs have no timetable; pass timetable= and every= to lyapunov")


def _lateness_outputs(e: Experiment, within: Fraction) -> Observations:
    # A float such as 1/3 may fall just short of the tick that it stands for.
    ticks = min(math.floor(within * e.model.scale * (1 + Fraction(1, 2**50))), 2**61)
    return Observations(e.model.window, (Lateness(ticks),), wanted=("late", "punctual"))
