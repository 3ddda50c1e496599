"""From tasks and their predecessors to a system."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays.labels import distinct_texts
from ...display import listed
from ...errors import CircuitError, printable
from ...model.delays import separately, units
from ...model.delays.expressions import Correlated, Negated, correlated, holds_expressions
from ...model.systems.arcs import Arcs
from ...model.systems.graph import EventGraph
from ...model.ticks.exact import as_fraction
from ...typing import Delay, Matrix, Number
from ...warning import ModelWarning, warn
from ..stations import MOST_SHOWN, Built, ByName, in_one_unit, names_and_values, naming_station
from .graph import ProjectGraph, held_tasks, linked_tasks, project_layout
from .links import Link, links_in
from .risks import ONE, Risk, in_layers, risks_in

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Project(Built):
    """What `project` returns."""

    risks: tuple[Risk, ...] = ()
    correlation: Correlated | None = None

    graph_type = ProjectGraph

    @property
    def design(self) -> object:
        return self.stations, self.risks, self.correlation, self.correlation and self.correlation.names

    def refined(self, graph: EventGraph) -> EventGraph:
        own = super().refined(graph)
        if isinstance(own, ProjectGraph):
            words = tuple((risk.name, risk.word) for risk in self.risks)
            return replace(own, risks=self.risks, risk_words=words, correlation=self.correlation)
        if self.risks or self.correlation:
            raise ValueError(
                "a project with risks or a correlation must keep its arcs; change the tasks, and call project"
            )
        return own

    def mean_factors(self) -> np.ndarray | None:
        if not self.risks:
            return None
        count, factors = len(self.stations.names), np.ones(len(self.sources))
        for risk in self.risks:
            factors[list(risk.tasks)] *= round(risk.table.mean / ONE, 6)
        negated = self.sources > 2 * count
        factors[negated] = factors[self.targets[negated] - count]
        return factors

    def to_frame(self) -> pd.DataFrame:
        if self.risks or self.correlation:
            warn(
                "a list of arcs cannot hold a project's risks or its correlation, so they are left out",
                ModelWarning,
            )
        return super().to_frame()

    def described_parts(self) -> dict[str, str]:
        names = self.stations.names
        before: list[list[Hashable]] = [[] for _ in names]
        for predecessor, task in linked_tasks(len(names), self.sources, self.targets):
            before[task].append(names[predecessor])
        facts = self.station_rows([f"; after {listed(own, 4)}" if own else "" for own in before])
        for number, risk in enumerate(self.risks[:MOST_SHOWN], start=1):
            hit = listed([names[task] for task in risk.tasks], 4)
            facts[f"risk {number}"] = printable(f"{risk.name}: {risk.words}; on {hit}")
        return facts | ({"correlation": self.correlation.dependence} if self.correlation else {})


def names_and_entries(tasks: ByName) -> tuple[tuple[Hashable, ...], list[object]]:
    if not hasattr(tasks, "items"):
        raise TypeError(
            'tasks must be a dict such as {"dig": (3, []), "pour": (4, ["dig"])}; read_system reads a file of them'
        )
    return names_and_values("task", tasks)


def project(tasks: ByName, risks: ByName | None = None, correlation: Number | Matrix | None = None) -> Arcs:
    """The system of some tasks. `files.projects.project` explains the arguments, and reads those that are tables."""
    names, entries = names_and_entries(tasks)
    number, delays, before = {name: i for i, name in enumerate(names)}, [], []
    for name, entry in zip(names, entries):
        with naming_station("task", name):
            delay, links = _time_and_links(entry, number)
            separately.check(delay)
        delays.append(delay)
        before.append(links)
    try:
        TopologicalSorter(
            {task: [link.predecessor for link in own] for task, own in enumerate(before)}
        ).prepare()
    except CycleError as error:
        route = " → ".join(printable(names[task]) for task in error.args[1])
        raise CircuitError(
            f"the tasks {route} wait for each other, so none can start; remove one of those predecessors",
            error.args[1][:-1],
        ) from None
    texts = distinct_texts(names)
    cells = [f"{text} {moment}" for moment in ("done", "start") for text in texts]
    cells += ["completion", *(f"{texts[task]} may end" for task in held_tasks(before))]
    layout, lags = project_layout(before)
    unit, delays = in_one_unit(delays)
    built = Project.of(names, delays, layout, cells, unit)
    for arc in range(len(names), len(lags)):
        built.weights[arc] = units.scaled(lags[arc], Fraction(1)) if lags[arc] else 0
    for arc in np.flatnonzero(layout.sources > 2 * len(names)).tolist():
        time = delays[layout.targets[arc] - len(names)]
        built.weights[arc] = -time if isinstance(time, Real) else Negated(time)
    if risks is not None and not isinstance(risks, Mapping):
        raise TypeError('risks must be a table, or a dict such as {"rain": (0.3, 1.5, ["dig", "pour"])}')
    own_risks = risks_in(risks or {}, number)
    in_layers(own_risks)  # raises if there are too many
    return replace(built, risks=own_risks, correlation=_correlation(correlation, delays))


def _correlation(given: Number | Matrix | None, delays: list[Delay]) -> Correlated | None:
    if given is None or (isinstance(given, Real) and given == 0):
        return None
    if holds_expressions(delays):
        raise ValueError(
            "correlation needs tasks whose times are plain delays; put correlated(...) into their own sums"
        )
    try:
        found = correlated(0, float(as_fraction("correlation", given)) if isinstance(given, str) else given)
    except ValueError as error:
        raise ValueError(str(error).replace("between", "correlation", 1)) from None
    assert isinstance(found, Correlated)
    return found


def _time_and_links(entry: Any, number: dict[Hashable, int]) -> tuple[Delay, list[Link]]:
    if not isinstance(entry, list | tuple):
        return entry, []
    if len(entry) != 2:
        raise ValueError('give its time and a list of its predecessors, as in (4, ["dig"])')
    return entry[0], links_in(entry[1], number)
