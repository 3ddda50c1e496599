"""From machines and buffers to a system."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ...arrays.labels import distinct_texts
from ...arrays.placement import on_host
from ...errors import counted, printable, whole
from ...model.delays import separately
from ...model.delays.breakdowns import interrupted
from ...model.delays.labels import label
from ...model.systems.arcs import Arcs
from ...model.ticks.exact import as_fraction
from ...typing import Array, Delay, Number, Whole
from ..stations import Built, ByName, in_one_unit, is_list, names_and_values, naming_station, values_by_name
from .graph import NO_LIMIT, LineGraph, line_layout

MOST_PLACES = 10**7


class Line(Built):
    """What `line` returns."""

    graph_type = LineGraph
    usually_redrawn = True

    def repair_shares(self) -> list[float]:
        return [getattr(time, "repair_share", 0.0) for time in self.weights[: len(self.stations.names)]]

    def described_parts(self) -> dict[str, str]:
        graph = self.graph
        if not isinstance(graph, LineGraph):
            return super().described_parts()
        after = ["no limit" if n == NO_LIMIT else counted(n, "place") for n in graph.places]
        facts = {"arrivals": f"gaps of {label(self.weights[-1])}"} if graph.flow.arrival is not None else {}
        facts |= {"cards": f"at most {counted(graph.cards, 'part')} inside"} if graph.cards else {}
        return facts | self.station_rows([*(f"; then a buffer with {words}" for words in after), ""])


def line(
    times: Sequence[Delay] | ByName | Array,
    buffers: Whole | Array | ByName = 0,
    *,
    mtbf: Number | Array | ByName | None = None,
    mttr: Number | Array | ByName | None = None,
    arrivals: Delay | None = None,
    cards: Whole | None = None,
) -> Arcs:
    """A production line: machines in a row, with a buffer between each two. Run it with `lyapunov`.

    The line starts empty. The last machine is never blocked. A finished part stays on its machine until there is a
    free place after it. The cycletime is the mean time from one finished part to the next. `measures=` also takes
    "throughput", "lead_time" (a part's time from entering until it leaves) and "wip" (the mean number inside).

    `buffers`, `mtbf` and `mttr` each take one number for all machines, a list, or a dict by name for some of them.

    Parameters
    ----------
    times
        Each machine's time for a part, as a list or as a dict by name. A time is a number or any delay.
    buffers
        The places after each machine but the last: 0 or more, or `inf` for no limit.
    mtbf, mttr
        A machine fails after an exponential amount of work with the mean `mtbf`. It is repaired in an exponential time
        with the mean `mttr`, and takes the part up again. With None it never fails.
    arrivals, cards
        The gap from one part's arrival to the next's, and the most parts that may be inside (CONWIP). A part enters
        when it has arrived and has a card, and queues before the first machine. With neither, that machine never lacks
        parts, and a part enters when it is taken up.

    Returns
    -------
    Arcs
        A system with three cells for each machine, such as "saw start", "saw done" and "saw leave".

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> line = gm.line(["exponential(1)", "exponential(2)"], buffers=1)  # exactly 15/7
    >>> round(float(gm.lyapunov(line, backend="numpy").cycletime.mean()), 1)
    2.1
    """
    names, delays = names_and_values("machine", on_host(times))
    unit, (*delays, gap) = in_one_unit([*delays, on_host(arrivals)])
    card_count = 0 if cards is None or _is_endless(cards) else whole("cards", cards, 1, MOST_PLACES)
    places = [_places(name, value) for name, value in zip(names, _each("buffers", buffers, names, 1))]
    if mtbf is None and mttr is not None:
        raise ValueError("with mttr, give mtbf too: the mean amount of work between two failures")
    failing = zip(_each("mtbf", mtbf, names), _each("mttr", mttr, names))
    for place, (name, (working, repair)) in enumerate(zip(names, failing)):
        with naming_station("machine", name):
            separately.check(delays[place])
            delays[place] = _with_breakdowns(delays[place], working, repair)
    unnamed = names == tuple(range(len(names)))
    texts = [f"machine {name}" for name in names] if unnamed else distinct_texts(names)
    cells = [f"{text} {moment}" for moment in ("done", "start", "leave") for text in texts]
    if gap is not None:
        cells += ["entry", "arrival"]
    elif card_count:
        cells.append("entry")
    built = Line.of(names, delays, line_layout(tuple(places), gap is not None, card_count), cells, unit)
    if gap is not None:
        with naming_station("option", "arrivals"):
            separately.check(gap)
        built.weights[-1] = gap
    return built


def _each(option: str, values: Any, names: tuple[Hashable, ...], fewer: int = 0) -> list[Any]:
    """A value for each machine, or for all but the last. Those that a dict leaves out have None."""
    wanted, values = names[: len(names) - fewer], on_host(values)
    by_name = values_by_name(values)
    if by_name is not None:
        for name in by_name.keys() - set(wanted):
            cause = "is the last, and has no buffer after it" if name in names else "is not in the line"
            raise ValueError(
                f"{option} names the machine {printable(repr(name))}, which {cause}; leave it out"
            )
        return list(map(by_name.get, wanted))
    if not is_list(values):
        return [values] * len(wanted)
    if len(values) != len(wanted):
        each = "one between each two machines" if fewer else "one for each machine"
        raise ValueError(f"{option} must be one number, or {len(wanted)}: {each}. It has {len(values)}")
    return list(values)


def _is_endless(value: object) -> bool:
    return isinstance(value, Real) and value == np.inf or isinstance(value, str) and value == "inf"


def _places(name: Hashable, value: object) -> int:
    if _is_endless(value):
        return NO_LIMIT
    try:
        return whole("its buffer", 0 if value is None else value, 0, MOST_PLACES)
    except ValueError as error:
        raise ValueError(f"machine {printable(repr(name))}: {error}; for no limit, use inf") from None


def _with_breakdowns(delay: Delay, mtbf: object, mttr: object) -> object:
    if mtbf is None or _is_endless(mtbf):
        return delay
    if mttr is None:
        raise ValueError("it has an mtbf, so it needs an mttr too: the mean time to repair it")
    working, repair = as_fraction("mtbf", mtbf), as_fraction("mttr", mttr)
    if working <= 0 or repair < 0:
        raise ValueError(f"mtbf must be positive and mttr not negative, not {mtbf} and {mttr}")
    return interrupted(delay, working, repair) if repair else delay
