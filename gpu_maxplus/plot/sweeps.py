"""Means along an axis of a sweep."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np

from ..drawing import GREY, Panels, as_typed, axes, inches, legend, line_style, shortened, whole_ticks
from ..errors import one_of
from ..files.results.opening import as_runs
from ..model.weighing import DELAYS
from ..outputs.measures import listed
from ..results.datasets import measure_of, sweep_axes
from ..results.words import in_words
from ..statistics.pairs import Against
from ..statistics.summary import summary
from ..typing import Measures, Runs
from ..warning import RoundingWarning, warn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# The axes whose labels may be numbers, but have no values between them.
CATEGORIES = ("rule", "seed", "state")
MOST_TICKS = 10
_NUMBER = re.compile(r"((?:(?<![\w)])-)?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


@overload
def sweep(
    runs: Runs,
    measure: str | None = None,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    confidence: float = 0.95,
    against: Against | None = None,
) -> Axes: ...


@overload
def sweep(
    runs: Runs,
    measure: list[str] | tuple[str, ...],
    ax: Sequence[Axes] | np.ndarray | None = None,
    *,
    x: str | None = None,
    confidence: float = 0.95,
    against: Against | None = None,
) -> Panels: ...


def sweep(
    runs: Runs,
    measure: Measures | None = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    *,
    x: str | None = None,
    confidence: float = 0.95,
    against: Against | None = None,
) -> Axes | Panels:
    """A measure's mean with its confidence interval along the axis `x`, with a line for each value of the other axes.

    A list of measures gets a panel for each, and one legend. Names, and the numbers of rules, get points that no line
    joins. Delays that differ in one parameter, such as "exponential(1)" and "exponential(2)", are placed by its value.
    With `against`, as for `summary`, it is the mean difference from those runs or that point.
    """
    runs = as_runs(runs)
    swept = sweep_axes(runs)
    if not swept:
        raise ValueError("these runs are not a sweep; use plot.distribution")
    names = (
        [measure]
        if isinstance(measure, str) and measure in runs
        else listed(measure or measure_of(runs, None))
    )
    x = one_of("axis", x or swept[0], swept)
    table = summary(runs, confidence, measures=names, quantiles=(), against=against)
    if np.isinf(table["ci_high"]).any():
        warn(
            "with continuous delays the transient's mean is finite only through rounding, and grows as the resolution "
            "gets finer. Its interval is that of the rounded delays; compare its quantiles with summary instead",
            RoundingWarning,
        )
        table["ci_high"] = table["ci_high"].where(
            np.isfinite(table["ci_high"]), 2 * table["mean"] - table["ci_low"]
        )
    others = [a for a in swept if a != x]
    several = len(names) > 1 or not isinstance(measure, str | None)
    panels = (
        _panels(ax, len(names), 1.6 * len(others))
        if several
        else Panels.of([axes(ax, (6 + 1.6 * len(others), 4))])
    )
    title, numbers = _as_parameter(x, runs[x].values.tolist())
    for panel, name in zip(panels.flat, names):
        rows = table.xs(name, level="measure").reset_index()
        _draw(panel, rows.assign(**{x: rows[x].map(numbers)}) if numbers else rows, x, others)
        if against is not None:
            panel.axhline(0, color=GREY, linewidth=0.8)
        words = f"{'mean' if against is None else 'change in'} {in_words(runs, name)}"
        panel.set(
            xlabel=as_typed(title),
            ylabel=f"{as_typed(words)} ({100 * confidence:g}% interval)".replace(") (", "; "),
        )
    if others:
        _one_legend(panels.flat[(_columns(len(names)) if ax is None else panels.shape[-1]) - 1])
    return panels if several else panels[0]


def _as_parameter(axis: str, labels: list[object]) -> tuple[str, dict[str, float]]:
    """An axis's title, and each label's number if they are texts of a delay that differ in just one parameter."""
    title, texts = axis.replace("_", " "), [label for label in labels if isinstance(label, str)]
    pieces = [_NUMBER.split(text) for text in texts]  # the numbers are at the odd places
    if axis not in DELAYS or len(texts) < max(len(labels), 2) or len(set(map(len, pieces))) > 1:
        return title, {}
    varying = [place for place, each in enumerate(zip(*pieces)) if len(set(each)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0:
        return title, {}
    place = varying[0]
    numbers = {text: float(own[place]) for text, own in zip(texts, pieces)}
    form = "".join([*pieces[0][:place], "x", *pieces[0][place + 1 :]])
    return (f"x in {title} = {form}", numbers) if len(set(numbers.values())) == len(texts) else (title, {})


def _columns(count: int) -> int:
    return 2 if count == 4 else min(count, 3)


def _panels(ax: object, count: int, legend_inches: float) -> Panels:
    if ax is not None:
        if Panels.of(ax).size != count:
            raise ValueError(f"{count} measures need as many axes, as from plt.subplots(1, {count})")
        return Panels.of(ax if np.ndim(Panels.of(ax)) else [ax])
    import matplotlib.pyplot as plt

    rows, columns = -(-count // _columns(count)), _columns(count)
    figure = plt.figure(figsize=(3.6 * columns + legend_inches, 3.4 * rows), layout="constrained")
    return Panels.of([figure.add_subplot(rows, columns, 1 + place) for place in range(count)])


def _one_legend(ax: Axes) -> None:
    """Gives these axes a legend, and removes any that another panel has for the same lines."""
    legend(ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    for held in (other.get_legend() for other in ax.figure.axes if other is not ax):
        if held and [text.get_text() for text in held.get_texts()] == labels:
            held.remove()


def _draw(ax: Axes, table: pd.DataFrame, x: str, others: list[str]) -> None:
    values = table[x].unique().tolist()
    numeric = table[x].dtype.kind in "iuf" and x not in CATEGORIES
    lines = list(table.groupby(others, sort=False)) if others else [((), table)]
    for line, (labels, rows) in enumerate(lines):
        label = ", ".join(f"{axis} = {shortened(str(value), 30)}" for axis, value in zip(others, labels))
        style = line_style(line) | {"label": as_typed(label)}
        if numeric:
            rows = rows.sort_values(x)
            ax.plot(rows[x], rows["mean"], **style)
            ax.fill_between(
                rows[x], rows["ci_low"], rows["ci_high"], color=style["color"], alpha=0.25, linewidth=0
            )
        else:  # draw the points side by side, so that none hides another
            places = rows[x].map(values.index) + (line - (len(lines) - 1) / 2) * min(0.12, 0.7 / len(lines))
            ax.errorbar(
                places,
                rows["mean"],
                rows["ci_high"] - rows["mean"],
                capsize=3,
                **style | {"linestyle": "none"},
            )
    (_number_ticks if numeric else _name_ticks)(ax, values)


def _name_ticks(ax: Axes, values: list[object]) -> None:
    texts = [as_typed(shortened(str(value), 30)) for value in values]
    crowded = len(texts) * (max(map(len, texts)) + 2) > 9 * inches(ax)
    slanted = {
        "rotation": 35 if len(texts) < 3 * inches(ax) else 90,
        "ha": "right",
        "rotation_mode": "anchor",
    }
    ax.set_xticks(range(len(texts)), texts, **slanted if crowded else {})
    ax.set_xlim(-0.5, len(texts) - 0.5)


def _number_ticks(ax: Axes, values: list[float]) -> None:
    """Puts ticks at the values that were run, if they are few. Values that grow by factors get a log axis."""
    places = np.sort(values)
    logs = np.log(places) if places[0] > 0 else places
    if (
        len(places) > 2
        and places[0] > 0
        and places[-1] >= 16 * places[0]
        and _least_gap(logs) > 2 * _least_gap(places)
    ):
        ax.set_xscale("log")
    texts = [f"{value:g}" for value in places]
    spacing = _least_gap(logs if ax.get_xscale() == "log" else places) * inches(ax)
    if len(places) <= MOST_TICKS and spacing > 0.09 * (max(map(len, texts)) + 0.5):
        ax.set_xticks(places, texts)
        ax.set_xticks([], minor=True)
    elif ax.get_xscale() != "log" and places.dtype.kind == "i":
        whole_ticks(ax.xaxis)


def _least_gap(places: np.ndarray) -> float:
    """The least distance between two sorted places, as a share of their range."""
    return float(np.diff(places).min() / np.ptp(places)) if len(places) > 1 else 1.0
