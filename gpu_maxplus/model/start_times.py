"""A model's start times or its timetable, in a tick that also suits its weights."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import finite
from cpu_reference.recurrence import Timetable

from .model import Model
from .modes import Fixed, usual_max_steps
from .options.declarations import ModelOptions
from .systems.graph import EventGraph
from .ticks import numbers
from .ticks.exact import Ticks, as_fraction
from .ticks.rounding import Rounding, to_ticks
from .ticks.start import as_start
from .ticks.steps import Precision
from .weights import Drawn


def without_weights(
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
    resolutions: dict[str, Fraction | None] = {}
    for part, _, resolution in parts:  # a sum has several under one name
        resolutions[part] = max(filter(None, (resolution, resolutions.get(part))), default=None)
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
