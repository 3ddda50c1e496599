"""How often a measure passes a threshold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..files.results.opening import as_runs
from ..model.ticks.exact import as_fraction
from ..outputs.histograms import Fields
from ..results.datasets import each_point, measure_of, sweep_axes
from ..results.histograms import histogram_of
from ..typing import Array, Number, Runs
from ..warning import ConvergenceWarning, warn
from .summary import check_confidence

if TYPE_CHECKING:
    import pandas as pd


def exceedance(
    runs: Runs, threshold: Number | Array, measure: str | None = None, *, confidence: float = 0.95
) -> pd.Series | pd.DataFrame:
    """The probability that a member's cycletime, or another `measure`, is strictly above `threshold`.

    The interval is Clopper and Pearson's, which holds its level however few members pass, even none. It is
    widened to hold whatever flagged members, and values that binning moved, might be.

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
    runs = as_runs(runs)
    several = isinstance(threshold, Iterable) and np.ndim(threshold) > 0
    measure, axes = measure_of(runs, measure), sweep_axes(runs)
    levels = [float(as_fraction("the threshold", t)) for t in np.ravel(np.asarray(threshold, dtype=object))]
    keys, tables, flagged = [], [], 0
    for labels, point in each_point(runs):
        fields = histogram_of(point, measure)
        flagged += fields.flagged
        keys += [(*labels.values(), level) for level in levels]
        tables.append(pd.DataFrame(above(fields, np.array(levels), confidence)))
    if flagged:
        warn(
            f"{flagged:,} flagged members have no {measure}; the probability leaves them out, but not its interval",
            ConvergenceWarning,
        )
    index = pd.MultiIndex.from_tuples(keys, names=[*axes, "threshold"])
    table = pd.concat(tables).set_axis(index if axes else index.get_level_values(0))
    return table if several else table.droplevel("threshold") if axes else table.iloc[0]


def above(fields: Fields, levels: np.ndarray, confidence: float) -> dict[str, np.ndarray]:
    from scipy.special import betaincinv

    beyond = np.append(np.cumsum(fields.counts[::-1])[::-1], 0).astype(np.int64)
    blur, known = 2 * fields.error * abs(levels), int(beyond[0])
    events, least, most = (
        beyond[np.searchsorted(fields.value, levels + by, "right")] for by in (0, blur, -blur)
    )
    most, total, tail = most + fields.flagged, known + fields.flagged, (1 - confidence) / 2
    return {
        "probability": events / (known or np.nan),
        "ci_low": np.where(least > 0, betaincinv(np.maximum(least, 1), total - least + 1, tail), 0),
        "ci_high": np.where(most < total, betaincinv(most + 1, np.maximum(total - most, 1), 1 - tail), 1),
        "events": events,
        "members": np.full(len(levels), known),
    }
