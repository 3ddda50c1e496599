"""Contours and space-time patterns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..algebra.analysis import Analysis
from ..arrays.placement import moved_to_host
from ..automata.history import History, held_at
from ..drawing import BLUE, GREY, SERIES, STATES, Panels, axes, frame, legend, line_style, shades, whole_ticks
from ..errors import whole
from ..interface import public
from ..model.options.declarations import Weighted
from ..typing import Array, System
from .grids import show_grid
from .inputs import as_analysis, as_history

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

MOST_BLOCKS = 20_000  # the most updates that are drawn as shapes; more are drawn as an image
IMAGE_ROWS = 1200
MOST_CONTOURS = 101


@moved_to_host
def contours(
    times: History | Array,
    ax: Axes | None = None,
    *,
    states: bool = False,
    names: Sequence[Hashable] | None = None,
) -> Axes:
    """The contour plot of a history from `automaton`, or of the times from `orbit`.

    With `states`, each update of a history is marked with its state. `names` are the cells', if a history has none.
    """
    from matplotlib.collections import LineCollection

    x = times.times if isinstance(times, History) else np.asarray(times, dtype=float)
    if x.ndim != 2 or not np.isfinite(x).any():
        raise ValueError(f"expected update times of the shape (steps + 1, N) from orbit, not {x.shape}")
    ax, x = axes(ax), np.where(np.isfinite(x), x, np.nan)
    cells = np.broadcast_to(np.arange(x.shape[1]), x.shape)
    every = -(-len(x) // MOST_CONTOURS)  # more contours would merge into one colour
    lines = list(np.stack([cells, x], axis=-1)[::every])
    look: dict[str, object] = {
        "colors": GREY if states else BLUE,
        "linewidths": 0.4 if len(lines) > 50 else 1,
    }
    ax.add_collection(LineCollection(lines, **look), autolim=False)
    if every > 1:
        ax.set_title(f"one contour in {every}", fontsize="medium")
    for state, colour in enumerate(STATES if states else ()):
        size = min(5, 0.4 + 90 / max(x.shape))
        at = as_history(times).states[::every] == state
        look = {"color": colour, "markeredgecolor": STATES[0], "markeredgewidth": size / 10 * (size > 2)}
        ax.plot(
            cells[::every][at],
            x[::every][at],
            "o",
            markersize=size,
            clip_on=False,
            rasterized=x.size > MOST_BLOCKS,
            **look,
        )
    names = names or getattr(times, "names", None)
    if names and len(names) != x.shape[1]:
        raise ValueError(f"there are {len(names)} names for {x.shape[1]} cells")
    return frame(ax, x.shape[1], np.nanmin(x), np.nanmax(x), names=names)


@public("system")
def limiting_contours(system: Analysis | System, ax: Axes | None = None, **options: Unpack[Weighted]) -> Axes:
    """The contours of the regime in the moving frame, for a matrix or the result of `analyse`."""
    analysis = as_analysis(system)
    shapes, transient = analysis.limiting_contours, analysis.transient
    if shapes is None or transient is None or not np.isfinite(shapes).any():
        raise ValueError(
            "this system has no circuit, or shows no regime within max_steps, so it has no limiting contour"
        )
    ax, shapes = axes(ax), np.where(np.isfinite(shapes), shapes, np.nan)
    for k, shape in enumerate(shapes):
        ax.plot(
            shape,
            label=f"k = {transient + k}",
            **line_style(k) | ({"marker": None} if analysis.cells > 40 else {}),
        )
    if len(shapes) <= len(SERIES):
        legend(ax, f"period {len(shapes)}")
    margin = 0.05 * (np.nanmax(shapes) - np.nanmin(shapes)) or 1
    return frame(
        ax,
        analysis.cells,
        np.nanmin(shapes) - margin,
        np.nanmax(shapes) + margin,
        "time in the moving frame",
        analysis.names,
    )


def _pattern(ax: Axes, times: np.ndarray, states: np.ndarray, width: float = 1) -> None:
    """Draws each state as a block from its update to the next."""
    from matplotlib.collections import PolyCollection

    cells, start, end = times.shape[1], times.min(), times.max()
    if times.size > MOST_BLOCKS:
        t = start + (end - start) * (np.arange(IMAGE_ROWS) + 0.5) / IMAGE_ROWS
        known = (times[0] <= t[:, None]) & (t[:, None] < times[-1])
        image = shades(np.where(known, held_at(times, states, t), 2))
        ax.imshow(image, aspect="auto", extent=(-0.5, cells - 0.5, end, start))
        return
    # The dark columns go first and light runs over them, so that no seam shows between equal states.
    edges = np.diff(states[:-1].T.astype(np.int8), prepend=0, append=0)
    (lit, rises), falls = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
    runs = (np.arange(cells), times[0], times[-1]), (lit, times[rises, lit], times[falls, lit])
    for colour, (cell, top, bottom) in zip(STATES, runs):
        left, right = cell - width / 2, cell + width / 2
        corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]]).transpose(2, 0, 1)
        ax.add_collection(
            PolyCollection(list(corners), facecolors=colour, linewidths=0, antialiased=False), autolim=False
        )


def spacetime(history: History, ax: Axes | None = None, *, synchronous: bool = False) -> Axes:
    """The space-time pattern in real time, or that of the synchronous automaton. State 1 is light."""
    history, ax = as_history(history), axes(ax)
    steps, cells = history.times.shape
    times = np.repeat(np.arange(steps)[:, None], cells, axis=1) if synchronous else history.times
    _pattern(ax, times, history.synchronous if synchronous else history.states)
    if synchronous:
        whole_ticks(ax.yaxis)
    return frame(ax, cells, times.min(), times.max(), "cycle" if synchronous else "time", history.names)


def stages(history: History, ax: Sequence[Axes] | np.ndarray | None = None) -> Panels:
    """The paper's four stages, on four axes: contours, memory, the pattern, and the synchronous pattern."""
    history = as_history(history)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, 4, figsize=(11, 4.6), layout="constrained")[1]
    if np.size(ax) != 4:
        raise ValueError("stages draws on four axes, as from plt.subplots(1, 4)")
    first, second, third, fourth = np.ravel(ax)
    contours(history, first, states=True)
    _pattern(second, history.times, history.states, width=0.55)
    contours(history, second).collections[-1].set_color(GREY)
    spacetime(history, third)
    spacetime(history, fourth, synchronous=True)
    for panel, title in zip(
        np.ravel(ax), ("(a) states on contours", "(b) with memory", "(c) in real time", "(d) synchronous")
    ):
        panel.set_title("\n".join(filter(None, [title, panel.get_title()])), fontsize="medium")
    return Panels.of(ax)


def animation(
    history: History, ax: Axes | None = None, *, frames: int = 100, surface: bool = False
) -> FuncAnimation:
    """The pattern as it unfolds in real time, with the present lattice at its edge. A torus is shown as its grid.

    With `surface`, a torus has a second panel, which shows how far each cell is ahead of the slowest.
    Returns a matplotlib FuncAnimation: call its `save("run.gif")`, or `to_jshtml()` in a notebook.
    """
    from matplotlib.animation import FuncAnimation

    start, end = as_history(history).times.min(), history.times[-1].min()
    moments = np.linspace(start, end, min(whole("frames", frames, 2), 5 * len(history.times)))
    if surface and (len(history.shape) != 2 or ax is not None):
        raise ValueError(
            "surface needs an automaton on a torus, and a figure of its own; leave out surface or ax"
        )
    ax, show = (
        _unfolding(history, ax, moments) if len(history.shape) == 1 else _grid(history, ax, moments, surface)
    )
    title = ax.set_title(f"t = {end:.4g}")
    ax.figure.draw_without_rendering()
    ax.figure.set_layout_engine(None)  # the layout engine would take most of each frame's time

    def draw(index: int) -> None:
        show(index)
        title.set_text(f"t = {moments[index]:.4g}")

    return FuncAnimation(ax.figure, draw, frames=len(moments), interval=100)


def _unfolding(
    history: History, ax: Axes | None, moments: np.ndarray
) -> tuple[Axes, Callable[[int], object]]:
    from matplotlib.patches import Rectangle

    ax, cells, (start, end) = spacetime(history, ax), history.times.shape[1], moments[[0, -1]]
    lattices, depth = shades(history.at(moments)), 0.06 * (end - start or 1)
    future = ax.add_patch(Rectangle((-0.5, start), cells, 2 * (end - start) + 2, color="white", zorder=2))
    present = ax.imshow(lattices[:1], aspect="auto", interpolation="nearest", zorder=2.2)
    frame(ax, cells, start, end + 1.5 * depth, names=history.names)

    def show(index: int) -> None:
        now = moments[index]
        future.set_y(now)
        present.set(
            data=lattices[index : index + 1], extent=(-0.5, cells - 0.5, now + 1.3 * depth, now + 0.3 * depth)
        )

    return ax, show


def _grid(
    history: History, ax: Axes | None, moments: np.ndarray, surface: bool
) -> tuple[Axes, Callable[[int], object]]:
    ax, grids = axes(ax, (9 if surface else 4.8, 4.5)), history.grid(moments)
    image, heights = show_grid(ax, shades(grids[0])), None
    if surface:
        made = np.array([(history.times[1:] <= moment).sum(axis=0) for moment in moments])
        leads = (made - made.min(axis=1, keepdims=True)).reshape(grids.shape)
        panels = ax.figure.add_gridspec(1, 2)
        ax.set_subplotspec(panels[0])
        heights = show_grid(ax.figure.add_subplot(panels[1]), leads[0], vmin=0, vmax=leads.max())
        ax.figure.colorbar(heights, label="updates ahead of the slowest cell")

    def show(index: int) -> None:
        image.set_data(shades(grids[index]))
        if heights:
            heights.set_data(leads[index])

    return ax, show
