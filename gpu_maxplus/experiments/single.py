"""One system to follow step by step: a matrix, a matrix for each cycle, or one member on a network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_reference.recurrence import Window

from ..errors import check_memory, whole
from ..model.batch import Batch
from ..model.delays.reading import holds_delays
from ..model.model import MOST_MEMBERS, Model
from ..model.modes import Redrawn
from ..model.options.declarations import Engine, ModelOptions, Single, Waiting
from ..model.options.signatures import chosen
from ..model.systems.arcs import Arcs
from ..model.systems.entrance import Entered, enter, enter_stack, on_arcs, stack_error_context
from ..model.systems.matrices import as_arcs
from ..model.systems.network_lists import NetworkList
from ..model.systems.networks import Network
from ..model.ticks import numbers
from ..model.ticks.exact import MOST_TICKS, as_resolution, check_range, largest
from ..model.ticks.rounding import to_ticks
from ..model.ticks.start import as_start
from ..model.ticks.steps import Precision
from ..model.weighing import DELAYS, exact_if_possible, weighed
from ..model.weights import ByCycle
from ..typing import Rule, State, System, Whole
from .describe import as_ranks, as_seed, enter_with, experiment_of, over_cycles
from .experiment import Experiment
from .stacks import of_rows


class OneMember(NamedTuple):
    experiment: Experiment
    batch: Batch  # a batch of that one member
    steps: int


def stack_length(system: object) -> int | None:
    """The number of matrices in a stack, or None if the system is no stack."""
    if isinstance(system, list | tuple):
        return len(system) if system and np.ndim(system[0]) == 2 else None
    shape: tuple[int, ...] = getattr(system, "shape", ())
    return shape[0] if len(shape) == 3 else None


def as_network(system: Network | System) -> Network:
    if isinstance(system, Network):
        return system
    return as_arcs(system).network()


def single(
    system: Network | System,
    steps: Whole | None,
    options: Single,
    rule: Rule | None = None,
    state: State | None = None,
    kept: int | None = None,
) -> OneMember:
    """The system as one member of an experiment, and the checked number of steps, of which all or `kept` are held."""
    if isinstance(system, NetworkList):
        system = system.each[
            whole("member", options.get("member", 0), 0, MOST_MEMBERS - 1) % len(system.each)
        ]
    most = stack_length(system)
    count = whole("steps", (most or 30) if steps is None else steps, 0, most or 2**30 - 1)
    full = chosen(ModelOptions, {**options, "rule": rule, "state": state, "max_steps": 16})
    if rule is not None or full["redraw"]:
        full["steps"], full["burn_in"] = max(count, 1), 0
    entered = enter_with(system, full) if most is None else None
    if entered and _is_drawn(entered, options):
        full["measures"] = "cycletime" if rule is None else "density"
        experiment = experiment_of(entered, full)
    else:
        allowed = {*Waiting.__annotations__, *Engine.__annotations__} | (
            {"seed"} if rule is not None else set()
        )
        for name in sorted(options.keys() - allowed):
            raise ValueError(f"{name} needs delays to draw: a Network, or one matrix with factor, xi or tau")
        arcs = entered and entered.arcs
        experiment = _of_matrix(arcs, count, full) if arcs else _of_stack(system, count, full)
        model = replace(
            experiment.model, seed=as_seed(full["seed"]), ranks=as_ranks(experiment.model.graph, full)
        )
        if rule is not None:
            if model.weights.has_missing_arcs:
                raise ValueError("an automaton needs all matrices of the stack to have the same arcs")
            model = over_cycles(model, full, experiment.measures)
        experiment = replace(experiment, model=model)
    member = whole("member", options.get("member", 0), 0, MOST_MEMBERS - 1)
    check_steps(experiment.model, count, kept)
    return OneMember(experiment, Batch(experiment.model, np.array([member])), count)


def _is_drawn(system: Entered, options: Single) -> bool:
    """Whether a system has delays to draw or tokens, and so is more than a matrix of numbers."""
    if system.arcs is None or options.keys() & {*DELAYS, "paired", "redraw", "tokens", "timetable", "every"}:
        return True
    return not system.graph.is_matrix or holds_delays(system.arcs.weights)


def check_steps(model: Model, steps: int, kept: int | None = None) -> None:
    rows = steps if kept is None else kept
    check_memory(f"{rows:,} steps", 10 * rows * model.graph.cells, "lower steps")
    chain = 1 if model.graph.is_matrix else model.graph.cells  # the most arcs that one cycle passes through
    check_range(steps * model.heaviest * chain + largest(model.x0), MOST_TICKS, model.scale)


def _of_matrix(arcs: Arcs, steps: int, options: ModelOptions) -> Experiment:
    """The experiment for one matrix of numbers. Of parallel arcs it keeps the heaviest."""
    pairs = arcs.targets * arcs.cells + arcs.sources
    order = np.lexsort((arcs.weights, pairs))
    arcs = arcs.only(order[np.diff(pairs, append=-1) != 0])
    tick_limit = MOST_TICKS // max(steps, arcs.cells**2)

    def in_range(approximate: bool) -> Experiment:
        model, rounding = weighed(enter(arcs), options, tick_limit, approximate, eps=options["rule"] is None)
        check_range(steps * model.heaviest, MOST_TICKS, model.scale)
        return Experiment(model, rounding=rounding)

    with arcs.with_error_context():
        return exact_if_possible(in_range, may_round=options["resolution"] is not None)


def _of_stack(stack: object, steps: int, options: ModelOptions) -> Experiment:
    """The experiment for a stack with a matrix for each cycle. They make one orbit, so they share one tick."""
    graph, array = enter_stack(stack)
    precision = Precision(MOST_TICKS // max(steps, graph.cells**2), as_resolution(options["resolution"]))
    values = on_arcs(array, graph)
    with stack_error_context(graph, values):
        entries = numbers.read("the stack", values)
        entries = entries if precision.step else entries.with_fractions()
        ticks = to_ticks("the stack", entries, precision.step, precision.tick_limit)
        check_range(steps * ticks.largest, MOST_TICKS, ticks.scale)
    start = as_start(options["x0"], graph.cells, precision, eps=options["rule"] is None)
    return of_rows(graph, ByCycle, ticks, start, Redrawn(Window(0, steps)))
