"""One step off the showcase: each job against the nearest one that is known to be quick."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe

from .harness import Row, race, require_equal

NATIVE = {"backend": "native", "threads": 1}
CHECKED = 200  # members that NumPy does again


def _same(job: str, runs: xr.Dataset, expected: xr.Dataset) -> None:
    for name in expected:
        require_equal(job, runs[name][: expected.sizes["member"]], expected[name])


def stores() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for shape, members, most in (((10, 3), 4_000_000, 1.5), ((20, 5), 1_000_000, 1.3)):
            run = partial(gm.simulate, gm.ring(*shape), members=members, **NATIVE)
            paths = (Path(folder, f"{shape[0]}-{n}.zarr") for n in range(99))
            (ours, stored), (peer, kept) = race(
                lambda run=run, paths=paths: run(store=next(paths)), run, rounds=5
            )
            _same("a store", stored, kept)
            yield Row.at_most(
                f"to a store, all four measures, ring {shape[0]}, {shape[1]}", ours, peer, members, most
            )
        (ours, table), (peer, expected) = race(
            partial(gm.summary, stored), partial(gm.summary, kept), rounds=5
        )
        require_equal("the summary of a store", table, expected)
        yield Row.at_most("the summary of that store", ours, peer, members, 3)


def own_matrices() -> Iterator[Row]:
    members, rng = 200_000, np.random.default_rng(0)
    drawn = partial(gm.simulate, gm.complete(10), members=members, measures="cycletime", **NATIVE)
    for name, stack, most in (
        ("integers", rng.integers(2, 41, (members, 10, 10)), 3),
        ("computed floats", rng.random((members, 10, 10)), 10),
    ):
        (ours, runs), (peer, _) = race(partial(gm.evaluate, stack, "cycletime", **NATIVE), drawn, rounds=5)
        _same(name, runs, gm.evaluate(stack[:CHECKED], "cycletime", backend="numpy"))
        yield Row.at_most(f"evaluate, 10×10 {name}, against simulate", ours, peer, members, most)


def other_networks() -> Iterator[Row]:
    def run(network: gm.Network, **options: object) -> Callable[..., xr.Dataset]:
        return partial(gm.simulate, network, members=100_000, **options, **NATIVE)

    reducible = gm.random_network(20, 3, seed=1)
    connected = gm.random_network(20, 3, connected=True)
    require_equal("a reducible network", describe(reducible).model.irreducible, False)
    cycletime = {"measures": "cycletime"}
    for job, ours, peer, most in (
        (
            "reducible, cycletime, against connected",
            run(reducible, **cycletime),
            run(connected, **cycletime),
            1.5,
        ),
        ("reducible, all four measures, against connected", run(reducible), run(connected), 2.2),
        (
            "drawn for each member, cycletime, against fixed",
            run(gm.random_network(20, 3, per_member=True), **cycletime),
            run(connected, **cycletime),
            4,
        ),
        (
            "wait_for=3 on ring 20, 5, against max-plus",
            run(gm.ring(20, 5), wait_for=3),
            run(gm.ring(20, 5)),
            8,
        ),
    ):
        (seconds, runs), (usual, _) = race(ours, peer, rounds=5)
        _same(job, runs, ours(members=CHECKED, backend="numpy"))
        yield Row.at_most(job, seconds, usual, 100_000, most)


def deep_product() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    a, b = rng.random((4, 10**6), np.float32), rng.random((10**6, 4), np.float32)
    (ours, found), (peer, expected) = race(
        partial(gm.matmul, a, b, backend="numpy"), lambda: (a[:, :, None] + b).max(axis=1), rounds=3
    )
    require_equal("a deep product", found, expected)
    yield Row.at_most("numpy, 4×10⁶ by 10⁶×4, against broadcasting", ours, peer, 1, 2)


def all_jobs() -> Iterator[Row]:
    for jobs in (stores, own_matrices, other_networks, deep_product):
        yield from jobs()
