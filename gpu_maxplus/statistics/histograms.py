"""Histograms as a store and a Dataset hold them."""

from typing import TYPE_CHECKING

import numpy as np

from ..experiments.study import Index, Study
from ..outputs.histograms import EXTREMES, FIELDS, Histogram

if TYPE_CHECKING:
    import xarray as xr

    from ..store.layout import Layout


def stored_histograms(layout: "Layout", point: Index, finished: int) -> dict[str, Histogram]:
    names = layout.study.measures
    if not finished:
        return {name: Histogram(name) for name in names}
    return dict(zip(names, map(Histogram.unpack, names, layout.histograms(point, finished))))


def histogram_dataset(
    study: Study, histograms: dict[Index, dict[str, Histogram]], attributes: dict[str, object]
) -> "xr.Dataset":
    import xarray as xr

    variables: dict[str, xr.Variable] = {}
    axes = dict(zip(study.axes, study.shape))
    for measure in study.measures:
        variables |= histogram_variables([histograms[point][measure] for point in study.points], axes)
    return xr.Dataset(variables, study.coordinates, attributes)


def histogram_variables(points: list[Histogram], axes: dict[str, int]) -> dict[str, "xr.Variable"]:
    """Of one measure. Points with fewer bins or extremes than others are padded with NaN, count 0 and member -1."""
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
