"""Pictures of a line."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...drawing import BLUE, GREY, ORANGE, SERIES, VERMILION, legend, named_rows, one_point
from ...typing import Runs
from . import reports

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SHARES = {"working": BLUE, "down": VERMILION, "blocked": ORANGE, "starved": "#D5D5D5"}
PARTS_SHOWN = 12


def machines(runs: Runs | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each machine's time: working, down, blocked and starved. It takes what `gm.machines` takes, or its table."""
    table = one_point(runs if hasattr(runs, "iloc") else reports.machines(runs))
    ax, left = named_rows(ax, list(table.index), "machines"), np.zeros(len(table))
    down = table.get("down", 0 * table["busy"]).fillna(0)
    table = table.assign(working=table["busy"] - down, down=down)
    for name, colour in SHARES.items():
        if name == "down" and not down.any():
            continue
        shares = 100 * table[name].to_numpy()
        bars = ax.barh(range(len(table)), shares, 0.7, left, color=colour, label=name)
        numbers = [f"{share:.0f}" if share >= 5 else "" for share in shares]
        ax.bar_label(
            bars,
            numbers,
            label_type="center",
            color="white" if name in ("working", "down") else "black",
            fontsize=8,
        )
        left += shares
    ax.set(xlim=(0, 100), xlabel="% of the machine's time")
    legend(ax)
    return ax


def mark_parts(ax: Axes, times: np.ndarray) -> list[str]:
    """Hatches the times for which parts are blocked in a Gantt chart. Returns a colour for each piece of work."""
    done, _, leave = np.split(times, 3, axis=1)
    parts, count = done.shape
    hatched = {"color": "white", "edgecolor": GREY, "hatch": "////", "linewidth": 0, "label": "blocked"}
    ax.barh(np.tile(np.arange(count), parts), (leave - done).ravel(), 0.6, done.ravel(), **hatched)
    return [SERIES[part % 6] for part in range(parts) for _ in range(count)]
