"""Summaries of ensembles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..errors import one_of
from ..files.results.opening import as_runs
from ..outputs.histograms import Fields
from ..outputs.measures import listed
from ..results.datasets import along_members, each_point, summarised, sweep_axes
from ..results.histograms import histogram_of
from ..results.members import confirmed, study_of
from ..results.words import with_unit
from ..typing import Array, Measures, Number, Runs
from ..warning import ConvergenceWarning, ModelWarning, kept_in, recording, warn
from .pairs import Against, baseline, paired, share_little
from .quantiles import as_shares, quantile, quantile_changes, quantile_interval, quantile_name
from .rounding import EXACT, Blur, blur_of
from .tables import with_warnings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
ENDS = ("min_member", "max_member")


@recording()
def summary(
    runs: Runs,
    confidence: float = 0.95,
    *,
    measures: Measures | None = None,
    quantiles: Number | Array = QUANTILES,
    quantile_intervals: bool = False,
    against: Against | None = None,
) -> pd.DataFrame:
    """Statistics of an ensemble, one row for each measure (and for each point of a sweep).

    Parameters
    ----------
    runs
        What `simulate` and its kin return, any selection from it, or the path of a store or of an exported file.
        A store is read in blocks, so it may be larger than memory.
    confidence
        The level of the intervals.
    measures
        Which to summarise, in this order; all unless given. A variable that you have added counts as a measure.
    quantiles
        Shares from 0 to 1. Each gives a column, such as "99.9%" for 0.999.
    quantile_intervals
        Give each quantile its confidence interval, as "95%_low" and "95%_high". Its ends are values of two members,
        widened by what rounding can do, so it holds for any distribution.
        An end is infinite if there are too few members to bound it.
    against
        Other runs, or one point of this sweep, as in `{"cells": 10}`. The table is then of the differences from those,
        member by member. With one seed they share their draws, so a small gain shows clearly. A column such as "80%" is
        then the quantile of those differences. The change in the quantile itself is "80%_change", with its interval
        from "80%_change_low" to "80%_change_high".

    Returns
    -------
    pandas.DataFrame
        `mean`, its standard error `se` and Student's interval `ci_low` to `ci_high`; `sd`; `min`, quantiles
        and `max`; `min_member` and `max_member`, the first members with those values; `members`, how many
        have a value; `flagged`, how many passed a limit and have none; and `error`, the most by which
        binning moved a value, relative to it (0 unless there are over 2**20 distinct values).
        If continuous delays give long transients, their `ci_high` is inf, since only rounding keeps its mean finite.
        `attrs["warnings"]` has the warnings about the runs, if there were any, and a notebook shows them.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), members=5000, backend="numpy")
    >>> float(gm.summary(runs).loc["cycletime", "mean"].round(1))
    34.5
    """
    import pandas as pd

    if isinstance(confidence, str | list | tuple):
        raise TypeError(
            f"the second argument is the confidence; to choose measures, write measures={confidence!r}"
        )
    check_confidence(confidence)
    shares = as_shares(quantiles)
    runs = as_runs(runs)
    other, axes = None if against is None else baseline(runs, against), sweep_axes(runs)
    names = [name for name in summarised(runs) if other is None or name in other]
    if measures is not None:
        names = list(
            dict.fromkeys(one_of("measure of these runs", name, names) for name in _asked(measures, names))
        )
    keys, unnamed, unpaired = [], False, False
    rows: list[dict[str, float]] = []
    for labels, point in each_point(runs):
        keys += [(*labels.values(), name) for name in names]
        found = {}
        point, less = (point, None) if other is None else paired(point, labels, other)
        for name in names:
            fields, needs_blur = histogram_of(point, name, less), quantile_intervals or name == "transient"
            blur = blur_of(point, name) if needs_blur and less is None else EXACT
            found[name] = describe(fields, confidence, shares, quantile_intervals, blur)
            if less is not None and shares:
                found[name] |= quantile_changes(point, less, name, shares, confidence)
            if less is not None and name == names[0] and share_little(point, less, name, found[name]["sd"]):
                unpaired = True
            # The transient's tail falls like 1/k until the ties of rounding cut it off, near k = 1 / their share.
            # Members that come so far show that tail, whose true mean is infinite.
            if name == "transient" and found[name]["max"] * blur.share > 0.1:
                found[name]["ci_high"] = math.inf
        if other is None and not _numbered(along_members(point), found):
            unnamed = True
            found = {name: row | dict.fromkeys(ENDS, -1) for name, row in found.items()}
        rows += found.values()
    if unnamed:
        warn(
            "min_member and max_member are -1, since these members' numbers are lost or stand for several. "
            "Select from what open_runs returns, and join runs along a new dimension"
        )
    if unpaired:
        warn(
            "the two runs share little of their noise, so the interval is right but wide. One seed pairs them only "
            "while their delays and arcs are the same; if those differ, run both with paired=True",
            ModelWarning,
        )
    rarest = min((min(share, 1 - share) for share in shares if 0 < share < 1), default=1)
    if quantiles is not QUANTILES and any(0 < row["members"] * rarest < 1 - 1e-9 for row in rows):
        warn(
            f"a quantile {rarest:.3g} from the end needs over {1 / rarest:,.0f} members to mean much; run more",
            ConvergenceWarning,
        )
    index = pd.MultiIndex.from_tuples(keys, names=[*axes, "measure"])
    table = pd.DataFrame(rows, index=index if axes else index.get_level_values(0))
    heard = kept_in(runs.attrs) + ([] if other is None else kept_in(other.attrs))
    return with_warnings(table, heard, {name: with_unit(runs, name) for name in names})


def _asked(measures: Measures, known: list[str]) -> list[str]:
    """The names in `measures`. That of a user's variable may have spaces."""
    return [measures] if isinstance(measures, str) and measures in known else listed(measures)


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}")


def _numbered(point: xr.Dataset, rows: dict[str, dict[str, float]]) -> bool:
    """Whether the numbers of the extreme members name just those members."""
    ends = {name: [int(row[end]) for end in ENDS if row[end] >= 0] for name, row in rows.items()}
    if "member" not in point.dims:
        return True
    if "member" in point.coords:
        index = point.get_index("member")
        return index.is_unique or all(
            len(np.unique(point[name].values[index == number])) == 1 for name in ends for number in ends[name]
        )
    with suppress(ValueError):
        return confirmed(point, study_of(point).point_of(point), sum(ends.values(), []))
    return "description" not in point.attrs


def moments(values: np.ndarray, counts: np.ndarray) -> tuple[int, float, float]:
    """The number of values, their mean and their standard deviation."""
    total = int(counts.sum())
    if not total or np.isinf(values[0]):
        return total, values[0] if total else math.nan, math.nan
    mean = float(values[0] + ((values - values[0]) * counts).sum() / total)
    return (
        total,
        mean,
        math.sqrt(((values - mean) ** 2 * counts).sum() / (total - 1)) if total > 1 else math.nan,
    )


def describe(
    fields: Fields, confidence: float, shares: Sequence[float], intervals: bool, blur: Blur
) -> dict[str, float]:
    from scipy.special import stdtrit

    total, mean, sd = moments(fields.value, fields.counts)
    se = sd / math.sqrt(max(total, 1))
    reach = se * float(stdtrit(max(total - 1, 1), (1 + confidence) / 2))
    quantiles = {}
    for share in shares:
        name = quantile_name(share)
        quantiles[name] = quantile(fields, share)
        if intervals:
            quantiles[f"{name}_low"], quantiles[f"{name}_high"] = quantile_interval(
                fields, share, confidence, blur
            )

    return {
        **{"mean": mean, "se": se, "ci_low": mean - reach, "ci_high": mean + reach, "sd": sd},
        "min": fields.lowest[0] if total else math.nan,
        **quantiles,
        "max": fields.highest[0] if total else math.nan,
        "min_member": int(fields.lowest_member[0]) if total else -1,
        "max_member": int(fields.highest_member[0]) if total else -1,
        **{"members": total, "flagged": fields.flagged, "error": fields.error},
    }
