"""Lines and timetables with redrawn delays, against the loops that a user would write in Numba, and against SimPy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numba
import numpy as np

import gpu_maxplus as gm
from gpu_maxplus.model.systems.entrance import enter
from tests.timetables import timetable

from .harness import Row, near, race
from .loops import quickest_generator

HERE = {"backend": "native", "threads": 1}
LINE = gm.line(["exponential(1)"] * 11, buffers=3)
MEANS, PLACES = np.ones(11), np.full(10, 3)


@numba.njit
def line_loop(
    means: np.ndarray, places: np.ndarray, members: int, burn_in: int, parts: int, rng: np.random.Generator
) -> float:
    """The mean cycletime. left[k & 15, i] is when part k left machine i."""
    total, last = 0.0, len(means) - 1
    for _ in range(members):
        left = np.zeros((16, len(means)))
        for k in range(1, burn_in + parts + 1):
            time = 0.0
            for i in range(last + 1):
                time = max(time, left[(k - 1) & 15, i]) + means[i] * rng.standard_exponential()
                if i < last:
                    time = max(time, left[(k - 1 - places[i]) & 15, i + 1])
                left[k & 15, i] = time
            total += time * ((k == burn_in + parts) - (k == burn_in))
    return total / members / parts


@numba.njit
def timetable_loop(
    graph: tuple[np.ndarray, ...], weights: np.ndarray, members: int, steps: int, rng: np.random.Generator
) -> float:
    order, starts, sources, tokens = graph
    total = 0.0
    for _ in range(members):
        x = np.zeros((4, len(order)))
        for k in range(1, 20 + steps + 1):
            for i in order:
                time = -np.inf
                for a in range(starts[i], starts[i + 1]):
                    time = max(
                        time, x[(k - tokens[a]) & 3, sources[a]] + weights[a] * (0.9 + 0.2 * rng.random())
                    )
                x[k & 3, i] = time
            if k == 20:
                total -= x[k & 3].max()
        total += x[(20 + steps) & 3].max()
    return total / members / steps


def against_numba() -> Iterator[Row]:
    """The time for one part, or one cycle."""
    rng = quickest_generator()
    for job, members, parts, most in (
        ("11 exponential machines, buffers of 3, 1,024 members", 1024, 2000, 0.35),
        ("the same, one member of 4 million parts", 1, 4_000_000, 1.2),
    ):
        ours = partial(gm.lyapunov, LINE, members=members, steps=parts, burn_in=200, **HERE)
        (seconds, runs), (peer, mean) = race(
            ours, partial(line_loop, MEANS, PLACES, members, 200, parts, rng)
        )
        near(job, runs.cycletime.mean(), mean, 0.003)
        yield Row.at_most(job, seconds, peer, members * (200 + parts), most)

    system = timetable()
    job, (graph, arcs) = "a timetable of 1,400 events, factor 0.9 to 1.1", enter(system)
    assert arcs and graph.lags < 4
    arrays = tuple(
        a.astype(np.uint32) for a in (graph.cycle_order, graph.starts, graph.fixed_sources, graph.tokens)
    )
    ours = partial(gm.lyapunov, system, factor="uniform(0.9,1.1)", members=128, steps=200, burn_in=20, **HERE)
    loop = partial(timetable_loop, arrays, arcs.weights.astype(float), 128, 200, rng)
    (seconds, runs), (peer, mean) = race(ours, loop, rounds=5)
    near(job, runs.cycletime.mean(), mean, 0.003)
    yield Row.at_most(job, seconds, peer, 128 * 220, 0.7)

    job = "a sweep of 1,000 three-machine lines, 88 members of 2,050 parts each"
    grid = [(0.5 + n / 10, first, second) for n, first, second in np.ndindex(10, 10, 10)]

    def sweep() -> np.ndarray:
        lines = {
            place: gm.line(["exponential(1)", f"exponential({mean:g})", "exponential(1)"], buffers)
            for place, (mean, *buffers) in enumerate(grid)
        }
        runs = gm.sweep(lines, redraw=True, members=88, steps=2000, burn_in=50, **HERE)
        return runs.cycletime.values.mean(axis=1)

    def loops() -> list[float]:
        return [
            line_loop(np.array([1, mean, 1]), np.array(places), 88, 50, 2000, rng) for mean, *places in grid
        ]

    (seconds, ours), (peer, theirs) = race(sweep, loops, rounds=3)
    near(job, ours, theirs, 0.02)
    yield Row.at_most(job, seconds, peer, 1000 * 88 * 2050, 1)


def parts_loop(members: int, burn_in: int, parts: int, rng: np.random.Generator) -> float:
    """As `line_loop` for LINE, with NumPy's arrays over the members."""
    left, start = np.zeros((4, 11, members)), 0
    for k in range(1, burn_in + parts + 1):
        work, now, before = rng.standard_exponential((11, members)), left[k % 4], left[(k - 1) % 4]
        time = 0
        for i in range(11):
            time = np.maximum(time, before[i]) + work[i]
            now[i] = time = np.maximum(time, now[i + 1]) if i < 10 else time
        if k == burn_in:
            start = time
    return float(np.mean(time - start)) / parts


def numpy_against_its_loop() -> Iterator[Row]:
    job, members, parts = "numpy, 11 exponential machines, buffers of 3, 1,024 members", 1024, 2000
    ours = partial(gm.lyapunov, LINE, members=members, steps=parts, burn_in=200, backend="numpy")
    loop = partial(parts_loop, members, 200, parts, quickest_generator())
    (seconds, runs), (peer, mean) = race(ours, loop, rounds=3)
    near(job, runs.cycletime.mean(), mean, 0.003)
    yield Row.at_most(job, seconds, peer, members * (200 + parts), 6)


def what_more_costs() -> Iterator[Row]:
    """Each against the plain job."""
    plain = partial(gm.lyapunov, LINE, members=1024, steps=2000, **HERE)
    (seconds, table), (peer, runs) = race(partial(gm.machines, plain(), **HERE), plain)
    near("machines", table.throughput * float(runs.cycletime.mean()), 1, 0.002)
    yield Row.at_most("machines, with all its observers, against the cycletime", seconds, peer, 1, 2.5)

    parts = 1_000_000
    one = partial(gm.lyapunov, LINE, members=1, steps=parts, burn_in=0, **HERE)
    (seconds, times), (peer, runs) = race(partial(gm.orbit, LINE, parts, backend="native"), one)
    near("orbit", times[-1, -1] / parts, runs.cycletime[0], 1e-12)
    yield Row.at_most("orbit of a million parts, against one member", seconds, peer, 1, 3)

    cells = np.repeat(np.arange(10), 3)
    ring = gm.Arcs(10, (cells + np.tile([-1, 0, 1], 10)) % 10, cells, np.zeros(30, int))
    run = partial(gm.lyapunov, xi="1..30", tau="1..10", members=4096, **HERE)
    for count in (2, 300):
        more = replace(ring, tokens=np.append(count, np.ones(29, int)))
        (seconds, slower), (peer, runs) = race(partial(run, more), partial(run, ring))
        near("tokens", slower.cycletime.mean(), runs.cycletime.mean(), 0.02)
        yield Row.at_most(f"{count} tokens on one arc of ring 10, 3, against one", seconds, peer, 1, 2)


def against_simpy() -> Iterator[Row]:
    from tests.simulated import simulated_line

    rng, parts = quickest_generator(), 5000
    ours = partial(gm.lyapunov, LINE, members=1024, steps=2000, burn_in=200, **HERE)
    theirs = partial(simulated_line, rng.standard_exponential((parts, 11)), PLACES)
    (seconds, runs), (peer, times) = race(ours, theirs, rounds=3)
    near(
        "SimPy",
        runs.cycletime.mean(),
        (times["leave"][-1, -1] - times["leave"][199, -1]) / (parts - 200),
        0.04,
    )
    yield Row("11 exponential machines, buffers of 3", seconds / 1024 / 2200, peer / parts)
