"""One system to follow step by step: a matrix, a matrix for each cycle, or one member on a network."""

import math
from dataclasses import replace

import numpy as np

from cpu_reference.graph import EPS, finite

from ..errors import check_memory, whole
from ..typing import Graph, Rule, State, System, Whole
from .delays import is_drawn
from .describe import as_ranks, describe, over_cycles
from .experiment import MOST_MEMBERS, Batch, Experiment
from .matrices import as_arcs, on_arcs, stack_blame, stack_network
from .network import Network, wiring_of
from .options import Model, Single, Waiting
from .ranges import as_start, in_units
from .rounding import quantise
from .signatures import chosen
from .ticks import MOST_TICKS, Ticks, as_resolution, check_range
from .weights import DELAYS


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
    if isinstance(system, Network) or (most is None and _is_drawn(system, model, options)):
        model["measures"] = "cycletime" if rule is None else "density"
        experiment = describe(system, **model)
    else:
        for name in sorted(
            options.keys() - Waiting.__annotations__ - {"weight", "seed" if rule is not None else ""}
        ):
            raise ValueError(f"{name} needs delays to draw: a Network, or one matrix with factor, xi or tau")
        experiment = _of_matrices(system, count, model)
        if rule is not None:
            if not finite(experiment.given).all():
                raise ValueError("an automaton needs all matrices of the stack to have the same arcs")
            experiment = over_cycles(experiment, model)
    member = whole("member", options.get("member", 0), 0, MOST_MEMBERS - 1)
    check_steps(experiment, count)
    return experiment.batch(np.array([member])), count


def _is_drawn(system: System, model: Model, options: Single) -> bool:
    """Whether a weighted system needs more than its matrix."""
    arcs = as_arcs(system, model["tokens"], model["weight"])
    return bool(options.keys() & {*DELAYS, "redraw", "tokens"}) or arcs.has_tokens or is_drawn(arcs.weights)


def check_steps(experiment: Experiment, steps: int) -> None:
    check_memory(f"{steps:,} steps", 26 * steps * experiment.network.cells, "lower steps")
    chain = 1 if experiment.network.tokens is None else experiment.network.cells  # of arcs in one cycle
    check_range(steps * experiment.heaviest * chain + experiment.latest_start, MOST_TICKS, experiment.scale)


def _of_matrices(system: System, steps: int, model: Model) -> Experiment:
    step, stacked = as_resolution(model["resolution"]), stack_length(system) is not None

    def quantised(name: str, values: np.ndarray, cells: int) -> Ticks:
        ticks = quantise(name, values, step, MOST_TICKS // max(steps, cells**2))
        check_range(steps * ticks.largest, MOST_TICKS, ticks.scale)
        return ticks

    names = None
    if stacked:
        network, stack = stack_network(system)
        with stack_blame(network, values := on_arcs(stack, network)):
            weights = quantised("the stack", values, network.cells)
    else:
        arcs = as_arcs(system, None, model["weight"]).plain()
        with arcs.blamed():
            weights = quantised("the matrix", arcs.weights, arcs.cells)
        kept, names = finite(weights.values), arcs.names
        arcs = replace(
            arcs, sources=arcs.sources[kept], targets=arcs.targets[kept], weights=weights.values[kept]
        )
        network, heaviest = wiring_of(arcs.network()), np.full(len(arcs.sources), EPS)
        keys = arcs.targets.astype(np.int64) * arcs.cells + arcs.sources
        np.maximum.at(heaviest, np.unique(keys, return_inverse=True)[1], arcs.weights)  # of parallel arcs
        weights = replace(weights, values=heaviest[None, : network.arcs])
    start = as_start(model["x0"], network.cells, step, eps=model["rule"] is None)
    scale, seed = math.lcm(weights.scale, start.scale), whole("seed", model["seed"], 0, 2**64 - 1)
    e = Experiment(network, start.at(scale), (), 16, seed=seed, given=weights.at(scale), redraw=stacked)
    e = replace(e, ranks=as_ranks(network, model), names=names)
    return in_units(e, scale, {"entries": weights.resolution, "x0": start.resolution})
