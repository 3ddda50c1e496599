"""A GPU against the host. It needs nothing but the package and CuPy."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpu_maxplus as gm
from gpu_maxplus import backends

from .harness import Row, race, require_equal

Job = Callable[[int, str], np.ndarray]  # from a size and a back end to the answers


def machine() -> str:
    import cupy

    runtime, properties = cupy.cuda.runtime, cupy.cuda.Device().attributes
    return (
        f"compute capability {cupy.cuda.Device().compute_capability}, {properties['MultiProcessorCount']} "
        f"multiprocessors, {runtime.memGetInfo()[1] / 2**30:.0f} GiB, driver {runtime.driverGetVersion()}, "
        f"NVRTC {'.'.join(map(str, cupy.cuda.nvrtc.getVersion()))}"
    )


def _run(network: gm.Network, grown: str, **options: object) -> Job:
    def job(size: int, backend: str) -> np.ndarray:
        runs = gm.simulate(network, **options | {grown: size}, backend=backend, progress=False)
        return np.concatenate([np.nan_to_num(column.values.ravel()) for column in runs.values()])

    return job


def _products(size: int, backend: str) -> np.ndarray:
    a = np.random.default_rng(0).random((256, 256), dtype=np.float32)
    return gm.matmul(np.broadcast_to(a, (size, 256, 256)), a, backend=backend)


def _jobs() -> dict[str, Job]:
    members = partial(_run, grown="members", keep=False)
    steps = partial(_run, gm.ring(100_000), "steps", members=1, burn_in=0)
    continuous = {"xi": "exponential(1)", "tau": "exponential(1)"}
    return {
        "a member, ring 10, 3, cycletime": members(gm.ring(10), measures="cycletime"),
        "the same, kept": members(gm.ring(10), measures="cycletime", keep=True),
        "the same, exponential delays": members(gm.ring(10), measures="cycletime", **continuous),
        "a member, ring 10, 3, all four measures": members(gm.ring(10)),
        "a member, ring 20, 5, all four measures": members(gm.ring(20, 5)),
        "a member, ring 600, 3, all four measures": members(gm.ring(600)),
        "a member, reducible 1000, 2, cycletime": members(gm.random_network(1000, 2), measures="cycletime"),
        "a cycle of 100,000 cells, redrawn": steps(redraw=True, **continuous),
        "a cycle of 100,000 cells, rule 110": steps(rule=110, measures="density"),
        "a product of 256×256, from the host": _products,
    }


def _size(job: Job, host: str) -> int:
    """One that takes the slower side about a second."""
    size = 1
    while True:
        seconds = 0.0
        for backend in ("cuda", host):
            job(size, backend)  # a new size may need a new build
            start = time.perf_counter()
            job(size, backend)
            seconds = max(seconds, time.perf_counter() - start)
        if seconds > 0.4:
            return size
        size *= 8 if seconds < 0.1 else 3


def against_the_host() -> Iterator[Row]:
    backends.choose("cuda")
    host = gm.testing.available_backends()[1]
    for name, job in _jobs().items():
        size = _size(job, host)
        (ours, found), (peer, expected) = race(partial(job, size, "cuda"), partial(job, size, host), rounds=3)
        require_equal(name, found, expected)
        yield Row(f"{name} ({size:,} on cuda and on {host})", ours / size, peer / size)
