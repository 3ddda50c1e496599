"""One system to follow step by step: a matrix, a matrix for each cycle, or one member on a network."""

from dataclasses import replace

import numpy as np

from ..errors import check_memory, whole
from ..typing import Graph, Rule, State, System, Whole
from .delays.reading import holds_delays
from .describe import as_ranks, as_seed, experiment_of, over_cycles
from .experiment import MOST_MEMBERS, Experiment
from .experiment.batch import Batch
from .experiment.modes import Redrawn, Window
from .experiment.weights import ByCycle
from .options.declarations import Model, Single, Waiting
from .options.signatures import chosen
from .stacks import of_rows
from .systems.arcs import Arcs
from .systems.entrance import Entered, enter, enter_stack, on_arcs, stack_error_context
from .systems.networks import Network
from .tables.objects import as_arcs
from .ticks import numbers
from .ticks.exact import MOST_TICKS, as_resolution, check_range
from .ticks.rounding import to_ticks
from .ticks.start import as_start
from .ticks.steps import Precision
from .weighing import DELAYS, exact_if_possible, weighed


def stack_length(system: object) -> int | None:
    """How many matrices it has, if it is a stack."""
    if isinstance(system, list | tuple):
        return len(system) if system and np.ndim(system[0]) == 2 else None
    shape: tuple[int, ...] = getattr(system, "shape", ())
    return shape[0] if len(shape) == 3 else None


def as_network(system: Network | System) -> Network:
    if isinstance(system, Network):
        return system
    return Network.from_networkx(system) if isinstance(system, Graph) else as_arcs(system).network()


def single(
    system: Network | System,
    steps: Whole | None,
    options: Single,
    rule: Rule | None = None,
    state: State | None = None,
) -> tuple[Batch, int]:
    """The system as a batch of one, and the checked number of steps."""
    most = stack_length(system)
    count = whole("steps", (most or 30) if steps is None else steps, 0, most or 2**30 - 1)
    model = chosen(Model, {**options, "rule": rule, "state": state, "max_steps": 16})
    if rule is not None or model["redraw"]:
        model["steps"], model["burn_in"] = max(count, 1), 0
    entered = enter(system, model["tokens"], model["weight"]) if most is None else None
    if entered and _is_drawn(entered, options):
        model["measures"] = "cycletime" if rule is None else "density"
        e = experiment_of(entered, model)
    else:
        for name in sorted(
            options.keys()
            - Waiting.__annotations__
            - {"weight", "backend", "seed" if rule is not None else ""}
        ):
            raise ValueError(f"{name} needs delays to draw: a Network, or one matrix with factor, xi or tau")
        e = (
            _of_matrix(entered.arcs, count, model)
            if entered and entered.arcs
            else _of_stack(system, count, model)
        )
        e = replace(e, seed=as_seed(model["seed"]), ranks=as_ranks(e.graph, model))
        if rule is not None:
            if e.weights.has_missing_arcs:
                raise ValueError("an automaton needs all matrices of the stack to have the same arcs")
            e = over_cycles(e, model)
    member = whole("member", options.get("member", 0), 0, MOST_MEMBERS - 1)
    check_steps(e, count)
    return Batch(e, np.array([member])), count


def _is_drawn(system: Entered, options: Single) -> bool:
    """Whether it is more than a matrix of numbers."""
    if system.arcs is None or options.keys() & {*DELAYS, "redraw", "tokens", "timetable", "every"}:
        return True
    return not system.graph.is_matrix or holds_delays(system.arcs.weights)


def check_steps(e: Experiment, steps: int) -> None:
    check_memory(f"{steps:,} steps", 10 * steps * e.graph.cells, "lower steps")
    chain = 1 if e.graph.is_matrix else e.graph.cells  # of arcs in one cycle
    check_range(steps * e.heaviest * chain + e.latest_start, MOST_TICKS, e.scale)


def _of_matrix(arcs: Arcs, steps: int, model: Model) -> Experiment:
    """A matrix has one entry for parallel arcs: the heaviest."""
    order = np.lexsort((arcs.weights, pairs := arcs.targets * arcs.cells + arcs.sources))
    arcs = arcs.only(order[np.diff(pairs, append=-1) != 0])
    tick_limit = MOST_TICKS // max(steps, arcs.cells**2)

    def in_range(approximate: bool) -> Experiment:
        e = weighed(enter(arcs), model, tick_limit, approximate, eps=model["rule"] is None)
        check_range(steps * e.heaviest, MOST_TICKS, e.scale)
        return e

    with arcs.with_error_context():
        return exact_if_possible(in_range, may_round=model["resolution"] is not None)


def _of_stack(stack: object, steps: int, model: Model) -> Experiment:
    """The experiment for a stack with a matrix for each cycle. They make one orbit, so they share one tick."""
    graph, array = enter_stack(stack)
    precision = Precision(MOST_TICKS // max(steps, graph.cells**2), as_resolution(model["resolution"]))
    with stack_error_context(graph, values := on_arcs(array, graph)):
        entries = numbers.read("the stack", values)
        entries = entries if precision.step else entries.with_fractions()
        ticks = to_ticks("the stack", entries, precision.step, precision.tick_limit)
        check_range(steps * ticks.largest, MOST_TICKS, ticks.scale)
    start = as_start(model["x0"], graph.cells, precision, eps=model["rule"] is None)
    return of_rows(graph, ByCycle, ticks, start, Redrawn(Window(0, steps)))
