"""The loops that a researcher would write in Numba, written to be fast, as peers."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.model.systems.networks import graph_of

from .harness import Row, race, require_equal

EXPONENTIAL = {"xi": "exponential(1)", "tau": "exponential(1)", "burn_in": 0, "backend": "native"}


@numba.njit(error_model="numpy")
def karp(sources: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For weights of the shape (members, cells, inputs), which were drawn beforehand."""
    members, cells, inputs = weights.shape
    x, means = np.zeros((cells + 1, cells), np.int32), np.empty(members)
    for member in range(members):
        for k in range(cells):
            for i in range(cells):
                time = weights[member, i, 0] + x[k, sources[i, 0]]
                for slot in range(1, inputs):
                    time = max(time, weights[member, i, slot] + x[k, sources[i, slot]])
                x[k + 1, i] = time
        best_num, best_den = 0, 1
        for i in range(cells):
            num, den = np.int64(x[cells, i]), cells
            for k in range(1, cells):
                gain = np.int64(x[cells, i] - x[k, i])
                if gain * den < num * (cells - k):
                    num, den = gain, cells - k
            if num * best_den > best_num * den:
                best_num, best_den = num, den
        means[member] = best_num / best_den
    return means


@numba.njit
def growth(cells: int, members: int, steps: int, rng: np.random.Generator) -> float:
    """The mean cycletime of rings whose Exp(1) delays are redrawn."""
    total = 0.0
    for _ in range(members):
        x, after = np.zeros(cells), np.zeros(cells)
        for _ in range(steps):
            for i in range(cells):
                left = x[i - 1] + rng.standard_exponential()
                right = x[i + 1 if i + 1 < cells else 0] + rng.standard_exponential()
                after[i] = max(left, x[i] + rng.standard_exponential(), right) + rng.standard_exponential()
            x, after = after, x
        total += x.max() / steps
    return total / members


def quickest_generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(0))


def against_numba() -> Iterator[Row]:
    for cells, inputs, members in ((10, 3, 2_000_000), (20, 5, 500_000)):
        network, job = gm.ring(cells, inputs), f"cycletime, ring {cells}, {inputs}, against Karp's loop"
        weights = (
            Batch(describe(network).model, np.arange(20_000)).systems().weights.T.astype(np.int32, order="C")
        )
        sources = graph_of(network).fixed_sources.astype(np.uint32).reshape(cells, inputs)
        ours = partial(
            gm.simulate, network, members=members, measures="cycletime", backend="native", threads=1
        )
        (seconds, runs), (peer, means) = race(
            ours, partial(karp, sources, weights.reshape(-1, cells, inputs))
        )
        require_equal(job, runs.cycletime[: len(means)], means)
        yield Row(job, seconds / members, peer / len(means))
    members, steps = 2048, 1000
    ours = partial(gm.lyapunov, gm.ring(10), members=members, steps=steps, threads=1, **EXPONENTIAL)
    (seconds, runs), (peer, mean) = race(ours, partial(growth, 10, members // 4, steps, quickest_generator()))
    require_equal("redrawn delays, within the noise", abs(runs.cycletime.mean() / mean - 1) < 0.002, True)
    yield Row(
        "a cycle of redrawn Exp(1) delays, ring 10, 3",
        seconds / members / steps,
        4 * peer / members / steps,
        3,
    )
