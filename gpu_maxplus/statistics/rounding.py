"""How far the rounding of delays may have moved a measure's distribution."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.model import Model
from ..outputs.histograms import Fields
from ..results.datasets import summarised
from ..results.histograms import histogram_of
from ..results.members import study_of
from ..warning import RoundingWarning, warn

if TYPE_CHECKING:
    import xarray as xr

TIMES = ("cycletime", "finish", "lateness", "lead_time")
OF_TIES = (
    "transient",
    "period",
    "cyclicity",
)  # the measures that a tie between two circuits changes outright
NEGLIGIBLE = (
    0.1  # an interval is left as it is if rounding would move its ends by less than this part of its width
)
MOST_WIDENED = 3  # an interval that rounding makes more than so many times as wide gets a warning


class Blur(NamedTuple):
    """What rounding can do to a measure."""

    step: float = 0  # the resolution
    distance: float = 0  # how far it may move a value
    share: float = 0  # the share of members whose values it may change by any amount

    def movable(self, fields: Fields) -> np.ndarray:
        """For each value, how many of its members rounding may have moved there.

        That is all of them, unless it is far commoner than its neighbours. Then it is an exact value, as when no task
        of a project is late.
        """
        if not self.distance:
            return np.zeros_like(fields.counts)
        total, reach = np.append(0, np.cumsum(fields.counts)), 3 * self.distance
        around = total[np.searchsorted(fields.value, fields.value + reach)]
        around = around - total[np.searchsorted(fields.value, fields.value - reach, "right")] - fields.counts
        return np.minimum(fields.counts, 3 * np.maximum(around, 0) + 3)

    def warn(self, shaped: str) -> None:
        warn(
            f"rounding the delays to {self.step:g} shapes {shaped}. Set a finer resolution, such as "
            f"resolution={self.step / 1000:g}",
            RoundingWarning,
        )


EXACT = Blur()


def blur_of(point: "xr.Dataset", measure: str) -> Blur:
    """The blur of one point's measure. Runs that have lost their description count as rounded on one arc."""
    if "rounded" not in point.attrs or measure not in TIMES + OF_TIES:
        return EXACT
    with suppress(ValueError):
        e = study_of(point).point_of(point)
        if not e.rounding.is_rounded:
            return EXACT
        step = e.rounding.resolution
        if measure in TIMES:
            return Blur(step, _distance(e.model, measure, step))
        return Blur(step, share=_ties(point, e.model, step))
    step = float(point.attrs.get("resolution", 0))
    return Blur(step, step / 2 if measure in TIMES else 0)


def _distance(model: Model, measure: str, step: float) -> float:
    """Half a step for each term of a weight. The errors of a path's arcs are independent, so they add in squares."""
    terms = max(sum(bool(term.sampler.tables) for term in model.weights.terms), 1)
    arcs = min(int(model.graph.levels.max()) + 1, max(model.weights.weighted_arcs(model.graph), 1))
    cycles = (
        model.window.cycles if measure == "finish" else 1 / model.window.steps if model.mode.redraws else 1
    )
    return terms * step / 2 * math.sqrt(arcs * cycles)


def _ties(point: "xr.Dataset", model: Model, step: float) -> float:
    """About the share of members whose two slowest circuits are within a step of each other.

    The gap between those is of the order of the cycletime's standard deviation.
    """
    if not any(term.sampler.tables for term in model.weights.terms):
        return 0
    spread = max(float(np.max(term.sampler.deviation)) for term in model.weights.terms) / model.scale / 2
    if "cycletime" in summarised(point):
        values, counts, *_ = histogram_of(point, "cycletime")
        real = np.isfinite(values)
        if counts[real].sum() > 8:
            spread = math.sqrt(np.cov(values[real], fweights=counts[real].astype(np.int64), ddof=0))
    return min(step / (2 * spread), 1) if spread else 0
