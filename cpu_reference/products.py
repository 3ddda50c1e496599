"""What is known of a product of independent draws. Each property is that of a Sampler, with a number for each draw."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .samplers import PerDraw, Sampler

FACTOR_BITS = 24  # the binary places of a factor in fixed point


def times(value: PerDraw, factor: PerDraw, places: int) -> np.ndarray:
    """A value times a factor with so many binary places. Halves are rounded up."""
    return np.asarray(np.multiply(value, factor) + (1 << places >> 1) >> places)


@dataclass(frozen=True, eq=False)
class ProductOf:
    samplers: tuple[Sampler, ...]
    places: tuple[int, ...]  # each one's binary places. The product is rounded after each that has some.

    @cached_property
    def bounds(self) -> tuple[PerDraw, PerDraw]:
        least, greatest = self.samplers[0].bounds
        for sampler, places in zip(self.samplers[1:], self.places[1:]):
            corners = [times(ours, theirs, places) for ours in (least, greatest) for theirs in sampler.bounds]
            least, greatest = np.min(corners, axis=0), np.max(corners, axis=0)
        return least, greatest

    @cached_property
    def magnitudes(self) -> PerDraw:
        """A bound that also holds for the product of only the first few."""
        found = self.samplers[0].magnitudes
        for sampler, places in zip(self.samplers[1:], self.places[1:]):
            found = times(found, np.maximum(sampler.magnitudes, 1 << places), places)
        return found

    @property
    def largest_step(self) -> float:
        """A bound on the magnitude of the product before each rounding."""
        size, largest = float(max(self.samplers[0].high, 1)), 0.0
        for sampler, places in zip(self.samplers[1:], self.places[1:]):
            factor = max(sampler.high, 1 << places)
            largest, size = max(largest, size * factor), size * factor / 2**places
        return largest

    @property
    def high(self) -> int:
        return int(np.max(self.magnitudes))

    @cached_property
    def mean(self) -> PerDraw:
        return reduce(np.multiply, (each.mean / 2**n for each, n in zip(self.samplers, self.places)))

    @property
    def deviation(self) -> PerDraw:
        moments = (np.square(each.mean) + np.square(each.deviation) for each in self.samplers)
        squares = reduce(np.multiply, (moment / 4**n for moment, n in zip(moments, self.places)))
        return np.sqrt(np.maximum(squares - np.square(self.mean), 0))

    @property
    def greatest_chance(self) -> PerDraw:
        """An estimate: that of the factor which has the least."""
        return reduce(np.minimum, (sampler.greatest_chance for sampler in self.samplers))
