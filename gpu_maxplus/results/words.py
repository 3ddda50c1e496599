"""What the user of some runs calls their measures."""

from contextlib import suppress
from typing import TYPE_CHECKING

from ..outputs import measures
from .members import study_of

if TYPE_CHECKING:
    import xarray as xr


def name_of(runs: "xr.Dataset", measure: str) -> str:
    """A measure's name. A project's cycletime is its completion."""
    # Only a description with stations is decoded, since that of a large network takes long.
    if measure == "cycletime" and '"stations"' in runs.attrs.get("description", ""):
        with suppress(ValueError):
            names = {e.model.graph.cycletime_name for e in study_of(runs).experiments if not e.impossible}
            return names.pop() if len(names) == 1 else measure
    return measure


def with_unit(runs: "xr.Dataset", measure: str) -> str:
    """A measure's name, with its unit if the system has one."""
    unit, name = runs.attrs.get("unit"), name_of(runs, measure)
    if unit and measure == "throughput":
        return f"{name} (per {unit.removesuffix('s') if len(unit) > 3 else unit})"
    return f"{name} ({unit})" if unit and measure in measures.IN_TIME else name


def in_words(runs: "xr.Dataset", measure: str) -> str:
    """The same for an axis."""
    return with_unit(runs, measure).replace("_", " ")
