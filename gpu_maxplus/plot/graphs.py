"""State transition graphs and Hasse diagrams."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..automata.events import HasseDiagram
from ..automata.transitions import TransitionGraph
from ..drawing import BLUE, GREY, ORANGE, SKY, VERMILION, arrow, axes, frame, loop, title
from ..errors import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STATES = 2**14
MOST_LABELS = 64


def _basin_layout(graph: TransitionGraph) -> np.ndarray:
    """Each attractor as a ring with its trees around it, in rows from the largest basin down."""
    successor, depth = graph.successor, graph.transients
    order, leaves = np.argsort(depth, kind="stable"), np.zeros(len(successor))
    for state in order[::-1]:
        leaves[state] = max(leaves[state], 1)
        leaves[successor[state]] += leaves[state] * (depth[state] > 0)
    sector, start = np.zeros((2, len(successor)))
    for orbit in graph.attractors:
        states = [int(bits, 2) for bits in orbit]
        sector[states] = 2 * np.pi / len(states)
        start[states] = sector[states] * np.arange(len(states))
    free = start.copy()
    for state in order[depth[order] > 0]:
        parent = successor[state]
        sector[state] = sector[parent] * leaves[state] / leaves[parent]
        start[state] = free[state] = free[parent]
        free[parent] += sector[state]
    radius = np.where(graph.periods > 1, 0.5 * np.sqrt(graph.periods), 0)[graph.basin] + depth
    spare = 0.75 if len(successor) <= MOST_LABELS // 2 else 0.7 + 0.15 * radius.max()
    reach, centres = np.zeros(len(graph.periods)), np.zeros((len(graph.periods), 2))
    np.maximum.at(reach, graph.basin, radius + spare)
    width, x, y, height = max(2.7 * math.sqrt((reach**2).sum()), 2 * reach.max()), 0.0, 0.0, 0.0
    for basin in np.argsort(-reach, kind="stable"):
        if x + 2 * reach[basin] > width:
            x, y, height = 0, y + height, 0
        height = max(height, 2 * reach[basin])
        centres[basin], x = (x + reach[basin], -y - height / 2), x + 2 * reach[basin]
    angle = start + sector / 2
    return centres[graph.basin] + radius[:, None] * np.stack([np.sin(angle), np.cos(angle)], axis=1)


def transition_graph(graph: TransitionGraph, ax: Axes | None = None) -> Axes:
    """The state transition graph, with each attractor in the middle of its basin."""
    from matplotlib.collections import LineCollection

    if len(graph.successor) > MOST_STATES:
        raise ValueError(f"a picture of over {MOST_STATES:,} states shows nothing; use at most 14 cells")
    ax, at, cyclic = axes(ax, (7.5, 5.5)), _basin_layout(graph), graph.transients == 0
    if len(at) <= MOST_LABELS // 2:
        for state, after in enumerate(graph.successor):
            colour = VERMILION if cyclic[state] else GREY
            if state == after:
                loop(ax, at[state] + [0, 0.24], 0.22, colour, 1.4)
            else:
                arrow(ax, at[state], at[after], colour, 1.4 if cyclic[state] else 1, 0.15 * cyclic[state], 14)
            box = {"boxstyle": "round", "facecolor": ORANGE if cyclic[state] else "white", "linewidth": 0.6}
            ax.text(
                *at[state],
                f"{state:0{graph.cells}b}",
                ha="center",
                va="center",
                fontsize=8,
                family="monospace",
                bbox=box,
            )
        ax.update_datalim([at.min(axis=0) - 0.4, at.max(axis=0) + 0.4])
    else:
        lines = list(np.stack([at, at[graph.successor]], axis=1))
        ax.add_collection(
            LineCollection(lines, colors=np.where(cyclic, VERMILION, GREY).tolist(), linewidths=0.5)
        )
        for which, colour, label in ((~cyclic, SKY, "transient"), (cyclic, VERMILION, "on an attractor")):
            ax.scatter(
                *at[which].T, max(1, 250 / len(at) ** 0.5), colour, linewidths=0, zorder=3, label=label
            )
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False, markerscale=2)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    order = f"\ncells: {', '.join(map(str, graph.names))}" if graph.names else ""
    title(ax, f"{counted(len(at), 'state')}, {counted(len(graph.periods), 'attractor')}{order}")
    ax.set_axis_off()
    return ax


def hasse(diagram: HasseDiagram, ax: Axes | None = None, *, chain: tuple[int, int] | None = None) -> Axes:
    """The Hasse diagram in real time. `chain=(cell, cycle)` marks the critical chain behind that update."""
    from matplotlib.collections import LineCollection

    ax = axes(ax, (6.5, 5.5))
    at = {event: (event.cell, time) for event, time in diagram.graph.nodes(data="time")}
    ax.add_collection(
        LineCollection([(at[a], at[b]) for a, b in diagram.graph.edges], colors=GREY, linewidths=0.7)
    )
    if chain is not None:
        points = np.array([at[event] for event in diagram.critical_chain(*chain)])
        ax.plot(*points.T, color=VERMILION, linewidth=2.6, label="critical chain")
    for kind, marker, colour in (("send", "o", BLUE), ("receive", "s", "white")):
        points = np.array([place for event, place in at.items() if event.kind == kind]).reshape(-1, 2)
        ax.scatter(*points.T, 28, colour, marker=marker, edgecolors=BLUE, zorder=3, label=kind)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    cells, times = np.array(list(at.values())).T
    margin = 0.04 * np.ptp(times)
    return frame(ax, int(cells.max()) + 1, times.min() - margin, times.max() + margin, names=diagram.names)
