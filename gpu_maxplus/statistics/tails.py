"""How often a measure passes a threshold."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..errors import one_of
from ..files.results.opening import as_runs
from ..model.ticks.exact import as_fraction
from ..outputs.histograms import Fields
from ..results.datasets import each_point, measure_of, sweep_axes
from ..results.histograms import histogram_of
from ..typing import Array, Number, Runs
from ..warning import ConvergenceWarning, kept_in, recorded, recording, warn
from .rounding import EXACT, MOST_WIDENED, NEGLIGIBLE, Blur, blur_of
from .summary import check_confidence
from .tables import with_warnings

if TYPE_CHECKING:
    import pandas as pd


@recording()
def exceedance(
    runs: Runs,
    threshold: Number | Array,
    measure: str | None = None,
    *,
    confidence: float = 0.95,
    tail: Literal["upper", "lower"] = "upper",
) -> pd.Series | pd.DataFrame:
    """The probability that a member's cycletime, or another `measure`, is strictly above `threshold`.

    With `tail="lower"` it is that of being strictly below. A variable that you have added counts as a measure.

    The interval is Clopper and Pearson's, which holds its level however few members pass, even none. It is
    widened to hold whatever flagged members might be, and values that binning or the rounding of delays has moved.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        `probability`, `ci_low`, `ci_high`, and the counts `events` and `members`. For a list of thresholds or
        for a sweep, a row of those for each threshold and point.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), members=1000, backend="numpy")
    >>> gm.exceedance(runs, 40).round(4).tolist()
    [0.0, 0.0, 0.0037, 0.0, 1000.0]
    """
    import pandas as pd

    check_confidence(confidence)
    sign = 1 if one_of("tail", tail, ("upper", "lower")) == "upper" else -1
    runs = as_runs(runs)
    several = isinstance(threshold, Iterable) and np.ndim(threshold) > 0
    measure, axes = measure_of(runs, measure), sweep_axes(runs)
    levels = [float(as_fraction("the threshold", t)) for t in np.ravel(np.asarray(threshold, dtype=object))]
    keys, tables, flagged = [], [], 0
    shaped: list[tuple[float, Blur]] = []
    for labels, point in each_point(runs):
        fields, blur = histogram_of(point, measure), blur_of(point, measure)
        if sign < 0:  # the lower tail is the upper one of the mirror image
            fields = fields._replace(value=-fields.value[::-1], counts=fields.counts[::-1])
        flagged += fields.flagged
        keys += [(*labels.values(), level) for level in levels]
        tables.append(pd.DataFrame(above(fields, sign * np.array(levels), confidence, blur)))
        shaped += [
            (level, blur)
            for level in compress(levels, is_shaped(fields, sign * np.array(levels), confidence, blur))
        ]
    if shaped:
        level, blur = shaped[0]
        blur.warn(
            f"the probability of a {measure} {'above' if sign > 0 else 'below'} {level:g}, so its interval is widened"
        )
    if flagged:
        warn(
            f"{flagged:,} flagged members have no {measure}; the probability leaves them out, but not its interval",
            ConvergenceWarning,
        )
    index = pd.MultiIndex.from_tuples(keys, names=[*axes, "threshold"])
    table = pd.concat(tables).set_axis(index if axes else index.get_level_values(0))
    if several or axes:
        return with_warnings(table if several else table.droplevel("threshold"), kept_in(runs.attrs))
    table.attrs.update(recorded(kept_in(runs.attrs)))
    return table.iloc[0]


def above(fields: Fields, levels: np.ndarray, confidence: float, blur: Blur = EXACT) -> dict[str, np.ndarray]:
    """The columns of `exceedance` for one point."""
    plain, widened = (_counted(fields, levels, confidence, each) for each in (EXACT, blur))
    least = NEGLIGIBLE * (plain["ci_high"] - plain["ci_low"])
    return plain | {
        end: np.where(abs(widened[end] - plain[end]) > least, widened[end], plain[end])
        for end in ("ci_low", "ci_high")
    }


def _counted(fields: Fields, levels: np.ndarray, confidence: float, blur: Blur) -> dict[str, np.ndarray]:
    from scipy.special import betaincinv

    def beyond(counts: np.ndarray, shift: np.ndarray | float) -> np.ndarray:
        totals = np.append(np.cumsum(counts[::-1])[::-1], 0).astype(np.int64)
        return np.asarray(totals[np.searchsorted(fields.value, levels + shift, "right")])

    known, binned, movable = int(fields.counts.sum()), 2 * fields.error * abs(levels), blur.movable(fields)
    least, most = (
        beyond(fields.counts - movable, sign * binned) + beyond(movable, sign * (binned + blur.distance))
        for sign in (1, -1)
    )
    most, total, tail = most + fields.flagged, known + fields.flagged, (1 - confidence) / 2
    low = np.where(least > 0, betaincinv(np.maximum(least, 1), total - least + 1, tail), 0)
    high = np.where(most < total, betaincinv(most + 1, np.maximum(total - most, 1), 1 - tail), 1)
    events = beyond(fields.counts, 0)
    return {
        "probability": events / (known or np.nan),
        "ci_low": np.maximum(low - blur.share, 0),
        "ci_high": np.minimum(high + blur.share, 1),
        "events": events,
        "members": np.full(len(levels), known),
    }


def is_shaped(fields: Fields, levels: np.ndarray, confidence: float, blur: Blur) -> np.ndarray:
    """At which levels rounding makes up most of the interval, and much of the probability."""
    found, plain = (above(fields, levels, confidence, each) for each in (blur, EXACT))
    width = found["ci_high"] - found["ci_low"]
    rarer = np.minimum(found["probability"], 1 - found["probability"])
    return np.asarray((width > MOST_WIDENED * (plain["ci_high"] - plain["ci_low"])) & (width > rarer / 5))
