"""Distributions from SciPy: frozen distributions, its newer classes and their mixtures, and what `ecdf` returns."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..ticks import floats, numbers
from .distributions import MOST_ROWS, TAIL, Cdf, Continuous, Discrete, Distribution, Range

ScipyDistribution = Any  # SciPy's distributions have no common type
Index = Any  # an index into an array
NEGLIGIBLE = 1e-6
# The most shapes in an array of SciPy's newer classes. Each costs a cdf of every item, so they must be few.
MOST_SHAPES = 64


class Moved(NamedTuple):
    """A shifted distribution: start + a draw from `distribution`.

    Tables hold no negative values, so one that has some is moved to 0.
    """

    distribution: Distribution
    start: float = 0


class Items(NamedTuple):
    """Item i is loc[i] + scale[i] · a draw from distributions[which[i]]."""

    distributions: list[Moved]
    which: np.ndarray
    loc: np.ndarray
    scale: np.ndarray


def is_distribution(delay: object) -> bool:
    return hasattr(delay, "cdf") or hasattr(delay, "quantiles")


def measurements(frozen: ScipyDistribution) -> ScipyDistribution | None:
    """The part of what `ecdf` returns that holds the values, if this is such a result or that part."""
    inner: ScipyDistribution = getattr(frozen, "cdf", frozen)
    return inner if hasattr(inner, "quantiles") else None


def shape_of(frozen: ScipyDistribution) -> tuple[int, ...]:
    """The shape of a distribution's parameters, which is () if they are single numbers."""
    return np.shape(frozen.support()[0]) if hasattr(frozen, "dist") or hasattr(frozen, "icdf") else ()


@dataclass(frozen=True)
class _FromZero:
    """A continuous distribution, with all that lies below 0 moved to 0."""

    frozen: ScipyDistribution
    numargs = 0

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.where(np.less(x, 0), 0, self.frozen.cdf(x))

    def ppf(self, share: float) -> float:
        return max(float((getattr(self.frozen, "ppf", None) or self.frozen.icdf)(share)), 0)

    def isf(self, share: float) -> float:
        return float((getattr(self.frozen, "isf", None) or self.frozen.iccdf)(share))


def cut_at_zero(frozen: ScipyDistribution) -> ScipyDistribution:
    """A distribution with a negligible negative tail cut off, as a normal distribution far from 0 has."""
    if (
        not (hasattr(frozen, "dist") or hasattr(frozen, "icdf"))
        or shape_of(frozen)
        or frozen.support()[0] != -np.inf
    ):
        return frozen
    discrete = hasattr(getattr(frozen, "dist", None), "pmf") or _Newer(frozen).is_discrete
    return _FromZero(frozen) if not discrete and TAIL <= frozen.cdf(0) < NEGLIGIBLE else frozen


def _invalid(name: str) -> ValueError:
    return ValueError(f"{name} is not finite, or has no support; check the distribution's parameters")


def distribution_of(name: str, frozen: ScipyDistribution) -> Moved:
    """The distribution of a distribution whose parameters are single numbers."""
    measured = measurements(frozen)
    if measured is not None:
        return _measured(name, measured.quantiles, measured.probabilities)
    if hasattr(frozen, "icdf"):
        return _Newer(frozen).distribution(name)
    family: ScipyDistribution = getattr(frozen, "dist", frozen)
    if not hasattr(frozen, "ppf") or (family is frozen and family.numargs):
        raise ValueError(
            f"{name} must be a frozen scipy.stats distribution, such as scipy.stats.gamma(2, scale=3)"
        )
    if not hasattr(family, "pmf"):
        return _continuous(name, frozen.cdf, frozen.ppf, frozen.isf)
    low, high = map(float, frozen.support())
    if math.isnan(low):
        raise _invalid(name)
    if family.name == "randint" and low.is_integer():
        return Moved(Range(max(int(low), 0), int(high - low) + 1), min(int(low), 0))
    # SciPy's pmf is 0 unless value - loc is exactly whole, which in floats it seldom is. So loc is added last.
    shapes, loc, _ = parameters(frozen) if family is not frozen else ([], 0, 1)
    if hasattr(family, "xk"):
        return _discrete(name, family.xk, float(loc), np.cumsum(family.pk)[:-1], frozen.cdf)
    plain = family(*shapes)
    values, cumulative = _counted(name, float(plain.ppf(TAIL)), plain.pmf, plain.cdf, plain.sf)
    return _discrete(name, values, float(loc), cumulative, frozen.cdf)


def _continuous(name: str, cdf: Cdf, ppf: Callable[[float], float], isf: Callable[[float], float]) -> Moved:
    low, high = float(ppf(TAIL)), float(isf(TAIL))
    if not (math.isfinite(low) and math.isfinite(high)):
        raise _invalid(name)
    # The search for a quantile may end just short of an atom at 0.
    start = low if low < 0 and float(cdf(np.array(-1e-300))) >= TAIL else 0
    moved = (lambda x: cdf(x + start)) if start else cdf
    low = max(low - start, 0.0)
    high = high - start
    least = max(1e-9 * float(ppf(1 - 1e-6) - start - low), 1e-15 * high)
    for share in (0.25, 1e-2, 1e-3, 1e-4, 1e-6):  # an atom, or a spike at 0, may fill the middle half
        found = Continuous(moved, low, high, float(ppf(1 - share) - ppf(share)))
        if found.width > least and found.fits(found.resolution):
            return Moved(found, start)
    return Moved(
        Continuous(moved, low, high, high - low if high - low > 1e-12 * high else high or 1.0), start
    )


def _counted(name: str, low: float, pmf: Cdf, cdf: Cdf, sf: Cdf) -> tuple[np.ndarray, np.ndarray]:
    """The whole numbers from `low` up to the last tail, and the cdf at all but the last."""
    for size in (2**8, 2**14, MOST_ROWS):  # some families' isf searches without end, so sum instead
        values = low + np.arange(size)
        cumulative = np.cumsum(pmf(values)) + float(cdf(np.array(low - 1)))
        if cumulative[-1] >= 1 - TAIL or (
            size == MOST_ROWS and cumulative[-1] > 0.99 and sf(values[-1]) <= TAIL
        ):
            end = int(np.searchsorted(cumulative, min(1 - TAIL, cumulative[-1])))
            return values[: end + 1], cumulative[:end]
    raise ValueError(
        f"{name} spreads over more than {MOST_ROWS:,} values; truncate it or use a continuous one"
    )


def _discrete(name: str, values: np.ndarray, loc: float, cumulative: np.ndarray, cdf: Cdf) -> Moved:
    start = min(float(values[0] + loc), 0)
    values = floats.tidied(values + (loc - start)) if (loc - start) % 1 else values + (loc - start or 0)
    return Moved(Discrete(numbers.read(name, values), cumulative, lambda x: cdf(x + start)), start)


def _measured(name: str, values: np.ndarray, cumulative: np.ndarray) -> Moved:
    if not len(values) or not np.isfinite(values).all() or cumulative[-1] < 1 - 1e-9:
        raise ValueError(
            f"the measurements for {name} are censored or not finite; give a distribution that fits them"
        )
    if len(values) > MOST_ROWS:
        raise ValueError(f"{name} has over {MOST_ROWS:,} distinct measurements; round them")
    return _discrete(
        name, values, 0, cumulative[:-1], lambda x: np.append(0, cumulative)[values.searchsorted(x, "right")]
    )


def parameters(frozen: ScipyDistribution) -> tuple[list[Any], Any, Any]:
    """A frozen distribution's shapes, loc and scale. Each is a number or an array."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    frozen = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args)) | frozen.kwds
    return [frozen[name] for name in names[:-2]], frozen["loc"], frozen["scale"]


def is_standard(frozen: ScipyDistribution) -> bool:
    """Whether it is a frozen distribution whose name fixes its family. A histogram's name, for one, does not."""
    if not hasattr(frozen, "dist"):
        return False
    from scipy import stats

    return type(getattr(stats, str(frozen.dist.name), None)) is type(frozen.dist)


def items_of(name: str, frozen: ScipyDistribution, index: Index) -> Items:
    """Some items of a distribution whose parameters are arrays. The others need not be valid."""
    if hasattr(frozen, "icdf"):
        return _Newer(frozen).items(name, index)
    shape, (shapes, *place) = shape_of(frozen), parameters(frozen)
    loc, scale = (np.broadcast_to(array, shape)[index] for array in place)
    listed = frozen.dist.name == "poisson_binom"
    if listed:  # its one shape is a list of probabilities
        shapes = list(np.moveaxis(shapes[0], -1, 0))
    rows = np.stack([np.broadcast_to(array, shape)[index] for array in (0.0, *shapes)], axis=-1)
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    distributions = [
        distribution_of(name, frozen.dist(row[1:]) if listed else frozen.dist(*row[1:]))
        for row in distinct.tolist()
    ]
    return Items(distributions, which.ravel(), loc, scale)


@dataclass(frozen=True)
class _Newer:
    """A distribution of SciPy's newer classes.

    Its methods are called with a row for each point and a column for each item.
    """

    frozen: ScipyDistribution

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.frozen)

    @property
    def is_discrete(self) -> bool:
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.frozen).__mro__)

    def at(self, method: str, points: np.ndarray | float) -> np.ndarray:
        """A method's values at the same points for every item."""
        found = getattr(self.frozen, method)(np.reshape(points, (-1, *[1] * len(self.shape))))
        return found.reshape(np.size(points), -1)

    def quantiles(self, share: float, upper: bool = False) -> np.ndarray:
        """Each item's quantiles. Many families' own methods fail or give NaN, and then the cdf is searched."""
        found = np.full(math.prod(self.shape), np.nan)
        with suppress(TypeError):
            found = self.at("iccdf" if upper else "icdf", share)[0]
        if not np.isnan(found).any():
            return found
        # Bisection on the floats' places in order, of which there are fewer than 2**64
        low, high = np.full(self.shape, -(2**63 - 2**53)), np.full(self.shape, 2**63 - 2**53)
        with np.errstate(all="ignore"):
            for _ in range(64):
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                x = np.floor(_float_at(middle)) if self.is_discrete else _float_at(middle)
                reached = ~(
                    self.frozen.ccdf(x[None])[0] > share if upper else self.frozen.cdf(x[None])[0] < share
                )
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        valid = ~np.isnan(self.frozen.support()[0])
        return np.where(np.isnan(found), np.where(valid, _float_at(high), np.nan).ravel(), found)

    def distribution(self, name: str, item: int = 0, loc: float = 0, scale: float = 1) -> Moved:
        """The distribution of one item, after its loc is taken off and it is divided by its scale."""

        def own(method: str) -> Cdf:
            def call(x: np.ndarray) -> np.ndarray:
                x = np.floor(x) if self.is_discrete else loc + scale * np.asarray(x)
                parts = np.array_split(np.ravel(x), 1 + x.size * math.prod(self.shape) // 2**22)
                found = [self.at(method, part)[:, item] for part in parts if part.size]
                return np.concatenate([np.zeros(0), *found]).reshape(x.shape)

            return call

        def quantile(share: float, upper: bool = False) -> float:
            return (self.quantiles(share, upper)[item] - loc) / scale

        if not self.is_discrete:
            return _continuous(name, own("cdf"), quantile, lambda share: quantile(share, True))
        low = quantile(TAIL)
        if not math.isfinite(low):
            raise _invalid(name)
        values, cumulative = _counted(name, low, own("pmf"), own("cdf"), own("ccdf"))
        return _discrete(name, values, 0, cumulative, own("cdf"))

    def items(self, name: str, index: Index) -> Items:
        """The items, grouped by distribution.

        These classes do not say which parameters are shapes, so items are grouped by their quantiles.
        """
        used = np.arange(math.prod(self.shape)).reshape(self.shape)[index]
        marks = np.array(
            [self.quantiles(share)[used] for share in (TAIL, 0.25, 0.75, 0.01, 0.5, 0.99, 1 - 1e-6)]
        )
        # Discrete items must be equal to share a table, which their first moments show better.
        if self.is_discrete:
            loc, scale = np.zeros(len(used)), np.ones(len(used))
            marks = np.vstack([marks, *(self.frozen.moment(order).ravel()[used] for order in (1, 2))])
        else:
            loc, scale = marks[0], marks[2] - marks[1]
        if not (scale > 0).all():
            raise _invalid(name)
        alike = ((marks - loc) / scale).round(12 if self.is_discrete else 7).T
        _, firsts, which = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        if len(firsts) > MOST_SHAPES:
            raise ValueError(
                f"{name} has over {MOST_SHAPES} shapes; give it as one of SciPy's frozen distributions"
            )
        return Items(
            [self.distribution(name, used[i], loc[i], scale[i]) for i in firsts], which.ravel(), loc, scale
        )


def _float_at(places: np.ndarray) -> np.ndarray:
    """The floats that are so many places above or below 0."""
    return np.copysign(np.asarray(abs(places)).view(np.float64), places)
