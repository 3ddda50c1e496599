"""A model as the values of the structures in kernels/parameters.py."""

import numpy as np

from ..kernels import Program
from ..model.bounds import rate_scale
from ..model.model import Model
from .packing import Values
from .shifts import shifts_of


def of_model(model: Model, program: Program) -> dict[str, Values]:
    """Those fields of a program's Parameters that are the same in every launch, and for all of a family."""
    graph = model.graph
    sweeps = program.name == "ensemble" and not (
        program["RING"] or program["UNROLLED"] or program["ONE_PASS"]
    )
    circuit = model.likely_circuit if sweeps and graph.weighted else np.zeros(0, int)
    by_cycle = program["ONE_PASS"] or program.name == "recurrence"
    order = graph.sweeps[0] if sweeps else graph.cycle_order if by_cycle else None
    numbers = {
        "cells": graph.cells,
        "arcs": graph.arcs,
        "most_inputs": int(graph.degrees.max()),
        "most_awaited": 1 if model.ranks is None else int(model.ranks.max()),
        "lags": graph.lags,
        "heaviest": model.heaviest,
        "burn_in": model.window.burn_in,
        "steps": model.window.steps,
        "units": _units(rate_scale(model)),
        "circuit_arcs": len(circuit),
        "circuit_length": int(graph.tokens[circuit].sum()),
        "pivot": graph.pivot if program["ONE_PASS"] else 0,
        "both_ways": sweeps and graph.sweeps[1],
    }
    arrays = {
        "starts": graph.starts,
        "sources": graph.sources,
        "ranks": model.ranks,
        "tokens": graph.tokens if program["TOKENS"] else None,
        "order": order,
        "circuit": circuit,
        "x0": model.x0,
        "cycle_weights": model.weights.cycle_rows,
    }
    found: dict[str, Values] = {"numbers": numbers, "arrays": arrays}
    if program.name == "regimes":
        found["inputs"] = _regime_inputs(model)
    if program.name == "automaton":
        found["inputs"] = _automaton_inputs(model, program)
    return found


def _units(scale: int) -> Values:
    odd_scale = scale
    for prime in (2, 5):
        while odd_scale % prime == 0:
            odd_scale //= prime
    return {"scale": scale, "odd_scale": odd_scale}


def _regime_inputs(model: Model) -> Values:
    stops = model.graph.stops
    odd_numbers = np.random.default_rng(0).integers(2**30, size=model.graph.cells) * 2 + 1
    return {"keys": np.where(stops == 0, odd_numbers, 0), "last_stop": int(stops.max())}


def _automaton_inputs(model: Model, program: Program) -> Values:
    assert model.automaton
    rule, state, moments = model.automaton.rule, model.automaton.state, model.automaton.moments
    shifts = shifts_of(model.graph, rule) if program["TABLES"] else None
    return {
        "place": rule.place,
        "offsets": rule.offsets,
        "entries": rule.entries,
        "rule_size": rule.size,
        "rule_chance": rule.chance,
        "state": state if isinstance(state, np.ndarray) else None,
        "state_chance": state if isinstance(state, int) else 0,
        "shifts": shifts and shifts.offsets,
        "masks": shifts and shifts.masks,
        "shifted_tables": shifts and shifts.tables,
        "margin": int(abs(shifts.offsets).max()) // 64 + 1 if shifts else 0,
        "moments": np.array(moments),
        "moment_count": len(moments),
    }
