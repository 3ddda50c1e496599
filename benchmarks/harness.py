"""Timing, and the table that results are printed in."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDS = 11


@dataclass
class Row:
    job: str
    ours: float  # seconds for one unit of work
    peer: float
    target: float | None = None
    ceiling: bool = False  # the ratio is ours to the peer's, and the target is the most that it may be

    @classmethod
    def at_most(cls, job: str, ours: float, peer: float, units: int, most: float) -> "Row":
        return cls(job, ours / units, peer / units, most, True)

    @property
    def ratio(self) -> float:
        return self.ours / self.peer if self.ceiling else self.peer / self.ours

    @property
    def missed(self) -> bool:
        return self.target is not None and (
            self.ratio > self.target if self.ceiling else self.ratio < self.target
        )

    def __str__(self) -> str:
        target = "" if self.target is None else f"{figure(self.target)}{mark(self.missed)}"
        if target and self.ceiling:
            target = f"at most {target}"
        fields = (self.job, duration(self.ours), duration(self.peer), figure(self.ratio), target)
        return f"| {' | '.join(fields)} |"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    unit, size = next((u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= u[1]), ("ns", 1e-9))
    return f"{figure(seconds / size)} {unit}"


def race(*calls: Callable[[], Any], rounds: int = ROUNDS, in_a_row: int = 1) -> list[tuple[float, Any]]:
    """Each call's median time and its result. They take turns, so that a busy spell slows all alike.

    A first round fills caches, and is not counted. Very short calls are made several times `in_a_row`, since the
    first finds the processor's caches full of another's code.
    """
    times, results = np.zeros((rounds + 1, len(calls), in_a_row)), [None] * len(calls)
    for turn, place, again in np.ndindex(times.shape):
        results[place] = None  # freeing the last result is not part of the call
        start = time.perf_counter()
        results[place] = calls[place]()
        times[turn, place, again] = time.perf_counter() - start
    return list(zip(np.median(times[1:], axis=(0, 2)).tolist(), results))


def require_equal(job: str, ours: Any, theirs: Any) -> None:
    if not np.array_equal(ours, theirs):
        raise SystemExit(f"{job}: the answers differ from the peer's")


def near(job: str, ours: np.ndarray, theirs: object, share: float) -> None:
    require_equal(f"{job}, within the noise", np.allclose(ours, theirs, rtol=share, atol=0), True)


def mark(missed: object) -> str:
    """What follows a target in a table."""
    return " MISSED" if missed else ""
