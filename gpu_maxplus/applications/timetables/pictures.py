"""Pictures of a timetable."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...drawing import MOST_ROWS, named_rows, title, whole_ticks
from ...errors import whole
from ...typing import Whole

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

MOST_NUMBERED = 16  # with more cycles, the squares are too narrow for their numbers


def propagation(lateness: xr.DataArray, ax: Axes | None = None, *, most: Whole = 30) -> Axes:
    """What `gm.propagate` returns, by event and cycle. It shows the `most` latest events, in the order of being hit."""
    if getattr(lateness, "dims", None) != ("cycle", "cell"):
        raise TypeError("this picture takes what propagate returns")
    values = np.nan_to_num(lateness.values.T)
    hit = np.flatnonzero(values.any(axis=1))
    if not len(hit):
        raise ValueError("no event is late, so there is nothing to draw")
    shown = hit[np.argsort(-values[hit].max(axis=1), kind="stable")][: whole("most", most, 1, MOST_ROWS)]
    shown = shown[np.argsort((values[shown] > 0).argmax(axis=1), kind="stable")]
    table, cycles = values[shown], lateness["cycle"].values
    ax = named_rows(ax, lateness["cell"].values[shown].tolist(), "events")
    edges = np.append(cycles, cycles[-1] + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    mesh = ax.pcolormesh(*edges, np.ma.masked_equal(table, 0), cmap="Oranges", vmin=0)
    for row, column in np.argwhere(table) if len(cycles) <= MOST_NUMBERED else ():
        colour = "white" if table[row, column] > 0.6 * table.max() else "black"
        ax.text(
            cycles[column],
            row,
            f"{table[row, column]:.3g}",
            ha="center",
            va="center",
            color=colour,
            fontsize=8,
        )
    unit = lateness.attrs.get("unit")
    ax.figure.colorbar(mesh, ax=ax, label=f"lateness ({unit})" if unit else "lateness")
    ax.set_xlabel("cycle")
    whole_ticks(ax.xaxis)
    if len(shown) < len(hit):
        title(ax, f"the latest {len(shown)} of the {len(hit):,} events that are hit")
    return ax
