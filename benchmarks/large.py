"""Few and large members: against many small ones, against a Numba loop, and on long, thin networks."""

from collections.abc import Iterator
from functools import partial

import gpu_maxplus as gm
from tests import cases

from .harness import Row, duration, mark, near, race, require_equal

CELLS, STEPS = 64_000, 300


def one_member() -> Iterator[Row]:
    from .loops import EXPONENTIAL, growth, quickest_generator

    large = partial(gm.lyapunov, gm.ring(CELLS), members=1, steps=STEPS, **EXPONENTIAL)
    small = partial(gm.lyapunov, gm.ring(10), members=CELLS // 10, steps=STEPS, threads=1, **EXPONENTIAL)
    loop = partial(growth, CELLS, 1, STEPS, quickest_generator())
    timed = race(partial(large, threads=1), partial(large, threads=2), small, loop, rounds=7)
    one, two, many, peer = (seconds / (CELLS * STEPS) for seconds, _ in timed)
    found, again, _, theirs = (result for _, result in timed)
    require_equal("one member", found.cycletime, again.cycletime)
    require_equal("one member, within the noise", abs(found.cycletime.item() / theirs - 1) < 0.02, True)
    yield Row.at_most("against 6,400 members of 10 cells", one, many, 1, 1.5)
    yield Row("against the Numba loop", one, peer, 1.5)
    yield Row("on two threads, against one", two, one)
    yield without_transmission()


def without_transmission() -> Row:
    """With τ = 0 there is little to draw, so the cost of stepping one member shows."""
    job = "with τ = 0, against 64 rings of 1,000"
    options = {"xi": "exponential(1)", "tau": 0, "steps": STEPS, "burn_in": 0}
    run = partial(gm.lyapunov, **options, backend="native", threads=1)
    (one, large), (many, small) = race(
        partial(run, gm.ring(CELLS), members=1), partial(run, gm.ring(1000), members=CELLS // 1000)
    )
    near(job, large.cycletime, small.cycletime.max(), 0.05)
    return Row.at_most(job, one, many, CELLS * STEPS, 1.4)


def thin_networks() -> Iterator[str]:
    yield "| network | 2,000 cells, shuffled | 8,000, shuffled | 8,000, in order | shuffled to ordered | at most |"
    yield "| --- " * 6 + "|"
    run = partial(gm.simulate, members=64, measures="cycletime", backend="native", threads=1)
    for name, make in cases.THIN.items():
        networks = cases.shuffled(make(2000)), cases.shuffled(make(8000)), make(8000)
        timed = race(*(partial(run, network) for network in networks), rounds=5)
        for network, (_, runs) in zip(networks, timed):
            require_equal(name, runs.cycletime[:2], run(network, members=2, backend="numpy").cycletime)
        small, large, ordered = (seconds / 64 for seconds, _ in timed)
        times = " | ".join(map(duration, (small, large, ordered)))
        yield f"| {name} | {times} | {large / ordered:.1f} | 5{mark(large > 5 * ordered)} |"
