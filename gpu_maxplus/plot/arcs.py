"""The arcs that matter most, as ranked bars."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..algebra.analysis import Analysis, analyse, system_of
from ..drawing import (
    MOST_ROWS,
    VERMILION,
    named_rows,
    one_point,
    title,
)
from ..ensemble.criticality import criticality
from ..ensemble.replay import by_station
from ..errors import whole
from ..model.systems.arcs import Arcs
from ..typing import Runs, Whole

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def critical_arcs(runs: Runs | pd.DataFrame | Analysis, ax: Axes | None = None, *, most: Whole = 15) -> Axes:
    """The arcs with the `most` criticality, as ranked bars with two standard errors.

    It takes what `gm.criticality` takes, or its table. Of what `analyse` returns, it draws the heaviest critical arcs.
    """
    runs = analyse(runs) if isinstance(runs, Arcs) else runs
    if isinstance(runs, Analysis):
        return _heaviest_critical(runs, ax, whole("most", most, 1, MOST_ROWS))
    table = one_point(runs if hasattr(runs, "iloc") else criticality(runs))
    stations = by_station(table)
    what = "arc" if stations is None else stations.index.name
    table = (
        table.set_axis([f"{j} → {i}" for j, i in zip(table["source"], table["target"])])
        if stations is None
        else stations
    )
    some = table[table["share"] > 0].sort_values("share", ascending=False, kind="stable")
    top = some.head(whole("most", most, 1, MOST_ROWS))
    if not len(top):
        raise ValueError("no arc is critical in these runs, so there is nothing to draw")
    ax = named_rows(ax, list(top.index), "arcs")
    ax.barh(range(len(top)), 100 * top["share"], 0.7, xerr=200 * top["se"].fillna(0), color=VERMILION)
    more = f"; {len(some) - len(top):,} more {what}s have some" if len(some) > len(top) else ""
    ax.set(xlabel=f"criticality in %{more}")
    return ax


def _heaviest_critical(analysis: Analysis, ax: Axes | None, most: int) -> Axes:
    if not analysis.critical_arcs:
        raise ValueError("this system has no circuit, so no arc is critical")
    graph, ticks = system_of(analysis).graph, system_of(analysis).weights
    critical = np.flatnonzero(analysis.slack["critical"].loc[graph.arc_numbers].values)
    if graph.station_names:
        critical = critical[critical < len(graph.station_names)]
    top = critical[np.argsort(-ticks.values[critical], kind="stable")][:most]
    ax = named_rows(
        ax, [graph.station_names[a] if graph.station_names else graph.arc_name(a) for a in top], "arcs"
    )
    ax.barh(range(len(top)), ticks.values[top] / ticks.scale, 0.7, color=VERMILION)
    ax.set(xlabel=f"weight ({graph.unit})" if graph.unit else "weight")
    title(
        ax,
        f"the heaviest {len(top)} of {len(critical):,} critical {graph.station_word or 'arc'}s"
        if len(critical) > most
        else f"critical {graph.station_word or 'arc'}s",
    )
    return ax
