"""What dependent delays and lists of networks cost, against the same jobs without them and against a Numba loop."""

from collections.abc import Iterator
from functools import partial

import networkx as nx
import numba
import numpy as np

import gpu_maxplus as gm

from .harness import Row, race, require_equal
from .loops import quickest_generator

HERE = {"backend": "native", "threads": 1, "measures": "cycletime"}
DELAY, RING = "normal(10,1)", gm.ring(10)


@numba.njit
def with_memory(cells: int, members: int, cycles: int, memory: float, rng: np.random.Generator) -> float:
    """The mean cycletime of rings whose processing times are normal, with a memory, after 300 cycles."""
    total, fresh = 0.0, np.sqrt(1 - memory**2)
    for _ in range(members):
        x, after, scores = np.zeros(cells), np.zeros(cells), rng.standard_normal(cells)
        for k in range(cycles):
            if k == 300:
                total -= x.max()
            for i in range(cells):
                after[i] = max(x[i - 1], x[i], x[i + 1 if i + 1 < cells else 0]) + 10 + scores[i]
                scores[i] = memory * scores[i] + fresh * rng.standard_normal()
            x, after = after, x
        total += x.max()
    return total / members / (cycles - 300)


def near(job: str, runs, value: float) -> None:
    row = gm.summary(runs).iloc[0]
    require_equal(f"{job}, within the noise", abs(row["mean"] - value) < 7 * row["se"] + 0.001, True)


def fixed_delays() -> Iterator[Row]:
    run = partial(gm.simulate, RING, tau=0, members=2 * 10**6, **HERE)
    (peer, _), *ours = race(
        partial(run, xi=DELAY),
        partial(run, xi=gm.correlated(DELAY, 0.5)),
        partial(run, xi=DELAY, paired=True),
    )
    for job, (seconds, runs), mean in zip(
        ("one correlation for all", "paired=True"), ours, (11.08806, 11.53875)
    ):
        near(job, runs, mean)
        yield Row.at_most(f"{job}, against independent delays", seconds, peer, 2 * 10**6, 2)


def memory_in_time() -> Iterator[Row]:
    members, cycles = 2048, 2300
    run = partial(gm.lyapunov, RING, tau=0, members=members, steps=2000, burn_in=300, **HERE)
    (seconds, runs), (plain, _), (loop, mean) = race(
        partial(run, xi=gm.correlated(DELAY, cycles=0.9)),
        partial(run, xi=DELAY),
        partial(with_memory, 10, members, cycles, 0.9, quickest_generator()),
    )
    near("memory in time", runs, mean)
    yield Row.at_most("memory in time, against independent delays", seconds, plain, members * cycles, 2)
    yield Row.at_most("memory in time, against a Numba loop", seconds, loop, members * cycles, 0.7)


def small_worlds() -> Row:
    job, members = "100 small worlds of 100 cells, against per_member=True", 20_000
    worlds = gm.networks((nx.watts_strogatz_graph(100, 4, 0.1, seed) for seed in range(100)), self_loops=True)
    drawn = gm.random_network(100, 5, per_member=True, self_loops=True)
    run = partial(gm.simulate, members=members, **HERE)
    (seconds, _), (peer, _) = race(partial(run, worlds), partial(run, drawn))
    require_equal(job, *(run(each, tau=0).cycletime for each in (worlds, drawn)))  # both are the greatest ξ
    return Row.at_most(job, seconds, peer, members, 3)


def what_dependence_costs() -> Iterator[Row]:
    yield from fixed_delays()
    yield from memory_in_time()
    yield small_worlds()
