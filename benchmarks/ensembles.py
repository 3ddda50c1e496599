"""Cycletimes against LEMON's HowardMmc, and how the cost grows."""

import ctypes
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import gpu_maxplus as gm
from gpu_maxplus.backends import compiler
from gpu_maxplus.model.describe import describe

from .harness import Row, best, duration, require_equal

ALL_FOUR = ("cycletime", "cyclicity", "transient", "period")


@cache
def _library() -> Any:
    source = Path(__file__).with_name("lemon.cpp").read_text()
    flags = ("-O3", *compiler.target_flags(), "-DNDEBUG", "-fPIC", "-shared", "-w")
    try:
        howard = ctypes.CDLL(str(compiler.build(source, (*compiler.find_compiler(), *flags)))).howard
    except gm.BackendError as error:
        raise SystemExit(f"the peer needs LEMON (apt install liblemon-dev): {error}") from None
    howard.restype = ctypes.c_double
    return howard


def lemon(network: gm.Network, members: int) -> tuple[float, np.ndarray]:
    """Seconds a member and the cycletimes, on the members that seed 0 draws. Reversed arcs keep every mean."""
    weights = describe(network).batch(np.arange(members)).systems().weights.T
    arrays = [np.ascontiguousarray(a, np.int32) for a in (network._targets, network._sources, weights)]
    num, den = np.zeros((2, members), dtype=np.int64)
    tails, heads, weights, *out = (ctypes.c_void_p(a.ctypes.data) for a in (*arrays, num, den))
    seconds = min(
        _library()(network.cells, network.arcs, tails, heads, members, weights, *out) for _ in range(3)
    )
    return seconds / members, num / den


def shuffled(cells: int, inputs: int) -> gm.Network:
    """Random and strongly connected, numbered so that no order of sweeping is favoured."""
    network, order = (
        gm.random_network(cells, inputs, connected=True),
        np.random.default_rng(0).permutation(cells),
    )
    ends = (order[network._targets], order[network._sources])
    return gm.Network.from_adjacency(sparse.coo_array((np.ones(network.arcs), ends), shape=(cells, cells)))


def against_lemon() -> Iterator[Row]:
    jobs = [
        ("native", "ring 10, 3", gm.ring(10), "cycletime", 2_000_000, 60),
        ("native", "ring 20, 5", gm.ring(20, 5), "cycletime", 500_000, 20),
        ("native", "ring 64, 9", gm.ring(64, 9), "cycletime", 100_000, 10),
        ("native", "ring 1000, 3", gm.ring(1000), "cycletime", 50_000, 20),
        ("native", "random 1000, 4", shuffled(1000, 4), "cycletime", 2_000, 1.5),
        ("native", "ring 10, 3", gm.ring(10), ALL_FOUR, 1_000_000, 15),
        ("native", "ring 20, 5", gm.ring(20, 5), ALL_FOUR, 200_000, 5),
        ("numpy", "ring 10, 3", gm.ring(10), "cycletime", 100_000, 0.5),
    ]
    if "cuda" in gm.testing.available_backends():
        jobs += [("cuda", *job[1:4], 20 * job[4], None) for job in jobs[:-1]]  # type: ignore[misc]
    for backend, name, network, measures, members, target in jobs:
        job = f"{backend}, {'cycletime' if measures == 'cycletime' else 'all four measures'}, {name}"
        peer, answers = lemon(network, min(members, 2_000_000 // network.arcs))
        seconds, runs = best(
            partial(gm.simulate, network, members=members, measures=measures, backend=backend, threads=1)
        )
        require_equal(job, runs.cycletime[: len(answers)], answers)
        yield Row(job, seconds / members, peer, target)


def one_graph() -> Iterator[Row]:
    network = shuffled(100_000, 4)
    peer, answer = lemon(network, 1)
    weights = describe(network).batch(np.arange(1)).systems().weights[:, 0]
    matrix = sparse.csr_array((weights, network._sources, network._starts))
    for backend, target in (("native", 0.5), ("numpy", None)):
        seconds, value = best(lambda b=backend: gm.analyse(matrix, backend=b).cycletime, 3)
        require_equal("one graph", float(value), answer[0])
        yield Row(f"{backend}, analyse, one random graph of 100,000 cells", seconds, peer, target)


def _simulate(
    network: gm.Network, members: int, measures: Any, threads: int = 1, **more: Any
) -> tuple[float, Any]:
    options = {"measures": measures, "backend": "native", "threads": threads, **more}
    return best(partial(gm.simulate, network, members=members, **options), 3)


def two_threads() -> Iterator[Row]:
    for measures, members in (("cycletime", 20_000_000), (ALL_FOUR, 4_000_000)):
        (one, runs), (two, again) = (_simulate(gm.ring(10), members, measures, threads) for threads in (1, 2))
        require_equal("two threads", runs.cycletime, again.cycletime)
        name = "cycletime" if measures == "cycletime" else "all four measures"
        yield Row(f"native, {name}, ring 10, 3", two / members, one / members, 1.7)


def growth() -> Iterator[str]:
    yield "| job | cost | ten times as large | factor | LEMON's factor |\n| --- | --- | --- | --- | --- |"
    jobs = {
        "members, ring 10, from 2,000,000": [(gm.ring(10), n, "cycletime") for n in (2_000_000, 20_000_000)],
        "cells, cycletime, ring of 3 from 1,000": [(gm.ring(n), 8192, "cycletime") for n in (1000, 10_000)],
        "cells, cycletime, ring of 5 from 1,000": [(gm.ring(n, 5), 512, "cycletime") for n in (1000, 10_000)],
        "cells, cycletime, random from 1,000": [(shuffled(n, 4), 256, "cycletime") for n in (1000, 10_000)],
        "cells, all four measures, ring of 3 from 100": [(gm.ring(n), 512, ALL_FOUR) for n in (100, 1000)],
    }
    for name, pair in jobs.items():
        small, large = (_simulate(*job)[0] for job in pair)
        peer = (
            [lemon(network, 32)[0] for network, *_ in pair] if name.startswith("cells, cycletime") else None
        )
        theirs = f"{peer[1] / peer[0]:.1f}" if peer else ""
        yield f"| {name} | {duration(small)} | {duration(large)} | {large / small:.1f} | {theirs} |"


def start_up() -> Iterator[str]:
    def python(code: str) -> str:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"GPU_MAXPLUS_CACHE": folder}
            return subprocess.check_output(
                [sys.executable, "-c", code], env=environment, text=True, cwd=folder
            )

    def command(*words: str) -> str:
        line = [sys.executable, "-m", "gpu_maxplus", *words]
        return duration(best(partial(subprocess.run, line, check=True, capture_output=True), 3)[0])

    yield "| job | measured | target |\n| --- | --- | --- |"
    for shape in ("10, 3", "20, 5", "64, 9"):
        timed = f"gm.simulate(gm.ring({shape}), members=16, backend='native')"
        code = f"import time, xarray, gpu_maxplus as gm; t = time.time(); {timed}; print(time.time() - t)"
        yield f"| first native build, all four measures, ring {shape} | {duration(float(python(code)))} | 5 s |"
    yield f"| `gpu-maxplus run --backend numpy` | {command('run', '--backend', 'numpy')} | 10 s |"
    yield f"| `gpu-maxplus run --help` | {command('run', '--help')} | 0.3 s |"
    code = (
        "import time, gpu_maxplus as gm; t = time.time()\n"
        "gm.summary(gm.simulate(gm.ring(10), members=10**8, measures='cycletime', backend='native', store='s.zarr'))\n"
        "print(time.time() - t, next(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
    )
    if sys.platform == "linux":
        seconds, peak = map(float, python(code).split())
        yield f"| 10⁸ cycletimes to a store, and their summary | {peak / 1000:.0f} MB, {duration(seconds)} | 600 MB |"
