"""Systems that settle slowly, with exact answers. `python -m tests.hard_cases` prints the table of docs/methods.md."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

import gpu_maxplus as gm

NATIVE = {"backend": "native"}


class Case(NamedTuple):
    call: dict
    measure: str  # a measure, or "stock" for that of the first buffer
    exact: float
    auto_members: int = 1000  # the members of one interval with burn_in="auto", fewer where that is very long


def balanced_line(places, measure, **more):
    """Two exponential machines. The parts between them are uniform on 0 .. places + 2."""
    exact = places / 2 if measure == "stock" else (places + 3) / (places + 2)
    return Case({"network": gm.line(["exponential(1)"] * 2, places)}, measure, exact, **more)


def queue(every, mean=1, chance=1):
    """A train that needs an exponential time with this chance, and else none. Its lateness has an exponential tail."""
    delay = f"exponential({mean})" if chance == 1 else f"on-time({1 - chance:g},exponential({mean}))"
    rate = brentq(
        lambda r: 1 - chance + chance / (1 - r * mean) - math.exp(r * every), 1e-7, (1 - 1e-9) / mean
    )
    return Case(
        {"network": [[delay]], "timetable": [0], "every": every}, "lateness", (1 - rate * mean) / rate
    )


def weakly_coupled(gap):
    """Two cells with ξ from 1 to 30, which wait for each other only if `gap` apart. One's lead is a Markov chain."""
    draws = np.arange(1, 31)
    steps = np.subtract.outer(draws, draws).ravel()
    leads = np.arange(-gap, gap + 1)  # the lead of one cell, cut at the gap, before the next ξ is added
    moves = np.zeros((len(leads), len(leads)))
    for step in steps:
        moves[leads + gap, np.clip(leads + step, -gap, gap) + gap] += 1 / len(steps)
    equations = np.vstack([(moves.T - np.eye(len(leads)))[1:], np.ones(len(leads))])
    shares = np.linalg.solve(equations, np.eye(len(leads))[-1])
    pulled = np.maximum(-gap - np.add.outer(leads, steps), 0).mean(
        axis=1
    )  # how far the other cell pulls it on
    return Case(
        {"network": gm.complete(2), "tau": 0, "tau_self": gap}, "cycletime", gap + 15.5 + shares @ pulled
    )


def rare_breakdown(machines, mtbf, mttr):
    """One machine of an otherwise regular line fails, and sets the pace."""
    line = gm.line([1] * machines, mtbf={0: mtbf}, mttr=mttr)
    return Case({"network": line, "members": 300}, "cycletime", 1 + mttr / mtbf, auto_members=200)


HARD = {
    "line, 10 places": balanced_line(10, "cycletime"),
    "line, 50 places": balanced_line(50, "cycletime"),
    "line, 200 places": balanced_line(200, "cycletime", auto_members=200),
    "line, 1,000 places": balanced_line(1000, "cycletime", auto_members=16),
    "its stock, 10 places": balanced_line(10, "stock"),
    "its stock, 50 places": balanced_line(50, "stock"),
    "its stock, 200 places": balanced_line(200, "stock", auto_members=100),
    **{f"queue, load {load}": queue(round(1 / load, 3)) for load in (0.5, 0.8, 0.9, 0.95, 0.98)},
    "weakly coupled cells": weakly_coupled(1000),
    "queue, 1 cycle in 10,000 breaks down": queue(0.5, mean=1000, chance=1e-4),
    "line of 10, 1 part in 500 breaks down": rare_breakdown(10, 500, 200),
}
GUIDE_TIMES = {"saw": "gamma(16,0.25)", "drill": "gamma(4,1.1)", "paint": "uniform(3,6)", "pack": 3}


def covers(case, runs):
    if case.measure == "stock":
        row = gm.machines(runs).iloc[0]
        return abs(row.stock - case.exact) <= 1.97 * row.stock_se
    row = gm.summary(runs).loc[case.measure]
    return row.ci_low <= case.exact <= row.ci_high


def at_the_defaults(case, seeds):
    """The shares of runs whose interval misses, that get a warning, and that miss with none."""
    found = []
    for seed in seeds:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            misses = not covers(case, gm.lyapunov(**case.call, seed=seed, **NATIVE))
        has_warned = any(issubclass(each.category, gm.ConvergenceWarning) for each in said)
        found.append((misses, has_warned, misses and not has_warned))
    return np.mean(found, axis=0)


def with_auto(case, seeds, each):
    """The burn-ins that are found, and the share of intervals that cover. A seed's members make `each` intervals."""
    burn_ins, hits, size = set(), [], case.auto_members
    for seed in seeds:
        with warnings.catch_warnings(action="ignore", category=gm.MaxPlusWarning):
            runs = gm.lyapunov(**case.call | {"members": each * size}, seed=seed, burn_in="auto", **NATIVE)
            hits += [
                covers(case, runs.isel(member=slice(at, at + size))) for at in range(0, each * size, size)
            ]
        burn_ins.add(runs.attrs["burn_in"])
    return sorted(burn_ins), np.mean(hits)


if __name__ == "__main__":
    for name, case in HARD.items():
        missed, warned, silent = at_the_defaults(case, range(400))
        burn_ins, covered = with_auto(case, range(4), 100)
        lengths = " to ".join(f"{cycles:,}" for cycles in sorted({burn_ins[0], burn_ins[-1]}))
        print(
            f"| {name} | {missed:.0%} | {warned:.0%} | {silent:.0%} | {lengths} | {covered:.0%} |", flush=True
        )
