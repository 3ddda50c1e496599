"""Some members of a model, or the same members of several, drawn in NumPy."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cpu_reference import automata, clocks, growth
from cpu_reference.draws import Cycles, SharedSource, Source, Stream
from cpu_reference.graph import Digraph, Systems
from cpu_reference.recurrence import Recurrence

from .bounds import has_epsilon
from .model import Model
from .modes import Automaton

# Drawing fewer weights than this takes NumPy nearly as long, so a few members draw many cycles at a time.
AT_ONCE = 2**15
MOST_AHEAD = 2**22  # the most weights that are held for the cycles to come


class Batch:
    def __init__(self, model: Model, members: np.ndarray) -> None:
        self.model, self.members = model, members
        self.source = Source(model.seed, members, first_cycle=model.mode.first_draw)
        self._drawn_part = -1  # the number of the group of cycles whose weights are in `_ahead`

    @property
    def _points(self) -> Sequence["Batch"]:
        """The batches whose members lie side by side in this one."""
        return [self]

    @cached_property
    def _sources(self) -> np.ndarray:
        return self.model.graph.sources_of(self.source)

    @property
    def _tokens(self) -> np.ndarray:
        return self.model.graph.tokens

    @cached_property
    def _first(self) -> Systems:
        return self._draw(0)

    @cached_property
    def _weighted_arcs(self) -> int:
        return max(point.model.weights.weighted_arcs(point.model.graph) for point in self._points)

    @cached_property
    def _cycles_at_once(self) -> int:
        model, members = self.model, len(self.members)
        if model.weights.is_explicit or model.graph.sources is None:
            return 1
        if any(point.model.weights.memory for point in self._points):
            return 1
        by_speed = AT_ONCE * len(self._points) // (self._weighted_arcs * members + 1)
        return min(by_speed, MOST_AHEAD // (model.graph.arcs * members + 1), 256)

    def systems(self, cycle: int = 0) -> Systems:
        """The members in one cycle. Their weights are valid until another cycle is asked for."""
        if not (cycle and self.model.mode.redraws):
            return self._first
        if self._cycles_at_once < 2:
            return self._draw(cycle)
        part, place = divmod(cycle, self._cycles_at_once)
        if self._drawn_part != part:
            self._draw_ahead(part)
        return self._systems(self._ahead[place])

    def recurrence(self, cut: np.ndarray | None) -> Recurrence:
        model = self.model
        return Recurrence(
            self.systems, model.x0, model.timetable, cut, has_epsilon(model), self._weighted_arcs
        )

    def _draw_number(self, cycle: Cycles) -> Cycles:
        """The last word of the Philox counter for a cycle's draws."""
        return (self.model.mode.first_draw + cycle) % 2**32

    def _draw(self, cycle: int) -> Systems:
        each = [
            point.model.weights.of(point.model.graph, point.source, point._sources, point._draw_number(cycle))
            for point in self._points
        ]
        return self._systems(each[0] if len(each) == 1 else np.concatenate(each, axis=1))

    @cached_property
    def _ahead(self) -> np.ndarray:
        return np.zeros((self._cycles_at_once, self.model.graph.arcs, len(self.members)), np.int64)

    def _draw_ahead(self, part: int) -> None:
        """Draws a group of cycles, each as if it were more members."""
        at_once, numbers = self._cycles_at_once, self._points[0].members
        members = np.tile(numbers, at_once)
        cycles = np.repeat(part * at_once + np.arange(at_once), len(numbers))
        sources: dict[tuple[int, int], SharedSource] = {}
        for point, ahead in zip(self._points, np.split(self._ahead, len(self._points), axis=2)):
            model, key = point.model, (point.model.seed, point.model.mode.first_draw)
            if key not in sources:
                sources[key] = SharedSource(model.seed, members, point._draw_number(cycles))
            weights = model.weights.leading(model.graph, sources[key], self._sources, sources[key].cycles)
            ahead[:, : len(weights)] = weights.reshape(-1, at_once, len(numbers)).swapaxes(0, 1)
        self._drawn_part = part

    def _systems(self, weights: np.ndarray) -> Systems:
        model = self.model
        return Systems(model.graph.starts, self._sources, weights, model.ranks, self._tokens)

    @cached_property
    def parts(self) -> growth.Parts:
        graph, members = self.model.graph, len(self.source.members)
        offset = np.arange(members)[:, None] * graph.cells
        sources, targets = self._sources.T + offset, graph.targets + offset
        weights = self.model.weights.means(graph, sources - offset)
        tokens = np.tile(graph.tokens, members)
        together = Digraph(members * graph.cells, sources.ravel(), targets.ravel(), weights.ravel(), tokens)
        return growth.Parts(together, graph.cells)

    @property
    def _automaton(self) -> Automaton:
        assert self.model.automaton
        return self.model.automaton

    @cached_property
    def tables(self) -> automata.Tables:
        rule = self._automaton.rule
        entries = (
            self.source.bits(rule.chance, Stream.RULE, rule.size) if rule.entries is None else rule.entries
        )
        return automata.Tables(rule.place, rule.offsets, entries)

    @cached_property
    def state(self) -> np.ndarray:
        state = self._automaton.state
        if isinstance(state, int):
            return self.source.bits(state, Stream.STATE, self.model.graph.cells)
        return np.repeat(state[:, None], len(self.source.members), axis=1)

    def schedule(self, count: int) -> np.ndarray:
        """The update times of cells that have their own clocks."""
        mode = self.model.mode
        assert mode.clock and mode.gaps
        return clocks.schedule(mode.clock, mode.gaps, self.source, self.model.graph.cells, count)

    def history(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The update times and the states of the members' automata."""
        model = self.model
        if model.mode.cells_wait:
            return automata.waiting(self.systems, self.tables, model.x0, self.state, count)
        times = self.schedule(count)
        return times, automata.clocked(self.systems(), self.tables, times, self.state)


class JointBatch(Batch):
    """The same members of several models, side by side. `model` is the first, and stands for what they have in common.

    They may differ in their weights, their seeds, their tokens other than 0, and their rules' entries and first states.
    """

    def __init__(self, points: Sequence[Batch]) -> None:
        super().__init__(points[0].model, np.concatenate([point.members for point in points]))
        self._joined = points

    @property
    def _points(self) -> Sequence[Batch]:
        return self._joined

    @cached_property
    def _sources(self) -> np.ndarray:
        shared = self.model.graph.sources
        return (
            np.concatenate([point._sources for point in self._points], axis=1) if shared is None else shared
        )

    @cached_property
    def _tokens(self) -> np.ndarray:
        each = np.stack([point._tokens for point in self._points], axis=1)
        return (
            each[:, 0] if (each == each[:, :1]).all() else each.repeat(len(self._points[0].members), axis=1)
        )

    @cached_property
    def tables(self) -> automata.Tables:
        rule, count = self._automaton.rule, len(self._points[0].members)
        each = (point.tables.entries.reshape(rule.size, -1) for point in self._points)
        entries = np.concatenate([np.broadcast_to(own, (rule.size, count)) for own in each], axis=1)
        return automata.Tables(rule.place, rule.offsets, entries)

    @cached_property
    def state(self) -> np.ndarray:
        return np.concatenate([point.state for point in self._points], axis=1)

    def schedule(self, count: int) -> np.ndarray:
        return np.concatenate([point.schedule(count) for point in self._points], axis=-1)
