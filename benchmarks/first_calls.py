"""The first calls of a notebook, with an empty cache of builds, and jobs one step from the showcase."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import gpu_maxplus as gm

from .ensembles import shuffled
from .harness import Row, duration, mark, race, require_equal

SWEEP = """
import json, os, time, gpu_maxplus as gm
gm.simulate(gm.ring(3), members=1, backend="numpy")  # for the imports
def timed(backend):
    start = time.perf_counter()
    runs = gm.sweep(cells=[8, 16, 32, 64], neighbours=[3, 5, 7], members=2000, backend=backend)
    return time.perf_counter() - start, runs
(ours, found), (peer, expected) = timed("native"), timed("numpy")
built = len(os.listdir())  # one of these is the probe of the compiler
gm.simulate(gm.random_network(30, 3), xi="exponential(2)", members=2000, backend="native")
print(json.dumps([ours, peer, bool(found.equals(expected)), built - 1, len(os.listdir()) - built]))
"""
NATIVE = {"backend": "native", "threads": 1}


def empty_cache() -> Iterator[Row | str]:
    results = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"GPU_MAXPLUS_CACHE": folder, "GPU_MAXPLUS_KERNELS": "auto"}
            results.append(
                json.loads(
                    subprocess.check_output([sys.executable, "-c", SWEEP], env=environment, cwd=folder)
                )
            )
    ours, peer, equal, built, later = np.median(results, axis=0).tolist()
    require_equal("the sweep", equal, True)
    yield Row.at_most(f"12 rings of 2,000 members, with {built:.0f} built, against NumPy", ours, peer, 1, 1.5)
    yield f"| programs built by a later job on another model | {later:.0f} | | | 0{mark(later)} |"


def nvrtc_times() -> Iterator[str]:
    """That sweep's programs for a GPU, which are compiled here and not run."""
    from gpu_maxplus.backends import grids, programs
    from gpu_maxplus.experiments.describe import describe
    from tests.harness import nvrtc

    if not nvrtc.available():
        raise gm.BackendError("NVRTC is not installed")
    rings = [describe(gm.ring(cells, inputs)) for cells in (8, 16, 32, 64) for inputs in (3, 5, 7)]
    problems = [programs.Problem.of(e.model, e.measures) for e in rings]
    # A GPU gives 2,000 members teams if they have 64 cells. Its few stragglers would need `general` too.
    kinds = {
        "specialised": {
            make(p, p.model.graph.cells >= 64) for p in problems for make, _ in programs.plans(p)[0].passes
        },
        "generic": {programs.generic(programs.general(p), grids.Grids.generic_capacity) for p in problems},
    }
    yield "| programs | how many | NVRTC's time for sm_80 |\n| --- | --- | --- |"
    for kind, some in kinds.items():
        start = time.perf_counter()
        for program in some:  # with a new last line, so that no cache has it
            nvrtc.compile_source(f"{program.source}\n// {time.time()}\n", "sm_80")
        yield f"| {kind} | {len(some)} | {duration(time.perf_counter() - start)} |"


def _checked(job: str, call: partial, runs: object, members: int = 2) -> None:
    expected = call(members=members, backend="numpy")
    require_equal(job, runs.isel(member=slice(members)).equals(expected), True)


def steps_aside() -> Iterator[Row]:
    def compared(job: str, ours: partial, peer: partial, most: float, units: int = 1) -> Row:
        (seconds, runs), (usual, _) = race(ours, peer, rounds=5)
        _checked(job, ours, runs)
        return Row.at_most(job, seconds, usual, units, most)

    states = partial(gm.simulate, members=1000, steps=200, measures="sync_density", **NATIVE)
    for name, torus, rule, most in (
        ("Life", gm.torus(64, neighbours=9), "B3/S23", 4),
        ("majority", gm.torus(64), "majority", 3),
    ):
        job = f"a cell of {name} on a torus of 64×64, against rule 110"
        yield compared(
            job,
            partial(states, torus, rule=rule),
            partial(states, gm.ring(4096), rule=110),
            most,
            4096 * 200_000,
        )
    curve = partial(gm.simulate, gm.ring(100), rule=110, members=2000, **NATIVE)
    times = np.linspace(50, 2000, 40).tolist()
    yield compared(
        "the density at 40 times, against the last",
        partial(curve, time=times),
        partial(curve, time=2000),
        2,
        2000,
    )
    rings = (partial(gm.simulate, gm.ring(cells), members=200_000, **NATIVE) for cells in (33, 11))
    yield compared("all four measures, ring 33, against ring 11", *rings, 14, 200_000)
    networks = (
        partial(gm.simulate, shuffled(n, 4), members=64, measures="cycletime", **NATIVE)
        for n in (50_000, 5000)
    )
    yield compared("cycletime, random 50,000, 4, against 5,000", *networks, 20, 64)
