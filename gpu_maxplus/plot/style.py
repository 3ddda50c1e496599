"""What all pictures share."""

from typing import Any

from ..algebra.analysis import Analysis, analyse

BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")
MARKERS = "os^Dv<>P"
STATES = ("#14365C", "#F5CE62")  # as in the paper, 0 is dark and 1 is light
GREY = "#8A8A8A"


def axes(ax: Any, size: tuple[float, float] = (6, 4.5)) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def as_typed(text: object) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def frame(ax: Any, cells: int, start: float, end: float, label: str = "time") -> Any:
    """Cells across, time down."""
    ax.set(
        xlim=(-0.5, cells - 0.5), ylim=(end if end > start else start + 1, start), xlabel="cell", ylabel=label
    )
    whole_ticks(ax.xaxis)
    return ax


def as_analysis(system: Any) -> Analysis:
    return system if isinstance(system, Analysis) else analyse(system)
