"""What all pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..algebra.analysis import Analysis, analyse
from ..typing import System

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")
MARKERS = "os^Dv<>P"
STATES = ("#14365C", "#F5CE62")  # as in the paper, 0 is dark and 1 is light
GREY = "#8A8A8A"


def axes(ax: Axes | None, size: tuple[float, float] = (6, 4.5)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def as_typed(text: object) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def legend(ax: Axes, title: str | None = None) -> None:
    """Beside the axes, where it covers no data."""
    ax.legend(
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        alignment="left",
        fontsize="small",
    )


def frame(ax: Axes, cells: int, start: float, end: float, label: str = "time") -> Axes:
    """Cells across, time down."""
    ax.set(
        xlim=(-0.5, cells - 0.5), ylim=(end if end > start else start + 1, start), xlabel="cell", ylabel=label
    )
    whole_ticks(ax.xaxis)
    return ax


def arrow(
    ax: Axes, start: np.ndarray, end: np.ndarray, colour: str, width: float, bend: float = 0, gap: float = 11
) -> None:
    from matplotlib.patches import FancyArrowPatch

    shape: dict[str, object] = {
        "arrowstyle": "-|>",
        "mutation_scale": 8 + 2 * width,
        "connectionstyle": f"arc3,rad={bend}",
    }
    ax.add_patch(
        FancyArrowPatch(start, end, color=colour, linewidth=width, shrinkA=gap, shrinkB=gap, **shape)
    )


def loop(ax: Axes, centre: np.ndarray, radius: float, colour: str, width: float) -> None:
    from matplotlib.patches import Circle

    ax.add_patch(Circle(centre, radius, fill=False, color=colour, linewidth=width))


def as_analysis(system: Analysis | System) -> Analysis:
    return system if isinstance(system, Analysis) else analyse(system)
