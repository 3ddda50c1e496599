"""Every form of delay, read into one: a DelayArray."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...warning import ReadingWarning, warn
from ..ticks import floats, numbers
from ..ticks.numbers import Numbers
from . import distributions, from_scipy, texts
from .distributions import ZERO, Continuous, Discrete, Distribution, Range
from .expressions import Expression, is_expression
from .from_scipy import Index, Items, Moved, is_distribution
from .labels import label as label

UserInput = Any  # a delay as the user gives it, not yet checked


@dataclass(frozen=True, eq=False)
class DelayArray:
    """Item i is loc[i] + scale[i] · a draw from distributions[which[i]]. One delay for all has the shape ().

    A fixed number is its `loc`, with the distribution ZERO. The loc and scale of a continuous item count as computed.
    """

    loc: Numbers
    scale: Numbers
    which: np.ndarray
    distributions: tuple[Distribution, ...] = (ZERO,)

    @property
    def is_fixed(self) -> bool:
        return self.distributions == (ZERO,)

    @property
    def is_nothing(self) -> bool:
        """Whether the delay is a single 0 for all items."""
        return self.is_fixed and not self.which.ndim and not self.loc.floats

    def of_each(self, fact: Callable[[Distribution], float]) -> np.ndarray:
        """A number for each item, from one for each distribution."""
        return np.asarray(np.array([fact(distribution) for distribution in self.distributions])[self.which])

    @property
    def is_continuous(self) -> bool:
        """Whether any item is."""
        return any(isinstance(each, Continuous) for each in self.distributions) and bool(self.widths.any())

    @cached_property
    def widths(self) -> np.ndarray:
        """The width of each item's distribution, or 0 if the item is not continuous."""
        return self.of_each(
            lambda distribution: distribution.width if isinstance(distribution, Continuous) else 0
        ) * abs(self.scale.floats)

    def times(self, factors: Numbers) -> "DelayArray":
        which = np.broadcast_to(self.which, np.broadcast_shapes(self.which.shape, factors.floats.shape))
        return DelayArray(self.loc.times(factors), self.scale.times(factors), which, self.distributions)

    def take(self, places: np.ndarray) -> "DelayArray":
        """The items at these places of a list."""
        return DelayArray(
            self.loc.take(places), self.scale.take(places), self.which[places], self.distributions
        )

    def with_fractions(self) -> "DelayArray":
        """The same delays, with floats such as 1/3 as the fractions that they stand for."""
        is_discrete = any(isinstance(distribution, Discrete) for distribution in self.distributions)
        if self.loc.is_exact and self.scale.is_exact and not is_discrete:
            return self
        exact = (
            replace(distribution, values=distribution.values.with_fractions())
            if isinstance(distribution, Discrete)
            else distribution
            for distribution in self.distributions
        )
        return DelayArray(self.loc.with_fractions(), self.scale.with_fractions(), self.which, tuple(exact))


_ZERO, _ONE = numbers.read("loc", 0), numbers.read("scale", 1)


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated:
    """A delay whose distribution has been worked out here: a machine's time with its repairs."""

    distribution: Discrete
    mean: float
    resolution: Fraction  # the step that its values were rounded to
    words: str
    repair_share: float  # the part of its mean that is repairs

    def __repr__(self) -> str:
        return self.words


def holds_delays(array: np.ndarray) -> bool:
    """Whether an array holds texts or distributions, and not only numbers."""
    items = array.ravel().tolist() if array.dtype.kind in "OU" else ()
    return any(isinstance(item, str | Tabulated | Expression) or is_distribution(item) for item in items)


def read(
    name: str,
    user_input: UserInput,
    used: Callable[[tuple[int, ...]], Index] = lambda shape: ...,
    signed: bool = False,
) -> DelayArray:
    """Reads a delay in any form.

    `used` says from an array's shape which of its items are wanted. Only a `signed` delay may be negative.
    """
    refuse_samplers(name, user_input)
    user_input = user_input if signed else from_scipy.cut_at_zero(user_input)
    if isinstance(user_input, str | int | float) and not isinstance(user_input, bool):
        warn_of_surprises(name, [user_input])
        return _single(name, user_input, signed)
    if is_distribution(user_input):
        shape = from_scipy.shape_of(user_input)
        if shape:
            return _checked(name, from_scipy.items_of(name, user_input, used(shape)), signed)
        return _checked(name, _listed(name, [user_input], is_single=True), signed)
    try:
        array = np.asarray(user_input)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; its rows differ in length") from None
    if array.dtype.kind in "mM" or isinstance(user_input, timedelta):
        raise ValueError(
            f"{name} must be numbers of one unit; for minutes, divide by pandas.Timedelta(minutes=1)"
        )
    if user_input is None or array.dtype.kind not in ("iufOUbc" if signed else "iufOU"):
        raise ValueError(
            f"{name} must be a number, a scipy.stats distribution, a text such as {texts.USAGE}, or an array of "
            f"these, not {user_input!r}"
        )
    array = array[used(array.shape)] if array.ndim else array
    if holds_delays(array):
        delays = array.ravel().tolist()
        warn_of_surprises(name, delays)
        delays = delays if signed else list(map(from_scipy.cut_at_zero, delays))
        return _checked(name, _listed(name, delays, is_single=not array.ndim), signed)
    return _fixed(name, array, signed)


def as_computed(array: np.ndarray) -> DelayArray:
    """Fixed delays, all marked as computed so that they will be rounded."""
    return DelayArray(Numbers(computed=array.astype(float)), Numbers(), np.broadcast_to(0, array.shape))


def refuse_samplers(name: str, delay: object) -> None:
    """Refuses a function or a multivariate distribution, which a kernel cannot draw from."""
    is_multivariate = type(delay).__module__ == "scipy.stats._multivariate"
    if is_multivariate or (callable(delay) and not is_distribution(delay)):
        raise ValueError(
            f"{name} cannot be {'a multivariate distribution' if is_multivariate else 'a function'}. Draw the delays "
            "yourself, and pass them to evaluate(system, weights=...)"
        )


def in_a_list(name: str, delay: UserInput, signed: bool = False) -> DelayArray:
    """One delay, as a list of one. It gives no warning."""
    if isinstance(delay, bool | np.bool_):
        raise ValueError(f"{name} must be a number or a distribution, not {delay}")
    refuse_samplers(name, delay)
    return _checked(name, _listed(name, [from_scipy.cut_at_zero(delay)], is_single=False), signed)


@lru_cache(maxsize=256, typed=True)
def _single(name: str, delay: str | float, signed: bool) -> DelayArray:
    """Reads a single delay. The result is cached, since reading takes longer than running a few members."""
    if not isinstance(delay, str):
        return _fixed(name, np.asarray(delay), signed)
    form = texts.read(name, delay)
    if (
        form.family == "randint" and not form.on_time and form.shapes[1] > 1 and form.loc < 2**53
    ):  # it needs no check
        return DelayArray(_ZERO, _ONE, np.zeros((), int), (Range(int(form.loc), int(form.shapes[1])),))
    return _checked(name, _listed(name, [delay], is_single=True), signed)


def _fixed(name: str, array: np.ndarray, signed: bool) -> DelayArray:
    fixed = DelayArray(numbers.read(name, array), Numbers(), np.broadcast_to(0, array.shape))
    return fixed if signed else _not_negative(name, fixed)


class _Entry(NamedTuple):
    """One item of a list: loc + scale · a draw from the distribution that `make` gives."""

    key: Hashable  # items with the same key share their distribution
    make: Callable[[], Moved]
    loc: object = 0
    scale: float = 1


def _listed(name: str, delays: list[UserInput], is_single: bool) -> Items:
    entries = [_entry(name, delay, is_single) for delay in delays]
    makers = {entry.key: entry.make for entry in entries}
    place = {key: i for i, key in enumerate(makers)}
    (keys, _, loc, scale) = zip(*entries)
    arrays = (np.array([place[key] for key in keys]), np.array(loc, object), np.array(scale, float))
    return Items([make() for make in makers.values()], *(a.reshape(() if is_single else -1) for a in arrays))


def _entry(name: str, delay: UserInput, is_single: bool) -> _Entry:
    """One item of a list.

    Its delay is split into its family's standard member, which many items can share, and its loc and scale.
    """
    if isinstance(delay, str):
        form = texts.read(name, delay)
        if not form.on_time and form.family == "constant":
            return _entry(name, form.loc, is_single)
        # The loc cannot be split off an on-time delay, since its 0 would move too.
        if is_single or (form.on_time and form.loc):
            return _Entry(form, partial(_of_text, name, form))
        cut = form.shapes[0] if form.family == "truncnorm" else 0  # its standard member starts there
        standard = form._replace(loc=-cut, scale=1)
        return _Entry(
            standard, lambda: Moved(_of_text(name, standard).distribution, cut), form.loc, float(form.scale)
        )
    if isinstance(delay, Tabulated):
        return _Entry(delay, partial(Moved, delay.distribution))
    refuse_samplers(name, delay)
    if isinstance(delay, Expression):
        raise ValueError(f"{name} must be a plain delay here, not {delay!r}")
    if not is_distribution(delay):
        return _Entry(None, lambda: Moved(ZERO), delay)
    if from_scipy.shape_of(delay):
        raise ValueError(
            f"each distribution in the list for {name} must have single numbers as its parameters"
        )
    if from_scipy.is_standard(delay):
        shapes, loc, scale = from_scipy.parameters(delay)
        if not is_single or not scale > 0:
            key = (delay.dist.name, *np.ravel(shapes).tolist())
            return _Entry(
                key,
                lambda: from_scipy.distribution_of(name, delay.dist(*shapes)),
                np.asarray(loc).item(),
                scale,
            )
    return _Entry(id(delay), partial(from_scipy.distribution_of, name, delay))


@lru_cache(maxsize=64)
def _of_text(name: str, form: texts.Form) -> Moved:
    """The distribution that a text describes. The commonest forms need no SciPy, which is slow to import."""
    if form.family == "constant":  # a constant that is 0 with some probability
        if form.loc < 0:
            raise ValueError(f"{name} can be {float(form.loc):g}, and a delay cannot be negative")
        return Moved(Discrete(numbers.read(name, [0, form.loc]), np.array([form.on_time])))
    if form.on_time:
        return Moved(
            distributions.on_time(name, form.on_time, _of_text(name, form._replace(on_time=0)).distribution)
        )
    if form.family == "randint":
        return Moved(Range(int(form.loc), int(form.shapes[1])))
    if form.family == "uniform":
        return Moved(distributions.uniform(float(form.loc), float(Fraction(form.loc) + Fraction(form.scale))))
    if form.family == "expon":
        return Moved(distributions.exponential(float(form.scale)))
    from scipy import stats

    return from_scipy.distribution_of(name, getattr(stats, form.family)(*form.shapes, form.loc, form.scale))


def warn_of_surprises(name: str, delays: Iterable[object]) -> None:
    words = {delay for delay in delays if isinstance(delay, str) and "normal" in delay.lower()}
    words = {text for text in words if not is_expression(text)}
    if not words:
        return
    forms = {text: texts.read(name, text) for text in words}
    for text, form in sorted(forms.items()):
        if form.family == "lognorm" and form.scale > math.exp(10) and "=" not in text:
            warn(
                f"{text} takes the mean and deviation of the delay's logarithm, so its median is {form.scale:.3g}. For "
                "those of the delay itself, write lognormal(mean=..., sd=...); "
                "to confirm, lognormal(mu=..., sigma=...)",
                ReadingWarning,
            )
    cuts = {
        text: math.erfc(-f.shapes[0] / 2**0.5) / 2 for text, f in forms.items() if f.family == "truncnorm"
    }
    text = max(sorted(cuts), key=cuts.__getitem__, default="")
    if cuts and cuts[text] > 1e-6:
        warn(
            f"{text} is cut at 0, since a delay cannot be negative. That leaves out {100 * cuts[text]:.2g}% of it, "
            "and raises its mean; gamma or lognormal needs no cut",
            ReadingWarning,
        )


def _checked(name: str, items: Items, signed: bool) -> DelayArray:
    """The one check of distributions, whether they came alone, in a list or with arrays as their parameters."""
    moved, which, loc, scale = items
    if not ((scale >= 0) & (scale < np.inf)).all():
        raise ValueError(
            f"{name} is not finite, or has a negative scale; check the distribution's parameters"
        )
    # An item that has only one value is a fixed number.
    random = np.array([distribution != ZERO for distribution, _ in moved])[which] & (scale > 0)
    smooth = np.array([isinstance(distribution, Continuous) for distribution, _ in moved])[which] & random
    starts = scale * np.array([start for _, start in moved])[which]
    loc = np.where(starts == 0, loc, np.where(starts == 0, 0, loc) + starts)

    def as_numbers(array: np.ndarray) -> Numbers:
        others = numbers.read(name, np.where(smooth, 0, array))
        return replace(others, computed=others.computed + np.where(smooth, array, 0).astype(float))

    if not random.any():
        delay = DelayArray(numbers.read(name, loc), Numbers(), 0 * which)
    else:
        scale = np.where(random, scale, 0)
        delay = DelayArray(
            as_numbers(loc), as_numbers(scale), which, tuple(distribution for distribution, _ in moved)
        )
    return _not_negative(name, delay, signed)


def _not_negative(name: str, delay: DelayArray, signed: bool = False) -> DelayArray:
    """Refuses a delay that can be negative, unless it is `signed`, and any that is not finite."""
    lows = delay.loc.floats + delay.scale.floats * delay.of_each(lambda distribution: distribution.low)
    if not np.isfinite(lows).all():
        raise ValueError(f"{name} must be finite, but some of it is missing or not finite")
    below = lows < 0
    if signed or not below.any():
        return delay
    # Arithmetic in floats may leave a delay that starts at 0 just below.
    slight = (lows > -1e-6 * delay.widths) | floats.noise(lows.reshape(1, -1), floats.NOISE[8]).reshape(
        lows.shape
    )
    wrong = below & ~(slight & (delay.loc.computed != 0))
    if wrong.any():
        if delay.is_fixed:
            raise ValueError(f"{name} must be finite and not negative, but holds {lows[wrong].min():g}")
        raise ValueError(
            f"{name} can be negative, down to {lows[wrong].min():.3g}, and a delay cannot be negative; shift it, or "
            "cut it at 0 as scipy.stats.truncnorm does"
        )
    return replace(delay, loc=replace(delay.loc, computed=delay.loc.computed - np.minimum(lows, 0)))
