"""./run python count.py [JOB ...]: PTX instructions a member, and the share of a warp's lanes that are busy."""

import os
import sys
import warnings
from functools import partial

import numpy as np
from log import logged

os.environ["MOCK_DIVERGENCE"] = "1"
import gpu_maxplus as gm

run, rng = partial(gm.simulate, backend="cuda"), np.random.default_rng(0)
cycletime, REDUCIBLE = partial(run, measures="cycletime"), gm.random_network(20, 3, seed=1)
PATTERN = "density entropy word_entropy interim_share sync_density sync_entropy sync_word_entropy"
EXPONENTIAL = {"xi": "exponential(1)", "tau": "exponential(1)", "redraw": True, "steps": 100, "burn_in": 0}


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
    "cycletime, random 1000, 4": (
        32,
        lambda n: cycletime(gm.random_network(1000, 4, connected=True), members=n),
    ),
    "100 cycles of redrawn Exp(1) delays, ring 10, 3": (
        2**9,
        lambda n: run(gm.ring(10), members=n, **EXPONENTIAL),
    ),
    "all seven measures, 50 cycles of 50 cells": (
        2**7,
        lambda n: run(gm.ring(50), rule=110, steps=50, measures=PATTERN, members=n),
    ),
    "a product of 256×256": (1, partial(square, 256)),
    "a product of 16×16": (64, partial(square, 16)),
}

warnings.simplefilter("ignore")
print("| job | instructions a member | lane slots | busy |\n| --- | --- | --- | --- |")
run(gm.ring(10), members=1)
for job in sys.argv[1:] or JOBS:
    members, function = JOBS[job]
    with logged() as launches:
        function(members)
    done, slots = sum(x.instructions for x in launches), 32 * sum(x.issued for x in launches)
    print(f"| {job} | {done / members:,.0f} | {slots / members:,.0f} | {done / slots:.0%} |", flush=True)
