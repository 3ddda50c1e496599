"""The choice of the step that continuous delays and computed floats are rounded to."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...arrays.placement import DeviceArray, on_host
from ...errors import RangeError
from . import floats

USUAL_STEPS, FEWEST_STEPS = 400, 10  # the middle half of a continuous delay spans at least so many steps
FEWEST_FOR_A_NUMBER = 100  # the fewest steps in a fixed number, whose rounding error does not average out
ROUNDED_DIGITS = 9  # the digits that computed floats keep if the model has no step
AMPLE_TICKS = 2**48  # with up to so many ticks, enough range is left to search for a regime


def step_for(size: float, steps: int = USUAL_STEPS) -> Fraction:
    """The largest power of ten that goes into a size at least so many times."""
    return Fraction(10) ** math.floor(math.log10(size / steps) + 1e-9)


def shared_step(widths: Iterable[np.ndarray]) -> Fraction | None:
    """One step for all delays of a model, from their items' widths. An item that is not continuous has width 0."""

    def common(steps: list[Fraction]) -> Fraction:
        return max(min(steps), max(steps) / 10)  # any finer, and the widest one's table might not fit

    ends = [(each[each > 0].min(), each.max()) for each in widths if each.any()]
    asked = [min(common([step_for(low), step_for(high)]), step_for(low, FEWEST_STEPS)) for low, high in ends]
    return common(asked) if asked else None


class Precision(NamedTuple):
    """How one model is rounded. A step that the user has given always holds. Else the shared one holds for all that
    it does not blur, and the rest gets a finer one. With neither, computed floats keep their leading digits.
    """

    tick_limit: int  # the most ticks that a weight may have
    requested: Fraction | None = None
    shared: Fraction | None = None
    noisy: bool = False  # whether every arc has a continuous delay that is far wider than the shared step

    @property
    def step(self) -> Fraction | None:
        return self.requested or self.shared

    def _resolving(self, size: float, fewest: int, steps: int = USUAL_STEPS) -> Fraction | None:
        """The shared step, if the size is at least `fewest` of those.

        Otherwise a step that goes into it `steps` times.
        """
        if self.requested or not self.shared or not 0 < size < fewest * self.shared:
            return self.step
        return step_for(size, steps)

    def for_widths(self, widths: np.ndarray) -> Fraction | None:
        """The step for a continuous delay.

        An array's items share one tick, so it is no finer than the narrowest needs.
        """
        if not widths.any():
            return self.requested
        return self._resolving(
            widths[widths > 0].min(), FEWEST_STEPS, FEWEST_STEPS if widths.ndim else USUAL_STEPS
        )

    def for_size(self, size: float) -> Fraction | None:
        """The step for computed floats. `size` is that of the smallest one that must not be blurred."""
        return self._resolving(size, FEWEST_STEPS if self.noisy else FEWEST_FOR_A_NUMBER)

    def for_floats(self, computed: np.ndarray) -> Fraction | None:
        """The step for an array of computed floats.

        If every arc has a random delay, that hides the rounding of small entries. But entries that are small only
        beside huge ones still count.
        """
        if self.requested or not self.shared or not computed.any():
            return self.step
        sizes = abs(computed.reshape(1, -1))
        sizes = np.where(floats.noise(sizes, floats.NOISE[8]), 0, sizes)
        return self.for_size(floats.lowest_tier(sizes)[0] if self.noisy else sizes[sizes > 0].min())


def digits_in(tick_limit: int) -> int:
    return min(ROUNDED_DIGITS, len(str(tick_limit)) - 1)


def decimals_kept(rows: DeviceArray, tick_limit: int, noise: float) -> np.ndarray:
    """How many decimals each row of computed floats keeps if no step applies."""
    sizes = abs(rows)
    top = on_host(sizes.max(axis=1))
    least = on_host(np.where(sizes > 0, sizes, np.inf).min(axis=1))
    places = _for_digits(top, digits_in(tick_limit))
    uneven = np.flatnonzero((least < top / (10 * floats.GAP)) | (least * 10.0**places < 100))
    if not len(uneven):
        return places
    # Where a huge entry would erase the others, the digits are counted from those.
    some, top, usual = on_host(sizes[uneven]), top[uneven], places[uneven]
    scale = 10.0 ** usual[:, None]
    unharmed = floats.noise(some, noise) | (np.rint(some * scale) / scale == some)
    least = np.where(unharmed, top[:, None], some).min(1)
    tier = floats.lowest_tier(np.where(some < least[:, None], 0, some))
    wanted = np.where(least * 10.0**usual < 100, np.minimum(_for_digits(least, 4), 12), usual)
    wanted = np.where(tier < top, _for_digits(tier, ROUNDED_DIGITS), wanted)
    ample, most = (
        np.floor(math.log10(max(limit, 1)) - np.log10(top))
        for limit in (min(tick_limit, AMPLE_TICKS), tick_limit)
    )
    chosen = np.maximum(usual, np.minimum(wanted, np.where(ample >= _for_digits(tier, 5), ample, most)))
    for row in np.flatnonzero((tier < top) & (tier * 10.0**chosen < 1000))[:1]:
        raise RangeError(
            f"entries of the sizes {tier[row]:.3g} and {top[row]:.3g} are too far apart: this job is exact up to "
            f"{tick_limit:.3g} ticks, and rounding would erase the smaller. To allow that, set a resolution"
        )
    places[uneven] = chosen
    return places


def _for_digits(sizes: np.ndarray, digits: int) -> np.ndarray:
    """The decimals that keep so many digits. Sizes from 1e-10 up get at most 15, so that their scale stays in range."""
    places = np.clip(digits - np.ceil(np.log10(sizes)), 0, 300)
    return np.where(sizes >= 1e-10, np.minimum(places, 15), places)
