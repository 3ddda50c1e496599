"""Some members of a model, drawn in NumPy."""

from functools import cached_property

import numpy as np

from cpu_reference import automata, clocks, growth
from cpu_reference.draws import Source, Stream
from cpu_reference.graph import Digraph, Systems

from .model import Model
from .modes import Automaton

# Drawing fewer weights than this takes NumPy nearly as long, so a few members draw many cycles at a time.
AT_ONCE = 2**14


class Batch:
    def __init__(self, model: Model, members: np.ndarray) -> None:
        self.model, self.members, self.source = model, members, Source(model.seed, members)
        # The number of the group of cycles that was drawn last, and its weights.
        self._ahead = (
            -1,
            np.zeros(0),
        )

    @cached_property
    def _sources(self) -> np.ndarray:
        return self.model.graph.sources_of(self.source)

    @cached_property
    def _first(self) -> Systems:
        return self._draw(0)

    def systems(self, cycle: int = 0) -> Systems:
        model = self.model
        if not (cycle and model.mode.redraws):
            return self._first
        at_once = min(AT_ONCE // (self._first.weights.size + 1), 256)
        if at_once < 2 or model.weights.is_explicit or model.graph.sources is None:
            return self._draw(cycle)
        part, place = divmod(cycle, at_once)
        if self._ahead[0] != part:  # draw each cycle as if it were more members
            members, cycles = np.meshgrid(self.source.members, part * at_once + np.arange(at_once))
            weights = model.weights.of(
                model.graph, Source(model.seed, members.ravel()), self._sources, cycles.ravel()
            )
            self._ahead = part, weights.reshape(model.graph.arcs, *members.shape)
        return self._systems(self._ahead[1][:, place])

    def _draw(self, cycle: int) -> Systems:
        model = self.model
        return self._systems(model.weights.of(model.graph, self.source, self._sources, cycle))

    def _systems(self, weights: np.ndarray) -> Systems:
        model = self.model
        return Systems(model.graph.starts, self._sources, weights, model.ranks, model.graph.tokens)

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
