"""Sweeps of many small points, against one run that has as many members."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import gpu_maxplus as gm

from .harness import Row, race, require_equal

PARTS = {"redraw": True, "steps": 2000, "burn_in": 50}


def three_machines(count: int) -> dict[int, gm.Arcs]:
    """Lines that differ in the middle machine's mean, and in both buffers."""
    designs = list(np.ndindex(10, 10, 10))[:: 1000 // count]
    return {
        place: gm.line(["exponential(1)", f"exponential({0.5 + n / 10:g})", "exponential(1)"], buffers)
        for place, (n, *buffers) in enumerate(designs)
    }


def rings() -> Row:
    job, here = "native, 1,000 rings with other ξ, 1,000 members each", {"backend": "native", "threads": 1}
    delays = [f"{low}..{low + 29}" for low in range(1, 1001)]
    sweep = partial(gm.sweep, gm.ring(10), xi=delays, members=1000, **here)
    (seconds, runs), (peer, one) = race(sweep, partial(gm.simulate, gm.ring(10), members=10**6, **here))
    require_equal(job, runs.cycletime, one.cycletime.values[:1000] + np.arange(1000)[:, None])
    return Row.at_most(job, seconds, peer, 10**6, 6)


def lines(backend: str, count: int, members: int, most: float) -> Row:
    job, designs = f"{backend}, {count:,} three-machine lines, {members} members each", three_machines(count)
    options, middle = PARTS | {"backend": backend, "threads": 1}, count * 11 // 20 + count // 200
    sweep = partial(gm.sweep, designs, members=members, **options)
    one = partial(gm.simulate, designs[middle], members=count * members, **options)
    (seconds, runs), (peer, alone) = race(sweep, one, rounds=5)
    require_equal(job, runs.cycletime[middle], alone.cycletime[:members])
    return Row.at_most(job, seconds, peer, count * members, most)


def against_one_run() -> Iterator[Row]:
    """The time for a member."""
    yield rings()
    yield lines("native", 1000, 88, 1.5)
    yield lines("numpy", 100, 20, 3)
