"""An option whose delays are dependent, built from several, or paired, read into terms. One term holds one product."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cpu_reference.samplers import Constants, Integers
from cpu_reference.terms import Coverage, Index, PerArc, PerCell, Term

from ..ticks import numbers
from ..ticks.exact import MOST_TICKS, check_range
from ..ticks.numbers import Numbers
from ..ticks.steps import Precision, shared_step
from . import copulas, from_scipy, reading, shared, texts
from .expressions import holds_expressions, is_expression
from .monomials import Mention, Monomial, monomials
from .reading import DelayArray
from .samplers import InTicks, in_ticks
from .shared import Items, Shared

FIRST_STREAM, STREAMS_EACH = (
    16,
    48,
)  # each option has so many streams for its mentions, in the order of OPTIONS
OPTIONS = ("xi", "tau", "tau_self", "the weights", "factor")
MOST_DRAWS = 12  # the most samplers in all terms of one model; more would not fit a GPU kernel's parameter


@dataclass(frozen=True)
class Context:
    """What reading an option needs to know of the model."""

    items: Items
    count: int  # the number of cells or arcs
    used: Callable[[tuple[int, ...]], from_scipy.Index]  # which entries of an array go to those
    slots: np.ndarray  # each one's place in the random stream of normal scores
    is_paired: bool
    has_cycles: bool  # whether delays are redrawn


class Draw(NamedTuple):
    """A random factor of a product, with a delay for each item."""

    delay: DelayArray
    stream: int
    which: Index  # which draw each item takes
    once: bool


class ReadProduct(NamedTuple):
    coefficient: Numbers
    draws: tuple[Draw, ...] = ()

    def times(self, other: "ReadProduct") -> "ReadProduct":
        return ReadProduct(self.coefficient.times(other.coefficient), self.draws + other.draws)

    @property
    def head(self) -> DelayArray:
        """The coefficient times the first draw, which is rounded as a time."""
        if self.draws:
            return self.draws[0].delay.times(self.coefficient)
        return DelayArray(self.coefficient, Numbers(), np.broadcast_to(0, self.coefficient.floats.shape))


def is_compound(name: str, delay: object) -> bool:
    """Whether a delay needs this module. One shared delay by itself does not."""
    is_call = isinstance(delay, str) and len(texts.operands(delay)) == 1
    return holds_expressions(delay) and not (
        isinstance(delay, Shared) or (is_call and shared.as_shared(name, delay))
    )


def read(name: str, delay: object, context: Context, signed: bool = False) -> list[ReadProduct]:
    """The products whose sum an option's delay is."""
    neutral = int(name == "factor")
    if holds_expressions(delay) and not is_expression(delay):
        array = np.array(delay, dtype=object)
        merged = _merged(name, array[context.used(array.shape)].tolist(), neutral)
        context = replace(context, used=lambda shape: ...)
    else:
        merged = (
            monomials(name, delay, neutral) if is_expression(delay) else [(Mention(delay, key=(False, 1)),)]
        )
    keys = list(dict.fromkeys(each.key for monomial in merged for each in monomial if not each.is_number))
    if len(keys) > STREAMS_EACH:
        raise _too_many()
    first = FIRST_STREAM + STREAMS_EACH * OPTIONS.index(name)
    found = []
    for monomial in merged:
        product = ReadProduct(numbers.read(name, 1))
        for mention in monomial:
            stream = first + (keys.index(mention.key) if mention.key in keys else 0)
            product = product.times(_read_mention(name, mention, stream, context, signed))
        found.append(product)
    return found


def _merged(name: str, entries: list[object], neutral: int) -> list[Monomial]:
    """The monomials of a list of delays. Those with the same keys become one, whose mentions hold lists."""
    by_keys: dict[Hashable, dict[int, Monomial]] = {}
    for place, entry in enumerate(entries):
        for monomial in monomials(name, entry, neutral):
            keys = tuple(each.key for each in monomial if not each.is_number)
            again = 0  # an entry may have several monomials with the same keys, such as two numbers
            while place in by_keys.setdefault((keys, again), {}):
                again += 1
            by_keys[keys, again][place] = monomial
    found = []
    for own in by_keys.values():
        coefficients = np.zeros(len(entries), dtype=object)
        random = {place: [each for each in monomial if not each.is_number] for place, monomial in own.items()}
        for place, monomial in own.items():
            coefficients[place] = math.prod(_exact(each.delay) for each in monomial if each.is_number)
        mentions = []
        for column in zip(*random.values()):
            delays = np.zeros(len(entries), dtype=object)
            for place, mention in zip(random, column):
                delays[place] = mention.delay
            mentions.append(column[0]._replace(delay=delays))
        found.append((*mentions, Mention(coefficients, key="numbers")))
    return found


def _exact(number: Any) -> Any:
    """A float that was typed as the decimal that it stands for, so that products of such stay exact."""
    is_typed = isinstance(number, float) and math.isfinite(number) and float(f"{number:.11g}") == number
    return Fraction(str(number)) if is_typed else number


def _read_mention(name: str, mention: Mention, stream: int, context: Context, signed: bool) -> ReadProduct:
    dependence, per_cell = mention.dependence, context.items.targets is None
    index: Index = PerCell() if per_cell else PerArc()
    if isinstance(dependence, Shared):
        delay, groups = shared.read(name, dependence, context.items, mention.neutral)
        index = groups
        if context.is_paired:
            index = copulas.scores(name, groups.groups, context.items, None, has_cycles=False)
    else:
        delay = _for_each_item(name, mention.delay, context, signed)
        if not delay.is_fixed and (dependence or context.is_paired):
            has_cycles = context.has_cycles and not mention.once
            index = copulas.scores(name, context.slots, context.items, dependence, has_cycles)
    if delay.is_fixed:
        return ReadProduct(delay.loc)
    return ReadProduct(
        numbers.read(name, 1), (Draw(delay, stream, index, mention.once and context.has_cycles),)
    )


def _for_each_item(name: str, delay: object, context: Context, signed: bool) -> DelayArray:
    """A plain delay. If it is random it has an item for each cell or arc, and a table that its family shares."""
    found = reading.read(name, delay, context.used, signed)
    if found.is_fixed or found.which.ndim:
        return found
    return reading.in_a_list(name, delay, signed).take(np.zeros(context.count, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class RoundedProduct:
    """A product in ticks. Its draws are multiplied exactly, so its scale is the product of theirs."""

    name: str
    head: InTicks
    draws: tuple[Draw, ...]
    factors: tuple[InTicks, ...]  # those of the draws after the first

    @classmethod
    def of(cls, name: str, product: ReadProduct, precision: Precision, approximate: bool) -> "RoundedProduct":
        head = in_ticks(name, product.head, precision, approximate)
        factors = tuple(
            in_ticks(
                f"a factor in {name}",
                draw.delay,
                Precision(MOST_TICKS, None, shared_step([draw.delay.widths])),
            )
            for draw in product.draws[1:]
        )
        scale = head.scale * math.prod(factor.scale for factor in factors)
        size = math.prod(max(each.sampler.high, 1) for each in (head, *factors))
        check_range(max(size, scale), MOST_TICKS, scale)
        steps = filter(None, (each.resolution for each in (head, *factors)))
        return cls(name, replace(head, scale=scale, resolution=next(steps, None)), product.draws, factors)

    def term(
        self, name: str, scale: int, coverage: Coverage, on_arcs: Callable[[np.ndarray], np.ndarray]
    ) -> Term:
        """Its term in a model's ticks. `on_arcs` takes a number for each item to the arcs that it covers."""
        head = self.head.at(scale)
        if head.fixed is not None:
            return Term(name, Constants(on_arcs(head.fixed)), 0, PerArc())
        if not self.draws or isinstance(head.sampler, Integers):
            return Term(
                name, head.sampler, 0, PerCell() if name in ("xi", "tau_self") else PerArc(), coverage
            )
        first, *others = (
            Term(name, part.sampler, draw.stream, draw.which, coverage, draw.once)
            for draw, part in zip(self.draws, (head, *self.factors))
        )
        return replace(first, factors=tuple(others))


def check_size(terms: Sequence[Term]) -> None:
    """Refuses more terms than a kernel can draw. Numbers that are added to all arcs do not count."""
    drawn = (
        term
        for term in terms
        if term.factors or np.any(term.sampler.deviation) or term.coverage != Coverage.ALL
    )
    if sum(1 + len(term.factors) for term in drawn) > MOST_DRAWS:
        raise _too_many()


def _too_many() -> ValueError:
    return ValueError(
        f"multiplied out, these delays have over {MOST_DRAWS} random factors. Use one shared delay with by= for "
        "several groups, or draw the delays yourself and use evaluate(system, weights=...)"
    )
