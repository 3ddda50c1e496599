"""Calls whose results the second release fixed. `python -m tests.released_systems FOLDER` is how it recorded them.

tests/data/released-systems.json and format-2.zip hold what commit 8f66285 wrote. They are never written again.
"""

import hashlib
import inspect
import json
import shutil
import sys
import warnings
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import stats

import gpu_maxplus as gm

from .released import EXTENDED, STORED, fingerprints, flags, parameters

e = -np.inf
MATRIX = np.array([[1, 4.5, e], [5.2, 2, 1], [e, 1, 2]])
NAMED = pd.DataFrame(MATRIX, *[["saw", "drill", "paint"]] * 2)
ROOTS = np.where(np.isfinite(MATRIX), np.sqrt(abs(MATRIX) + 1), e)
THIRDS = np.array([[1 / 3, 0, e], [-5, e, 1 / 6], [e, 1 / 2, e]])
# Its arcs are in no order, and two are parallel.
LINE = gm.Arcs(
    3,
    np.array([2, 0, 1, 0, 1, 2, 1, 1]),
    np.array([2, 1, 2, 0, 0, 1, 1, 2]),
    np.array([3, 4, 2.5, 4, 0, 0, 2.5, 6]),
    np.array([1, 0, 0, 1, 3, 2, 1, 1]),
)
CLOSED = gm.Arcs(
    2, np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array([e, 4, 5, 1]), np.array([1, 0, 2, 1])
)
GRID = nx.DiGraph([((0, 0), (0, 1), {"weight": 4}), ((0, 1), (0, 0), {"weight": 5, "tokens": 2})])
GRID.edges[(0, 0), (0, 1)]["tokens"] = 1
MEASURED = stats.ecdf([0.5, 1.25, 1.25, 2, 7.5])
EACH = ["1..5", "exponential(2)", 3.5, "uniform(1,2)", stats.poisson(2), "gamma(2,0.5)"]
SHORT = {"redraw": True, "steps": 30}

# simulate's arguments for each store
STORES = {
    "tokens": {"network": LINE, "tau": "0..2", "measures": "cycletimes"},
    "tokens, redrawn": {"network": LINE, "factor": "exponential(1)", **SHORT},
    "parts of tokens": {"network": MATRIX, "tokens": np.full((3, 3), 1.5), "xi": "0..3"},
    "factor": {"network": MATRIX, "factor": "uniform(0.9,1.1)"},
    "each cell": {"network": gm.ring(6), "xi": EACH, "tau": 1},
    "each arc": {"network": LINE, "tau": stats.expon(scale=np.arange(1, 9))},
    "measured": {"network": gm.ring(4), "xi": MEASURED, "tau_self": 0},
    "names": {"network": NAMED, "xi": pd.Series({"drill": "1..3", "paint": 2, "saw": "0..9"})},
    "tuples": {"network": GRID, "tau": "0..3", "measures": "cycletimes"},
    "closed": {"network": CLOSED, "tau": "0..3"},
    "histograms": {"network": LINE, "factor": "uniform(0.5,1.5)", "keep": False},
    "automaton": {"network": NAMED, "factor": "1..3", "rule": "parity", "time": 20},
    "clocks": {"network": gm.ring(7), "rule": 110, "scheme": "clocks(1)", "steps": 8},
}
# The same for calls whose numbers have since been corrected
CORRECTED = {
    "no arc": {"network": np.where(np.isfinite(MATRIX), MATRIX, -1e10), "factor": "uniform(0.9,1.1)"},
    "coarse": {"network": gm.ring(2, 1), "xi": ["uniform(1.4,21.4)", "uniform(0,20)"], "resolution": 1},
    "fine": {"network": gm.ring(2, 1), "xi": ["uniform(0.4,0.6)", "exponential(1e7)"], "tau": 0},
    "thirds": {"network": THIRDS, "factor": 1, "xi": "0..1"},
    "late start": {"network": MATRIX, "xi": "0..1", "x0": np.array([0, 1.39, 2]) + 1_766_000_000},
}
SWEEPS = {
    "systems": {"system": {"matrix": NAMED, "line": LINE}, "tau": ["0..1", "0..4"], "measures": "cycletimes"},
    "counted systems": {"system": {"a": MATRIX, "b": ROOTS}, "factor": ["1..2", MEASURED], "keep": False},
}

# Sound calls, whose members stay as they are
SEEDED = {
    "a number for a factor": {"network": MATRIX, "factor": 1.1, "xi": "0..3"},
    "a range for a factor": {"network": MATRIX, "factor": "1..3"},
    "a measured factor": {"network": LINE, "factor": MEASURED},
    "late at times": {"network": LINE, "factor": "on-time(0.9,exponential(2))", "tau": 1},
    "a factor for each arc": {"network": LINE, "factor": [*EACH, 1, "normal(1,0.1)"]},
    "computed weights": {"network": ROOTS, "xi": "0..2"},
    "computed weights, and a factor": {"network": ROOTS, "factor": "lognormal(0,0.2)"},
    "computed weights, and noise": {"network": ROOTS, "tau": "exponential(0.5)"},
    "negative weights": {"network": MATRIX - 3, "factor": "triangular(0.5,1,2)"},
    "thirds": {"network": THIRDS, "xi": "0..1"},
    "fractions": {"network": [[Fraction(1, 7), 2], [Fraction(3, 11), 1]], "factor": "1..2"},
    "random weights": {"network": [["1..4", "exponential(1)"], [2, "normal(5,1)"]]},
    "arrays of parameters": {"network": gm.ring(4), "xi": stats.gamma([1, 2, 2, 3], 1, [1, 2, 3, 4])},
    "a newer class": {"network": gm.ring(3), "xi": stats.Uniform(a=[0, 1, 2], b=[3, 3, 9])},
    "a fine resolution": {"network": gm.ring(6), "xi": EACH, "resolution": "0.0001"},
    "self-loops": {"network": gm.ring(6), "tau_self": EACH},
    "a start": {"network": MATRIX, "xi": "0..5", "x0": [0, 1.5, 40]},
    "ranked": {"network": MATRIX, "factor": "1..3", "wait_for": 2},
    "redrawn parts": {"network": np.triu(MATRIX) + np.tril(np.full((3, 3), e), -1), "xi": "0..4", **SHORT},
    "periods": {"network": gm.ring(7), "rule": 110, "scheme": "periodic-ordered(1..4)", "steps": 8},
}

# Other functions, and what they give, as text
ANSWERS = {
    "analyse": lambda: [repr(gm.analyse(system)) for system in (MATRIX, NAMED, ROOTS, THIRDS, LINE)],
    "slack": lambda: gm.analyse(LINE).slack.to_csv(),
    "timetable": lambda: gm.analyse(LINE).timetable.tolist(),
    "cycle_ratio": lambda: [repr(gm.cycle_ratio(LINE, minimum=least)) for least in (False, True)],
    "orbit": lambda: [gm.orbit(system, 5).tolist() for system in (MATRIX, ROOTS, LINE, [MATRIX, ROOTS] * 3)],
    "orbit of a member": lambda: gm.orbit(LINE, 5, factor="uniform(0,2)", redraw=True, member=3).tolist(),
    "automaton": lambda: gm.automaton(NAMED, rule="parity", steps=6, xi="0..3").times.tolist(),
    "evaluate": lambda: fingerprints(gm.evaluate([MATRIX, ROOTS, THIRDS], x0=[0, 0.5, 7])),
    "criticality": lambda: gm.criticality(gm.simulate(LINE, factor="uniform(0,2)", members=64)).to_csv(),
    "timing_matrix": lambda: gm.timing_matrix(gm.simulate(LINE, tau="0..9", members=4), 3).weights.tolist(),
}


def answer(name):
    return hashlib.sha256(json.dumps(ANSWERS[name]()).encode()).hexdigest()[:16]


def run(name, members, **more):
    call = (STORES | CORRECTED | SWEEPS)[name] | {"members": members, "backend": "numpy"} | more
    return (gm.sweep if name in SWEEPS else gm.simulate)(**call)


def results():
    """One object of each class that this release added or extended."""
    return {
        "Arcs": LINE,
        "analyse": gm.analyse(LINE),
        "cycle_ratio": gm.cycle_ratio(LINE),
        "automaton": gm.automaton(gm.torus(3), rule="majority"),
        "hasse": gm.hasse(MATRIX),
    }


def record(folder):
    from gpu_maxplus.ensemble import stored
    from gpu_maxplus.store import layout

    warnings.simplefilter("ignore")
    layout.MOST_BATCH = 32
    modules = {"": gm, "plot": gm.plot, "testing": gm.testing, "typing": gm.typing}
    names = {
        title: {
            name: parameters(f) if inspect.isfunction(f := getattr(m, name)) else None for name in m.__all__
        }
        for title, m in modules.items()
    }
    for name in (*STORES, *CORRECTED, *SWEEPS):
        run(name, STORED, store=folder / f"stores/{name}.zarr")
    run("factor", STORED, store=folder / "stores/unfinished.zarr")
    accept, stored.MemberStore.accept = stored.MemberStore.accept, lambda *_: sys.exit()
    with suppress(SystemExit):
        run("factor", EXTENDED, store=folder / "stores/unfinished.zarr")
    stored.MemberStore.accept = accept
    shutil.make_archive(folder / "format-2", "zip", folder / "stores")
    found = {
        "names": names,
        "attributes": {name: [a for a in dir(thing) if a[0] != "_"] for name, thing in results().items()},
        "flags": flags(),
        "stores": {name: fingerprints(run(name, EXTENDED)) for name in (*STORES, *CORRECTED, *SWEEPS)},
        "seeded": {
            name: fingerprints(gm.simulate(**call, members=EXTENDED)) for name, call in SEEDED.items()
        },
        "answers": {name: answer(name) for name in ANSWERS},
    }
    lines = (f' "{key}": {json.dumps(value)}' for key, value in found.items())
    (folder / "released-systems.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
