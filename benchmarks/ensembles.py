"""Cycletimes against LEMON's HowardMmc, and how the cost grows."""

import ctypes
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import gpu_maxplus as gm
from gpu_maxplus.backends import compiler
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.model.systems.graph import EventGraph
from gpu_maxplus.model.systems.networks import graph_of

from .harness import Row, duration, mark, race, require_equal

ALL_FOUR = ("cycletime", "cyclicity", "transient", "period")


@cache
def _library() -> Any:
    source = Path(__file__).with_name("lemon.cpp").read_text()
    flags = ("-O3", *compiler.target_flags(), "-DNDEBUG", "-fPIC", "-shared", "-w")
    try:
        library = ctypes.CDLL(str(compiler.build(source, (*compiler.find_compiler(), *flags))))
    except gm.BackendError as error:
        raise gm.BackendError("the peer needs LEMON (apt install liblemon-dev)") from error
    library.prepare.restype = ctypes.c_void_p
    return library


def lemon(network: gm.Network, members: int) -> Callable[[], np.ndarray]:
    """A call that gives the cycletimes of the members that seed 0 draws."""
    return howard(graph_of(network), Batch(describe(network).model, np.arange(members)).systems().weights.T)


def howard(network: EventGraph, weights: np.ndarray) -> Callable[[], np.ndarray]:
    """A call that gives the largest mean for each row of weights. Reversing arcs keeps every mean."""
    require_equal("weights in LEMON's int", weights, weights.astype(np.int32))
    tails, heads, weights = (
        np.ascontiguousarray(a, np.int32) for a in (network.targets, network.sources, weights)
    )
    library, means, members = _library(), np.zeros(len(weights)), len(weights)
    solver = ctypes.c_void_p(library.prepare(network.cells, network.arcs, tails.ctypes, heads.ctypes))

    def solve() -> np.ndarray:
        library.solve(solver, members, weights.ctypes, means.ctypes)
        return means

    return solve


def shuffled(cells: int, inputs: int) -> gm.Network:
    """Random and strongly connected, numbered so that no order of sweeping is favoured."""
    network = gm.random_network(cells, inputs, connected=True)
    order = np.random.default_rng(0).permutation(cells)
    ends = (order[graph_of(network).targets], order[graph_of(network).sources])
    return gm.Network.from_adjacency(sparse.coo_array((np.ones(network.arcs), ends), shape=(cells, cells)))


def against_lemon() -> Iterator[Row]:
    jobs = [
        ("native", "ring 10, 3", gm.ring(10), "cycletime", 2_000_000, 100),
        ("native", "ring 20, 5", gm.ring(20, 5), "cycletime", 500_000, 50),
        ("native", "ring 64, 9", gm.ring(64, 9), "cycletime", 100_000, 28),
        ("native", "ring 1000, 3", gm.ring(1000), "cycletime", 50_000, 90),
        ("native", "random 1000, 4", shuffled(1000, 4), "cycletime", 2_000, 14),
        ("native", "ring 10, 3", gm.ring(10), ALL_FOUR, 1_000_000, 30),
        ("native", "ring 20, 5", gm.ring(20, 5), ALL_FOUR, 200_000, 13),
        ("numpy", "ring 10, 3", gm.ring(10), "cycletime", 100_000, 0.9),
    ]
    for backend, name, network, measures, members, target in jobs:
        job = f"{backend}, {'cycletime' if measures == 'cycletime' else 'all four measures'}, {name}"
        ours = _simulate(network, members, measures, backend=backend)
        (seconds, runs), (peer, answers) = race(ours, lemon(network, min(members, 1_000_000 // network.arcs)))
        require_equal(job, runs.cycletime[: len(answers)], answers)
        yield Row(job, seconds / members, peer / len(answers), target)


def one_graph() -> Iterator[Row]:
    network = shuffled(100_000, 4)
    weights = Batch(describe(network).model, np.arange(1)).systems().weights[:, 0]
    matrix = sparse.csr_array((weights, graph_of(network).sources, graph_of(network).starts))
    ours = (
        lambda name=name: float(gm.analyse(matrix, backend=name).cycletime) for name in ("native", "numpy")
    )
    (peer, answer), *found = race(lemon(network, 1), *ours, rounds=3)
    for (seconds, value), backend, target in zip(found, ("native", "numpy"), (5, None)):
        require_equal("one graph", value, answer[0])
        yield Row(f"{backend}, analyse, random 100,000, 4", seconds, peer, target)


def _simulate(network: gm.Network, members: int, measures: Any, **more: Any) -> Callable[[], Any]:
    options = {"measures": measures, "backend": "native", "threads": 1} | more
    return partial(gm.simulate, network, members=members, **options)


def two_threads() -> Iterator[Row]:
    for measures, members in (("cycletime", 20_000_000), (ALL_FOUR, 4_000_000)):
        (one, runs), (two, again) = race(
            *(_simulate(gm.ring(10), members, measures, threads=n) for n in (1, 2))
        )
        require_equal("two threads", runs.cycletime, again.cycletime)
        name = "cycletime" if measures == "cycletime" else "all four measures"
        yield Row(f"native, {name}, ring 10, 3", two / members, one / members, 1.7)


def growth() -> Iterator[str]:
    yield "| ten times the | cost | then | factor | LEMON's factor |\n| --- | --- | --- | --- | --- |"
    jobs = {
        "members, cycletime, from 2,000,000": [
            (gm.ring(10), n, "cycletime") for n in (2_000_000, 20_000_000)
        ],
        "cells, cycletime, from ring 1000, 3": [(gm.ring(n), 8192, "cycletime") for n in (1000, 10_000)],
        "cells, cycletime, from ring 1000, 5": [(gm.ring(n, 5), 512, "cycletime") for n in (1000, 10_000)],
        "cells, cycletime, from random 1000, 4": [(shuffled(n, 4), 256, "cycletime") for n in (1000, 10_000)],
        "cells, all four measures, from ring 100, 3": [(gm.ring(n), 256, ALL_FOUR) for n in (100, 1000)],
    }
    for name, pair in jobs.items():
        peers = [lemon(network, 64) for network, *_ in pair if name.startswith("cells, cycletime")]
        small, large, *peer = (
            seconds for seconds, _ in race(*(_simulate(*job) for job in pair), *peers, rounds=3)
        )
        theirs = f"{peer[1] / peer[0]:.0f}{mark(large / small > peer[1] / peer[0])}" if peer else ""
        yield f"| {name} | {duration(small)} | {duration(large)} | {large / small:.0f} | {theirs} |"


def start_up() -> Iterator[str]:
    def python(code: str) -> str:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"GPU_MAXPLUS_CACHE": folder}
            return subprocess.check_output(
                [sys.executable, "-c", code], env=environment, text=True, cwd=folder
            )

    def command(*words: str) -> str:
        line = [sys.executable, "-m", "gpu_maxplus", *words]
        return duration(race(partial(subprocess.run, line, check=True, capture_output=True), rounds=3)[0][0])

    yield "| job | measured | target |\n| --- | --- | --- |"
    for shape in ("10, 3", "20, 5", "64, 9"):
        timed = f"gm.simulate(gm.ring({shape}), members=16, backend='native')"
        imports = "import time, gpu_maxplus as gm; gm.simulate(gm.ring(3), members=1, backend='numpy')"
        code = f"{imports}; t = time.time(); {timed}; print(time.time() - t)"
        yield f"| first native build, all four measures, ring {shape} | {duration(float(python(code)))} | 5 s |"
    yield f"| `gpu-maxplus run --backend numpy` | {command('run', '--backend', 'numpy')} | 10 s |"
    yield f"| `gpu-maxplus run --help` | {command('run', '--help')} | 0.3 s |"
    large = {
        "10⁸ cycletimes to a store": ("members=10**8, store='runs.zarr'", "600 MB"),
        "10⁹ cycletimes to a histogram": ("members=10**9, keep=False", ""),
    }
    for name, (options, target) in large.items() if sys.platform == "linux" else ():
        code = (
            "import sys; sys.modules['cupy'] = None  # xarray would import it, for 180 MB\n"
            "import time, gpu_maxplus as gm; t = time.time()\n"
            f"gm.summary(gm.simulate(gm.ring(10), measures='cycletime', backend='native', {options}))\n"
            "print(time.time() - t, next(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
        )
        seconds, peak = map(float, python(code).split())
        yield f"| {name}, and the summary | {peak / 1000:.0f} MB, {duration(seconds)} | {target} |"
