"""Where the time goes: machines, Gantt charts and the arcs that matter most."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..algebra.analysis import Analysis, analyse, system_of
from ..algebra.orbits import orbit
from ..ensemble import reports
from ..ensemble.criticality import criticality
from ..errors import whole
from ..interface import public
from ..model.options.declarations import Orbit
from ..model.systems.arcs import Arcs, Built
from ..typing import Runs, System, Whole
from .style import BLUE, GREY, ORANGE, SERIES, VERMILION, as_typed, axes, legend, one_point, shortened, title

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_ROWS = 200
SHARES = {"busy": BLUE, "blocked": ORANGE, "starved": "#D5D5D5"}


def _rows(ax: Axes | None, names: Sequence[object], what: str) -> Axes:
    """A named row for each, from the top down."""
    if len(names) > MOST_ROWS:
        raise ValueError(f"a picture has room for {MOST_ROWS} {what}, not {len(names):,}; draw fewer")
    texts = [as_typed(shortened(str(name), 60)) for name in names]
    ax = axes(ax, (6.4 + 0.07 * max(map(len, texts)), 1.5 + 0.32 * len(names)))
    ax.set_yticks(range(len(names)), texts)
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax


def machines(runs: Runs | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each machine's shares of time: busy, blocked and starved. It takes what `gm.machines` takes, or its table."""
    table = one_point(runs if hasattr(runs, "iloc") else reports.machines(runs))
    ax, left = _rows(ax, list(table.index), "machines"), np.zeros(len(table))
    for name, colour in SHARES.items():
        shares = 100 * table[name].to_numpy()
        bars = ax.barh(range(len(table)), shares, 0.7, left, color=colour, label=name)
        numbers = [f"{share:.0f}" * bool(share >= 5) for share in shares]
        ax.bar_label(
            bars, numbers, label_type="center", color="white" if name == "busy" else "black", fontsize=8
        )
        left += shares
    ax.set(xlim=(0, 100), xlabel="% of the machine's time")
    legend(ax)
    return ax


def critical_arcs(runs: Runs | pd.DataFrame | Analysis, ax: Axes | None = None, *, most: Whole = 15) -> Axes:
    """The arcs with the `most` criticality, as ranked bars with two standard errors.

    It takes what `gm.criticality` takes, or its table. Of what `analyse` returns, it draws the heaviest critical arcs.
    """
    if isinstance(runs := analyse(runs) if isinstance(runs, Arcs) else runs, Analysis):
        return _heaviest_critical(runs, ax, whole("most", most, 1, MOST_ROWS))
    table = one_point(runs if hasattr(runs, "iloc") else criticality(runs))
    some = table[table["share"] > 0].sort_values("share", ascending=False, kind="stable")
    if not len(top := some.head(whole("most", most, 1, MOST_ROWS))):
        raise ValueError("no arc is critical in these runs, so there is nothing to draw")
    ax = _rows(ax, [f"{source} → {target}" for source, target in zip(top["source"], top["target"])], "arcs")
    ax.barh(range(len(top)), 100 * top["share"], 0.7, xerr=200 * top["se"].fillna(0), color=VERMILION)
    more = f"; {len(some) - len(top):,} more arcs have some" * (len(some) > len(top))
    ax.set(xlabel=f"criticality in %{more}")
    return ax


def _heaviest_critical(analysis: Analysis, ax: Axes | None, most: int) -> Axes:
    if not analysis.critical_arcs:
        raise ValueError("this system has no circuit, so no arc is critical")
    graph, ticks = system_of(analysis).graph, system_of(analysis).weights
    critical = np.flatnonzero(analysis.slack["critical"].loc[graph.arc_numbers].values)
    top = critical[np.argsort(-ticks.values[critical], kind="stable")][:most]
    ax = _rows(ax, list(map(graph.arc_name, top)), "arcs")
    ax.barh(range(len(top)), ticks.values[top] / ticks.scale, 0.7, color=VERMILION)
    ax.set(xlabel="weight")
    title(
        ax,
        f"the heaviest {len(top)} of {len(critical):,} critical arcs"
        if len(critical) > most
        else "critical arcs",
    )
    return ax


@public("system")
def gantt(
    system: System, steps: Whole | None = None, ax: Axes | None = None, **options: Unpack[Orbit]
) -> Axes:
    """One orbit of a `line` or a `project`, with a bar for each piece of work.

    On a line each part keeps its colour, and a hatched bar shows it blocked on its machine. In a project the tasks of
    the critical path stand out.

    Parameters
    ----------
    steps
        How many parts, 12 unless given; or how many rounds of a project, 1 unless given.
    **options
    """
    if not isinstance(system, Built):
        raise TypeError(
            "a Gantt chart needs what line or project returns; for other systems, use plot.contours"
        )
    (kind, names), count = system.stations, len(system.stations.names)
    times = orbit(
        system, whole("steps", (12 if kind == "line" else 1) if steps is None else steps, 1, 2000), **options
    )
    done, start, leave = times[1:, :count], times[1:, count : 2 * count], times[1:, 2 * count :]
    ax, rows = _rows(ax, names, "machines or tasks"), np.broadcast_to(np.arange(count), done.shape).ravel()
    if kind == "line":
        colours = np.repeat([SERIES[part % 6] for part in range(len(done))], count).tolist()
        held = {"color": "white", "edgecolor": GREY, "hatch": "////", "linewidth": 0, "label": "blocked"}
        ax.barh(rows, (leave - done).ravel(), 0.6, done.ravel(), **held)
    else:
        colours = [
            VERMILION if critical else BLUE for x in times[1:] for critical in _critical_tasks(system, x)
        ]
        ax.barh(0, 0, color=VERMILION, left=start.min(), label="critical path")
    ax.barh(rows, (done - start).ravel(), 0.6, start.ravel(), color=colours, edgecolor="white", linewidth=0.5)
    ax.set(xlabel="time", xlim=(start.min(), None))
    legend(ax)
    return ax


def _critical_tasks(project: Built, x: np.ndarray) -> list[bool]:
    """Those from whose end a chain of tasks with no gap leads to the completion."""
    import networkx as nx

    count = len(project.stations.names)
    tight = (project.targets < count) | ((x[project.sources] == x[project.targets]) & (project.tokens == 0))
    chains = nx.DiGraph(list(zip(project.sources[tight].tolist(), project.targets[tight].tolist())))
    found = nx.ancestors(chains, 2 * count) if 2 * count in chains else set()
    return [task in found for task in range(count)]
