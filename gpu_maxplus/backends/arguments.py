"""An experiment as the arrays that a program reads, under the names of its parameters."""

from functools import lru_cache

import numpy as np

from cpu_reference.samplers import Integers, Table
from cpu_reference.varied import Varied

from ..kernels import Program
from ..model.experiment import Experiment
from . import programs
from .shifts import shifts_of


def arrays(e: Experiment, program: Program) -> dict[str, np.ndarray | None]:
    """The arrays that are the same in every launch of this program."""
    net, (samplers, tables) = e.graph, _samplers(e, program)
    sweeps = program.name == "ensemble" and not (program["RING"] or program["UNROLLED"])
    circuit = e.likely_circuit if sweeps and net.weighted else np.zeros(0, int)
    stops = net.stops if program.name == "regimes" else np.zeros(1)
    shifts = shifts_of(net, e.automaton.rule) if e.automaton and program["TABLES"] else None
    numbers = _numbers(e) | samplers | {"last_stop": int(stops.max()), "both_ways": sweeps and net.sweeps[1]}
    numbers["margin"] = int(abs(shifts.offsets).max()) // 64 + 1 if shifts else 0
    numbers |= {"circuit_arcs": len(circuit), "circuit_length": int(net.tokens[circuit].sum())}
    found = {
        "numbers": program.packed("Numbers", numbers),
        "starts": net.starts,
        "sources": net.sources,
        "ranks": e.ranks,
        "order": net.sweeps[0] if sweeps else None,
        "tokens": net.tokens if program["TOKENS"] else None,
        "circuit": circuit,
        "fixed": np.zeros(net.arcs) if program["FIXED"] and programs.fixed(e) is None else programs.fixed(e),
        "x0": e.x0,
        **tables,
    }
    if program.name == "regimes":
        found["keys"] = (np.random.default_rng(0).integers(2**30, size=net.cells) * 2 + 1) * (stops == 0)
    if e.automaton and program.name == "automaton":
        rule, state = e.automaton.rule, e.automaton.state
        found |= {"place": rule.place, "offsets": rule.offsets, "entries": rule.entries}
        found |= dict(zip(("shifts", "masks", "shifted_tables"), shifts[1:] if shifts else [None] * 3))
        found["moments"] = np.array(e.automaton.moments)
        found["state"] = state if isinstance(state, np.ndarray) else None
    return program.typed(found)


def _numbers(e: Experiment) -> dict[str, int]:
    """For the structure Numbers of kernels/core/model.cuh."""
    odd_scale, automaton = e.rate_scale, e.automaton
    for prime in (2, 5):
        while odd_scale % prime == 0:
            odd_scale //= prime
    return {
        "heaviest": e.heaviest,
        "cells": e.graph.cells,
        "arcs": e.graph.arcs,
        "most_inputs": int(e.graph.degrees.max()),
        "most_awaited": 1 if e.ranks is None else int(e.ranks.max()),
        "scale": e.rate_scale,
        "lags": e.graph.lags,
        "own_draws": 0 if programs.samplers(e)["own"] is None else programs.own_draws(e),
        "odd_scale": odd_scale,
        "burn_in": e.window.burn_in,
        "steps": e.window.steps,
        "moments": len(automaton.moments) if automaton else 0,
        "state_chance": automaton.state if automaton and isinstance(automaton.state, int) else 0,
        "rule_chance": automaton.rule.chance if automaton else 0,
        "rule_size": automaton.rule.size if automaton else 0,
    }


def _samplers(e: Experiment, program: Program) -> tuple[dict[str, int], dict[str, np.ndarray]]:
    """The Samplers within Numbers, and the arrays that they point into."""
    numbers, tables, items = (
        dict[str, int](),
        list[Table](),
        np.zeros((0, len(program.fields("Item"))), dtype=np.int64),
    )
    for name, sampler in programs.samplers(e).items():
        plain = sampler if isinstance(sampler, Integers) else Integers(0)
        span, own = plain.count**plain.per_word, {"lookup": len(tables), "items": len(items), "shift": 0}
        own |= {
            "kind": programs.kind_of(sampler),
            "low": plain.low,
            "count": plain.count,
            "step": plain.step,
            "span": span,
            "reject": 2**32 % span,
        }
        if isinstance(sampler, Table):
            tables.append(sampler)
        elif isinstance(sampler, Varied):
            each = {
                "which": sampler.which,
                "gain": sampler.gains,
                "bias": sampler.biases,
                "step": sampler.steps,
                "offset": sampler.offsets,
            }
            items, own["shift"] = np.vstack([items, program.packed("Item", each).T]), sampler.shift
            tables += sampler.tables
        numbers |= {f"{name}.{field}": value for field, value in own.items()}
    return numbers, {**_tables(tuple(tables), program), "items": items}


@lru_cache(maxsize=4)  # the points of a sweep often share their tables
def _tables(tables: tuple[Table, ...], program: Program) -> dict[str, np.ndarray]:
    entries, lookups, at = [np.zeros(0, dtype=np.int64)], dict[bytes, np.ndarray](), 0
    for key, table in {
        table.digest: table for table in tables
    }.items():  # equal tables share their place in the cache
        threshold, other = table.split
        shift = 33 - len(other).bit_length()
        words = np.where(threshold >> shift, np.arange(len(other)) << shift, other << shift | threshold)
        places = {"words": at, "values": at + len(words), "shift": shift}
        lookups[key] = program.packed("Lookup", places | _even_rows(table, program))
        entries, at = [*entries, words, table.values], at + len(words) + len(table.values)
    found = np.array([lookups[table.digest] for table in tables])
    return {"tables": np.concatenate(entries).astype(program.dtypes["Entry"]), "lookups": found}


def _even_rows(table: Table, program: Program) -> dict[str, int]:
    """The evenly spaced rows around the median, if nearly all draws fall on them."""
    values, total = table.values, np.append(0, np.cumsum(table.weights))
    middle = int(total.searchsorted(2**31)) - 1
    stride = int(np.diff(values[max(min(middle, len(values) - 2), 0) :][:2]).sum())
    stride = stride if program["STEPPED"] else 1
    offsets = values - stride * np.arange(len(values))
    odd = np.flatnonzero(offsets != offsets[middle])
    first, end = int(odd[odd < middle].max(initial=-1)) + 1, int(odd[odd > middle].min(initial=len(values)))
    even = end - first if total[end] - total[first] > 0.995 * 2**32 else 0
    return {"first": first, "even": even, "base": int(offsets[middle]), "stride": stride}
