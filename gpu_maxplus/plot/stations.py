"""A layered drawing of the precedence graph of a line's machines or a project's tasks."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import Digraph

from ..drawing import GREY, arrow, axes, inches, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMN_INCHES, ROW_INCHES = 1.25, 0.75  # the space for a box at the full font size
MOST_INCHES = 16
BOX_WIDTH, BOX_HEIGHT = 0.72, 0.8  # as shares of a column and of a row
MOST_ROUTED = 200  # the most stations whose links are routed around the boxes; beyond it they are straight
FONT_SIZE, LEAST_FONT_SIZE = 9, 4  # in points. Below the least size, stations are drawn as dots.
LUMINANCE = (0.3, 0.59, 0.11)  # the weights of red, green and blue in a colour's brightness
Node = tuple[int, int]  # (station, column). In a column after the station's own it is a dummy node on a link.


class Box(NamedTuple):
    name: Hashable
    value: str  # the text under the name
    colour: str | None  # the fill colour, or None for white


def draw(ax: Axes | None, boxes: Sequence[Box], links: Sequence[tuple[int, int]]) -> Axes:
    """Draws a box for each station, and an arrow for each link (predecessor, successor)."""
    from matplotlib.collections import LineCollection

    columns = _columns(len(boxes), links)
    if len(boxes) <= MOST_ROUTED:
        steps = _steps(columns, links)
    else:
        steps = [((before, columns[before]), (after, columns[after])) for before, after in links]
    at = _places(columns, steps)
    width, height = max(max(columns) + 1, 4), max(2 * max(y for _, y in at.values()) + 1, 2)
    size = min(COLUMN_INCHES * width + 1, MOST_INCHES), min(ROW_INCHES * height + 1, MOST_INCHES)
    ax = axes(ax, size)
    tall = ax.get_position(original=True).height * ax.figure.get_figheight()
    scale = min(1, inches(ax) / (COLUMN_INCHES * width), tall / (ROW_INCHES * height))
    has_names = FONT_SIZE * scale >= LEAST_FONT_SIZE
    half = np.array(
        [BOX_WIDTH / 2 if has_names else 0, 0]
    )  # the offset from a box's centre to its right edge
    segments = [(at[node] - half, at[node] + half) for node in at if node[1] != columns[node[0]]]
    for start, end in steps:
        if has_names and end[1] == columns[end[0]]:
            arrow(ax, at[start] + half, at[end] - half, GREY, scale, gap=0)
        else:
            segments.append((at[start] + half, at[end] - half))
    ax.add_collection(
        LineCollection(np.reshape(segments, (-1, 2, 2)).tolist(), colors=GREY, linewidths=scale)
    )
    centres = np.array([at[node] for node in enumerate(columns)])
    if has_names:
        for centre, box in zip(centres, boxes):
            _draw_box(ax, centre, box, scale)
    else:
        ax.scatter(*centres.T, 14, [box.colour or "white" for box in boxes], edgecolors=GREY, zorder=3)
    middle = max(columns) / 2
    ax.set(xlim=(middle - width / 2, middle + width / 2), ylim=(height / 2, -height / 2))
    ax.set_axis_off()
    return ax


def _draw_box(ax: Axes, centre: np.ndarray, box: Box, scale: float) -> None:
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Rectangle

    fill = box.colour or "white"
    corner = (centre[0] - BOX_WIDTH / 2, centre[1] - BOX_HEIGHT / 2)
    ax.add_patch(
        Rectangle(corner, BOX_WIDTH, BOX_HEIGHT, facecolor=fill, edgecolor="black", linewidth=0.7 * scale)
    )
    name = textwrap.fill(shortened(str(box.name), 24), 13)
    ax.text(
        centre[0],
        centre[1],
        f"{name}\n{box.value}",
        color="white" if np.dot(to_rgb(fill), LUMINANCE) < 0.5 else "black",
        fontsize=FONT_SIZE * scale,
        ha="center",
        va="center",
        parse_math=False,
    )


def _columns(count: int, links: Sequence[tuple[int, int]]) -> list[int]:
    """Longest-path layering: a station's column is the number of links on the longest path to it."""
    sources, targets = np.array(sorted(links, key=lambda link: link[1]), np.int64).reshape(-1, 2).T
    zeros = np.zeros_like(targets)
    return paths.levels(Digraph(count, sources, targets, weights=zeros, tokens=zeros)).tolist()


def _steps(columns: list[int], links: Sequence[tuple[int, int]]) -> list[tuple[Node, Node]]:
    """The links, split at dummy nodes into steps of one column. Links from one station share their dummy nodes."""
    steps: dict[tuple[Node, Node], None] = {}
    for before, after in links:
        passed = [(before, column) for column in range(columns[before], columns[after])]
        steps |= dict.fromkeys(pairwise([*passed, (after, columns[after])]))
    return list(steps)


def _places(columns: list[int], steps: list[tuple[Node, Node]]) -> dict[Node, np.ndarray]:
    """Each node's position (column, row). Rows are ordered by the barycentre heuristic, to reduce crossings."""
    sources: dict[Node, list[Node]] = {node: [] for node in enumerate(columns)}
    for start, end in steps:
        sources.setdefault(end, []).append(start)
    by_column: list[list[Node]] = [[] for _ in range(max(columns) + 1)]
    for node in sources:
        by_column[node[1]].append(node)
    at: dict[Node, np.ndarray] = {}
    for column, nodes in enumerate(by_column):
        nodes.sort(key=lambda node: np.mean([at[source][1] for source in sources[node]] or [0]))
        at |= {node: np.array([column, row - (len(nodes) - 1) / 2]) for row, node in enumerate(nodes)}
    return at
