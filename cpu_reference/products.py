"""What is known of a product of independent draws. Each property is that of a Sampler, with a number for each draw."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .samplers import PerDraw, Sampler


@dataclass(frozen=True, eq=False)
class ProductOf:
    samplers: tuple[Sampler, ...]

    @cached_property
    def bounds(self) -> tuple[PerDraw, PerDraw]:
        least, greatest = self.samplers[0].bounds
        for sampler in self.samplers[1:]:
            corners = [np.multiply(ours, theirs) for ours in (least, greatest) for theirs in sampler.bounds]
            least, greatest = np.min(corners, axis=0), np.max(corners, axis=0)
        return least, greatest

    @cached_property
    def magnitudes(self) -> PerDraw:
        """A bound that also holds for the product of only the first few."""
        first, *others = (sampler.magnitudes for sampler in self.samplers)
        return reduce(np.multiply, (np.maximum(other, 1) for other in others), first)

    @property
    def high(self) -> int:
        return int(np.max(self.magnitudes))

    @cached_property
    def mean(self) -> PerDraw:
        return reduce(np.multiply, (sampler.mean for sampler in self.samplers))

    @property
    def deviation(self) -> PerDraw:
        squares = reduce(
            np.multiply, (np.square(each.mean) + np.square(each.deviation) for each in self.samplers)
        )
        return np.sqrt(np.maximum(squares - np.square(self.mean), 0))

    @property
    def greatest_chance(self) -> PerDraw:
        """An estimate: that of the factor which has the least."""
        return reduce(np.minimum, (sampler.greatest_chance for sampler in self.samplers))
