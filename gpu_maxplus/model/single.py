"""One system to follow step by step: a matrix, a matrix for each cycle, or one member on a network."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cpu_reference.graph import EPS, finite

from ..errors import check_memory, one_of, whole
from .describe import as_ranks, as_start, describe, over_cycles, room, units
from .experiment import MOST_MEMBERS, Batch, Experiment
from .matrices import as_arcs, stack_arcs, stack_blame
from .network import Network, wiring_of
from .rounding import quantise
from .ticks import MOST_TICKS, Ticks, as_resolution, check_range

FOR_ANY = ("x0", "wait_for", "omega", "resolution")
FOR_NETWORKS = ("xi", "tau", "tau_self", "seed", "member", "redraw", "scheme")


def is_stack(system: Any) -> bool:
    if isinstance(system, list | tuple):
        return bool(system) and np.ndim(system[0]) == 2
    return getattr(system, "ndim", 0) == 3


def as_network(system: Any) -> Network:
    if isinstance(system, Network):
        return system
    return Network.from_networkx(system) if hasattr(system, "is_directed") else as_arcs(system).network()


def single(
    system: Any, steps: Any, options: dict[str, Any], rule: Any = None, state: Any = None
) -> tuple[Batch, int]:
    """The system as a batch of one, and the checked number of steps."""
    options = {one_of("option", name, FOR_ANY + FOR_NETWORKS): value for name, value in options.items()}
    usual = len(system) if is_stack(system) else 30
    steps = whole("steps", usual if steps is None else steps, 0, usual if is_stack(system) else 2**30 - 1)
    if isinstance(system, Network):
        member = whole("member", options.pop("member", 0), 0, MOST_MEMBERS - 1)
        cycles = {"steps": max(steps, 1), "burn_in": 0} if rule is not None or options.get("redraw") else {}
        measure = "cycletime" if rule is None else "density"
        experiment = describe(
            system, measures=measure, rule=rule, state=state, max_steps=16, **cycles, **options
        )
    else:
        seed = options.pop("seed", 0) if rule is not None else 0
        for name in options.keys() & FOR_NETWORKS:
            raise ValueError(f"{name} is for a Network, whose delays are drawn; a matrix already has its own")
        member, experiment = (
            0,
            replace(
                _of_matrices(system, steps, rule is None, **options), seed=whole("seed", seed, 0, 2**64 - 1)
            ),
        )
        if rule is not None:
            if not finite(experiment.given).all():
                raise ValueError("an automaton needs all matrices of the stack to have the same arcs")
            experiment = over_cycles(experiment, max(steps, 1), 0, rule, state)
    check_steps(experiment, steps)
    return experiment.batch(np.array([member])), steps


def check_steps(experiment: Experiment, steps: int) -> None:
    check_memory(f"{steps:,} steps", 26 * steps * experiment.network.cells, "lower steps")
    check_range(steps * experiment.heaviest + experiment.latest_start, MOST_TICKS, experiment.scale)


def _of_matrices(
    system: Any,
    steps: int,
    eps_start: bool,
    x0: Any = None,
    wait_for: Any = None,
    omega: Any = None,
    resolution: Any = None,
) -> Experiment:
    step = as_resolution(resolution)

    def quantised(name: str, values: np.ndarray, cells: int) -> Ticks:
        ticks = quantise(name, values, step, min(room(cells), MOST_TICKS // max(steps, 1)))
        check_range(steps * ticks.largest, MOST_TICKS, ticks.scale)
        return ticks

    if is_stack(system):
        network, values = stack_arcs(system)
        with stack_blame(network, values):
            weights = quantised("the stack", values, network.cells)
    else:
        arcs = as_arcs(system).plain()
        with arcs.blamed():
            weights = quantised("the matrix", arcs.weights, arcs.cells)
        kept = finite(weights.values)
        arcs = replace(
            arcs, sources=arcs.sources[kept], targets=arcs.targets[kept], weights=weights.values[kept]
        )
        network, heaviest = wiring_of(arcs.network()), np.full(len(arcs.sources), EPS)
        keys = arcs.targets.astype(np.int64) * arcs.cells + arcs.sources
        np.maximum.at(heaviest, np.unique(keys, return_inverse=True)[1], arcs.weights)  # of parallel arcs
        weights = replace(weights, values=heaviest[None, : network.arcs])
    start = as_start(x0, network.cells, step, eps=eps_start)
    scale = math.lcm(weights.scale, start.scale)
    return Experiment(
        network,
        start.at(scale),
        measures=(),
        max_steps=16,
        **units(scale, {"entries": weights.resolution, "x0": start.resolution}),
        given=weights.at(scale),
        redraw=is_stack(system),
        ranks=as_ranks(network, wait_for, omega),
    )
