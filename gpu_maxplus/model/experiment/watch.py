"""What to record of the recurrence. Both kinds of back end are told in these terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from cpu_reference import growth
from cpu_reference.graph import finite
from cpu_reference.observers import Pacing, Tracing, Window

from . import Experiment
from .modes import Redrawn

Shapes = dict[str, tuple[tuple[int, ...], type]]  # of each column: the shape of a member's row, and its type


@dataclass(frozen=True, eq=False)
class Watch:
    """One run of the recurrence. Each field after `cut` stands for one of `cpu_reference.observers`."""

    window: Window
    cut: np.ndarray | None = None  # the arcs to leave out, as (members or 1, arcs)
    growth: Pacing | None = None
    times: tuple[range, ...] = ()  # at most three
    finish: bool = False
    waits: bool = False
    lateness: int | None = None  # the most ticks by which an event may be late and still count as punctual
    path: Tracing | None = None

    @cached_property
    def observers(self) -> frozenset[str]:
        wanted = {name: getattr(self, name) for name in ("growth", "times", "finish", "waits", "path")}
        return frozenset(
            name for name, on in (wanted | {"lateness": self.lateness is not None}).items() if on
        )

    @property
    def span(self) -> range:
        """The cycles that the observers must be shown."""
        looks_back = self.window.burn_in + 1 - self.growth.reach if self.growth else 0
        first = min(0, looks_back, *(some.start for some in self.times))
        return range(first, (self.path.last if self.path else self.window.cycles) + 1)

    def item_columns(self, e: Experiment) -> Shapes:
        """The columns that have a value for each arc or cell, and so are no measures of a member."""
        by_arc, by_cell = ((e.graph.arcs,), float), ((e.graph.cells,), float)
        columns: dict[str, Shapes] = {
            "times": {"times": ((sum(map(len, self.times)), e.graph.cells), np.int64)},
            "waits": {"waits": by_arc, "elapsed": by_cell},
            "lateness": {"late": by_cell, "punctual": by_cell},
            "path": {"path": by_arc},
        }
        return {
            name: shape for key in self.observers & columns.keys() for name, shape in columns[key].items()
        }

    def allocate(self, e: Experiment, members: int) -> dict[str, np.ndarray]:
        return {name: np.zeros((members, *row), kind) for name, (row, kind) in self.item_columns(e).items()}


_KNOWN: WeakKeyDictionary[Experiment, tuple[list[Watch], bool]] = WeakKeyDictionary()


def watches_of(e: Experiment) -> tuple[list[Watch], bool]:
    """The runs that give the measures of redrawn delays, and whether the cycletime is left to `Batch.growth`."""
    if e not in _KNOWN:
        whole = Watch(e.window, finish=e.wants("finish"), lateness=0 if e.wants("lateness") else None)
        paced = _slowest_part(e) if e.wants("cycletime") else None
        if paced and paced.cut is None:
            whole = replace(whole, growth=paced.growth)
        runs = [whole] * bool(whole.observers) + ([paced] if paced and paced.cut is not None else [])
        _KNOWN[e] = runs, e.wants("cycletime") and not paced
    return _KNOWN[e]


def reach_of(e: Experiment) -> int:
    assert isinstance(e.timing, Redrawn)
    return e.timing.reach or e.graph.lags


def parts_of(e: Experiment) -> growth.Parts:
    """The components of the one network that all members share."""
    return growth.Parts(e.graph.digraph(e.mean_weights(e.graph.fixed_sources)), e.graph.cells)


def _slowest_part(e: Experiment) -> Watch | None:
    """The run that measures the cycletime, if one part of the network is known to set it in every member."""
    assert isinstance(e.timing, Redrawn)
    graph, zeros = e.graph, np.zeros(e.graph.cells, dtype=np.int64)
    if e.timetable:  # by the latest of the events that have times, each against its own
        timed = finite(e.timetable.due)
        return Watch(e.window, growth=Pacing(timed - 1, 1, 1, 0, np.where(timed, -e.timetable.due, 0)))
    if e.wants("cycletimes") and (e.divided or not e.waits_for_all):
        return None
    whole = Pacing(zeros, 1, reach_of(e), e.timing.slope, zeros)
    if not e.divided:
        return Watch(e.window, growth=whole)
    if graph.sources is None or not e.waits_for_all:
        return None
    parts = parts_of(e)
    known = parts.known if e.timing.pace is None else e.timing.pace[parts.roots]
    if len(known) > 1 and np.isnan(known).any():
        return None
    turns, period = parts.classes_of(parts.roots[parts.slowest(known)[0]])
    cut = np.minimum(turns[graph.sources], turns[graph.targets]) < 0
    return Watch(e.window, cut[None] if cut.any() else None, whole._replace(turns=turns, period=period))
