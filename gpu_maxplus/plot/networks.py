"""Networks, with the arcs that set the pace picked out."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from ..algebra.analysis import Analysis, critical_stations, system_of
from ..display import show
from ..drawing import GREY, ORANGE, VERMILION, arrow, axes, inches, loop, one_point, shortened, title
from ..ensemble import criticality as counting
from ..ensemble.replay import LINKS, STATIONS
from ..interface import public
from ..model.options.declarations import Weighted
from ..model.systems.networks import Network, graph_of
from ..typing import Runs, System
from . import stations
from .inputs import as_analysis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_ARCS = 50_000
ALL_ON_RING = 16  # up to so many cells all lie on the ring; of more, only those with marked arcs do
MOST_NAMES, MOST_LABELS, MOST_ARROWS = 90, 48, 150
LONGEST_NAME = 24


class Arc(NamedTuple):
    source: int
    target: int
    mark: float  # how strongly the arc is marked, from 0 to 1
    colour: str
    label: str


def _ring(arcs: Sequence[Arc]) -> list[int]:
    """The cells of these arcs, in the order of walks that follow the first arcs where they can."""
    onward: dict[int, list[int]] = {}
    for arc in arcs:
        onward.setdefault(arc.source, []).append(arc.target)
    order: dict[int, None] = {}
    for start in (cell for arc in arcs for cell in arc[:2]):
        cell: int | None = start
        while cell is not None and cell not in order:
            order[cell] = None
            cell = next((after for after in onward.get(cell, ()) if after not in order), None)
    return list(order)


def _draw(ax: Axes, names: Sequence[str], arcs: Sequence[Arc], all_on_ring: bool = False) -> None:
    from matplotlib.collections import LineCollection

    cells = len(names)
    if max(len(arcs), cells) > MOST_ARCS:
        raise ValueError(
            f"a picture of over {MOST_ARCS:,} arcs shows nothing; list the critical ones instead"
        )
    arcs = sorted(arcs, key=lambda arc: -arc.mark)
    all_on_ring |= cells <= ALL_ON_RING
    shown = arcs if all_on_ring else [arc for arc in arcs if arc.mark]
    ring = _ring(shown)
    ring = list(range(cells)) if all_on_ring or len(ring) == cells else ring
    turn = np.arange(cells)  # the other cells fill a disc, as a sunflower's seeds do
    at = 0.62 * np.sqrt((turn + 0.5) / cells) * np.exp(2.39996j * turn)
    at[ring] = 1j * np.exp(-2j * np.pi * np.arange(len(ring)) / max(len(ring), 1))
    xy, small = np.stack([at.real, at.imag], axis=1), min(1, 12 / max(len(ring), 1))
    # On a longer ring, arcs are too short for an arrowhead.
    arrows = shown[:MOST_ARROWS] if len(ring) <= MOST_ARROWS else []
    plain = arcs[len(arrows) :][::-1]
    ends = xy[np.array([arc[:2] for arc in plain], dtype=int).reshape(-1, 2)]
    faint = [1 if arc.mark else min(0.5, 8 / len(plain) ** 0.6) for arc in plain]
    ax.add_collection(
        LineCollection(
            list(ends),
            colors=[a.colour for a in plain],
            linewidths=[0.5 + 2.5 * a.mark for a in plain],
            alpha=faint or 1,
        )
    )
    drawn = Counter[tuple[int, int]]()
    labelled = {*shown[:MOST_LABELS]} if len(ring) <= MOST_LABELS else set()
    outside = np.ones(cells)  # how far out a cell's loops reach
    for arc in reversed(arrows):
        j, i, width = arc.source, arc.target, 0.8 + 2.2 * arc.mark
        drawn[j, i] += 1  # parallel arcs bend further
        if i == j:
            radius = 0.14 * max(small, 0.6) * drawn[j, i]
            loop(ax, xy[i] * (1 + radius), radius, arc.colour, width * small**0.5)
            place, outside[i] = at[i] * (1 + 2 * radius - 0.9 * radius / drawn[j, i]), 1 + 2 * radius
        else:
            bend = (0.2 * drawn[j, i] - 0.04) * (-1 if cells > ALL_ON_RING else 1)
            arrow(ax, xy[j], xy[i], arc.colour, width, bend, gap=7 * small**0.5)
            along = at[i] - at[j]
            aside = 0.06 + 0.022 * len(arc.label) * abs(along.imag / along)
            place = (at[i] + at[j]) / 2 - 1j * along * bend / 2
            place = (
                place - 1j * aside * along / abs(along)
                if cells <= ALL_ON_RING
                else place - 0.1 * place / abs(place or 1)
            )
        if arc in labelled and arc.label and (arc.mark or len(shown) <= MOST_LABELS):
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
            ax.text(
                place.real,
                place.imag,
                arc.label,
                color=VERMILION if arc.colour == VERMILION else "#333333",
                fontsize=8 * small**0.2,
                ha="center",
                va="center",
                bbox=box,
            )
    marked, sizes = {arc.target for arc in shown if arc.mark}, np.full(cells, min(12, 1500 / cells))
    sizes[ring] = 130 * small
    fills = [ORANGE if cell in marked else "white" for cell in range(cells)]
    ax.scatter(*xy.T, sizes, fills, edgecolors="black", linewidths=np.minimum(sizes / 20, 0.8), zorder=3)
    lines = 1 if len(ring) > ALL_ON_RING else 3
    texts = {cell: shortened(names[cell], LONGEST_NAME + 8 * (lines - 1)) for cell in ring}
    texts = texts if lines == 1 else {cell: textwrap.fill(text, 16) for cell, text in texts.items()}
    for cell in ring[:: -(-len(ring) // MOST_NAMES) or 1]:  # of very many cells, name an even selection
        place, left = at[cell] * (outside[cell] + 0.05 + 0.07 * small), at[cell].real < -1e-9
        turned = np.angle(at[cell] * (-1 if left else 1), deg=True) if len(ring) > ALL_ON_RING else 0
        side = "center" if abs(at[cell].real) < 1e-9 and not turned else "right" if left else "left"
        look = {
            "fontsize": max(10 * small**0.25, 5.5),
            "rotation": turned,
            "rotation_mode": "anchor",
            "parse_math": False,
        }
        height = "center" if side != "center" else "bottom" if place.imag > 0 else "top"
        ax.text(place.real, place.imag, texts[cell], ha=side, va=height, **look)
    longest = max((len(line) for text in texts.values() for line in text.split("\n")), default=0)
    letters = longest * max(10 * small**0.25, 5.5) / 120  # the names' width in inches
    reach = (outside.max() + 0.15) / max(1 - letters / (inches(ax) / 2), 0.3)
    top = reach if lines == 1 else outside.max() + 0.2 + reach * (0.08 + 0.08 * (longest > 10) * lines)
    ax.set(xlim=(-reach, reach), ylim=(-top, top), aspect="equal")
    ax.set_axis_off()


@public("system")
def timing_graph(
    system: Analysis | System | Network, ax: Axes | None = None, **options: Unpack[Weighted]
) -> Axes:
    """The timing dependency graph of a system, or of the result of `analyse`, with its critical circuits marked.

    An arc shows its weight, and in brackets its tokens if the system has any. Of over 16 cells, the critical
    ones form the ring. If they are too many to name here, `critical_arcs` lists them. A Network has only its arcs.
    A line or a project has a box for each machine or task, with its time.
    """
    if isinstance(system, Network):
        graph = graph_of(system)
        ends = zip(graph.fixed_sources.tolist(), graph.targets.tolist())
        names, ax = list(map(graph.name, range(graph.cells))), axes(ax, (5.5, 5.5))
        _draw(ax, names, [Arc(j, i, 0, GREY, "") for j, i in ends], graph.cells <= MOST_NAMES)
        title(ax, f"{graph.label}\na cell waits for the arcs that point to it")
        return ax
    analysis = as_analysis(system)
    exact = system_of(analysis)
    if exact.graph.station_names:
        return _timing_of_stations(ax, analysis)
    graph, weights, arcs = exact.graph, exact.weights, []
    critical = (
        analysis.slack["critical"].loc[graph.arc_numbers].values
        if analysis.critical_arcs
        else 0 * graph.targets
    )
    for a, (j, i) in enumerate(zip(graph.fixed_sources.tolist(), graph.targets.tolist())):
        held = "" if graph.is_matrix else f" ({graph.tokens[a] / graph.token_scale:g})"
        colour = VERMILION if critical[a] else GREY
        arcs.append(Arc(j, i, float(critical[a]), colour, f"{weights.values[a] / weights.scale:.4g}{held}"))
    ax = axes(ax, (5.5, 5.5))
    _draw(ax, list(map(graph.name, range(analysis.cells))), arcs)
    title(ax, f"cycletime {show(analysis.cycletime)}\ncritical arcs are thick")
    return ax


def _timing_of_stations(ax: Axes | None, analysis: Analysis) -> Axes:
    graph, weights = system_of(analysis).graph, system_of(analysis).weights
    critical = set(critical_stations(analysis))
    boxes = [
        stations.Box(name, f"{weights.values[i] / weights.scale:.4g}", ORANGE if i in critical else None)
        for i, name in enumerate(graph.station_names)
    ]
    ax = stations.draw(ax, boxes, graph.station_links)
    pace = f"{graph.cycletime_name} {float(analysis.cycletime):.6g} {graph.unit or ''}".rstrip()
    title(ax, f"{pace}\ncritical {graph.station_word}s are coloured")
    return ax


def criticality(runs: Runs | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The network, with each arc coloured by its criticality; or a line's machines, or a project's tasks.

    It takes what `gm.criticality` takes, or its table. Of over 16 cells, those on arcs with a share of at least a
    tenth of the largest form the ring.
    """
    from matplotlib import colormaps, colors
    from matplotlib.cm import ScalarMappable

    table = one_point(runs if hasattr(runs, "iloc") else counting.criticality(runs))
    top = float(table["share"].max()) or 1
    scale = colors.ListedColormap(colormaps["magma_r"](np.linspace(0.12, 0.9, 256)))

    def colour(share: float) -> str:
        return colors.to_hex(scale(share / top))

    has_stations = table.attrs.keys() >= {STATIONS, LINKS}
    ax = _draw_stations(ax, table, colour) if has_stations else _draw_arcs(ax, table, top, colour)
    key = ScalarMappable(colors.Normalize(0, 100 * top), scale)
    ax.figure.colorbar(key, ax=ax, shrink=0.6, label="criticality in %")
    return ax


def _per_cent(share: float) -> str:
    return f"{100 * share:.{1 if 0 < share < 0.01 else 0}f}%"


def _draw_stations(ax: Axes | None, table: pd.DataFrame, colour: Callable[[float], str]) -> Axes:
    _, names = table.attrs[STATIONS]
    shares = table["share"].reindex(range(len(names)), fill_value=0)
    boxes = [
        stations.Box(name, _per_cent(share), colour(share) if share > 0 else None)
        for name, share in zip(names, shares)
    ]
    return stations.draw(ax, boxes, table.attrs[LINKS])


def _draw_arcs(ax: Axes | None, table: pd.DataFrame, top: float, colour: Callable[[float], str]) -> Axes:
    names = list(dict.fromkeys(table[["source", "target"]].values.ravel().tolist()))
    names = sorted(names) if all(isinstance(name, int) for name in names) else names
    number = {name: cell for cell, name in enumerate(names)}
    arcs = []
    for j, i, share in zip(table["source"], table["target"], table["share"]):
        if share and (len(names) <= ALL_ON_RING or 10 * share >= top):
            arcs.append(Arc(number[j], number[i], share / top, colour(share), _per_cent(share)))
        else:
            arcs.append(Arc(number[j], number[i], 0, GREY, ""))
    ax = axes(ax, (6.4, 5.2))
    _draw(ax, list(map(str, names)), arcs)
    return ax
