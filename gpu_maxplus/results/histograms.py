"""Histograms as a store and a Dataset hold them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.status import UNFINISHED, UNKNOWN

from ..experiments.study import Index, Study
from ..outputs.histograms import EXTREMES, FIELDS, MOST_BINS, Fields, Histogram
from ..outputs.measures import known
from .datasets import BLOCK, along_members, summarised

if TYPE_CHECKING:
    import xarray as xr

    from ..store.layout import Layout

PLAIN = "difference"  # the kind of a histogram whose values may be any number, and are NaN if flagged
ALWAYS_EXACT = 2**24  # up to so many members, a histogram of kept members is never binned


def stored_histograms(layout: Layout, point: Index, finished: int) -> dict[str, Histogram]:
    names = layout.study.measures
    if not finished:
        return {name: Histogram(name) for name in names}
    return dict(zip(names, map(Histogram.unpack, names, layout.histograms(point, finished))))


def histogram_dataset(
    study: Study, histograms: dict[Index, dict[str, Histogram]], attributes: dict[str, object]
) -> xr.Dataset:
    import xarray as xr

    variables: dict[str, xr.Variable] = {}
    axes = dict(zip(study.axes, study.shape))
    for measure in study.measures:
        variables |= histogram_variables([histograms[point][measure] for point in study.points], axes)
    return xr.Dataset(variables, study.coordinates, attributes)


def histogram_variables(points: list[Histogram], axes: dict[str, int]) -> dict[str, xr.Variable]:
    """The variables of one measure.

    Points with fewer bins or extremes than others are padded with NaN, count 0 and member -1.
    """
    import xarray as xr

    variables, measure, shape = {}, points[0].measure, tuple(axes.values())
    for name, rows in zip(FIELDS, zip(*(point.fields() for point in points))):
        if name in ("error", "flagged"):
            variables[f"{measure}_{name}"] = xr.Variable(tuple(axes), np.reshape(rows, shape))
            continue
        last, size = (
            (f"{measure}_bin", max(map(len, rows))) if name in ("value", "count") else ("rank", EXTREMES)
        )
        pad = 0 if name == "count" else -1 if name.endswith("member") else np.nan
        padded = np.stack([np.pad(row, (0, size - len(row)), constant_values=pad) for row in rows])
        variables[f"{measure}_{name}"] = xr.Variable((*axes, last), padded.reshape(*shape, size))
    return variables


def histogram_of(point: xr.Dataset, measure: str, less: xr.Dataset | None = None) -> Fields:
    """A histogram's fields for one point, whether its members were kept or not.

    `less` has the same members, and is subtracted.
    """
    if measure not in point:
        value, counts, error, flagged, *ends = (point[f"{measure}_{name}"].values for name in FIELDS)
        # `where` has made floats of all, and may have masked them.
        return Fields(value[counts > 0], counts[counts > 0], float(error), int(np.nan_to_num(flagged)), *ends)
    point = along_members(point)
    total = point.sizes["member"]
    histogram = Histogram(PLAIN, most_bins(point))
    may_be_negative = "status" not in point and _is_difference(point)
    for first in range(0, total, BLOCK):
        block = point.isel(member=slice(first, first + BLOCK))
        values = _numbers(block[measure].values)
        # Unless its status says that it is flagged, a member that holds NaN has been masked.
        status = block["status"].values if "status" in block else np.zeros(len(values))
        if less is not None:
            others = less.isel(member=slice(first, first + BLOCK))
            values = difference(measure, values, _numbers(others[measure].values))
            status = np.maximum(status, others["status"].values if "status" in others else 0)
        rows = np.flatnonzero((status < UNFINISHED) & ((values == values) | (status > 0)))
        # A negative count is a flag only if the status agrees. The user may have subtracted two runs.
        if less is None and not may_be_negative and not known(measure, values).all():
            is_flag = ~known(measure, values) & (status > 0 if "status" in block else True)
            values = np.where(is_flag, np.nan, values)
        numbers = block.indexes["member"] if "member" in block.indexes else range(first, first + BLOCK)
        # The user has put labels in place of the members' numbers.
        if getattr(numbers, "dtype", np.dtype(int)).kind not in "iuf":
            numbers = np.full(len(values), -1)
        distinct, counts = np.unique(values[rows], return_counts=True)
        # Only the two extremes' members are needed, and finding all is slow.
        members = np.full(len(distinct), -1)
        good = np.flatnonzero(known(PLAIN, distinct))
        if len(good):
            members[good[[0, -1]]] = [
                numbers[rows[(values[rows] == v).argmax()]] for v in distinct[good[[0, -1]]]
            ]
        histogram.add(distinct, counts, members)
    return histogram.fields()


def _numbers(values: np.ndarray) -> np.ndarray:
    """A variable's values in a type that can be subtracted. One of the user's may be Boolean or unsigned."""
    return values.astype(np.float64) if values.dtype.kind in "bu" else values


def most_bins(point: xr.Dataset) -> int:
    return ALWAYS_EXACT if point.sizes["member"] <= ALWAYS_EXACT else MOST_BINS


def paired_values(point: xr.Dataset, less: xr.Dataset, measure: str) -> Iterator[tuple[np.ndarray, ...]]:
    """Yields blocks of the values of two runs with the same members, with NaN where a member has none."""
    for first in range(0, point.sizes["member"], BLOCK):
        blocks = (side[measure].isel(member=slice(first, first + BLOCK)).values for side in (point, less))
        yield tuple(np.where(known(measure, values), values, np.nan) for values in blocks)


def _is_difference(point: xr.Dataset) -> bool:
    """Whether some count is below the value that flags it, as it is when the user subtracts two runs."""
    counts = (name for name in summarised(point) if not known(name, np.array(UNKNOWN)))
    return any(point[name].min() < UNKNOWN for name in counts if point[name].size)


def difference(measure: str, values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The difference of two runs' values, with NaN where either has none."""
    with np.errstate(invalid="ignore"):
        return np.where(known(measure, values) & known(measure, others), values - others, np.nan)
