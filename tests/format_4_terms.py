"""Stores with dependent delays and lists of networks. `python -m tests.format_4_terms FOLDER` wrote their fixture."""

import sys
from pathlib import Path

import numpy as np

import gpu_maxplus as gm

from .format_4 import ARCS, record

MATRIX = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
CALLS = {
    "correlated": (gm.simulate, {"network": gm.ring(5), "xi": gm.correlated("exponential(2)", 0.5)}),
    "a matrix": (
        gm.simulate,
        {"network": ARCS, "xi": gm.correlated("1..30", MATRIX), "tau": "correlated(0..3, -0.2)"},
    ),
    "memory and fixed": (
        gm.lyapunov,
        {
            "network": gm.ring(4),
            "xi": "fixed(1..30) + correlated(uniform(1,9), 0.5, cycles=0.9)",
            "steps": 20,
        },
    ),
    "products": (
        gm.simulate,
        {
            "network": gm.project({"a": "uniform(1,3)", "b": ("2..5", "a"), "c": 4}),
            "factor": gm.shared("1..2", [0, 0, None, *[None] * 5]) * gm.correlated("uniform(1,2)", 0.3) + 0.5,
        },
    ),
    "paired": (
        gm.simulate,
        {"network": ARCS, "factor": "exponential(1)", "xi": "shared(0..4)", "paired": True},
    ),
    "networks": (gm.lyapunov, {"network": gm.networks([gm.ring(6), gm.path(6), gm.ring(6, 5)]), "steps": 20}),
    "self-loops": (
        gm.simulate,
        {"network": gm.random_network(6, 3, per_member=True, self_loops=True), "keep": False},
    ),
}


def run(name, members, **options):
    function, arguments = CALLS[name]
    return function(**arguments, members=members, backend="numpy", **options)


if __name__ == "__main__":
    record(Path(sys.argv[1]), CALLS, run, "format-4-terms")
