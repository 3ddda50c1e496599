"""Summaries of ensembles."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cpu_reference.status import UNFINISHED

from ..errors import one_of
from ..model import measures
from .histograms import FIELDS, MOST_BINS, Histogram

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

QUANTILES = {"5%": 0.05, "25%": 0.25, "50%": 0.5, "75%": 0.75, "95%": 0.95}
BLOCK = 2**20
ALWAYS_EXACT = 2**24  # members


def summary(runs: "xr.Dataset | str", confidence: float = 0.95) -> "pd.DataFrame":
    """Statistics of an ensemble, one row for each measure (and for each point of a sweep).

    Parameters
    ----------
    runs
        What `simulate` and its kin return, any selection from it, or the path of a store. A store is
        read in blocks, so it may be larger than memory.
    confidence
        The level of the interval for the mean.

    Returns
    -------
    pandas.DataFrame
        `mean`, its standard error `se` and Student's interval `ci_low` to `ci_high`; `sd`; `min`, quantiles
        and `max`; `min_member` and `max_member`, the first members with those values; `members`, how many
        have a value; `flagged`, how many passed a limit and have none; and `error`, the most by which
        binning moved a value, relative to it (0 unless there are over 2**20 distinct values).

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), members=5000, backend="numpy")
    >>> float(gm.summary(runs).loc["cycletime", "mean"].round(1))
    34.5
    """
    import pandas as pd

    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}")
    runs = as_runs(runs)
    names, axes = summarised(runs), sweep_axes(runs)
    keys, rows = [], []
    for labels, point in each_point(runs):
        keys += [(*labels.values(), name) for name in names]
        rows += [describe(histogram_of(point, name), confidence) for name in names]
    index = pd.MultiIndex.from_tuples(keys, names=[*axes, "measure"])
    return pd.DataFrame(rows, index=index if axes else index.get_level_values(0))


def as_runs(runs: Any) -> "xr.Dataset":
    if isinstance(runs, str) or hasattr(runs, "__fspath__"):
        from .reading import open_runs

        return open_runs(runs)
    if not hasattr(runs, "data_vars"):
        raise TypeError(
            f"expected the Dataset that simulate returns or the path of a store, not {type(runs).__name__}"
        )
    return runs


def summarised(runs: "xr.Dataset") -> list[str]:
    names = [m for m in measures.ALL if m not in measures.PER_CELL and (m in runs or f"{m}_count" in runs)]
    if not names:
        raise ValueError("this Dataset holds no measure of an ensemble")
    return names


def sweep_axes(runs: "xr.Dataset") -> list[str]:
    name = summarised(runs)[0]
    return [str(d) for d in runs[name if name in runs else f"{name}_flagged"].dims if d != "member"]


def each_point(runs: "xr.Dataset") -> Iterator[tuple[dict[str, Any], "xr.Dataset"]]:
    """Each point of a sweep, with its label on each axis. A single run is one point."""
    axes = sweep_axes(runs)
    for index in np.ndindex(*(runs.sizes[axis] for axis in axes)):
        point = runs.isel(dict(zip(axes, index)))
        yield {axis: point[axis].item() for axis in axes}, point


def histogram_of(point: "xr.Dataset", measure: str) -> dict[str, Any]:
    """A histogram's fields for one point, whether its members were kept or not."""
    if one_of("measure of these runs", measure, summarised(point)) not in point:
        found = {name: point[f"{measure}_{name}"].values for name in FIELDS}
        return found | {name: found[name][found["count"] > 0] for name in ("value", "count")}
    point = point if "member" in point.dims else point.expand_dims("member")
    total = point.sizes["member"]
    histogram = Histogram(measure, ALWAYS_EXACT if total <= ALWAYS_EXACT else MOST_BINS)
    for first in range(0, total, BLOCK):
        block = point.isel(member=slice(first, first + BLOCK))
        values = block[measure].values
        rows = (
            np.flatnonzero(block["status"].values < UNFINISHED)
            if "status" in block
            else np.arange(len(values))
        )
        numbers = block.indexes["member"] if "member" in block.indexes else range(first, first + BLOCK)
        distinct, counts = np.unique(values[rows], return_counts=True)
        members = np.full(len(distinct), -1)  # only the two extremes' are needed, and finding all is slow
        if len(good := np.flatnonzero(measures.known(measure, distinct))):
            members[good[[0, -1]]] = [
                numbers[rows[(values[rows] == v).argmax()]] for v in distinct[good[[0, -1]]]
            ]
        histogram.add(distinct, counts, members)
    return histogram.fields()


def moments(fields: dict[str, Any]) -> tuple[int, float, float]:
    """The number of values, their mean and their standard deviation."""
    values, counts = fields["value"], fields["count"]
    total = int(counts.sum())
    if not total or np.isinf(values[0]):
        return total, values[0] if total else math.nan, math.nan
    mean = float(values[0] + ((values - values[0]) * counts).sum() / total)
    return (
        total,
        mean,
        math.sqrt(((values - mean) ** 2 * counts).sum() / (total - 1)) if total > 1 else math.nan,
    )


def describe(fields: dict[str, Any], confidence: float) -> dict[str, Any]:
    from scipy.special import stdtrit

    total, mean, sd = moments(fields)
    se = sd / math.sqrt(max(total, 1))
    reach = se * float(stdtrit(max(total - 1, 1), (1 + confidence) / 2))
    ends = np.cumsum(fields["count"])

    def quantile(share: float) -> float:
        """Linear between order statistics, as NumPy's default."""
        place = share * (total - 1)
        low, high = fields["value"][
            np.searchsorted(ends, [math.floor(place), math.ceil(place)], side="right")
        ]
        return float(low if low == high or np.isinf(low) else low + (high - low) * (place % 1))

    def outermost(name: str, otherwise: float) -> Any:
        return fields[name][0] if total else otherwise

    return {
        **{"mean": mean, "se": se, "ci_low": mean - reach, "ci_high": mean + reach, "sd": sd},
        "min": outermost("lowest", math.nan),
        **{name: quantile(share) if total else math.nan for name, share in QUANTILES.items()},
        "max": outermost("highest", math.nan),
        "min_member": outermost("lowest_member", -1),
        "max_member": outermost("highest_member", -1),
        **{"members": total, "flagged": int(fields["flagged"]), "error": float(fields["error"])},
    }
