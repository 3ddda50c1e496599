"""Some members of an experiment, drawn by the reference."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cpu_reference import automata, clocks, growth, observers, recurrence
from cpu_reference.draws import Source, Stream
from cpu_reference.graph import Digraph, Systems, finite
from cpu_reference.observers import Columns

from . import Experiment
from .modes import Automaton, Clocked, Redrawn
from .watch import Watch, reach_of

# Drawing fewer weights than this takes NumPy nearly as long, so a few members draw many cycles at a time.
AT_ONCE = 2**14


class Batch:
    def __init__(self, experiment: Experiment, members: np.ndarray) -> None:
        self.experiment, self.source = experiment, Source(experiment.seed, members)
        self._ahead = -1, np.zeros(0)

    @cached_property
    def _sources(self) -> np.ndarray:
        return self.experiment.graph.sources_of(self.source)

    @cached_property
    def _first(self) -> Systems:
        return self._draw(0)

    def systems(self, cycle: int = 0) -> Systems:
        e = self.experiment
        if not (cycle and e.redraw):
            return self._first
        at_once = min(AT_ONCE // (self._first.weights.size + 1), 256)
        if at_once < 2 or e.weights.is_explicit or e.graph.sources is None:
            return self._draw(cycle)
        part, place = divmod(cycle, at_once)
        if self._ahead[0] != part:  # as if each cycle were more members
            members, cycles = np.meshgrid(self.source.members, part * at_once + np.arange(at_once))
            weights = e.weights.of(e.graph, Source(e.seed, members.ravel()), self._sources, cycles.ravel())
            self._ahead = part, weights.reshape(e.graph.arcs, *members.shape)
        return self._systems(self._ahead[1][:, place])

    def _draw(self, cycle: int) -> Systems:
        e = self.experiment
        return self._systems(e.weights.of(e.graph, self.source, self._sources, cycle))

    def _systems(self, weights: np.ndarray) -> Systems:
        e = self.experiment
        return Systems(e.graph.starts, self._sources, weights, e.ranks, e.graph.tokens)

    def follow(self, watch: Watch) -> Columns:
        """What the observers record."""
        e, shape, window, seen = self.experiment, self._first, watch.window, list[observers.Observer]()
        timed = finite(e.timetable.due) if e.timetable else None
        if watch.growth:
            seen.append(observers.Growth(window, shape.members, watch.growth, e.scale))
        if watch.times:
            seen.append(observers.Times(watch.times, shape.members, shape.cells))
        if watch.finish:
            seen.append(observers.Finish(window, e.scale, float(e.origin)))
        if watch.waits:
            seen.append(observers.Waits(window, shape))
        if watch.lateness is not None and timed is not None:
            seen.append(observers.Lateness(window, shape.members, timed, watch.lateness, e.scale))
        if watch.path:
            seen.append(observers.Path(window, shape, self.source.members, watch.path, timed))
        for cycle in recurrence.cycles(self.systems, e.x0, watch.span, e.timetable, watch.cut):
            for observer in seen:
                observer.see(cycle)
        return {name: column for observer in seen for name, column in observer.columns().items()}

    @cached_property
    def parts(self) -> growth.Parts:
        graph, members = self.experiment.graph, len(self.source.members)
        offset = np.arange(members)[:, None] * graph.cells
        sources, targets = self._sources.T + offset, graph.targets + offset
        weights, tokens = self.experiment.mean_weights(sources - offset), np.tile(graph.tokens, members)
        together = Digraph(members * graph.cells, sources.ravel(), targets.ravel(), weights.ravel(), tokens)
        return growth.Parts(together, graph.cells)

    def growth(self, follow: Callable[[Watch], Columns]) -> Columns:
        """The cycletime under redrawn delays, where all components must be compared. `follow` runs the recurrence."""
        e, each_cell = self.experiment, self.experiment.wants("cycletimes")
        assert isinstance(timing := e.timing, Redrawn)
        (burn_in, steps), lags = timing.window, np.arange(reach_of(e))
        marks = np.array([burn_in, burn_in + steps // 2, burn_in + steps])
        firsts = np.maximum(marks - lags[-1], np.append(marks[0] - lags[-1], marks[:-1] + 1))
        kept = tuple(map(range, firsts.tolist(), (marks + 1).tolist()))
        rows = np.searchsorted(np.concatenate(kept), marks[:, None] - lags)

        def at_marks(cut: np.ndarray | None) -> np.ndarray:
            times = follow(Watch(timing.window, cut, times=kept))["times"][:, rows]
            return recurrence.shifted(times, lags[:, None] * timing.slope)

        cut = self.parts.cut[: 1 if e.graph.sources is not None else None] if e.divided else None
        times = at_marks(cut := cut if cut is not None and cut.any() else None)
        if e.divided:
            found = growth.of_parts(
                self.parts, times, e.x0, timing.pace, burn_in, steps, e.scale, each_cell and e.waits_for_all
            )
        else:
            advance, rise = (np.diff(end(times[:, ::2], axis=(2, 3)))[:, 0] for end in (np.max, np.min))
            found = growth.columns(advance, advance - rise, steps, e.scale)
        if each_cell and not e.waits_for_all:  # a cell need not keep up with the slowest that it hears
            times = times if cut is None else at_marks(None)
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
