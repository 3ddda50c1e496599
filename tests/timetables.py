"""A made-up railway timetable, for tests and benchmarks."""

import numpy as np

import gpu_maxplus as gm


def timetable(lines: int = 70, stops: int = 10, stations: int = 60, period: int = 600) -> gm.Arcs:
    """Trains run, dwell and turn round, and passengers change at shared stations. The times are feasible."""
    rng, events = np.random.default_rng(0), np.arange(2 * lines * stops).reshape(lines, stops, 2)
    arrive, depart = events[..., 0].ravel(), events[..., 1].ravel()
    ride = rng.integers([10, 2], [60, 6], events.shape)  # the least time before each event
    clock = (
        rng.integers(period, size=(lines, 1)) + (ride + 2).reshape(lines, -1).cumsum(axis=1)
    ).ravel() % period
    station = rng.integers(stations, size=lines * stops)
    off, on = np.nonzero(
        (station[:, None] == station) & (arrive[:, None] // (2 * stops) != depart // (2 * stops))
    )
    some = rng.choice(len(off), 5200, replace=False)
    sources = np.append(np.roll(events.reshape(lines, -1), 1, axis=1), arrive[off[some]])
    targets, weights = np.append(events, depart[on[some]]), np.append(ride, np.full(len(some), 30))
    return gm.Arcs(
        events.size, sources, targets, weights, -((clock[targets] - clock[sources] - weights) // period)
    )
