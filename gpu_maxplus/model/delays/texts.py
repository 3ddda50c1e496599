"""Delays written as text, such as "gamma(2, 3)". Parameters come in the order of NumPy's generators."""

import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from ..ticks.exact import as_fraction


class Form(NamedTuple):
    """A parsed text: loc + scale · a draw from the standard member of one of SciPy's families."""

    family: str
    shapes: tuple[float, ...] = ()
    loc: float | Fraction = 0
    scale: float | Fraction = 1
    on_time: float = 0  # the probability that the delay is 0 instead


def _pert_shapes(peak: float) -> tuple[float, float]:
    """The beta distribution's shapes for the mean (a + 4 mode + b) / 6. Rounded ones share tables more often."""
    return round(1 + 4 * peak, 12), round(5 - 4 * peak, 12)


MOST_NESTED = 8  # how deep calls may nest inside a call
UNCUT = 7.0  # the standard deviations beyond which a table of a normal distribution holds nothing
# For each family: its usage, what its numbers need, and its form if they have that.
FAMILIES: dict[str, tuple[str, str, Callable[..., Form | bool]]] = {
    "uniform": (
        "a,b",
        "0 <= a < b",
        lambda a, b: 0 <= a < b and Form("uniform", (), a, Fraction(b) - Fraction(a)),
    ),
    "exponential": ("mean", "a positive mean", lambda mean: mean > 0 and Form("expon", (), 0, mean)),
    "normal": (
        "mean,sd",
        "mean >= 0 and sd > 0",
        lambda mean, sd: mean >= 0 < sd and Form("truncnorm", (-min(mean / sd, UNCUT), math.inf), mean, sd),
    ),
    "lognormal": (
        "mu,sigma",
        "the mean and a positive standard deviation of the delay's logarithm",
        lambda mu, sigma: abs(mu) < 100 and sigma > 0 and Form("lognorm", (sigma,), 0, math.exp(mu)),
    ),
    "gamma": (
        "shape,scale",
        "both positive",
        lambda shape, scale: shape > 0 < scale and Form("gamma", (shape,), 0, scale),
    ),
    "triangular": (
        "a,mode,b",
        "0 <= a <= mode <= b and a < b",
        lambda a, mode, b: 0 <= a <= mode <= b > a and Form("triang", ((mode - a) / (b - a),), a, b - a),
    ),
    "pert": (
        "a,mode,b",
        "0 <= a <= mode <= b and a < b",
        lambda a, mode, b: (
            0 <= a <= mode <= b > a and Form("beta", _pert_shapes((mode - a) / (b - a)), a, b - a)
        ),
    ),
}
_OTHER_NAMES = {
    **dict.fromkeys(("low", "min", "left", "optimistic"), "a"),
    **dict.fromkeys(("m", "likely"), "mode"),
    **dict.fromkeys(("high", "max", "right", "pessimistic"), "b"),
    **dict.fromkeys(("std", "stdev", "sigma"), "sd"),
    "mu": "mean",
    "scale": "mean",
}
# Other sets of parameters, which must be named, and the usual ones that they give
_OTHER_SETS: dict[str, dict[tuple[str, ...], Callable[..., tuple[float, ...]]]] = {
    "exponential": {("rate",): lambda rate: (1 / rate,)},
    "gamma": {
        ("shape", "rate"): lambda shape, rate: (shape, 1 / rate),
        ("mean", "sd"): lambda mean, sd: ((mean / sd) ** 2, sd**2 / mean),
    },
    "lognormal": {
        ("mean", "sd"): lambda mean, sd: (
            math.log(mean**2 / math.hypot(mean, sd)),
            math.log1p((sd / mean) ** 2) ** 0.5,
        )
    },
}
# The one value of a distribution that has no spread, or None. A NaN follows a mean that was named with an sd of 0.
_WITH_NO_SPREAD: dict[str, Callable[..., float | None]] = {
    "uniform": lambda a, b: a if a == b else None,
    "exponential": lambda mean: None if mean else 0,
    "normal": lambda mean, sd: None if sd else mean,
    "lognormal": lambda mu, sigma: mu if sigma != sigma else None if sigma or abs(mu) > 100 else math.exp(mu),
    "gamma": lambda shape, scale: shape if scale != scale else 0 if shape > 0 == scale else None,
    "triangular": lambda a, mode, b: a if a == mode == b else None,
    "pert": lambda a, mode, b: a if a == mode == b else None,
}
USAGE = ", ".join(
    ["1..30", *(f"{name}({usage})" for name, (usage, _, _) in FAMILIES.items()), "on-time(p,delay)"]
)
DEPENDENT = ("shared", "correlated", "fixed")
MOST_OPERANDS = 64
_BEFORE_A_SIGN = re.compile(r"(^|\*)\s*$|[\d.][eE]$")
_MAY_BE_BUILT = re.compile(r"[+*(]")
_BUILT = re.compile(rf"\s*({'|'.join(DEPENDENT)}|)\s*\(", re.IGNORECASE)
_RANGE = re.compile(r"\s*(-?\d{1,30})\s*\.\.\s*(-?\d{1,30})\s*")


def split_at(mark: str, text: str) -> list[str]:
    """The parts between those marks that lie outside all parentheses and square brackets. A sign is no mark."""
    parts, depth, start = [], 0, 0
    for place, character in enumerate(text):
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        elif (
            character == mark
            and depth <= 0
            and not (mark == "+" and _BEFORE_A_SIGN.search(text[start:place]))
        ):
            parts.append(text[start:place])
            start = place + 1
    return [*parts, text[start:]]


def split_at_commas(text: str) -> list[str]:
    return split_at(",", text)


def operands(text: str) -> list[str]:
    """What a text adds or multiplies, outside its parentheses."""
    return [factor.strip() for part in split_at("+", text) for factor in split_at("*", part)]


def is_expression(text: str) -> bool:
    """Whether a text is a sum or a product of delays, or one of those whose draws depend on each other."""
    return bool(_MAY_BE_BUILT.search(text)) and (len(operands(text)) > 1 or bool(_BUILT.match(text)))


def split_call(text: str) -> tuple[str, list[str]]:
    """Splits "uniform(0, 1)" into ("uniform", ["0", "1"]). A bare word has no arguments. One may be a call itself."""
    match = re.fullmatch(r"\s*([A-Za-z][\w-]*)\s*\((.*)\)\s*", text, re.DOTALL)
    depths = (
        list(accumulate((character == "(") - (character == ")") for character in match[2])) if match else []
    )
    if not match or (depths and (min(depths) < 0 or depths[-1] or max(depths) > MOST_NESTED)):
        return text.strip(), []
    return match[1].lower(), [part.strip() for part in split_at_commas(match[2])]


def is_random(text: str) -> bool:
    """Whether a text is meant as a distribution."""
    calls = map(split_call, operands(text))
    known = (*FAMILIES, "on-time", *DEPENDENT)
    return any(
        _RANGE.fullmatch(word) or (arguments and word.replace("_", "-") in known) for word, arguments in calls
    )


def _in_order(name: str, text: str, parameters: Sequence[str], arguments: list[str]) -> list[str]:
    """The arguments in the order of the parameters. Each may be named, as in "mean=4"."""
    found = {}
    for usual, argument in zip(parameters, arguments):
        named = re.fullmatch(r"(\w+)\s*=\s*(.*)", argument)
        key = named[1].lower() if named else usual
        found[key if key in parameters else _OTHER_NAMES.get(key, key)] = named[2] if named else argument
    if found.keys() != set(parameters):
        raise ValueError(f"the parameters in {name}={text!r} are called {' and '.join(parameters)}")
    return [found[parameter] for parameter in parameters]


def _numbers(name: str, text: str, family: str, arguments: list[str]) -> list[float]:
    """A family's usual parameters, from those or from another set that names them."""
    named = {argument.partition("=")[0].strip().lower() for argument in arguments if "=" in argument}
    named = {"sd" if key in ("std", "stdev") else key for key in named}
    others = _OTHER_SETS.get(family, {})
    other = next((names for names in others if named == set(names) or named == {"rate"} <= set(names)), None)
    in_order = _in_order(name, text, other or FAMILIES[family][0].split(","), arguments)
    numbers = [float(as_fraction(f"each number in {name}={text!r}", argument)) for argument in in_order]
    if other and (numbers[0] <= 0 or numbers[-1] < 0 or (other[-1] == "rate" and not numbers[-1])):
        raise ValueError(f"{name}={text!r} needs a positive {' and '.join(other)}")
    if other and not numbers[-1]:
        return [numbers[0], math.nan]
    return list(others[other](*numbers)) if other else numbers


def read(name: str, text: str) -> Form:
    """Parses a delay's text. A number has the family "constant", and a range "randint" with its count as its shape."""
    match = _RANGE.fullmatch(text)
    if match:
        low, high = int(match[1]), int(match[2])
        if low < 0:
            raise ValueError(f"{name} starts at {low}, and a delay cannot be negative")
        if high < low:
            raise ValueError(f"{name} is the empty range {low}..{high}; did you mean {high}..{low}?")
        return Form("randint", (0, high - low + 1), low)
    family, arguments = split_call(text)
    if family.replace("_", "-") == "on-time" and len(arguments) == 2:
        arguments = _in_order(name, text, ("p", "delay"), arguments)
        chance = as_fraction(f"the probability in {text!r}", arguments[0])
        late = read(name, arguments[1])
        if not 0 <= chance < 1:
            raise ValueError(f"{name}={text!r} needs a probability from 0 to under 1")
        return late._replace(on_time=float(chance) + (1 - float(chance)) * late.on_time)
    if family in FAMILIES and len(arguments) == FAMILIES[family][0].count(",") + 1:
        usage, needs, form_of = FAMILIES[family]
        numbers = _numbers(name, text, family, arguments)
        only = _WITH_NO_SPREAD[family](*numbers) if family in _WITH_NO_SPREAD else None
        if only is not None and only >= 0:
            return Form("constant", (), only)
        form = form_of(*numbers)
        if isinstance(form, Form):
            return form
        raise ValueError(f"{name}={text!r} is empty or negative; {family}({usage}) needs {needs}")
    if family in DEPENDENT:
        raise ValueError(
            f"cannot read {name}={text!r} here, where only a plain delay can stand; put {family} outside"
        )
    try:
        exact = as_fraction(name, text)
    except ValueError:
        hint = "; a range has whole ends, so use uniform(a,b)" if ".." in text else ""
        hint = "; for a file of measurements, use read_delays" if re.search(r"\.[a-z]{2,4}$", text) else hint
        raise ValueError(
            f"cannot read {name}={text!r}{hint}. A delay is a finite number, or {USAGE}"
        ) from None
    return Form("constant", (), exact if "/" in text or exact.denominator == 1 else float(exact))


def scaled(text: str, factor: Fraction) -> str:
    """The text of a delay times a factor. It stays a plain delay if its family has a scale."""
    family, arguments = split_call(text)
    if family.replace("_", "-") == "on-time" and len(arguments) == 2:
        chance, late = _in_order("a delay", text, ("p", "delay"), arguments)
        late = scaled(late, factor)
        if not is_expression(late):
            return f"on-time({chance},{late})"
    if family in FAMILIES:
        form = read("a delay", text)
        if form.family == "constant":
            return str(Fraction(str(form.loc)) * factor)
        numbers = _numbers("a delay", text, family, arguments)
        if family == "lognormal":
            return f"lognormal(mu={numbers[0] + math.log(factor):.15g},sigma={numbers[1]:.15g})"
        shapes = numbers[:1] if family == "gamma" else []
        times = [float(number * factor) for number in numbers[len(shapes) :]]
        return f"{family}({','.join(f'{number:.15g}' for number in shapes + times)})"
    return f"{factor}*({text})" if is_random(text) else str(as_fraction("a delay", text) * factor)
