"""A delay of its own for each cell or arc. Those that differ only in location and scale share a table."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from cpu_reference.draws import Integers, Table, Varied

from . import distributions, floats, laws, texts
from .distributions import MOST_ROWS, TAIL, Continuous
from .laws import Law, Timed
from .rounding import quantise
from .ticks import MOST_TICKS, as_fraction, check_range

ALL_ROWS = 2**22  # of one delay's tables together
# A key, what makes its law and that law's start, loc and scale
Entry = tuple[Hashable, Callable[[], tuple[Law, float]], Any, float]


@dataclass(frozen=True, eq=False)
class Laws:
    """Item i is loc[i] + scale[i] · a draw from bases[which[i]]. The arrays have one shape; loc may hold Fractions."""

    bases: list[Law]
    which: np.ndarray
    loc: np.ndarray
    scale: np.ndarray

    @classmethod
    def alike(cls, law: Law, count: int) -> "Laws":
        return cls([law], np.zeros(count, dtype=np.int64), np.zeros(count), np.ones(count))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.which.shape

    def __getitem__(self, index: np.ndarray | tuple[np.ndarray, ...]) -> "Laws":
        used, which = np.unique(self.which[index], return_inverse=True)
        return Laws([self.bases[i] for i in used], which, self.loc[index], self.scale[index])

    def times(self, numbers: np.ndarray) -> "Laws":
        return replace(self, loc=product(self.loc, numbers), scale=product(self.scale, numbers))

    @cached_property
    def widths(self) -> np.ndarray:
        """Of each item that is continuous, and otherwise 0."""
        own = np.array([base.width if isinstance(base, Continuous) else 0 for base in self.bases])
        return own[self.which] * abs(self.scale.astype(float))

    def step(self, shared: Fraction | None = None) -> Fraction | None:
        """What the continuous items are rounded to: `shared`, unless that would blur the narrowest."""
        if not self.widths.any():
            return None
        least, most = self.widths[self.widths > 0].min(), self.widths.max()
        usual = shared or max(distributions.resolution_for(least), distributions.resolution_for(most) / 10)
        return min(
            usual, max(distributions.resolution_for(40 * least), distributions.resolution_for(most) / 10**4)
        )


def product(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Exact for integers, Fractions and short decimals."""
    if "O" in (one.dtype.kind, other.dtype.kind):
        return np.frompyfunc(lambda a, b: as_fraction("a weight", a) * as_fraction("a factor", b), 2, 1)(
            one, other
        )
    plain = floats.widened(one) * floats.widened(other)
    distinct, which = np.unique(plain, return_inverse=True)
    return np.array([float(f"{value:.15g}") for value in distinct.tolist()])[which].reshape(plain.shape)


def of_list(name: str, items: np.ndarray) -> Laws:
    """From an array of delays of any form."""
    entries = [_entry(name, item) for item in items.ravel().tolist()]
    number = {key: i for i, key in enumerate(dict.fromkeys(key for key, _, _, _ in entries))}
    made = [make() for make in {key: make for key, make, _, _ in entries}.values()]
    which = np.array([number[key] for key, _, _, _ in entries])
    scale = np.array([scale for _, _, _, scale in entries], dtype=float)
    loc = np.array(
        [loc + scale * made[i][1] if made[i][1] else loc for i, (_, _, loc, scale) in zip(which, entries)]
    )
    return Laws([law for law, _ in made], *(array.reshape(items.shape) for array in (which, loc, scale)))


def _entry(name: str, item: Any) -> Entry:
    if isinstance(item, str):
        form = texts.read(name, item)
        if form.on_time and form.loc:  # 0 lies outside its scale
            return form, lambda: (laws.of_form(name, form), 0), 0, 1
        standard = form._replace(loc=-form.shapes[0] if form.family == "truncnorm" else 0, scale=1)
        return (
            standard,
            lambda: (laws.of_form(name, standard), -float(standard.loc)),
            form.loc,
            float(form.scale),
        )
    if not laws.is_distribution(item):
        return None, lambda: (Timed(Integers(0)), 0), item if item is not None else math.nan, 1
    if hasattr(item, "dist") and _named(item.dist):
        shapes, loc, scale = _parameters(item)
        return (item.dist.name, *shapes), lambda: _standard(name, item.dist, shapes), loc, scale
    return id(item), lambda: (laws.of_scipy(name, item), 0), 0, 1


def _named(family: Any) -> bool:
    """Whether its name tells it, as a histogram's does not."""
    from scipy import stats

    return type(getattr(stats, str(family.name), None)) is type(family)


def _parameters(frozen: Any) -> tuple[list[Any], Any, Any]:
    """The shapes, loc and scale."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args)) | frozen.kwds
    return [given[name] for name in names[:-2]], given["loc"], given["scale"]


def _standard(name: str, family: Any, shapes: list[float]) -> tuple[Law, float]:
    """The family's standard member, moved to start at 0 if it starts before, and where it did start."""
    start = min(float(family(*shapes).ppf(TAIL)), 0)
    return laws.of_scipy(name, family(*shapes, loc=-start)), start


def of_arrays(name: str, law: Any) -> Laws:
    """From one of SciPy's distributions whose parameters are arrays."""
    if hasattr(law, "icdf"):
        return _by_quantiles(name, law)
    shapes, loc, scale = _parameters(law)
    loc, scale, *shapes = np.broadcast_arrays(loc, scale, *shapes)
    if np.isnan(law.support()[0]).all():
        raise ValueError(f"{name} has no support; check the distribution's parameters")
    distinct, which = np.unique(
        np.stack([loc * 0, *shapes], axis=-1).reshape(loc.size, -1), axis=0, return_inverse=True
    )
    valid = ~np.isnan(law.dist.support(*distinct[:, 1:].T)[0] * np.ones(len(distinct)))
    made = [
        _standard(name, law.dist, row[1:]) if good else (Timed(Integers(0)), math.nan)
        for row, good in zip(distinct.tolist(), valid)
    ]
    which = which.reshape(loc.shape)
    starts = np.where(scale >= 0, np.array([start for _, start in made])[which], math.nan)
    return Laws([base for base, _ in made], which, loc + scale * starts, scale.astype(float))


def _by_quantiles(name: str, law: Any) -> Laws:
    """The newer classes do not tell which parameters are shapes. Items whose quantiles lie alike share a table."""
    shape = np.shape(law.icdf(0.5))

    def each(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> np.ndarray:
        return function(np.reshape(at, (-1, *[1] * len(shape)))).reshape(np.size(at), -1)

    low, *inner = each(law.icdf, np.array([TAIL, 0.25, 0.75, 0.01, 0.5, 0.99, 1 - 1e-6]))
    scale = inner[1] - inner[0]
    if not (scale > 0).all() or laws.is_newer_discrete(law):
        raise ValueError(
            f"{name} must be continuous, with sound parameters; or give a list with a delay for each"
        )
    _, firsts, which = np.unique(
        ((inner - low) / scale).round(7).T, axis=0, return_index=True, return_inverse=True
    )
    if len(firsts) > 64:
        raise ValueError(f"{name} has over 64 shapes; give it as one of SciPy's frozen distributions")

    def base(i: int) -> Law:
        def own(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> np.ndarray:
            parts = np.array_split(np.ravel(at), 1 + np.size(at) * len(low) // 2**22)
            return np.concatenate([each(function, part)[:, i] for part in parts if part.size]).reshape(
                np.shape(at)
            )

        standard = SimpleNamespace(
            cdf=lambda x: own(law.cdf, low[i] + scale[i] * np.asarray(x)),
            ppf=lambda share: (own(law.icdf, share) - low[i]) / scale[i],
            isf=lambda share: (own(law.iccdf, share) - low[i]) / scale[i],
        )
        return distributions.continuous(name, standard)

    return Laws(list(map(base, firsts)), *(array.reshape(shape) for array in (which, low, scale)))


def realise(name: str, items: Laws, step: Fraction | None, given: bool, room: int) -> Timed:
    """Continuous items are rounded to `step`, which the user may have `given`. The others are exact."""
    smooth, which = items.widths > 0, items.which
    exact = [quantise(name, np.where(smooth, 0, part), step, room) for part in (items.loc, items.scale)]
    tables, units = _tables(name, items, step if given else None)
    parts = math.lcm(*(base.scale for base in items.bases if isinstance(base, Timed)))
    scale = math.lcm(exact[0].scale, exact[1].scale * parts, step.denominator if step and smooth.any() else 1)
    tops = np.array([table.high for table in tables], dtype=float)
    reach = (
        abs(items.loc.astype(float)) + abs(items.scale.astype(float)) * np.maximum(tops * units, units)[which]
    )
    check_range(max(int(reach.max(initial=0) * scale), scale), MOST_TICKS, scale)
    own = np.array(
        [scale // exact[1].scale // base.scale if isinstance(base, Timed) else 0 for base in items.bases]
    )
    steps, offsets, gains = exact[1].values * own[which], exact[0].at(scale), np.ones(len(which))
    if step and smooth.any():
        stride, sizes = int(step * scale), items.scale.astype(float) / float(step)
        steps = np.where(smooth, np.sign(sizes).astype(np.int64) * stride, steps)
        offsets = np.where(
            smooth, np.rint(items.loc.astype(float) / float(step)).astype(np.int64) * stride, offsets
        )
        gains = np.where(smooth, abs(sizes) * units[which], 1)
    shift = min(30, 61 - int((gains * np.maximum(tops, 1)[which]).max(initial=0)).bit_length())
    shift = min(
        shift, max(32 - int(gains.max(initial=0) + 1).bit_length(), 16)
    )  # gains in 32 bits are quicker
    sampler = Varied(
        np.concatenate([table.values for table in tables]),
        np.concatenate([table.weights for table in tables]),
        np.cumsum([len(table.values) for table in tables]),
        which,
        np.rint(gains * 2**shift).astype(np.int64),
        steps,
        offsets,
        shift,
    )
    used = [step if smooth.any() else None, *(ticks.resolution for ticks in exact)]
    used += [base.resolution for base in items.bases if isinstance(base, Timed)]
    return Timed(sampler, scale, resolution=max(filter(None, used), default=None))


def _tables(name: str, items: Laws, finest: Fraction | None) -> tuple[list[Table], np.ndarray]:
    """Each base's table, and the size of its tick. They are coarser if there are many, and finer if that is asked."""
    smooth = {i: base for i, base in enumerate(items.bases) if isinstance(base, Continuous)}
    steps = {i: base.resolution for i, base in smooth.items()}

    def rows(factor: Fraction) -> float:
        return sum(min((base.high - base.low) / (steps[i] * factor), MOST_ROWS) for i, base in smooth.items())

    factor = Fraction(1 if rows(Fraction(1)) <= ALL_ROWS else 10)
    if rows(factor) > ALL_ROWS:
        raise ValueError(
            f"{name} has {len(smooth):,} different shapes, too many for their tables; round the shapes"
        )
    widest = float(abs(items.scale).max(initial=0)) * max(steps.values(), default=0)
    while finest and widest * factor > finest and rows(factor / 10) < MOST_ROWS:
        factor /= 10
    tables = [
        b.table(name, steps[i] * factor) if isinstance(b, Continuous) else b.table(name)
        for i, b in enumerate(items.bases)
    ]
    units = [
        1 / (b.scale if isinstance(b, Timed) else (steps[i] * factor).denominator)
        for i, b in enumerate(items.bases)
    ]
    return tables, np.array(units)
