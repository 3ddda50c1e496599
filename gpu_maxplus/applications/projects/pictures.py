"""Pictures of a project."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.schedules import earliest_and_latest

from ...drawing import (
    BLUE,
    MOST_ROWS,
    SERIES,
    VERMILION,
    as_typed,
    axes,
    legend,
    named_rows,
    one_point,
    shortened,
)
from ...errors import whole
from ...files.results.opening import as_runs
from ...outputs.histograms import Fields
from ...results.datasets import each_point, measure_of
from ...results.histograms import histogram_of
from ...results.words import in_words
from ...statistics.quantiles import as_shares, quantile_name
from ...statistics.quantiles import quantile as quantile_of
from ...statistics.rounding import Blur, blur_of
from ...statistics.tails import above
from ...typing import Array, Number, Runs, Whole
from ..stations import Built
from . import removing, reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def mark_critical_path(ax: Axes, project: Built, times: np.ndarray) -> list[str]:
    """Adds the critical path to the legend of a Gantt chart. Returns a colour for each piece of work."""
    count = len(project.stations.names)
    ax.barh(0, 0, color=VERMILION, left=times[:, count : 2 * count].min(), label="critical path")
    return [VERMILION if critical else BLUE for x in times for critical in _critical_tasks(project, x)]


def _critical_tasks(project: Built, x: np.ndarray) -> list[bool]:
    """Which tasks have no float, in a round with these times."""
    graph, count = project.graph, len(project.stations.names)
    assert graph
    times = x[:count] - x[count : 2 * count]
    weights = np.array(
        [*times, *(lag if isinstance(lag, Real) else 0 for lag in project.weights[count:])], float
    )
    if graph.leaders is not None:
        weights[graph.negated_arcs] = -times[graph.leaders[graph.negated_arcs]]
    ticks = np.rint(weights * (2**40 / (abs(weights).max() or 1))).astype(np.int64)
    early, late = earliest_and_latest(graph.digraph(), graph.levels, ticks[:, None], 2 * count)
    return list((late - early)[count : 2 * count, 0] <= 2**10)  # floats have lost the last digits


def s_curve(
    runs: Runs, ax: Axes | None = None, *, quantiles: Number | Array = (0.5, 0.8), label: str | None = None
) -> Axes:
    """The chance of being done by each date, with its 95% band. `quantiles` are marked with their dates.

    A sweep's points are drawn together. To compare other runs, draw each on the same `ax` with a `label`.
    """
    runs, ax = as_runs(runs), axes(ax, (7, 4))
    measure, points = measure_of(runs, None), list(each_point(runs))
    if len(points) > len(SERIES):
        raise ValueError(
            f"this picture takes {len(SERIES)} points, and the sweep has {len(points):,}; select some"
        )
    for labels, point in points:
        fields = histogram_of(point, measure)
        values = fields.value[np.isfinite(fields.value)]
        if len(values):
            colour = SERIES[sum(line.get_drawstyle() != "default" for line in ax.lines) % len(SERIES)]
            name = label or ", ".join(shortened(str(each), 30) for each in labels.values())
            _one_curve(ax, fields, values, blur_of(point, measure), colour, name, as_shares(quantiles))
    ax.set(xlabel=as_typed(in_words(runs, measure)), ylabel="chance of being done, in %", ylim=(0, 101))
    ax.grid(color="#E8E8E8")
    legend(ax)
    return ax


def _one_curve(
    ax: Axes, fields: Fields, values: np.ndarray, blur: Blur, colour: str, name: str, shares: list[float]
) -> None:
    ranks = np.linspace(0, len(values) - 1, min(len(values), 1000)).astype(int)
    dates = np.unique([*values[ranks], *(quantile_of(fields, share) for share in np.linspace(0, 1, 200))])
    later = above(fields, dates, 0.95, blur)
    high, chance, low = (100 - 100 * later[column] for column in ("ci_low", "probability", "ci_high"))
    marks = [quantile_of(fields, share) for share in shares]
    words = [f"{quantile_name(share)} by {date:.4g}" for share, date in zip(shares, marks)]
    label = as_typed("\n".join(filter(None, [name, *words]))) or "all members"
    ax.step(np.append(dates[0], dates), np.append(0, chance), where="post", color=colour, label=label)
    ax.fill_between(dates, low, high, step="post", color=colour, alpha=0.25, linewidth=0)
    ax.plot(marks, 100 * np.array(shares), "o", color=colour, markersize=5)


def tornado(runs: Runs, ax: Axes | None = None, *, quantile: Number = 0.8, most: Whole = 12) -> Axes:
    """The `most` risks and tasks that move a project's completion most, as ranked bars with their 95% intervals.

    A risk's bar is what removing it would save at the quantile, as `gm.risks` gives it. A task's is what always taking
    its mean time would save. The tasks whose times are most correlated with the completion are tried.
    """
    import pandas as pd

    count, selection = whole("most", most, 1, MOST_ROWS), reports.select_project(runs)
    correlations = one_point(reports.tasks(runs, quantiles=()))["correlation"].to_numpy()
    (e,), (members,) = selection.experiments, selection.numbers
    names, varies = e.model.graph.station_names, removing.varying_tasks(e.model)
    tried = [task for task in np.argsort(-correlations, kind="stable").tolist() if varies[task]][: 2 * count]
    models = {
        "risk": reports.without_risks(e),
        "task": {names[t]: removing.with_mean_time(e.model, t) for t in tried},
    }
    tables = [
        reports.savings(selection, e, members, own, quantile, "name").assign(kind=kind)
        for kind, own in models.items()
        if own
    ]
    if not tables:
        raise ValueError("no task's time varies, and there is no risk, so there is nothing to draw")
    top = pd.concat(tables).sort_values("saving", key=abs, ascending=False, kind="stable").head(count)
    ax = named_rows(ax, list(top.index), "risks and tasks")
    for kind, colour, words in (
        ("risk", VERMILION, "a risk, if removed"),
        ("task", BLUE, "a task, if it took\nits mean time"),
    ):
        rows = np.flatnonzero(top["kind"] == kind)
        saving, low, high = top.iloc[rows, :3].to_numpy(float).T
        if len(rows):
            errors = np.nan_to_num([saving - low, high - saving], posinf=0)
            ax.barh(rows, saving, 0.7, xerr=errors, color=colour, label=words, error_kw={"linewidth": 1})
    unit = f" ({e.labels['unit']})" if "unit" in e.labels else ""
    ax.set(xlabel=f"saving in the {quantile_name(as_shares(quantile)[0])} date of completion{unit}")
    legend(ax)
    return ax
