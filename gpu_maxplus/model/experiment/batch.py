"""Some members of an experiment, drawn by the reference."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cpu_reference import automata, clocks, growth
from cpu_reference.draws import Source, Stream
from cpu_reference.graph import Digraph, Systems

from . import Experiment
from .modes import Automaton, Clocked, Redrawn


class Batch:
    def __init__(self, experiment: Experiment, members: np.ndarray) -> None:
        self.experiment, self.source = experiment, Source(experiment.seed, members)

    @cached_property
    def _sources(self) -> np.ndarray:
        return self.experiment.graph.sources_of(self.source)

    @cached_property
    def _first(self) -> Systems:
        return self._draw(0)

    def systems(self, cycle: int = 0) -> Systems:
        return self._draw(cycle) if cycle and self.experiment.redraw else self._first

    def _draw(self, cycle: int) -> Systems:
        e, graph = self.experiment, self.experiment.graph
        weights = e.weights.of(graph, self.source, self._sources, cycle)
        return Systems(graph.starts, self._sources, weights, e.ranks, graph.tokens)

    @cached_property
    def parts(self) -> growth.Parts:
        graph, members = self.experiment.graph, len(self.source.members)
        offset = np.arange(members)[:, None] * graph.cells
        sources, targets = self._sources.T + offset, graph.targets + offset
        weights, tokens = self.experiment.mean_weights(sources - offset), np.tile(graph.tokens, members)
        together = Digraph(members * graph.cells, sources.ravel(), targets.ravel(), weights.ravel(), tokens)
        return growth.Parts(together, graph.cells)

    def growth(self, marks: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        """The cycletime under redrawn delays. `marks(cut)` does the work of `cpu_reference.growth.marks`."""
        e, each_cell = self.experiment, self.experiment.wants("cycletimes")
        assert isinstance(e.timing, Redrawn)
        burn_in, steps = e.timing.window
        uncut = np.zeros((1 if e.graph.sources is not None else len(self.source.members), e.graph.arcs), bool)
        if e.divided:
            times = marks(cut := self.parts.cut[: len(uncut)])
            found = growth.of_parts(
                self.parts, times, e.x0, e.timing.pace, burn_in, steps, e.scale, each_cell and e.waits_for_all
            )
        else:
            found = growth.of_latest(times := marks(cut := uncut), steps, e.scale)
            found["cycletimes"] = found["cycletime"][:, None]
        if each_cell and not e.waits_for_all:  # a cell need not keep up with the slowest that it hears
            times = marks(uncut) if cut.any() else times
            found["cycletimes"] = growth.rates(times[:, 2, 0] - times[:, 0, 0], steps, e.scale)
        return found

    @property
    def _automaton(self) -> Automaton:
        assert self.experiment.automaton
        return self.experiment.automaton

    @cached_property
    def tables(self) -> automata.Tables:
        rule = self._automaton.rule
        entries = (
            self.source.bits(rule.chance, Stream.RULE, rule.size) if rule.entries is None else rule.entries
        )
        return automata.Tables(rule.place, rule.offsets, entries)

    @cached_property
    def state(self) -> np.ndarray:
        if isinstance(state := self._automaton.state, int):
            return self.source.bits(state, Stream.STATE, self.experiment.graph.cells)
        return np.repeat(state[:, None], len(self.source.members), axis=1)

    def schedule(self, count: int) -> np.ndarray:
        """The update times of cells that have their own clocks."""
        assert isinstance(timing := self.experiment.timing, Clocked)
        return clocks.schedule(timing.clock, timing.gaps, self.source, self.experiment.graph.cells, count)

    def history(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Update times and states."""
        e = self.experiment
        if not isinstance(e.timing, Clocked):
            return automata.waiting(self.systems, self.tables, e.x0, self.state, count)
        times = self.schedule(count)
        return times, automata.clocked(self.systems(), self.tables, times, self.state)
