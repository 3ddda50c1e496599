"""An arc's weight in a member, w = W · factor + ξ + τ, from the user's words to samplers in one tick.

Each part is read (`delays.reading`), W and the factor are multiplied exactly, one precision is chosen for all
(`ticks.steps`), and then each part is rounded once (`delays.samplers`).
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Final, NamedTuple, TypeVar

import numpy as np

from cpu_reference import paths, terms
from cpu_reference.graph import finite
from cpu_reference.recurrence import Timetable
from cpu_reference.samplers import Constants

from ..errors import RangeError
from ..memo import remembered
from ..warning import ModelWarning, warn
from .delays import reading, separately, shared
from .delays.distributions import Continuous
from .delays.from_scipy import Index, is_distribution, shape_of
from .delays.reading import DelayArray, holds_delays
from .delays.samplers import InTicks, in_ticks
from .model import Model
from .modes import Fixed, usual_max_steps
from .options.declarations import ModelOptions, Usual
from .systems.arcs import WEIGHTS, Arcs
from .systems.entrance import Entered
from .systems.graph import EventGraph
from .ticks import numbers
from .ticks.exact import Ticks, as_fraction, as_resolution, check_range
from .ticks.rounding import Rounding, range_error_context, to_ticks
from .ticks.start import as_start
from .ticks.steps import FEWEST_STEPS, Precision, shared_step
from .weights import Drawn, standard_terms

_Weighed = TypeVar("_Weighed")
DELAYS: Final = ("xi", "tau", "tau_self", "factor")
_BY_CELL = ("xi", "tau_self")  # the delays with a draw for each cell; the others have one for each arc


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
    graph = system.graph
    user_delays = delays_in(options, graph.weighted)
    step = as_resolution(options["resolution"])
    parts, precision, indexes = _parts_in_ticks(system, user_delays, step, tick_limit, approximate)
    timing = options["timetable"], options["every"], options["x0"]
    scale_and_steps = tuple((name, part.scale, part.resolution) for name, part in parts.items())
    frame = partial(_without_weights, graph, options, precision, eps, scale_and_steps)
    bare, rounding = remembered(frame, (precision, eps, scale_and_steps), graph, *timing)

    def summed() -> Drawn:
        return _drawn(graph, {name: part.at(bare.scale) for name, part in parts.items()}, indexes)

    weights = remembered(
        summed, (bare.scale, graph.arcs_key, *parts, *indexes), *parts.values(), *indexes.values()
    )
    if graph.inner_arcs is not None and any(
        term.sampler.high for term in weights.terms if term.name != "own"
    ):
        _warn_of_inner_delays(graph, weights)
    return Model(
        graph, weights, bare.mode, bare.x0, timetable=bare.timetable, scale=bare.scale, origin=bare.origin
    ), rounding


def _warn_of_inner_delays(graph: EventGraph, weights: Drawn) -> None:
    """Warns if ξ or τ adds to arcs that an application has made for itself."""
    added = weights.per_arc(graph, lambda sampler: sampler.magnitudes, graph.fixed_sources)[graph.inner_arcs]
    if added.any() or any(term.name == "tau_self" for term in weights.terms):
        warn(
            f"xi, tau and tau_self are for the cells and arcs of a graph. In this {graph.label}, they do not add once "
            f"to each time: {np.count_nonzero(added):,} inner arcs get a delay too. Put it into the times themselves",
            ModelWarning,
        )


def _without_weights(
    graph: EventGraph,
    options: ModelOptions,
    precision: Precision,
    eps: bool,
    parts: Sequence[tuple[str, int, Fraction | None]],
) -> tuple[Model, Rounding]:
    """The model's start and its tick, which suits these parts of a weight: each a name, a scale and a resolution."""
    scheduled, every = options["timetable"] is not None, _every(options, precision)
    name = "timetable" if scheduled else "x0"
    start = as_start(
        options["timetable"] if scheduled else options["x0"], graph.cells, precision, eps or scheduled, name
    )
    scale = math.lcm(start.ticks.scale, every.scale, graph.token_scale, *(own for _, own, _ in parts))
    resolutions = {part: resolution for part, _, resolution in parts}
    resolutions |= {name: start.ticks.resolution, "every": every.resolution}
    x0 = start.ticks.at(scale)
    model = Model(
        graph,
        Drawn(),
        Fixed(usual_max_steps(graph.cells, False)),
        _on_time(graph, x0) if scheduled else x0,
        timetable=Timetable(x0, int(every.at(scale))) if scheduled else None,
        scale=scale,
        origin=start.origin,
    )
    return model, Rounding.of(resolutions, scale)


def _every(options: ModelOptions, precision: Precision) -> Ticks:
    """The period of a timetable, or 0 if there is none."""
    if (options["timetable"] is None) != (options["every"] is None):
        raise ValueError(
            "timetable and every go together: each cell's time in the first cycle, and the time after which all repeats"
        )
    if options["every"] is None:
        return Ticks(np.zeros((), np.int64))
    if options["x0"] is not None:
        raise ValueError("with a timetable, all before the start was on time; leave out x0")
    every = as_fraction("every", options["every"])
    if every <= 0:
        raise ValueError(f"every must be positive, not {options['every']!r}")
    period = numbers.read(
        "every", options["every"] if isinstance(options["every"], float) else every
    ).with_fractions()
    return to_ticks("every", period, precision.for_size(float(every)), precision.tick_limit)


def _on_time(graph: EventGraph, due: np.ndarray) -> np.ndarray:
    """The start under a timetable. A cell with no time of its own has none before the start either.

    If no cell with a time ever reaches it, it would then never go. So such a cell starts with the earliest.
    """
    timed = finite(due)
    if not timed.any():
        raise ValueError("the timetable gives no cell a time; -inf is for those that have none")
    if timed.all():
        return due
    reached = timed | (paths.search_tree(graph.digraph(), np.flatnonzero(timed)) >= 0)
    return np.where(reached, due, due[timed].min())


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
) -> _Parts:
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
    if not resolution and not any(delay.is_continuous for delay in delays.values()):
        delays = {name: _with_fractions(name, delays) for name in delays}
    words = {name: name for name in delays}
    if "factor" in delays:
        delays[WEIGHTS] = _product(delays[WEIGHTS], delays.pop("factor"), approximate)
        words[WEIGHTS] = f"{WEIGHTS} times factor"
    if "factor" in indexes:
        indexes[WEIGHTS] = indexes.pop("factor")
    step = (
        None if resolution else shared_step(delay.widths for delay in delays.values() if delay.is_continuous)
    )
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
    delays, indexes = {}, {}
    for name, delay in user_delays.items():
        grouped = shared.as_shared(name, delay)
        if grouped:
            neutral = 1 if name == "factor" else 0
            delays[name], indexes[name] = shared.read(name, grouped, _items(name, graph), neutral)
        else:
            read = partial(reading.read, name, delay, partial(_used, name, graph))
            is_single = isinstance(delay, str | int | float) or (
                is_distribution(delay) and not shape_of(delay)
            )
            delays[name] = remembered(read, ("read", name), delay, None if is_single else graph)
    return delays, indexes


def _items(name: str, graph: EventGraph) -> shared.Items:
    cells = graph.names or range(graph.cells)
    if name in _BY_CELL:
        return shared.Items(cells)
    if graph.sources is None:
        return shared.Items(cells, graph.targets)
    return shared.Items(cells, graph.targets, graph.sources, graph.arc_numbers, _listed_arcs(graph))


def _listed_arcs(graph: EventGraph) -> int:
    """How many arcs the user gave, with those of weight ε."""
    return graph.arcs + (0 if graph.closed is None else len(graph.closed))


def _rounded_apart(graph: EventGraph, arcs: Arcs) -> list[object]:
    """The weights that the graph wants rounded each by itself, if some of them are not plain numbers."""
    count = graph.rounded_apart
    times, others = arcs.weights[:count], arcs.weights[count:]
    return times.tolist() if count and holds_delays(times) and (others == 0).all() else []


def _used(name: str, graph: EventGraph, shape: tuple[int, ...]) -> Index:
    """Where an array of this shape has the delay of each cell or arc. Its other entries are never looked at."""
    cells, by_cell = np.arange(graph.cells), name in _BY_CELL
    if name != "xi" and graph.sources is None:
        raise ValueError(f"an array for {name} needs a fixed network, and each member draws this one anew")
    if by_cell and shape == (graph.cells,):
        used = graph.targets if name == "xi" else graph.targets[graph.sources == graph.targets]
        # An unused cell takes a used one's delay.
        return np.where(np.isin(cells, used), cells, used[0] if len(used) else 0)
    if not by_cell and shape == (graph.cells, graph.cells):
        return graph.targets, graph.fixed_sources
    listed = _listed_arcs(graph)
    if not by_cell and graph.weighted and shape in ((listed,), (graph.arcs,)):  # arcs of ε may be left out
        return graph.arc_numbers if shape == (listed,) else np.argsort(graph.own_order)
    wanted = (
        f"({graph.cells},)" if by_cell else f"({graph.cells}, {graph.cells}), with [i, j] for the arc j → i"
    )
    if graph.weighted and not by_cell:
        wanted += f", or ({listed},) in the order of the system's arcs"
    raise ValueError(f"an array for {name} must have the shape {wanted}, not {shape}")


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
