"""An experiment as the arrays that a program reads, under the names of its parameters."""

import numpy as np

from cpu_reference.draws import Integers, Table

from ..kernels import Program
from ..model.experiment import Experiment


def arrays(e: Experiment, program: Program) -> dict[str, np.ndarray | None]:
    """Those that are the same in every launch."""
    net, (numbers, tables) = e.network, _numbers(e)
    sweeps = program.name == "ensemble" and not (program["RING"] or program["UNROLLED"])
    found = {
        "numbers": program.packed("Numbers", numbers),
        "starts": net.starts,
        "sources": net.sources,
        "ranks": e.ranks,
        "order": net.sweep_order if sweeps else None,
        "fixed": e.fixed,
        "x0": e.x0,
        "tables": tables,
    }
    if e.rule and program.name == "automaton":
        state = e.state if isinstance(e.state, np.ndarray) else None
        found |= {"place": e.rule.place, "offsets": e.rule.offsets, "entries": e.rule.entries, "state": state}
    types = {parameter.name: program.dtype(parameter.type) for parameter in program.parameters(program.name)}
    return {name: None if a is None else np.ascontiguousarray(a, types[name]) for name, a in found.items()}


def _numbers(e: Experiment) -> tuple[dict[str, int], np.ndarray]:
    """The structure Numbers (kernels/core/model.cuh), and the alias tables that it points into."""
    odd_scale = e.scale
    for prime in (2, 5):
        while odd_scale % prime == 0:
            odd_scale //= prime
    numbers = {
        "cells": e.network.cells,
        "arcs": e.network.arcs,
        "most_inputs": int(e.network.degrees.max()),
        "most_awaited": 1 if e.ranks is None else int(e.ranks.max()),
        "scale": e.scale,
        "odd_scale": odd_scale,
        "burn_in": e.burn_in,
        "steps": e.steps,
        "state_chance": e.state if isinstance(e.state, int) else 0,
        "rule_chance": e.rule.chance if e.rule else 0,
        "rule_size": e.rule.size if e.rule else 0,
    }
    tables = np.zeros(0, dtype=np.int64)
    for name, sampler in {"xi": e.xi, "tau": e.tau, "tau_self": e.tau_self or Integers(0)}.items():
        plain, own = (
            sampler if isinstance(sampler, Integers) else Integers(0),
            {"table": len(tables), "shift": 0},
        )
        span = plain.count**plain.per_word
        own |= {
            "low": plain.low,
            "count": plain.count,
            "step": plain.step,
            "span": span,
            "reject": 2**32 % span,
        }
        if isinstance(sampler, Table):
            own["shift"], tables = 33 - len(sampler.alias).bit_length(), np.append(tables, sampler.alias)
        numbers |= {f"{name}.{field}": value for field, value in own.items()}
    return numbers, tables
