"""What a researcher brings in and takes out: the members' draws, and a few contours of long orbits."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

import gpu_maxplus as gm

from .harness import Row, race, require_equal
from .loops import quickest_generator

HERE = {"backend": "native", "threads": 1}


@numba.njit
def contours(cells: int, members: int, kept: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The times of rings with redrawn Exp(1) processing times, in the cycles that are kept."""
    found = np.empty((members, len(kept), cells))
    for member in range(members):
        x, after, row = np.zeros(cells), np.zeros(cells), 0
        for k in range(1, kept[-1] + 1):
            for i in range(cells):
                after[i] = max(x[i - 1], x[i], x[i + 1 if i + 1 < cells else 0]) + rng.standard_exponential()
            x, after = after, x
            if k == kept[row]:
                found[member, row] = x
                row += 1
    return found


def few_contours() -> Row:
    job, members = "40 contours of 4,000 cycles, ring 256, against a Numba loop", 64
    kept = np.unique(np.geomspace(10, 4000, 40).astype(int))
    delays = {"xi": "exponential(1)", "tau": 0, "redraw": True}
    ours = partial(gm.orbit, gm.ring(256), **delays, cycles=kept, members=members, **HERE)
    (seconds, x), (peer, y) = race(ours, partial(contours, 256, members, kept, quickest_generator()))
    require_equal(f"{job}, within the noise", abs(x.values[:, -1].mean() / y[:, -1].mean() - 1) < 0.002, True)
    return Row.at_most(job, seconds, peer, members * 4000 * 256, 0.7)


def drawn_by_numpy(members: int) -> list[np.ndarray]:
    """ξ, τ and the weights of the paper's ring, as floats."""
    rng = quickest_generator()
    xi, tau = (
        rng.integers(1, top + 1, (members, count)).astype(float) for top, count in ((30, 10), (10, 30))
    )
    return [xi, tau, tau + xi.repeat(3, axis=1)]


def members_draws() -> Row:
    job, members = "a million members' draws, ring 10, against NumPy's generator", 10**6
    runs = gm.simulate(gm.ring(10), members=members, measures="cycletime", **HERE)
    (seconds, found), (peer, arrays) = race(
        partial(gm.draws, runs), partial(drawn_by_numpy, members), rounds=3
    )
    require_equal(f"{job}, within the noise", abs(float(found.weight.mean()) - arrays[2].mean()) < 0.03, True)
    return Row.at_most(job, seconds, peer, members, 3)


def own_weights() -> Row:
    job, ring, members = "integer weights by arc, ring 1000, against simulate", gm.ring(1000), 8000
    simulate = partial(gm.simulate, ring, members=members, measures="cycletime", **HERE)
    weights = gm.draws(simulate()).weight.values.astype(np.int64)
    (seconds, found), (peer, runs) = race(
        partial(gm.evaluate, ring, "cycletime", weights=weights, **HERE), simulate
    )
    require_equal(job, found.cycletime, runs.cycletime)
    return Row.at_most(job, seconds, peer, members, 10)


def against_loops() -> Iterator[Row]:
    yield few_contours()
    yield members_draws()
    yield own_weights()
