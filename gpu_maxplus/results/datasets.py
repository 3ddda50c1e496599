"""Results as users hand them back: whole, selected, masked or joined by xarray."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import one_of
from ..outputs import measures

if TYPE_CHECKING:
    import xarray as xr


BLOCK = 2**20  # the most members that are read at a time
_OWN = {*measures.columns(measures.ALL), "member"}
_ITEMS = {"cell", "arc", "cycle"}  # the dimensions within a member


def summarised(runs: "xr.Dataset") -> list[str]:
    """The measures that have a summary, and then the numbers for each member that the user has added."""
    names = [m for m in measures.SUMMARISED if m in runs or f"{m}_count" in runs]
    if "member" in runs.dims and not runs.variables.keys() <= _OWN:
        dimensions = set(runs[names[0]].dims) if names and names[0] in runs else set(runs.dims) - _ITEMS
        names += [
            name
            for name, variable in runs.variables.items()
            if isinstance(name, str)
            and name not in _OWN
            and name not in runs.coords
            and variable.dtype.kind in "biuf"
            and "member" in variable.dims
            and dimensions.issuperset(variable.dims)
        ]
    if not names:
        raise ValueError("this Dataset holds no measure of an ensemble")
    return names


def measure_of(runs: "xr.Dataset", measure: str | None) -> str:
    """The measure that is named, or else the runs' first."""
    return one_of(
        "measure of these runs",
        measures.OTHER_NAMES.get(measure or "", measure) or summarised(runs)[0],
        summarised(runs),
    )


def sweep_axes(runs: "xr.Dataset") -> list[str]:
    name = summarised(runs)[0]
    return [str(d) for d in runs[name if name in runs else f"{name}_flagged"].dims if d != "member"]


def each_point(runs: "xr.Dataset") -> Iterator[tuple[dict[str, object], "xr.Dataset"]]:
    """Each point of a sweep, with its label on each axis, or else its position. A single run is one point."""
    axes = {axis: runs[axis].values.tolist() for axis in sweep_axes(runs)}
    for index in np.ndindex(*map(len, axes.values())):
        yield {axis: axes[axis][i] for axis, i in zip(axes, index)}, runs.isel(dict(zip(axes, index)))


def along_members(point: "xr.Dataset") -> "xr.Dataset":
    """A point of some runs, with the dimension `member` also where one member has been picked."""
    kept = summarised(point)[0] in point
    return point.expand_dims("member") if kept and "member" not in point.dims else point
