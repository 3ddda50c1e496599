"""Differences between two runs, member by member. With one seed they share their draws, so most noise cancels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import one_of
from ..files.results.opening import as_runs
from ..results.datasets import BLOCK, along_members, summarised, sweep_axes
from ..typing import Runs
from ..warning import ModelWarning, warn

if TYPE_CHECKING:
    import xarray as xr

FEWEST_TO_JUDGE, LEAST_CORRELATION = 50, 0.4
Against = Runs | Mapping[str, Any]  # other runs, or the labels of a point in the same sweep


def baseline(runs: xr.Dataset, against: Against) -> xr.Dataset:
    """What `against` stands for, checked."""
    if isinstance(against, Mapping) and not hasattr(against, "data_vars"):
        if not sweep_axes(runs):
            raise ValueError("these runs are no sweep, so against must be other runs or their store")
        other = _at(runs, {one_of("axis", axis, sweep_axes(runs)): label for axis, label in against.items()})
    else:
        other = as_runs(against)
    for side in (runs, other):
        if summarised(side)[0] not in side:
            raise ValueError(
                "against compares member by member, and these runs kept none; run them without keep=False"
            )
    if not set(summarised(runs)) & set(summarised(other)):
        raise ValueError("the two runs share no measure; run both with the same measures")
    for axis in set(sweep_axes(other)) - set(sweep_axes(runs)):
        raise ValueError(
            f"against has the axis {axis}, which the runs lack; choose one of its points with .sel({axis}=...)"
        )
    if (
        runs.attrs.get("seed", 0) != other.attrs.get("seed", 0)
        and "seed" in runs.attrs.keys() & other.attrs.keys()
    ):
        warn(
            "the two runs have different seeds, so the interval is right but wide; use one seed for both",
            ModelWarning,
        )
    return other


def _at(runs: xr.Dataset, labels: Mapping[str, Hashable]) -> xr.Dataset:
    """The point of a sweep that has these labels. A label may also be given as its text."""
    places = {}
    for axis, label in labels.items():
        known = runs[axis].values.tolist()
        texts = list(map(str, known))
        places[axis] = known.index(label) if label in known else texts.index(one_of(axis, str(label), texts))
    return runs.isel(places)


def paired(point: xr.Dataset, labels: Mapping[str, Any], other: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """One point of the runs and its baseline, with the members that both have."""
    import xarray as xr

    sides = (
        along_members(point),
        along_members(_at(other, {axis: labels[axis] for axis in sweep_axes(other)})),
    )
    if not all(side.get_index("member").is_unique for side in sides):
        raise ValueError(
            "some members come twice in these runs, so they cannot be paired; select one run of each"
        )
    return xr.align(*sides, join="inner", exclude=["cell"], copy=False)


def share_little(point: xr.Dataset, less: xr.Dataset, measure: str, sd_of_differences: float) -> bool:
    """Whether two runs with one seed are hardly correlated, and pairing them by quantile could mend that."""
    ours, theirs = point.attrs, less.attrs
    is_one_seed = "seed" in ours and ours["seed"] == theirs.get("seed")
    if (
        not is_one_seed
        or ("paired" in ours and "paired" in theirs)
        or point.sizes["member"] < FEWEST_TO_JUDGE
    ):
        return False
    one, other = (float(side[measure].isel(member=slice(BLOCK)).std()) for side in (point, less))
    # The variance of a difference is one² + other² - 2 · correlation · one · other.
    return (
        one > 0
        and other > 0
        and one**2 + other**2 - sd_of_differences**2 < 2 * LEAST_CORRELATION * one * other
    )
