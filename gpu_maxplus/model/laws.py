"""One delay for all cells, from a text, from SciPy or from measurements: a sampler, or what becomes one."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from cpu_reference.draws import Integers, Sampler, Table, Varied

from . import distributions
from .distributions import MOST_ROWS, TAIL, Continuous
from .rounding import quantise
from .texts import Form
from .ticks import MOST_TICKS, check_range

MOST_INTEGERS = 2**31


@dataclass(frozen=True, eq=False)
class Timed:
    """A draw from `sampler`, or else the fixed `array`, in ticks of 1 / scale."""

    sampler: Sampler
    scale: int = 1
    array: np.ndarray | None = None
    resolution: Fraction | None = None

    def at(self, scale: int) -> "Timed":
        factor, sampler = scale // self.scale, self.sampler
        if factor == 1:
            return self
        top = sampler.high if self.array is None else int(abs(self.array).max(initial=0))
        check_range(max(top, 1) * factor, MOST_TICKS, scale)
        if isinstance(sampler, Varied):
            sampler = replace(sampler, steps=sampler.steps * factor, offsets=sampler.offsets * factor)
        elif isinstance(sampler, Table):
            sampler = Table(sampler.values * factor, sampler.weights)
        else:
            sampler = Integers(sampler.low * factor, sampler.count, factor if sampler.count > 1 else 1)
        return replace(
            self, sampler=sampler, scale=scale, array=None if self.array is None else self.array * factor
        )

    def table(self, name: str) -> Table:
        if isinstance(self.sampler, Table):
            return self.sampler
        assert isinstance(self.sampler, Integers)
        if (count := self.sampler.count) > MOST_ROWS:
            raise ValueError(f"here {name} takes a range of at most {MOST_ROWS:,} integers; use uniform(a,b)")
        return distributions.table_of(self.sampler.low + np.arange(count), np.arange(1, count) / count)


Law = Timed | Continuous


def _integers(name: str, low: int, count: int) -> Timed:
    if low < 0:
        raise ValueError(f"{name} starts at {low}, and a delay cannot be negative")
    check_range(low + count - 1, MOST_TICKS, 1)
    if count > MOST_INTEGERS:
        raise ValueError(
            f"{name} spans more than 2**31 integers, which would overflow a draw; use larger units"
        )
    return Timed(Integers(low, count))


@lru_cache(maxsize=64)
def of_form(name: str, form: Form) -> Law:
    """The commonest forms need no SciPy, which is slow to import."""
    if form.on_time:
        return _on_time(name, form.on_time, of_form(name, form._replace(on_time=0)))
    if form.family == "constant":
        ticks = quantise(name, np.array(form.loc), fractions=False)
        return replace(_integers(name, int(ticks.values), 1), scale=ticks.scale, resolution=ticks.resolution)
    if form.family == "randint":
        return _integers(name, int(form.loc), int(form.shapes[1]))
    if form.family == "uniform":
        return distributions.uniform(float(form.loc), float(Fraction(form.loc) + Fraction(form.scale)))
    if form.family == "expon":
        return distributions.exponential(float(form.scale))
    from scipy import stats

    return distributions.continuous(name, getattr(stats, form.family)(*form.shapes, form.loc, form.scale))


def _on_time(name: str, chance: float, late: Law) -> Law:
    if isinstance(late, Continuous):
        cdf = late.cdf
        return replace(late, cdf=lambda x: np.where(x < 0, 0, chance + (1 - chance) * cdf(x)), low=0.0)
    table = late.table(name)
    cumulative = chance + (1 - chance) * np.cumsum(np.append(0, table.weights[:-1])) / 2**32
    return replace(late, sampler=distributions.table_of(np.append(0, table.values), cumulative))


def is_distribution(delay: object) -> bool:
    return hasattr(delay, "cdf") or hasattr(delay, "quantiles")


def of_scipy(name: str, law: Any) -> Law:
    """A frozen distribution, one of the newer classes or a mixture of them, or what `ecdf` returns."""
    if hasattr(measured := getattr(law, "cdf", law), "quantiles"):
        return _measured(name, measured.quantiles, measured.probabilities)
    if hasattr(law, "icdf"):
        return _of_newer(name, law)
    family = getattr(law, "dist", law)
    if not hasattr(law, "ppf") or (family is law and family.numargs):
        raise ValueError(
            f"{name} must be a frozen scipy.stats distribution, such as scipy.stats.gamma(2, scale=3)"
        )
    if not hasattr(family, "pmf"):
        return distributions.continuous(name, law)
    low, high = map(float, law.support())
    if family.name == "randint" and low.is_integer():
        return _integers(name, int(low), int(high - low) + 1)
    return _discrete(name, *distributions.discrete(name, law), law.cdf)


def is_newer_discrete(law: object) -> bool:
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)


def _of_newer(name: str, law: Any) -> Law:
    if is_newer_discrete(law):
        low, high = float(law.icdf(TAIL)), float(law.iccdf(TAIL))
        if not high - low < MOST_ROWS:
            raise ValueError(f"{name} spreads over more than {MOST_ROWS:,} values; truncate it")
        values = np.arange(low, high + 1)
        return _discrete(name, values, np.cumsum(law.pmf(values))[:-1], lambda x: law.cdf(np.floor(x)))
    return distributions.continuous(name, SimpleNamespace(cdf=law.cdf, ppf=law.icdf, isf=law.iccdf))


def _measured(name: str, values: np.ndarray, cumulative: np.ndarray) -> Timed:
    if not len(values) or not np.isfinite(values).all() or cumulative[-1] < 1 - 1e-9:
        raise ValueError(
            f"the measurements for {name} are censored or not finite; give a distribution that fits them"
        )
    if len(values) > MOST_ROWS:
        raise ValueError(f"{name} has over {MOST_ROWS:,} distinct measurements; round them")
    return _discrete(
        name, values, cumulative[:-1], lambda x: np.append(0, cumulative)[values.searchsorted(x, "right")]
    )


def _discrete(name: str, values: np.ndarray, cumulative: np.ndarray, cdf: distributions.Cdf) -> Timed:
    if values[0] < 0:
        raise ValueError(
            f"{name} can be {values[0]:g}, and a delay cannot be negative; shift it, or cut it at 0"
        )
    ticks = quantise(name, values, fractions=False)
    table = distributions.table_of(ticks.values, cumulative)
    distributions.check(name, table, ticks.scale, cdf, float(ticks.resolution or 0) / 2)
    return Timed(table, ticks.scale, resolution=ticks.resolution)
