"""Distributions and sweeps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.histogram import tally

from ..drawing import BLUE, SERIES, VERMILION, as_typed, axes, legend, shortened, whole_ticks
from ..errors import whole
from ..files.results.opening import as_runs
from ..model.ticks.exact import as_fraction
from ..outputs.histograms import Fields
from ..results.datasets import each_point, measure_of, sweep_axes
from ..results.histograms import histogram_of
from ..results.words import in_words
from ..statistics.rounding import blur_of
from ..statistics.summary import check_confidence, moments
from ..statistics.tails import above, is_shaped
from ..typing import Number, Runs

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


def lattice_edges(values: np.ndarray, counts: np.ndarray, bins: int) -> np.ndarray:
    """Edges of at most about `bins` equal bins, each of which holds as many points of the values' lattice.

    The lattice is the coarsest that holds nearly all members. Other bins would show a comb that is only
    their own aliasing.
    """
    low, span = values[0], values[-1] - values[0]
    steps = sorted(
        {1 / (parts * 10**places) for places in range(7) for parts in (1, 2, 3, 4, 6, 12, 60)}, reverse=True
    )
    fits = (
        s for s in steps if counts[abs(values / s - np.rint(values / s)) < 1e-6].sum() >= 0.99 * counts.sum()
    )
    step = next(fits, span / bins or 1)
    width = step * max(1, np.ceil(span / bins / step))
    # Some denominators are far commoner than others, so a bin should hold a whole unit or an even share of one.
    if step < width < 1:
        width = min(s for s in (1, *steps) if s >= width and abs(s / step - round(s / step)) < 1e-6)
    elif width > 1:
        width = np.ceil(width)
    first = np.floor((low + step / 2) / width) * width - step / 2
    return first + width * np.arange(int((values[-1] - first) / width) + 2)


def _finite(runs: Runs, measure: str | None) -> tuple[str, Fields, np.ndarray, np.ndarray]:
    """One run's measure, its histogram, and the finite values with their counts."""
    runs = as_runs(runs)
    swept = sweep_axes(runs)
    if swept:
        raise ValueError(
            f"choose one point of the sweep first, with runs.sel({swept[0]}=...), or use plot.sweep"
        )
    measure = measure_of(runs, measure)
    fields = histogram_of(runs, measure)
    values, counts = (array[np.isfinite(fields.value)] for array in (fields.value, fields.counts))
    if not len(values):
        raise ValueError(f"no member has a finite {measure}")
    return measure, fields, values, counts


def tail(
    runs: Runs,
    measure: str | None = None,
    ax: Axes | None = None,
    *,
    threshold: Number | None = None,
    confidence: float = 0.95,
    label: str | None = None,
) -> Axes:
    """The probability of a value above x on a log axis, with the band of `exceedance`. `threshold` marks one x.

    To compare runs, draw each on the same `ax` with a `label`.
    """
    check_confidence(confidence)
    runs = as_runs(runs)
    measure, fields, values, counts = _finite(runs, measure)
    beyond = counts.sum() - np.cumsum(counts)
    wanted = np.append(np.geomspace(1, counts.sum(), 600), np.linspace(0, counts.sum(), 600))
    x = values[np.unique([0, len(values) - 1, *np.searchsorted(-beyond, -wanted)])]
    blur = blur_of(runs, measure)
    found, ax = above(fields, x, confidence, blur), axes(ax, (6, 4))
    floor = 0.5 / counts.sum()
    colour = SERIES[sum(line.get_drawstyle() != "default" for line in ax.lines) % len(SERIES)]
    low, middle, high = (np.maximum(found[name], floor / 10) for name in ("ci_low", "probability", "ci_high"))
    ax.step(
        np.append(x[0], x), np.append(1, middle), where="post", color=colour, label=label and as_typed(label)
    )
    ax.fill_between(x, low, high, step="post", color=colour, alpha=0.25, linewidth=0)
    shaped = x[is_shaped(fields, x, confidence, blur) & (found["probability"] < 0.5)]
    if len(shaped):
        blur.warn(f"the tail of the {measure} from {shaped[0]:g} to {shaped[-1]:g}, so its band is widened")
    if threshold is not None:
        level = float(as_fraction("the threshold", threshold))
        chance = above(fields, np.array([level]), confidence, blur)["probability"][0]
        ax.axvline(level, color=colour, linestyle="--", linewidth=1, label=f"above {level:g}: {chance:.3g}")
    words = in_words(runs, measure)
    ax.set(
        yscale="log",
        ylim=(floor, 1.5),
        xlabel=as_typed(words),
        ylabel=f"probability of more ({100 * confidence:g}% band)",
    )
    if values[0] >= 0 and values[-1] > 30 * max(
        values[np.argmax(2 * beyond <= counts.sum())], values[-1] * 1e-9
    ):
        ax.set_xscale("symlog", linthresh=values[values > 0][0], linscale=0.3)
        ax.set_xlim(values[0], 1.2 * values[-1])
    if label or threshold is not None:
        legend(ax)
    return ax


def distribution(
    runs: Runs,
    measure: str | None = None,
    ax: Axes | None = None,
    *,
    bins: int = 60,
    survival: bool | None = None,
) -> Axes:
    """The histogram of one measure, the first unless given, from a Dataset or a store.

    A heavy tail would squeeze nearly all members into a few bars, so it gets the picture of `tail` instead.
    `survival=False` keeps the bars, on a log axis. A sweep's points are laid over each other, as outlines.
    """
    runs = as_runs(runs)
    if sweep_axes(runs):
        return _overlaid(
            runs, measure_of(runs, measure), axes(ax, (7.5, 4)), whole("bins", bins, 1), survival
        )
    measure, fields, values, counts = _finite(runs, measure)
    heavy = _is_heavy(values, counts)
    if survival or (survival is None and heavy and len(values) > 20):
        return tail(runs, measure, ax)
    edges = lattice_edges(values, counts, whole("bins", bins, 1))
    shares = np.histogram(values, edges, weights=counts)[0] / counts.sum()
    ax, mean = axes(ax, (6, 4)), moments(fields.value, fields.counts)[1]
    ax.bar(
        edges[:-1],
        shares,
        np.diff(edges),
        align="edge",
        color=BLUE,
        edgecolor="white",
        linewidth=0.4,
        log=heavy,
    )
    notes = f", of {counts.sum():,} members" + (
        f" ({fields.flagged:,} more are flagged)" if fields.flagged else ""
    )
    ax.axvline(mean, color=VERMILION, linestyle="--", label=f"mean {mean:.5g}{notes}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, borderaxespad=0)
    ax.set(xlabel=as_typed(in_words(runs, measure)), ylabel="share of members")
    if (values == np.rint(values)).all():
        whole_ticks(ax.xaxis)
    return ax


def _overlaid(runs: xr.Dataset, measure: str, ax: Axes, bins: int, survival: bool | None) -> Axes:
    """The distributions of a sweep's points, with the same bins. A point with no finite value is left out."""
    points = {}
    for labels, point in each_point(runs):
        if np.isfinite(histogram_of(point, measure).value).any():
            points[", ".join(f"{axis} = {shortened(str(label), 30)}" for axis, label in labels.items())] = (
                point
            )
    if not 0 < len(points) <= len(SERIES):
        raise ValueError(
            f"this picture takes 1 to {len(SERIES)} points with a finite {measure}, and the sweep has {len(points):,}; "
            "select some with runs.sel(...), or use plot.sweep"
        )
    each = [_finite(point, measure)[2:] for point in points.values()]
    if survival or (survival is None and any(_is_heavy(*own) and len(own[0]) > 20 for own in each)):
        for label, point in points.items():
            tail(point, measure, ax, label=label)
        return ax
    values, counts = map(np.concatenate, zip(*each))
    edges = lattice_edges(*tally(values, counts, np.zeros(len(values)))[:2], bins)
    for label, (values, counts), colour in zip(points, each, SERIES):
        shares = np.histogram(values, edges, weights=counts)[0] / counts.sum()
        ax.stairs(shares, edges, color=colour, alpha=0.12, fill=True)
        ax.stairs(shares, edges, color=colour, linewidth=1.4, label=as_typed(label))
    ax.set(xlabel=as_typed(in_words(runs, measure)), ylabel="share of members")
    legend(ax)
    return ax


def _is_heavy(values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether nine tenths of the members lie in under a quarter of the range."""
    most = values[np.searchsorted(np.cumsum(counts), 0.9 * counts.sum())]
    return bool(values[-1] - values[0] > 4 * (most - values[0])) and len(values) > 1
