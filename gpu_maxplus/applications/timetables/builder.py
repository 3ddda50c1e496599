"""From activities and a periodic timetable to a system."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.systems.arcs import Arcs


def scheduled(activities: Arcs, timetable: np.ndarray, every: Fraction) -> Arcs:
    """The activities with their timetable. Each gets a token for every period that it spans there.

    `timetable` has each event's time within the period.
    """
    overrun = activities.weights + timetable[activities.sources] - timetable[activities.targets]
    periods = overrun.astype(float) / float(every)
    tokens = np.maximum(np.ceil(periods - 1e-9), 0).astype(np.int64)
    return replace(activities, tokens=tokens, timetable=timetable, every=every)
