"""The bounds within which an experiment is exact. The kernels' comments rely on them."""

from ..systems.graph import EventGraph
from ..ticks.exact import MOST_TICKS, check_range
from . import Experiment
from .modes import Clocked

SHORTEST_SEARCH = 256  # steps; weights that leave room for fewer are refused


def overflow_limit(graph: EventGraph) -> int:
    """The largest weight, in ticks, for which no circuit mean or potential overflows."""
    return MOST_TICKS // (graph.cells**2 * graph.lags)


def steps_in_range(max_steps: int, reach: int, scale: int) -> int:
    """`max_steps`, or as many as cannot overflow if each may move a time by `reach` ticks."""
    check_range(reach, MOST_TICKS // min(max_steps, SHORTEST_SEARCH), scale)
    return min(max_steps, MOST_TICKS // max(reach, 1))


def within_range(e: Experiment) -> Experiment:
    """The experiment itself, or one whose search for a regime is shortened to fit. Else a RangeError."""
    cells, reach, window = e.graph.cells, e.heaviest + 2 * e.latest_start, e.window
    reach += e.timetable.every if e.timetable else 0
    longest = cells * e.graph.lags  # the most tokens on a circuit
    cycles = window.cycles + (2 * longest if window.steps and not e.graph.is_matrix else 0)
    per_cycle = cells**2 if isinstance(e.timing, Clocked) else cells
    check_range(reach, min(overflow_limit(e.graph), MOST_TICKS // max(1, cycles * per_cycle)), e.scale)
    if not e.redraw and (e.wants("transient", "period") or e.ranks is not None):
        steps = steps_in_range(e.max_steps, reach, e.scale)
        e = e if steps == e.max_steps else e.with_max_steps(steps)
    check_range(e.scale, 2**62 // max(longest, window.steps, 1 if e.ranks is None else e.max_steps), e.scale)
    return e
