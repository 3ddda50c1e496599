"""An arc's weight in a member, w = W · factor + ξ + τ, from the user's words to samplers in one tick.

Each part is read (`delays.reading`), W and the factor are multiplied exactly, one precision is chosen for all
(`ticks.steps`), and then each part is rounded once (`delays.samplers`).
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from types import MappingProxyType
from typing import Final, NamedTuple, TypeVar

import numpy as np

from cpu_reference import terms
from cpu_reference.samplers import Constants

from ..errors import RangeError
from ..memo import remembered
from ..warning import ModelWarning, warn
from . import adjusting, leaders
from .delays import compounds, reading, separately, shared
from .delays.compounds import ReadProduct, RoundedProduct
from .delays.distributions import Continuous
from .delays.from_scipy import is_distribution, shape_of
from .delays.reading import DelayArray, holds_delays
from .delays.samplers import InTicks, in_ticks
from .items import items_of, used
from .model import Model
from .options.declarations import ModelOptions, Usual
from .products import read_compounds, with_products
from .start_times import without_weights
from .systems.arcs import WEIGHTS, Arcs
from .systems.entrance import Entered
from .systems.graph import EventGraph
from .ticks.exact import Ticks, as_resolution, check_range
from .ticks.rounding import Rounding, range_error_context
from .ticks.steps import FEWEST_STEPS, Precision, shared_step
from .weights import Drawn, standard_terms

_Weighed = TypeVar("_Weighed")
DELAYS: Final = ("xi", "tau", "tau_self", "factor")


def delays_in(options: ModelOptions, weighted: bool) -> dict[str, object]:
    """The delays that this model has. The default ξ and τ are for networks: a weighted system gets none."""
    found = {name: options[name] for name in DELAYS if name in ("xi", "tau") or options[name] is not None}
    if "factor" in found and not weighted:
        raise ValueError(
            "factor multiplies a system's own weights, and a Network has none; pass a weighted system"
        )
    return {name: 0 if weighted and isinstance(delay, Usual) else delay for name, delay in found.items()}


def weighed(
    system: Entered, options: ModelOptions, tick_limit: int, approximate: bool = False, eps: bool = False
) -> tuple[Model, Rounding]:
    """The model with these weights and this start, and nothing else; and what was rounded for it.

    `tick_limit` is the most ticks that a part may have. `approximate` rounds W · factor even if it could be exact,
    and with a resolution W too.
    With `eps`, a cell may have -inf as its start.
    """
    graph, system = system.graph, leaders.without_negated(system)
    user_delays = delays_in(options, graph.weighted)
    step = as_resolution(options["resolution"])
    products = read_compounds(system, user_delays, bool(options["paired"]), bool(options["redraw"]))
    parts, precision, indexes = _parts_in_ticks(system, user_delays, step, tick_limit, approximate, products)
    rounded = [
        RoundedProduct.of(name, each, precision, approximate)
        for name, own in products.items()
        for each in own
    ]
    timing = options["timetable"], options["every"], options["x0"]
    named = [*parts.items(), *((product.name, product.head) for product in rounded)]
    scale_and_steps = tuple((name, part.scale, part.resolution) for name, part in named)
    if graph.factor_count:
        fine = adjusting.step_of_products(part for name, part in named if name == WEIGHTS)
        scale_and_steps += (("the risks", fine.denominator, fine),)
        parts = {
            name: adjusting.multipliable(part) if name == WEIGHTS else part for name, part in parts.items()
        }
    frame = partial(without_weights, graph, options, precision, eps, scale_and_steps)
    bare, rounding = remembered(frame, (precision, eps, scale_and_steps), graph, *timing)

    def summed() -> Drawn:
        return _drawn(graph, {name: part.at(bare.scale) for name, part in parts.items()}, indexes)

    weights = remembered(
        summed, (bare.scale, graph.arcs_key, *parts, *indexes), *parts.values(), *indexes.values()
    )
    if rounded:
        weights = with_products(graph, weights, rounded, bare.scale)
        compounds.check_size(weights.terms)
    weights = leaders.following(
        graph, adjusting.adjusted(graph, weights, bare.scale, bool(options["paired"]))
    )
    added = (delay for name, delay in user_delays.items() if name != "factor")
    if graph.inner_arcs is not None and not all(
        isinstance(delay, int | float) and not delay for delay in added
    ):
        _warn_of_inner_delays(system, weights)
    return Model(
        graph, weights, bare.mode, bare.x0, timetable=bare.timetable, scale=bare.scale, origin=bare.origin
    ), rounding


def _warn_of_inner_delays(system: Entered, weights: Drawn) -> None:
    """Warns if ξ or τ adds to arcs that an application has made for itself, and has given no weight."""
    graph, arcs = system
    assert arcs is not None
    sizes = weights.per_arc(graph, lambda sampler: sampler.magnitudes, graph.fixed_sources)
    added = np.where(arcs.weights == 0, sizes, 0)
    added[graph.negated_arcs] = 0
    added = added[graph.inner_arcs]
    if added.any() or any(term.name == "tau_self" for term in weights.terms):
        warn(
            f"xi, tau and tau_self are for the cells and arcs of a graph. In this {graph.label}, they do not add once "
            f"to each time: {np.count_nonzero(added):,} inner arcs get a delay too. Put it into the times themselves",
            ModelWarning,
        )


def fixed_weights(graph: EventGraph, arcs: Arcs, resolution: Fraction | None, tick_limit: int) -> Ticks:
    """The weights in ticks of a system to which no delay is added. They are those that `weighed` would give."""

    def in_range(approximate: bool) -> Ticks:
        part = _parts_in_ticks(Entered(graph, arcs), {}, resolution, tick_limit, approximate).parts[WEIGHTS]
        found = Ticks(part.fixed, part.scale, part.resolution)
        check_range(found.largest, tick_limit, found.scale)
        return found

    return exact_if_possible(in_range, may_round=bool(resolution))


def exact_if_possible(make: Callable[[bool], _Weighed], may_round: bool) -> _Weighed:
    """Calls `make(approximate)` for exact weights, and again for rounded ones if those have too many digits."""
    try:
        return make(False)
    except RangeError:
        if not may_round:
            raise
    return make(True)


class _Parts(NamedTuple):
    parts: dict[str, InTicks]  # the parts of a weight, each in its own tick
    precision: Precision
    indexes: dict[str, terms.Index]  # the index of each part whose draws are not independent


def _parts_in_ticks(
    system: Entered,
    user_delays: Mapping[str, object],
    resolution: Fraction | None,
    tick_limit: int,
    approximate: bool,
    products: Mapping[str, Sequence[ReadProduct]] = MappingProxyType({}),
) -> _Parts:
    """The parts in ticks. One that is read as `products` is 0 here, and only has its say in the precision."""
    user_delays = {name: 0 if name in products else delay for name, delay in user_delays.items()}
    if WEIGHTS in products:
        system, user_delays = (
            Entered(system.graph),
            {n: delay for n, delay in user_delays.items() if n != "factor"},
        )
    delays, indexes = _read(system.graph, user_delays)
    apart = {}
    times = (
        [] if system.arcs is None or "factor" in user_delays else _rounded_apart(system.graph, system.arcs)
    )
    if times:
        count = system.graph.arcs
        join = partial(separately.together, times, count, resolution, approximate)
        texts = tuple(time if isinstance(time, str) else id(time) for time in times)
        others = (time for time in times if not isinstance(time, str))
        apart[WEIGHTS] = remembered(join, (texts, count, resolution, approximate), *others)
    elif system.arcs is not None and approximate and resolution and not holds_delays(system.arcs.weights):
        delays[WEIGHTS] = reading.as_computed(system.arcs.weights)
    elif system.arcs is not None:
        delays[WEIGHTS] = reading.read(WEIGHTS, system.arcs.weights, signed=True)
    heads = [product.head for own in products.values() for product in own]
    if not resolution and not any(delay.is_continuous for delay in (*delays.values(), *heads)):
        delays = {name: _with_fractions(name, delays) for name in delays}
    words = {name: name for name in delays}
    if "factor" in delays:
        delays[WEIGHTS] = _product(delays[WEIGHTS], delays.pop("factor"), approximate)
        words[WEIGHTS] = f"{WEIGHTS} times factor"
    if "factor" in indexes:
        indexes[WEIGHTS] = indexes.pop("factor")
    every = [*delays.values(), *heads]
    step = None if resolution else shared_step(delay.widths for delay in every if delay.is_continuous)
    # Only noise that is independent breaks the ties between circuits.
    independent = {name: delay for name, delay in delays.items() if name not in indexes}
    is_noisy = bool(step and _least_noise(independent, delays.keys()) >= FEWEST_STEPS * step)
    precision = Precision(tick_limit, resolution, step, is_noisy)
    parts = {
        name: remembered(
            partial(in_ticks, words[name], delay, precision, approximate),
            (name, precision, approximate),
            delay,
        )
        for name, delay in delays.items()
    }
    return _Parts(parts | apart, precision, indexes)


def _read(
    graph: EventGraph, user_delays: Mapping[str, object]
) -> tuple[dict[str, DelayArray], dict[str, terms.Index]]:
    """Each delay, and the index of each whose draws are not independent."""
    delays, indexes = {}, dict[str, terms.Index]()
    for name, delay in user_delays.items():
        grouped = shared.as_shared(name, delay)
        if grouped:
            neutral = 1 if name == "factor" else 0
            delays[name], indexes[name] = shared.read(name, grouped, items_of(name, graph), neutral)
        else:
            read = partial(reading.read, name, delay, partial(used, name, graph))
            is_single = isinstance(delay, str | int | float) or (
                is_distribution(delay) and not shape_of(delay)
            )
            delays[name] = remembered(read, ("read", name), delay, None if is_single else graph)
    return delays, indexes


def _rounded_apart(graph: EventGraph, arcs: Arcs) -> list[object]:
    """The weights that the graph wants rounded each by itself, if some of them are not plain numbers."""
    count = graph.rounded_apart
    times, others = arcs.weights[:count], arcs.weights[count:]
    return times.tolist() if count and holds_delays(times) and (others == 0).all() else []


def _with_fractions(name: str, delays: Mapping[str, DelayArray]) -> DelayArray:
    """A delay with floats such as 1/3 as fractions.

    Rounding those could break a tie between circuits, unless they are added to every arc alike.
    """
    delay = delays[name]
    on_every_arc = name == "xi" or (name == "tau" and "tau_self" not in delays)
    return delay if on_every_arc and delay.is_fixed and not delay.which.ndim else delay.with_fractions()


def _product(weights: DelayArray, factor: DelayArray, approximate: bool) -> DelayArray:
    if not weights.is_fixed and not factor.is_fixed:
        raise ValueError(
            "these weights are random already, so factor must be a number; put the noise into the weights themselves"
        )
    delay, numbers = (weights, factor.loc) if factor.is_fixed else (factor, weights.loc)
    return delay.times(numbers.as_computed() if approximate else numbers)


def _least_noise(delays: Mapping[str, DelayArray], present: Collection[str]) -> float:
    """How much every arc varies at the least, as the width of a continuous delay. 0 if some arc has none.

    `present` names all parts of the weights, and `delays` holds those that count.
    """

    def narrowest(name: str) -> float:
        if name not in delays:
            return 0
        atoms = any(
            isinstance(distribution, Continuous) and distribution.starts_with_an_atom
            for distribution in delays[name].distributions
        )
        return 0 if atoms else float(delays[name].widths.min(initial=np.inf))

    transmission = min(narrowest(name) for name in ("tau", "tau_self") if name == "tau" or name in present)
    return max(narrowest("xi"), narrowest(WEIGHTS), transmission)


def _drawn(graph: EventGraph, parts: Mapping[str, InTicks], indexes: Mapping[str, terms.Index]) -> Drawn:
    """A term for each part. The fixed arrays among the parts are summed into one."""
    fixed = {name: part.fixed for name, part in parts.items() if part.fixed is not None}
    if "xi" in fixed:
        fixed["xi"] = fixed["xi"][graph.targets]
    if "tau_self" in fixed:
        fixed["tau_self"] = np.where(
            graph.fixed_sources == graph.targets, fixed["tau_self"][graph.targets], 0
        )
    if "tau_self" in parts and "tau" in fixed:
        fixed["tau"] = fixed["tau"] * (graph.fixed_sources != graph.targets)
    samplers = {name: part.sampler for name, part in parts.items() if name != WEIGHTS}
    if WEIGHTS in parts and WEIGHTS not in fixed:
        samplers["own"] = parts[WEIGHTS].sampler
    if fixed:
        samplers["fixed"] = Constants(np.sum(list(fixed.values()), axis=0))
    found = []
    for term in standard_terms(samplers):
        part = WEIGHTS if term.name == "own" else term.name
        if part in indexes and part not in fixed:
            term = replace(term, index=indexes[part], stream=term.stream + indexes[part].first_stream)
        found.append(term)
    return Drawn(tuple(found), fixed.get("xi"))


def with_error_context(system: Entered, tau: object) -> AbstractContextManager[None]:
    """Makes a RangeError name the heaviest arc of a system, or else the largest entry of a matrix for τ."""
    graph, arcs = system
    if arcs is not None:
        return arcs.with_error_context()
    entries = np.zeros(0)
    if isinstance(tau, list | tuple) or hasattr(tau, "shape"):
        with suppress(ValueError):  # reading τ will say what is wrong with it
            matrix = np.asarray(tau)
            if matrix.shape == (graph.cells, graph.cells):
                entries = matrix[graph.targets, graph.fixed_sources]
    return range_error_context(entries, lambda a: f"tau[{graph.targets[a]}, {graph.fixed_sources[a]}]", None)
