"""What lines and projects share. A station is a machine or a task.

With n stations, arc i is the work of station i, and cell i the end of that work. Cell n + i is its start. So a
station's draws have the same place in the random stream, whatever the other stations and the buffers are.
"""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cpu_reference.terms import Json

from ..arrays.labels import names_of
from ..errors import printable
from ..model.delays import reading, units
from ..model.systems import names as json_names
from ..model.systems.arcs import Designed
from ..model.systems.entrance import sorted_graph
from ..model.systems.graph import EventGraph, Names

MOST_SHOWN = 12
ByName = Mapping[Any, Any]  # by whatever names the user has


class Stations(NamedTuple):
    kind: str  # "line" or "project"
    names: Names

    @property
    def label(self) -> str:
        """Stores hold this text, so unlike `errors.counted` it has no thousands separator."""
        count, station = len(self.names), "machine" if self.kind == "line" else "task"
        return f"{self.kind} of {count} {station}" if count == 1 else f"{self.kind} of {count} {station}s"


class Layout(NamedTuple):
    """Arcs, sorted by target and then by source."""

    sources: np.ndarray
    targets: np.ndarray
    tokens: np.ndarray


@dataclass(frozen=True, eq=False)
class StationGraph(EventGraph):
    """The event graph of a line or a project."""

    kind: ClassVar[str]
    stations: Names = ()

    @classmethod
    def of(cls, graph: EventGraph, stations: Names, label: str) -> "StationGraph":
        parts = {each.name: getattr(graph, each.name) for each in fields(EventGraph)}
        parts["label"] = label
        return cls(**parts, stations=stations)

    def completed_from(self, data: Json) -> "StationGraph":
        """The graph with what else its own `to_json` wrote."""
        return self

    @property
    def rounded_apart(self) -> int:
        return len(self.stations)

    @property
    def station_names(self) -> Names:
        return self.stations

    @property
    def inner_arcs(self) -> slice:
        return slice(len(self.stations), None)

    def to_json(self) -> Json:
        return super().to_json() | {"stations": [self.kind, list(map(json_names.packed, self.stations))]}


@dataclass(frozen=True, eq=False, repr=False)
class Built(Designed):
    """What `line` and `project` return."""

    graph_type: ClassVar[type[StationGraph]]
    stations: Stations = Stations("line", ())

    @classmethod
    def of(
        cls, names: Names, delays: Sequence[object], layout: Layout, cells: list[str], unit: str | None
    ) -> Self:
        weights = np.zeros(len(layout.sources), dtype=object)
        for place, delay in enumerate(delays):
            weights[place] = delay
        reading.warn_of_surprises("a time", delays)
        sources, targets, tokens = map(np.copy, layout)
        stations = Stations(cls.graph_type.kind, names)
        return cls(len(cells), sources, targets, weights, tokens, tuple(cells), stations, unit=unit)

    @property
    def design(self) -> object:
        return self.stations

    def refined(self, graph: EventGraph) -> EventGraph:
        if graph.closed is not None or graph.is_matrix or graph.token_scale != 1:
            return graph
        own = self.graph_type.of(graph, self.stations.names, self.stations.label)
        return own if own.is_intact else graph

    @property
    def graph(self) -> EventGraph | None:
        """Its event graph, unless the user has changed its arcs into something that has none."""
        try:
            return sorted_graph(self)[0]
        except (ValueError, TypeError):
            return None

    @property
    def _title(self) -> str:
        return self.stations.label

    def station_rows(self, endings: Sequence[str]) -> dict[str, str]:
        """A row for each of the first stations, with its name, its time and its ending."""
        names, word = self.stations.names, self.graph_type.station_word
        facts = {
            f"{word} {number}": printable(f"{name}: {_time_in_words(time)}{ending}")
            for number, (name, time, ending) in enumerate(
                zip(names[:MOST_SHOWN], self.weights, endings), start=1
            )
        }
        return facts | ({"...": f"and {len(names) - MOST_SHOWN:,} more"} if len(names) > MOST_SHOWN else {})


def _time_in_words(time: object) -> str:
    return f"{time:.10g}" if isinstance(time, float) else reading.label(time)


def in_one_unit(delays: list[Any]) -> tuple[str | None, list[Any]]:
    """The unit of the first log of measurements among the stations' times, and all of them in that unit."""
    unit = next(units.units_in(delays), None)
    return unit, units.in_unit(delays, unit)


@contextmanager
def naming_station(kind: str, name: Hashable) -> Iterator[None]:
    """Puts the station's name before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{kind} {printable(repr(name))}: {error}",)
        raise


def values_by_name(values: object) -> dict[Hashable, Any] | None:
    """The values by name, if they came as a dict or as a Series with labels."""
    if isinstance(values, Mapping) or (getattr(values, "ndim", 0) == 1 and names_of(values)):
        found = dict(values.items())  # type: ignore[attr-defined]
        if len(found) < len(values):  # type: ignore[arg-type]
            raise ValueError("some names come twice; give each machine or task its own")
        return found
    return None


def is_list(values: object) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) == 1


def names_and_values(kind: str, values: Any) -> tuple[tuple[Hashable, ...], list[Any]]:
    if isinstance(values, str | os.PathLike) or hasattr(values, "columns"):
        raise ValueError(f"give a list or a dict of {kind}s; read_system reads a file or a table of them")
    found = values_by_name(values) or (dict(enumerate(values)) if is_list(values) else None)
    if not found:
        raise ValueError(
            f"give a list or a dict with at least one {kind}, not {printable(repr(values))[:80]}"
        )
    return tuple(found), [
        value.item() if isinstance(value, np.generic) else value for value in found.values()
    ]
