"""Cell updates against CellPyLib, and redrawn delays against a NumPy loop."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.model.systems.networks import graph_of
from gpu_maxplus.outputs import measures

from .harness import Row, race, require_equal

CELLS, STEPS, RULE = 200, 200, 110


def against_cellpylib() -> Iterator[Row]:
    """CellPyLib has no real time, so the first job is the same work and the others are more."""
    import cellpylib as cpl

    starts = Batch(describe(gm.ring(CELLS), rule=RULE).model, np.arange(4)).state.T.astype(int)

    def evolve() -> list[float]:
        patterns = (
            cpl.evolve(s[None], STEPS + 1, lambda n, c, t: cpl.nks_rule(n, RULE), memoize=True)
            for s in starts
        )
        return [pattern[:-1].mean() for pattern in patterns]

    jobs = [  # with the members, and the targets of native and numpy
        ("states", ("sync_density",), 20_000, (1800, 65)),
        ("states, times and density in real time", ("sync_density", "density"), 1000, (200, 22)),
        ("all seven measures of the pattern", measures.REAL_TIME + measures.SYNCHRONOUS, 200, (50, None)),
    ]
    backends = {"native": 1, "numpy": 1 / 16, "cuda": 50}  # how many times as many members each gets
    for backend in (name for name in backends if name in gm.testing.available_backends()):
        for name, wanted, usual, targets in jobs:
            members = int(usual * backends[backend])
            target = dict(zip(backends, targets)).get(backend)
            options = {"rule": RULE, "steps": STEPS, "members": members, "measures": wanted, "threads": 1}
            ours = partial(gm.simulate, gm.ring(CELLS), backend=backend, **options)
            (seconds, runs), (peer, densities) = race(ours, evolve, rounds=5)
            require_equal(name, runs.sync_density[: len(starts)], densities)
            yield Row(
                f"{backend}, {name}",
                seconds / (members * CELLS * STEPS),
                peer / (len(starts) * CELLS * STEPS),
                target,
            )


def numpy_loop(network: gm.Network, members: int, steps: int, draw: object = None) -> np.ndarray:
    """What a careful NumPy user would write: int32, members last, and NumPy's quickest generator."""
    rng = np.random.Generator(np.random.SFC64(0))
    sources = graph_of(network).fixed_sources.reshape(network.cells, -1).T
    x = np.zeros((network.cells, members), dtype=np.int32)
    for k in range(steps):
        if callable(draw):
            tau, xi = draw(k)
        else:
            tau, xi = (
                rng.integers(1, top + 1, shape, np.uint16)
                for top, shape in ((10, (*sources.shape, members)), (30, x.shape))
            )
        arrivals = x[sources]
        arrivals += tau
        x = arrivals.max(axis=0)
        x += xi
    return x.max(axis=0) / steps


def against_numpy_loop() -> Iterator[Row]:
    """The loop is timed with its own generator, and compared exactly when it is fed the same delays."""
    network, steps = gm.ring(10), 500
    batch = Batch(describe(network, redraw=True).model, np.arange(16))
    answers = numpy_loop(
        network, 16, steps, lambda k: (batch.systems(k).weights.reshape(10, 3, -1).swapaxes(0, 1), 0)
    )
    sizes = (1024, 4096)
    for backend in (name for name in gm.testing.available_backends() if name != "numpy"):
        members = 2**14 if backend == "native" else 2**20
        ours = partial(
            gm.lyapunov, network, members=members, steps=steps, burn_in=0, backend=backend, threads=1
        )
        (seconds, runs), *peers = race(
            ours, *(partial(numpy_loop, network, size, steps) for size in sizes), rounds=3
        )
        require_equal("lyapunov", runs.cycletime[:16], answers)
        peer = min(found[0] / size for found, size in zip(peers, sizes))
        yield Row(
            f"{backend}, ring 10, 3",
            seconds / members / steps,
            peer / steps,
            7 if backend == "native" else None,
        )
