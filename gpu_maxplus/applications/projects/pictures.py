"""Pictures of a project."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...drawing import BLUE, VERMILION
from ..stations import Built

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def mark_critical_path(ax: Axes, project: Built, times: np.ndarray) -> list[str]:
    """Adds the critical path to the legend of a Gantt chart. Returns a colour for each piece of work."""
    count = len(project.stations.names)
    ax.barh(0, 0, color=VERMILION, left=times[:, count : 2 * count].min(), label="critical path")
    return [VERMILION if critical else BLUE for x in times for critical in _critical_tasks(project, x)]


def _critical_tasks(project: Built, x: np.ndarray) -> list[bool]:
    """Which tasks are critical: a chain of tasks with no gap leads from their end to the completion."""
    import networkx as nx

    count = len(project.stations.names)
    tight = (project.targets < count) | ((x[project.sources] == x[project.targets]) & (project.tokens == 0))
    chains = nx.DiGraph(list(zip(project.sources[tight].tolist(), project.targets[tight].tolist())))
    found = nx.ancestors(chains, 2 * count) if 2 * count in chains else set()
    return [task in found for task in range(count)]
