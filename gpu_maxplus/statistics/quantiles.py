"""Quantiles, their intervals, and their changes from one run to another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.histogram import tally

from ..model.ticks.exact import as_fraction
from ..outputs.histograms import Fields, Histogram
from ..results.histograms import PLAIN, most_bins, paired_values
from .rounding import EXACT, NEGLIGIBLE, Blur

if TYPE_CHECKING:
    import xarray as xr


def quantile_name(share: float) -> str:
    return f"{100 * share:.10g}%"


def as_shares(quantiles: object) -> list[float]:
    """One quantile's share, or several, checked."""
    shares = [float(as_fraction("a quantile", q)) for q in np.ravel(np.asarray(quantiles, dtype=object))]
    if not all(0 <= share <= 1 for share in shares):
        raise ValueError(f"quantiles are shares from 0 to 1, as 0.999 is for 99.9%, not {quantiles!r}")
    return shares


def quantile(fields: Fields, share: float) -> float:
    """A quantile, interpolated linearly between order statistics, as NumPy's default is."""
    if not len(fields.value):
        return math.nan
    ends = np.cumsum(fields.counts)
    place = share * (int(ends[-1]) - 1)
    low, high = fields.value[np.searchsorted(ends, [math.floor(place), math.ceil(place)], side="right")]
    return float(low if low == high or np.isinf(low) else low + (high - low) * (place % 1))


def quantile_interval(fields: Fields, share: float, confidence: float, blur: Blur) -> tuple[float, float]:
    """The values of two members between which the true quantile lies, widened by what rounding can do."""
    from scipy.stats import binom

    if not len(fields.value):
        return math.nan, math.nan
    ends = np.cumsum(fields.counts)
    total = int(ends[-1])

    def ranks(part: float) -> tuple[float, float]:
        """The number of members below a true quantile is binomial."""
        return binom.interval(confidence, total, part) if 0 < part < 1 else (total * part, total * part)

    def of_rank(rank: int) -> float:
        """The value of a rank. The least value has rank 1."""
        inside = 1 <= rank <= total
        return (
            float(fields.value[np.searchsorted(ends, rank)]) if inside else math.copysign(math.inf, rank - 1)
        )

    low, high = int(ranks(share - blur.share)[0]), int(ranks(share + blur.share)[1]) + 1
    least, most = of_rank(low), of_rank(high)
    distance = blur.distance if blur.distance > NEGLIGIBLE * (most - least) else 0
    return least - distance, most + distance


def quantile_changes(
    point: xr.Dataset, less: xr.Dataset, measure: str, shares: Sequence[float], confidence: float
) -> dict[str, float]:
    """Each quantile of a point less that of its baseline, over the members that have a value in both.

    The interval is made from those of the two quantiles by the method of variance estimates recovery (MOVER). The
    quantiles' correlation is that of the events that a member lies below the one, and below the other.
    """
    sides = [Histogram(PLAIN, most_bins(point)) for _ in range(2)]
    for block in _known_in_both(point, less, measure):
        for side, values in zip(sides, block):
            side.add(*tally(values))
    both = [side.fields() for side in sides]
    levels = np.array([[quantile(fields, share) for share in shares] for fields in both])
    counts = np.zeros(
        (len(shares), 4)
    )  # for each quantile: above both, below the baseline's, below ours, below both
    for after, before in _known_in_both(point, less, measure):
        for place, (ours, theirs) in enumerate(levels.T):
            counts[place] += np.bincount(2 * (after <= ours) + (before <= theirs), minlength=4)
    found = {}
    for share, (ours, theirs), table in zip(shares, levels.T.tolist(), counts):
        (our_low, our_high), (their_low, their_high) = (
            quantile_interval(fields, share, confidence, EXACT) for fields in both
        )
        change, correlation, name = ours - theirs, _correlation(table), f"{quantile_name(share)}_change"
        found[name] = change
        found[f"{name}_low"] = change - _combined(ours - our_low, their_high - theirs, correlation)
        found[f"{name}_high"] = change + _combined(our_high - ours, theirs - their_low, correlation)
    return found


def _known_in_both(
    point: xr.Dataset, less: xr.Dataset, measure: str
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for after, before in paired_values(point, less, measure):
        real = ~np.isnan(after) & ~np.isnan(before)
        yield after[real], before[real]


def _correlation(table: np.ndarray) -> float:
    """The correlation of two events, from the counts of neither, the second alone, the first alone, and both."""
    neither, second, first, both = table
    product = (first + both) * (neither + second) * (second + both) * (neither + first)
    return float((both * neither - first * second) / math.sqrt(product)) if product else 0.0


def _combined(one: float, other: float, correlation: float) -> float:
    """The margin of error of a difference."""
    if math.isinf(one) or math.isinf(other):
        return math.inf
    return math.sqrt(max(one**2 + other**2 - 2 * correlation * one * other, 0))
