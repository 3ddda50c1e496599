"""Calls whose results the first release fixed. `python -m tests.released FOLDER` is how it recorded them.

tests/data/released.json and format-1-calls.zip hold what commit 465c850 wrote. They are never written again.
"""

import argparse
import hashlib
import inspect
import json
import shutil
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import gpu_maxplus as gm

LINE = gm.Network.from_adjacency(np.eye(4, dtype=bool) | np.eye(4, k=-1, dtype=bool))
ROOTS = np.sqrt(np.arange(2, 8))

# simulate's arguments for each store. The first six are calls whose numbers have since been corrected.
STORES = {
    "line": {"network": LINE, "xi": "exponential(1)", "tau": 0, "redraw": True, "steps": 30},
    "random": {"network": gm.random_network(40, 3, connected=True), "redraw": True, "steps": 10},
    "counted-line": {"network": LINE, "redraw": True, "steps": 30, "keep": False},
    "torus": {"network": gm.torus(4), "rule": 0x1234ABCD, "steps": 6, "measures": "density"},
    "poisson": {"network": gm.ring(3), "xi": stats.poisson(0.8, loc=0.1), "measures": "cycletime"},
    "fine": {"network": gm.ring(3), "xi": "exponential(0.01)", "tau": "uniform(0,800)", "x0": [0, 1.5, 0]},
    "paper": {"network": gm.ring(10)},
    "counted": {"network": gm.ring(10), "keep": False},
    "cells": {"network": gm.random_network(6, 2, per_member=True), "measures": "cycletimes"},
}
STORED, EXTENDED = 40, 100  # members

# Sound calls, whose members stay as they are
SEEDED = {
    "paper": {"network": gm.ring(10), "seed": 3},
    "continuous": {"network": gm.torus(3), "xi": stats.gamma(2, scale=3), "tau": "uniform(0,1)"},
    "a hundred times finer": {"network": gm.ring(4), "xi": "exponential(1)", "tau": "uniform(0,200)"},
    "discrete": {"network": gm.ring(4), "xi": stats.poisson(2, loc=0.5), "tau": stats.binom(5, 0.3)},
    "computed floats": {"network": gm.ring(6), "xi": ROOTS, "tau_self": np.pi},
    "computed and drawn": {"network": gm.ring(6), "xi": ROOTS, "tau": "exponential(2)"},
    "a third": {"network": gm.ring(4), "xi": 1 / 3},
    "ranked": {"network": gm.ring(9, 5), "wait_for": 3},
    "redrawn ring": {"network": gm.ring(20), "redraw": True, "steps": 50},
    "redrawn pair": {"network": gm.complete(2), "xi": 0, "tau": "exponential(1)", "redraw": True},
    "random rule on a torus": {"network": gm.torus(4), "rule": "random", "steps": 8, "measures": "density"},
    "clocks": {"network": gm.ring(7), "rule": 110, "scheme": "clocks(1)", "steps": 8},
}


def fingerprints(runs):
    return {name: hashlib.sha256(runs[name].values.tobytes()).hexdigest()[:16] for name in runs.data_vars}


def parameters(function):
    """Each parameter's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def flags():
    from gpu_maxplus.cli.parser import build_parser

    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: sorted(word for action in parser._actions for word in action.option_strings or [action.dest])
        for name, parser in commands.choices.items()
    }


def results():
    """One object of each class that a function returns."""
    matrix = [[3, 7], [2, 4]]
    return {
        "Network": gm.ring(3),
        "analyse": gm.analyse(matrix),
        "cycle_ratio": gm.cycle_ratio(matrix),
        "automaton": gm.automaton(gm.ring(3)),
        "attractor": gm.attractor(gm.ring(3)),
        "transition_graph": gm.transition_graph(gm.ring(3)),
        "hasse": gm.hasse(matrix),
    }


def record(folder):
    from gpu_maxplus.ensemble import writing

    writing.batch_size = lambda study: 32
    modules = {"": gm, "plot": gm.plot, "testing": gm.testing}
    names = {
        title: {
            name: parameters(f) if inspect.isfunction(f := getattr(m, name)) else None for name in m.__all__
        }
        for title, m in modules.items()
    }
    for name, call in STORES.items():
        gm.simulate(**call, members=STORED, backend="numpy", store=folder / f"stores/{name}.zarr")
    gm.simulate(**STORES["paper"], members=64, backend="numpy", store=folder / "stores/unfinished.zarr")
    accept, writing.MemberStore.accept = writing.MemberStore.accept, lambda *_: sys.exit()
    try:
        gm.simulate(
            **STORES["paper"], members=EXTENDED, backend="numpy", store=folder / "stores/unfinished.zarr"
        )
    except SystemExit:
        writing.MemberStore.accept = accept
    shutil.make_archive(folder / "format-1-calls", "zip", folder / "stores")
    found = {
        "names": names,
        "attributes": {name: [a for a in dir(thing) if a[0] != "_"] for name, thing in results().items()},
        "flags": flags(),
        **{
            title: {name: fingerprints(gm.simulate(**call, members=EXTENDED)) for name, call in calls.items()}
            for title, calls in (("stores", STORES), ("seeded", SEEDED))
        },
    }
    lines = (f' "{key}": {json.dumps(value)}' for key, value in found.items())
    (folder / "released.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
