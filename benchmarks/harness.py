"""Timing, and the table that results are printed in."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

REPEATS = 5


@dataclass
class Row:
    job: str
    ours: float  # seconds for one unit of work
    peer: float
    target: float | None = None

    @property
    def missed(self) -> bool:
        return self.target is not None and self.peer / self.ours < self.target

    def __str__(self) -> str:
        target = "" if self.target is None else f"{self.target:g}{' MISSED' * self.missed}"
        fields = (self.job, duration(self.ours), duration(self.peer), figure(self.peer / self.ours), target)
        return f"| {' | '.join(fields)} |"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    unit, size = next((u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= u[1]), ("ns", 1e-9))
    return f"{figure(seconds / size)} {unit}"


def best(call: Callable[[], Any], repeats: int = REPEATS) -> tuple[float, Any]:
    """The shortest of some timings after one untimed call, which fills caches; and the result."""
    result, times = call(), []
    for _ in range(repeats):
        del result
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def require_equal(job: str, ours: Any, theirs: Any) -> None:
    if not np.array_equal(ours, theirs):
        raise SystemExit(f"{job}: the answers differ from the peer's")
