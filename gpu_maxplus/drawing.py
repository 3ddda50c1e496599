"""What all pictures share."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
SERIES = (
    BLUE,
    VERMILION,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    "#000000",
    "#882255",
    "#999933",
    "#332288",
    "#8C510A",
    "#8A8A8A",
)
MARKERS, DASHES = "os^Dv<>PX*hp", ("-", "--", "-.", ":")
MOST_ROWS = 200
MOST_NAMES = 60  # the most names along an axis
STATES = ("#14365C", "#F5CE62")  # as in the paper, 0 is dark and 1 is light
GREY = "#8A8A8A"


def axes(ax: Axes | None, size: tuple[float, float] = (6, 4.5)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


class Panels(np.ndarray):
    """An array of axes. Like one of them, it has a `figure`."""

    @classmethod
    def of(cls, axes: object) -> Panels:
        return np.asarray(axes, object).view(cls)

    @property
    def figure(self) -> Figure:
        return self.flat[0].figure


def inches(ax: Axes) -> float:
    """The width that is set aside for some axes."""
    return ax.get_position(original=True).width * ax.figure.get_figwidth()


def title(ax: Axes, text: str) -> None:
    """Sets a title, in as many lines as it needs to fit above its axes."""
    lines = (textwrap.fill(line, max(int(12 * inches(ax)), 20), max_lines=4) for line in text.split("\n"))
    ax.set_title("\n".join(lines), fontsize="medium", parse_math=False)


def shortened(text: str, most: int) -> str:
    """Cuts a long text in the middle, since names often differ only at their ends."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def as_typed(text: object) -> str:
    """Text with its dollar signs escaped. Matplotlib would read what lies between two of them as a formula."""
    return str(text).replace("$", r"\$")


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def legend(ax: Axes, title: str | None = None) -> None:
    """Puts the legend beside the axes, where it covers no data."""
    ax.legend(
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        alignment="left",
        fontsize="small",
    )


def frame(
    ax: Axes,
    cells: int,
    start: float,
    end: float,
    label: str = "time",
    names: Sequence[Hashable] | None = None,
) -> Axes:
    """Sets up axes with the cells across and time running down."""
    ax.set(
        xlim=(-0.5, cells - 0.5), ylim=(end if end > start else start + 1, start), xlabel="cell", ylabel=label
    )
    whole_ticks(ax.xaxis)
    if names is not None:
        some = range(0, cells, -(-cells // MOST_NAMES))
        upright = (
            sum(len(str(names[i])) + 2 for i in some) > 9 * ax.get_position().width * ax.figure.get_figwidth()
        )
        size = "medium" if len(some) <= 12 else "small" if len(some) <= 30 else "xx-small"
        ax.set_xticks(some, [as_typed(names[i]) for i in some], rotation=90 * upright, fontsize=size)
    return ax


def line_style(number: int) -> dict[str, object]:
    """The style of a plot's nth line. Twelve lines differ in colour and marker, and each four in their dashes."""
    lap, place = divmod(number, len(SERIES))
    dashes = DASHES[(place // 4 + lap) % len(DASHES)]
    return {
        "color": SERIES[place],
        "marker": MARKERS[(place + lap) % len(MARKERS)],
        "linestyle": dashes,
        "markersize": 4,
    }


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


def shades(states: np.ndarray) -> np.ndarray:
    """The colours of states as RGB, so that shrinking an image blends colours and not states. The state 2 is blank."""
    return np.frombuffer(bytes.fromhex("".join([*STATES, "#FFFFFF"]).replace("#", "")), np.uint8).reshape(
        3, 3
    )[states]


def named_rows(ax: Axes | None, names: Sequence[object], what: str) -> Axes:
    """Axes with a row for each name, from the top down."""
    if len(names) > MOST_ROWS:
        raise ValueError(f"a picture can show {MOST_ROWS} {what}, not {len(names):,}; draw fewer")
    texts = [as_typed(shortened(str(name), 60)) for name in names]
    ax = axes(ax, (6.4 + 0.07 * max(map(len, texts)), 1.5 + 0.32 * len(names)))
    ax.set_yticks(range(len(names)), texts)
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax


def one_point(table: pd.DataFrame) -> pd.DataFrame:
    if table.index.nlevels > 1:
        raise ValueError(f"choose one point of the sweep first, with runs.sel({table.index.names[0]}=...)")
    return table
