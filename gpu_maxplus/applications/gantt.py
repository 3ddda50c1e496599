"""The Gantt chart of a line or a project."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..algebra.orbits import orbit
from ..drawing import legend, named_rows
from ..errors import whole
from ..interface import public
from ..model.options.declarations import Orbit
from ..typing import System, Whole
from .lines.builder import Line
from .lines.pictures import PARTS_SHOWN, mark_parts
from .projects.pictures import mark_critical_path
from .stations import Built

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public("system")
def gantt(
    system: System, steps: Whole | None = None, ax: Axes | None = None, **options: Unpack[Orbit]
) -> Axes:
    """One orbit of a `line` or a `project`, with a bar for each piece of work.

    On a line each part keeps its colour, and a hatched bar shows it blocked on its machine. In a project the tasks of
    the critical path stand out.

    Parameters
    ----------
    steps
        How many parts, 12 unless given; or how many rounds of a project, 1 unless given.
    **options
    """
    if not isinstance(system, Built):
        raise TypeError(
            "a Gantt chart needs what line or project returns; for other systems, use plot.contours"
        )
    is_line, count = isinstance(system, Line), len(system.stations.names)
    if steps is None:
        steps = PARTS_SHOWN if is_line else 1
    times = np.asarray(orbit(system, whole("steps", steps, 1, 2000), **options))[1:]
    done, start = times[:, :count], times[:, count : 2 * count]
    ax = named_rows(ax, system.stations.names, "machines or tasks")
    colours = mark_parts(ax, times[:, : 3 * count]) if is_line else mark_critical_path(ax, system, times)
    rows = np.tile(np.arange(count), len(times))
    ax.barh(rows, (done - start).ravel(), 0.6, start.ravel(), color=colours, edgecolor="white", linewidth=0.5)
    ax.set(xlabel=f"time ({system.unit})" if system.unit else "time", xlim=(start.min(), None))
    legend(ax)
    return ax
