"""An expression multiplied out: a sum of products of plain delays, each of which is drawn in its own way."""

import json
import math
from collections import Counter
from collections.abc import Hashable
from itertools import product
from numbers import Real
from typing import NamedTuple

from ..ticks.exact import as_fraction
from . import shared, texts
from .expressions import Correlated, Expression, Fixed, Negated, Product, Sum, correlated
from .shared import Shared

MOST_MONOMIALS = 32
_CORRELATED = 'correlated(delay, between, cycles=0.9), as in "correlated(normal(10,1), 0.5)"'


class Mention(NamedTuple):
    """One plain delay in an expression."""

    delay: object
    dependence: Shared | Correlated | None = None
    once: bool = False
    neutral: int = 0  # what a shared delay is for the label None
    # Mentions with equal keys in different entries of a list are drawn together. Those of one expression all differ.
    key: Hashable = None

    @property
    def is_number(self) -> bool:
        return self.dependence is None and isinstance(self.delay, Real)


Monomial = tuple[Mention, ...]


def parsed(name: str, text: str) -> object:
    """The Expression that a text stands for, or else the text of a plain delay, or its number."""
    text = text.strip()
    for operator, kind in (("+", Sum), ("*", Product)):
        parts = texts.split_at(operator, text)
        if len(parts) > texts.MOST_OPERANDS:
            raise ValueError(
                f"{name} has over {texts.MOST_OPERANDS} parts; use evaluate(system, weights=...)"
            )
        if len(parts) > 1:
            return kind(tuple(parsed(name, part) for part in parts))
    family, arguments = texts.split_call(f"group{text}" if text.startswith("(") else text)
    if family in ("group", "fixed") and len(arguments) == 1:
        inner = parsed(name, arguments[0])
        return Fixed(inner) if family == "fixed" else inner
    if family == "correlated":
        return _correlated(name, text, arguments)
    grouped = shared.as_shared(name, text)
    if grouped:
        return grouped
    form = texts.read(name, text)
    return form.loc if form.family == "constant" and not form.on_time else text


def _correlated(name: str, text: str, arguments: list[str]) -> object:
    given: dict[str, object] = {}
    for usual, argument in zip(("between", "cycles"), arguments[1:]):
        key, _, value = argument.rpartition("=")
        try:
            number = (
                json.loads(value)
                if value.strip().startswith("[")
                else float(as_fraction(usual, value.strip()))
            )
        except (ValueError, RecursionError):
            break
        given[key.strip() or usual] = number
    if len(given) != len(arguments) - 1 or not given.keys() <= {"between", "cycles"}:
        raise ValueError(f"cannot read {name}={text!r}; write {_CORRELATED}")
    return correlated(parsed(name, arguments[0]), **given)  # type: ignore[arg-type]  # it checks them


def monomials(name: str, delay: object, neutral: int = 0) -> list[Monomial]:
    """The products whose sum a delay is. `neutral` is what a shared delay that stands alone is for the label None."""
    seen = Counter[Hashable]()

    def expanded(part: object, once: bool, neutral: int) -> list[Monomial]:
        part = parsed(name, part) if isinstance(part, str) else part
        if isinstance(part, Negated):
            raise ValueError(
                f"{part!r} in {name} is minus a task's own draw; change the tasks, and call project again"
            )
        if isinstance(part, Fixed):
            return expanded(part.inner_delay, True, neutral)
        if isinstance(part, Sum):
            return [monomial for each in part.parts for monomial in expanded(each, once, 0)]
        if isinstance(part, Product):
            factors = [expanded(each, once, 1) for each in part.parts]
            _check_count(name, math.prod(map(len, factors)))
            return [sum(choice, ()) for choice in product(*factors)]
        mention = _mention(part, once, neutral)
        if not mention.is_number:
            seen[mention.key] += 1
        return [(mention._replace(key=(mention.key, seen[mention.key])),)]

    found = expanded(delay, False, neutral)
    _check_count(name, len(found))
    return found


def _mention(part: object, once: bool, neutral: int) -> Mention:
    if isinstance(part, Shared):
        return Mention(part.inner_delay, part, once, neutral, (repr(part), once, neutral))
    if isinstance(part, Correlated):
        return Mention(part.inner_delay, part, once, key=(part.dependence, once))
    assert not isinstance(part, Expression)
    return Mention(part, once=once, key=once)


def _check_count(name: str, count: int) -> None:
    if count > MOST_MONOMIALS:
        raise ValueError(
            f"multiplied out, {name} is a sum of over {MOST_MONOMIALS} products; simplify it, or draw the delays "
            "yourself and use evaluate(system, weights=...)"
        )
