"""Projects, against the forward pass that a user would write in NumPy."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import gpu_maxplus as gm

from .harness import Row, duration, mark, near, race

MEMBERS = 5000
LARGE = """
import resource, sys, time
from benchmarks.projects import *
start = time.perf_counter()
gm.simulate(project_of(*plan(4000, True)), members=MEMBERS, backend=sys.argv[1])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
"""
Estimates = np.ndarray  # a row for each task: its least, its likeliest and its greatest time


def plan(tasks: int, own_shapes: bool) -> tuple[Estimates, list[list[int]]]:
    """Made-up tasks, and up to three predecessors for each among the 30 before it."""
    rng = np.random.default_rng(0)
    likeliest = rng.integers(2, 21, (tasks, 1))
    ratios = rng.uniform([0.6, 1, 1.2], [0.9, 1, 2], (tasks, 3)) if own_shapes else np.array([0.75, 1, 1.75])
    before = [np.unique(rng.integers(max(i - 30, 0), i, 3)).tolist() if i else [] for i in range(tasks)]
    return (likeliest * ratios).round(2), before


def project_of(estimates: Estimates, before: list[list[int]]) -> gm.Arcs:
    times = ["triangular({:g},{:g},{:g})".format(*row) for row in estimates]
    return gm.project(dict(enumerate(zip(times, before))))


def forward_pass(estimates: Estimates, before: list[list[int]], rng: np.random.Generator) -> np.ndarray:
    done = rng.triangular(*estimates.T[:, :, None], (len(before), MEMBERS))
    for task, earlier in enumerate(before):
        if earlier:
            done[task] += done[earlier].max(axis=0)
    return done.max(axis=0)


def against_forward_pass() -> Iterator[Row | str]:
    """The time for a member, and the memory of a large project."""
    for own_shapes, targets in (
        (False, {"native": 0.5, "numpy": 10}),
        (True, {"native": None, "numpy": None}),
    ):
        tasks, shapes = plan(300, own_shapes), "each with its own shape" if own_shapes else "of one shape"
        for backend, most in targets.items():
            job = f"{backend}, 300 triangular times {shapes}, {MEMBERS:,} members"
            ours = partial(gm.simulate, project_of(*tasks), members=MEMBERS, backend=backend, threads=1)
            loop = partial(forward_pass, *tasks, np.random.default_rng(1))
            (seconds, runs), (peer, times) = race(ours, loop, rounds=5)
            near(job, runs.cycletime.mean(), times.mean(), 0.003)
            yield Row(job, seconds / MEMBERS, peer / MEMBERS, most, ceiling=True)
    yield "\n| 4,000 tasks, each with its own shape | time | memory | at most |\n| --- | --- | --- | --- |"
    for backend in ("native", "numpy"):
        seconds, megabytes = map(
            float, subprocess.check_output([sys.executable, "-c", LARGE, backend]).split()
        )
        yield f"| {backend} | {duration(seconds)} | {megabytes:,.0f} MB | 1,000 MB{mark(megabytes > 1000)} |"
