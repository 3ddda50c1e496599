"""Stores of redrawn delays. `python -m tests.redrawn_stores FORMAT FOLDER` wrote tests/data/format-N-redrawn.zip.

That of format 2 was written by commit 8f66285. Neither is ever written again.
"""

import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np

import gpu_maxplus as gm

from .released import fingerprints

LOOPS = gm.Arcs(1, *np.array([[0, 0], [0, 0], [1, 90], [1, 30]]))
BUFFER = gm.Arcs(2, *np.array([[0, 1, 0, 1], [0, 1, 1, 0], [2, 1, 1, 0], [1, 1, 0, 40]]))
CALLS = {  # by the first format that has them
    2: lambda: {
        "bursts": {"network": LOOPS, "tau": "0..1"},
        "buffer": {"network": BUFFER, "tau": "0..2", "steps": 9},
    },
    3: lambda: {
        "line": {
            "network": gm.line({"saw": "1..4", 7: 2.5}, 1, mtbf=9, mttr=2),
            "measures": "finish",
            "steps": 9,
        },
        "timetable": {
            "network": BUFFER,
            "tau": "0..2",
            "timetable": [0.5, -np.inf],
            "every": 3.5,
            "steps": 9,
        },
    },
}


def calls(format):
    return {name: call for first, some in CALLS.items() if first <= format for name, call in some().items()}


def record(format, folder):
    warnings.simplefilter("ignore")
    members = {}
    for name, call in calls(format).items():
        gm.lyapunov(**call, members=3, store=folder / f"stores/{name}.zarr", backend="numpy")
        members[name] = fingerprints(gm.lyapunov(**call, members=7, backend="numpy"))
    (folder / "stores/members.json").write_text(json.dumps(members))
    shutil.make_archive(folder / f"format-{format}-redrawn", "zip", folder / "stores")


if __name__ == "__main__":
    record(int(sys.argv[1]), Path(sys.argv[2]))
