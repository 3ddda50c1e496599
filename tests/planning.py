"""A plain forward and backward pass through a project, with all four kinds of link."""

from typing import NamedTuple

import numpy as np


class Schedule(NamedTuple):
    starts: list
    floats: list
    end: float


def random_project(rng, count):
    """Each task's time, and its links to earlier tasks as (task, kind, lag)."""
    links = [
        [
            (int(j), str(rng.choice(["FS", "SS", "FF", "SF"])), int(rng.integers(-3, 5)))
            for j in np.flatnonzero(rng.random(i) < 0.35)
        ]
        for i in range(count)
    ]
    return rng.integers(0, 9, count).tolist(), links


def passes(times, links):
    def gap(i, j, kind, lag):
        """The least time from the start of j to that of i."""
        return lag + (times[j] if kind[0] == "F" else 0) - (times[i] if kind[1] == "F" else 0)

    starts = []
    for i, own in enumerate(links):
        starts.append(max([0, *(starts[j] + gap(i, j, kind, lag) for j, kind, lag in own)]))
    end = max(start + time for start, time in zip(starts, times))
    latest = [end - time for time in times]
    for i in reversed(range(len(times))):
        for j, kind, lag in links[i]:
            latest[j] = min(latest[j], latest[i] - gap(i, j, kind, lag))
    return Schedule(starts, [late - early for late, early in zip(latest, starts)], end)


def as_tasks(times, links):
    """What `project` takes."""
    return {
        i: (time, {j: f"{kind}{lag:+d}" for j, kind, lag in own})
        for i, (time, own) in enumerate(zip(times, links))
    }
