"""./run python count.py [JOB ...]: the work that a GPU is given, in PTX instructions.

docs/performance.md explains the columns.
The mock has one multiprocessor here, so 512 members stand for 20,000 on a GPU with 40.
"""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from log import logged

os.environ |= {"MOCK_DIVERGENCE": "1", "MOCK_PROCESSORS": "1", "GPU_MAXPLUS_KERNELS": "specialised"}
sys.path.append(str(Path(__file__).parents[2]))
import gpu_maxplus as gm
from gpu_maxplus import backends
from tests.timetables import timetable

run, rng = partial(gm.simulate, backend="cuda"), np.random.default_rng(0)
cycletime, REDUCIBLE = partial(run, measures="cycletime"), gm.random_network(20, 3, seed=1)
PATTERN = "density entropy word_entropy interim_share sync_density sync_entropy sync_word_entropy"
EXPONENTIAL = {"xi": "exponential(1)", "tau": "exponential(1)", "redraw": True, "steps": 100, "burn_in": 0}
RANDOM = gm.random_network(1000, 3, connected=True)
LINE = gm.line(["exponential(1)"] * 11, buffers=3)
TIMETABLE = {"network": timetable(), "factor": "uniform(0.9,1.1)"}


def evaluate(stack):
    return gm.evaluate(stack, "cycletime", backend="cuda")


def square(n, batch):
    return gm.matmul(*rng.random((2, batch, n, n), np.float32), backend="cuda")


JOBS = {  # how many members, and a function of that
    "cycletime, ring 10, 3": (2**16, lambda n: cycletime(gm.ring(10), members=n)),
    "all four measures, ring 10, 3": (2**16, lambda n: run(gm.ring(10), members=n)),
    "cycletime, ring 20, 5": (2**13, lambda n: cycletime(gm.ring(20, 5), members=n)),
    "all four measures, ring 20, 5": (2**13, lambda n: run(gm.ring(20, 5), members=n)),
    "evaluate, 10×10 integers": (2**12, lambda n: evaluate(rng.integers(2, 41, (n, 10, 10)))),
    "evaluate, 10×10 computed floats": (2**12, lambda n: evaluate(rng.random((n, 10, 10)))),
    "reducible, cycletime": (2**12, lambda n: cycletime(REDUCIBLE, members=n)),
    "reducible, all four measures": (2**10, lambda n: run(REDUCIBLE, members=n)),
    "drawn for each member, cycletime": (
        2**10,
        lambda n: cycletime(gm.random_network(20, 3, per_member=True), members=n),
    ),
    "wait_for=3 on ring 20, 5": (2**9, lambda n: run(gm.ring(20, 5), wait_for=3, members=n)),
    "drawn for each member, all four measures": (
        256,
        lambda n: run(gm.random_network(20, 3, per_member=True), members=n),
    ),
    "all four measures, torus 8×8": (256, lambda n: run(gm.torus(8), members=n)),
    "cycletime, random 1000, 3": (512, lambda n: cycletime(RANDOM, members=n)),
    "cycletime, random 1000, 3, few members": (16, lambda n: cycletime(RANDOM, members=n)),
    "cycletime, timetable": (512, lambda n: cycletime(**TIMETABLE, members=n)),
    "cycletime, timetable, few members": (16, lambda n: cycletime(**TIMETABLE, members=n)),
    "rule 110, ring 64": (256, lambda n: run(gm.ring(64), rule=110, steps=100, members=n)),
    "rule 110, ring 64, packed": (1024, lambda n: run(gm.ring(64), rule=110, steps=100, members=n)),
    "100 cycles of redrawn Exp(1) delays, ring 10, 3": (
        2**9,
        lambda n: run(gm.ring(10), members=n, **EXPONENTIAL),
    ),
    "20 redrawn cycles, timetable, one member": (
        1,
        lambda n: run(**TIMETABLE, members=n, redraw=True, steps=20, burn_in=0),
    ),
    "4 redrawn cycles, timetable": (
        256,
        lambda n: run(**TIMETABLE, members=n, redraw=True, steps=4, burn_in=0),
    ),
    "100 parts, line of 11": (2**9, lambda n: run(LINE, members=n, redraw=True, steps=100, burn_in=0)),
    "all seven measures, 50 cycles of 50 cells": (
        2**7,
        lambda n: run(gm.ring(50), rule=110, steps=50, measures=PATTERN, members=n),
    ),
    "a product of 256×256": (1, partial(square, 256)),
    "a product of 16×16": (64, partial(square, 16)),
}

warnings.simplefilter("ignore")
print("| job | members | issued | busy | longest | sectors |\n" + "| --- " * 6 + "|")
backends.choose("cuda").device.checked = None  # the checks at first use are no part of a job
for job in sys.argv[1:] or JOBS:
    members, function = JOBS[job]
    # On the slow mock, launches would stay short, and a warp's lanes reconverge at the start of each.
    with gm.testing.tuned("cuda", launch_seconds=1e9), logged() as launches:
        function(members)
    done, issued, longest, sectors = (
        sum(getattr(launch, name) for launch in launches)
        for name in ("instructions", "issued", "longest", "sectors")
    )
    figures = f"{issued / members:,.0f} | {done / issued / 32:.0%} | {longest:,} | {sectors / members:,.0f}"
    print(f"| {job} | {members:,} | {figures} |", flush=True)
