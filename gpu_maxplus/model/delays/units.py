"""Units of time: their names, the factors between them, and delays in another unit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from . import texts
from .expressions import Correlated, Fixed, Product, Sum
from .shared import Shared

_Delay = TypeVar("_Delay")
_SPELLINGS = {
    "ns": "nsec nanosecond",
    "µs": "us μs usec microsecond",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "days": "d dy day workday workingday businessday",
    "weeks": "w wk week",
    "calendar days": "ed eday calendarday",
    "months": "mo mon month",
    "years": "y yr year",
    "shifts": "shift",
    "cycles": "cycle",
    "parts": "part piece pc",
}
# Each spelling, in lower case and without spaces, and the unit's own name
NAMES = {
    spelling: unit
    for unit, words in _SPELLINGS.items()
    for word in (unit.replace(" ", ""), *words.split())
    for spelling in (word, f"{word}s" if len(word) > 1 else word)
}
_SECONDS: dict[str, Fraction | int] = {
    "ns": Fraction(1, 10**9),
    "µs": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": 1,
    "min": 60,
    "h": 3600,
}


class Calendar(NamedTuple):
    """What the user has said of units whose length depends on working hours."""

    hours_per_day: Fraction | None = None
    days_per_week: Fraction | None = None

    def factor(self, unit: str, wanted: str) -> Fraction:
        """What a time in `unit` is multiplied by to be in `wanted`."""
        both = {unit, wanted}
        if len(both) == 1:
            return Fraction(1)
        if not both <= {*_SECONDS, "days", "weeks"}:
            raise ValueError(
                f"the units {unit} and {wanted} have no fixed ratio; write all times in one unit"
            )
        if "weeks" in both and self.days_per_week is None:
            raise _unknown(unit, wanted, "5 working days or 7", "days_per_week")
        if both & {"days", "weeks"} and both & _SECONDS.keys() and self.hours_per_day is None:
            raise _unknown(unit, wanted, "8 working hours or 24", "hours_per_day")
        day = 3600 * (self.hours_per_day or 1)
        seconds = _SECONDS | {"days": day, "weeks": day * (self.days_per_week or 1)}
        return Fraction(seconds[unit]) / seconds[wanted]


def _unknown(unit: str, wanted: str, choices: str, option: str) -> ValueError:
    return ValueError(
        f"the units {unit} and {wanted} are mixed, and a {option.rpartition('_')[2]} may have {choices}. Say which "
        f"with {option}= (--{option.replace('_', '-')}) as you read the table, or write all times in one unit"
    )


def scaled(time: Fraction | float | str, factor: Fraction) -> Fraction | float | str:
    """A number or a delay's text, times a factor. A decimal as typed stays exact."""
    if isinstance(time, str):
        return time if factor == 1 else texts.scaled(time, factor)
    if not np.isfinite(float(time)):
        return float(time)
    exact = Fraction(str(time)) * factor
    is_decimal = Fraction(f"{float(exact):.11g}") == exact
    return int(exact) if exact.denominator == 1 else float(exact) if is_decimal else exact


@dataclass(frozen=True, eq=False)
class Counted:
    """Measured values with their shares, in the form of what `scipy.stats.ecdf` returns."""

    quantiles: np.ndarray
    probabilities: np.ndarray  # the probability up to and including each value
    unit: str | None = None

    @property
    def cdf(self) -> "Counted":
        return self


def _is_log(delay: object) -> bool:
    return hasattr(delay, "cdf") and getattr(delay, "unit", None) in _SPELLINGS


def _parts(delay: object) -> Iterable[object]:
    """The delays that one is made of."""
    if isinstance(delay, Sum | Product):
        return delay.parts
    if isinstance(delay, Fixed | Correlated | Shared):
        return [delay.inner_delay]
    if isinstance(delay, np.ndarray):
        return delay.flat if delay.dtype == object else ()
    return delay if isinstance(delay, list | tuple) else ()


def units_in(delay: object) -> Iterator[str]:
    """The units of the logs of measurements in a delay."""
    if _is_log(delay):
        yield delay.unit  # type: ignore[attr-defined]
    for part in _parts(delay):
        if not isinstance(part, str | int | float):
            yield from units_in(part)


def in_unit(delay: _Delay, unit: str | None, calendar: Calendar = Calendar()) -> _Delay:  # noqa: B008 (immutable)
    """A delay with each log of measurements in it converted to this unit."""
    if unit is None or all(own == unit for own in units_in(delay)):
        return delay
    return _converted(delay, unit, calendar)  # type: ignore[return-value]


def _converted(delay: object, unit: str, calendar: Calendar) -> object:
    if _is_log(delay):
        values, own = delay.cdf, delay.unit  # type: ignore[attr-defined]
        try:
            factor = calendar.factor(own, unit)
        except ValueError as error:
            raise ValueError(f"{error}. For a log, pass unit={unit!r} to read_delays") from None
        times = [float(scaled(value, factor)) for value in values.quantiles.tolist()]
        return Counted(np.array(times), values.probabilities, unit)
    if isinstance(delay, Sum | Product):
        return replace(delay, parts=tuple(in_unit(part, unit, calendar) for part in delay.parts))
    if isinstance(delay, Fixed | Correlated | Shared):
        return replace(delay, inner_delay=in_unit(delay.inner_delay, unit, calendar))
    parts = [in_unit(part, unit, calendar) for part in _parts(delay)]
    return (
        np.fromiter(parts, object, len(parts)).reshape(delay.shape)
        if isinstance(delay, np.ndarray)
        else parts
    )
