"""The event graph of a project of n tasks.

Cell i is the end of task i, cell n + i its start, and cell 2n the project's completion. The project begins again when
it is complete, so its cycletime is its completion time.

A task whose end has a link (FF or SF) has one more cell, after those: the earliest moment at which it may end. An arc
from there to its start weighs minus its own time. So the task is moved, and never stretched.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from cpu_reference.products import FACTOR_BITS
from cpu_reference.scores import ONE
from cpu_reference.terms import ArcGroups, Index, Json, PerArc, Scores, Term

from ...model.delays import copulas
from ...model.delays.expressions import Correlated
from ...model.delays.shared import Items
from ...model.systems import names as json_names
from ..stations import Layout, StationGraph
from .links import Link
from .risks import STREAM, Risk, drawn, in_layers


def held_tasks(links: list[list[Link]]) -> list[int]:
    """The tasks whose ends have links."""
    return [task for task, own in enumerate(links) if any(link.kind[1] == "F" for link in own)]


def project_layout(links: list[list[Link]]) -> tuple[Layout, list[Fraction | int]]:
    """The arcs of a project whose tasks have these links, and each arc's lag."""
    count = len(links)
    start, completion = count, 2 * count
    may_end = {task: completion + 1 + place for place, task in enumerate(held_tasks(links))}
    # Each arc is its target, its source, its tokens and its lag.
    arcs: set[tuple[int, int, int, Fraction | int]] = {(i, start + i, 0, 0) for i in range(count)}
    arcs |= {(start + task, cell, 0, 0) for task, cell in may_end.items()}
    followed = set()  # the tasks that end no later than some other one
    for task, own in enumerate(links):
        for before, kind, lag in own:
            source = before if kind[0] == "F" else start + before
            arcs.add((may_end[task] if kind[1] == "F" else start + task, source, 0, lag))
            if kind[0] == "F" and lag >= 0:
                followed.add(before)
        if not any(
            link.kind[1] == "S" and link.lag >= 0 for link in own
        ):  # nothing else keeps it from before 0
            arcs.add((start + task, completion, 1, 0))
    arcs |= {(completion, task, 0, 0) for task in range(count) if task not in followed}
    targets, sources, tokens, lags = zip(*sorted(arcs))
    return Layout(np.array(sources), np.array(targets), np.array(tokens)), list(lags)


def linked_tasks(count: int, sources: np.ndarray, targets: np.ndarray) -> list[tuple[int, int]]:
    """The precedence links (predecessor, successor) among `count` tasks, recovered from the project's arcs."""
    arcs = list(zip(sources[count:].tolist(), targets[count:].tolist()))
    completion = 2 * count
    held = {source: target - count for source, target in arcs if source > completion}
    pairs = (
        (source % count, held.get(target, target - count))
        for source, target in arcs
        if source < completion != target
    )
    return list(dict.fromkeys(pairs))


def _is_independent(index: Index) -> bool:
    """Whether each arc has a draw of its own, as in a plain run or a paired one."""
    return isinstance(index, PerArc) or (
        isinstance(index, Scores)
        and not index.memory
        and len({*index.slots.tolist()}) == len(index.slots)
        and bool((index.loadings == ONE).all())
    )


@dataclass(frozen=True, eq=False)
class ProjectGraph(StationGraph):
    risks: tuple[Risk, ...] = ()  # a store keeps only `risk_words`, since the terms hold the rest
    risk_words: tuple[tuple[Hashable, int], ...] = ()  # each risk's name, and its place in the random stream
    correlation: Correlated | None = None

    kind, station_word, cycletime_name = "project", "task", "completion"
    redrawn_delays_warning = (
        "with redrawn delays each member is the mean of many projects, so their spread is averaged away and the "
        "quantiles are no dates of completion. For those, use simulate (leave out --redraw)"
    )

    @property
    def is_intact(self) -> bool:
        count = len(self.stations)
        return self.cells > 2 * count and np.array_equal(self.targets[:count], np.arange(count))

    @property
    def station_links(self) -> list[tuple[int, int]]:
        return linked_tasks(len(self.stations), self.fixed_sources, self.targets)

    @property
    def least_format(self) -> int:
        return 3 if self.cells == 2 * len(self.stations) + 1 and not self.risk_words else 4

    def to_json(self) -> Json:
        listed = [[json_names.packed(name), word] for name, word in self.risk_words]
        return super().to_json() | ({"risks": listed} if listed else {})

    def completed_from(self, data: Json) -> "ProjectGraph":
        return replace(
            self,
            risk_words=tuple((json_names.unpacked(name), int(word)) for name, word in data.get("risks", ())),
        )

    @property
    def factor_count(self) -> int:
        return len(in_layers(self.risks))

    def adjusted(self, term: Term, is_paired: bool) -> Term:
        items = Items((), self.targets, stations=self.stations)
        if self.correlation and _is_independent(term.index):
            term = replace(
                term,
                index=copulas.scores("correlation", np.arange(self.arcs), items, self.correlation, False),
            )
        for sampler, words in (drawn(layer, self.arcs) for layer in in_layers(self.risks)):
            index = copulas.scores("a risk", words, items, None, False) if is_paired else ArcGroups(words)
            factor = Term(term.name, sampler, STREAM, index, places=FACTOR_BITS)
            term = replace(term, factors=(*term.factors, factor))
        return term

    @cached_property
    def negated_arcs(self) -> np.ndarray:
        return np.flatnonzero(self.fixed_sources > 2 * len(self.stations))

    @cached_property
    def leaders(self) -> np.ndarray | None:
        if not len(self.negated_arcs):
            return None
        leaders = np.arange(self.arcs)
        leaders[self.negated_arcs] = self.targets[self.negated_arcs] - len(self.stations)
        return leaders
