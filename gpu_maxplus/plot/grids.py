"""Automata on a torus, as a grid."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..automata.history import History
from ..drawing import Panels, axes, shades, whole_ticks
from ..errors import whole
from ..typing import Array, Whole
from .inputs import as_history

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage


def _on_torus(history: History) -> History:
    if len(as_history(history).shape) != 2:
        raise ValueError("this picture needs an automaton on a torus; for others, use spacetime or contours")
    return history


def show_grid(ax: Axes, grid: np.ndarray, **look: object) -> AxesImage:
    image = ax.imshow(grid, interpolation="nearest", **look)
    ax.set(xlabel="column", ylabel="row")
    for axis in (ax.xaxis, ax.yaxis):
        whole_ticks(axis)
    return image


def snapshots(history: History, times: Array | None = None, ax: Array | None = None) -> Panels:
    """The grid of an automaton on a torus at each of some real times, by default four. State 1 is light.

    `ax` is as many axes as there are times.
    """
    start, end = _on_torus(history).times.min(), history.times[-1].min()
    moments = np.ravel(np.linspace(start, end, 4) if times is None else np.asarray(times, dtype=float))
    if not 1 <= len(moments) <= 48 or (ax is not None and np.asarray(ax).size != len(moments)):
        raise ValueError("snapshots draws from 1 to 48 times, each on its own axes; for more, use animation")
    if ax is None:
        import matplotlib.pyplot as plt

        rows, columns = -(-len(moments) // 4), min(len(moments), 4)
        figure = plt.figure(figsize=(2.7 * columns, 2.8 * rows), layout="compressed")
        ax = [figure.add_subplot(rows, columns, 1 + place) for place in range(len(moments))]
    for panel, moment, grid in zip(np.asarray(ax).flat, moments, history.grid(moments)):
        show_grid(panel, shades(grid))
        panel.set_title(f"t = {moment:.4g}", fontsize="medium")
    return Panels.of(ax)


def surface(history: History, cycle: Whole | None = None, ax: Axes | None = None) -> Axes:
    """The time of each cell's update in one cycle, the last unless given, for an automaton on a torus.

    It is a coloured map. On axes with `projection="3d"` it is a surface, with time running down.
    """
    last = len(_on_torus(history).times) - 1
    cycle = whole("cycle", last if cycle is None else cycle, 0, last)
    times, ax = history.times[cycle].reshape(history.shape), axes(ax, (5.4, 4.4))
    if ax.name == "3d":
        ax.plot_surface(*np.indices(history.shape)[::-1], times, cmap="viridis")
        ax.set(xlabel="column", ylabel="row", zlabel="time", zlim=(times.max() + 0.5, times.min() - 0.5))
    else:
        ax.figure.colorbar(show_grid(ax, times), ax=ax, label="time")
    ax.set_title(f"update {cycle}", fontsize="medium")
    return ax
