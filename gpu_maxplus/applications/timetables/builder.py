"""From activities and a periodic timetable to a system."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.systems.arcs import Arcs
from ...model.systems.scheduling import periods_spanned


def scheduled(activities: Arcs, timetable: np.ndarray, every: Fraction) -> Arcs:
    """The activities with their timetable. Each gets a token for every period that it spans there.

    `timetable` has each event's time within the period.
    """
    planned = timetable[activities.targets] - timetable[activities.sources]
    return replace(
        activities,
        tokens=periods_spanned(activities.weights, planned, every),
        timetable=timetable,
        every=every,
    )


def with_both_headways(
    activities: Arcs, headways: np.ndarray, upper_bounds: np.ndarray, every: Fraction
) -> Arcs:
    """The activities, and after them a second arc for each of these headways.

    A headway of l to u keeps two trains apart whichever goes first: by l one way, and by the period less u the other.
    """
    count = len(activities.sources)
    both = activities.only(np.append(np.arange(count), headways))
    both.sources[count:], both.targets[count:] = activities.targets[headways], activities.sources[headways]
    both.weights[count:] = [float(every - Fraction(str(bound))) for bound in upper_bounds.tolist()]
    return both
