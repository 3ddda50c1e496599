"""Stores with what format 4 added. `python -m tests.format_4 FOLDER` wrote tests/data/format-4.zip, once for good."""

import json
import shutil
import sys
from pathlib import Path

import gpu_maxplus as gm

from .released import EXTENDED, STORED, fingerprints

ARCS = gm.Arcs(3, [0, 1, 2, 1, 0], [1, 2, 0, 0, 0], [2, 3.5, 4, 5, 1], [0, 1, 2, 1, 1], ("a", "b", "c"))
CALLS = {
    "cells": (gm.simulate, {"network": gm.ring(5), "xi": gm.shared("1..30", [0, 0, None, 1, 2])}),
    "self-loops": (gm.simulate, {"network": gm.ring(4), "xi": [1, 2, 3, 4], "tau_self": "shared(0..20)"}),
    "arcs, redrawn": (
        gm.lyapunov,
        {
            "network": ARCS,
            "factor": gm.shared("uniform(1,2)", [0, 1, 0, None, 2]),
            "tau": "0..2",
            "steps": 20,
        },
    ),
    "sweep": (gm.sweep, {"cells": 4, "tau": ["1..9", "shared(1..9)"], "keep": False}),
}


def run(name, members, **options):
    function, arguments = CALLS[name]
    return function(**arguments, members=members, backend="numpy", **options)


def record(folder, calls, run, fixture):
    for name in calls:
        run(name, STORED, store=folder / f"stores/{name}.zarr")
    members = {name: fingerprints(run(name, EXTENDED)) for name in calls}
    (folder / "stores/members.json").write_text(json.dumps(members))
    shutil.make_archive(folder / fixture, "zip", folder / "stores")


if __name__ == "__main__":
    record(Path(sys.argv[1]), CALLS, run, "format-4")
