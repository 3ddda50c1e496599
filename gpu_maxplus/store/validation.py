"""Whether every index that a kernel would follow stays in bounds. A store may come from anywhere."""

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import finite
from cpu_reference.recurrence import Timetable
from cpu_reference.samplers import spans

from ..model import measures
from ..model.experiment import Experiment
from ..model.experiment.bounds import within_range
from ..model.experiment.modes import Automaton, Clocked, Redrawn
from ..model.systems.graph import EventGraph
from ..model.systems.stations import Layout, fits
from ..model.ticks.exact import MOST_TICKS, largest


def is_valid(e: Experiment) -> bool:
    graph, automaton = e.graph, e.automaton
    moment = automaton and automaton.moment
    allowed = measures.choose(
        e.measures,
        rule=bool(automaton),
        ranked=e.ranks is not None,
        redraw=e.redraw,
        clocked=isinstance(e.timing, Clocked),
        tokens=not graph.is_matrix,
        timed=type(moment) is int and abs(moment) <= MOST_TICKS,
        timetable=e.timetable is not None,
    )
    return bool(
        _graph_is_valid(
            graph, needs_inputs=bool(automaton) or (e.redraw and not (graph.weighted or e.timetable))
        )
        and len(e.x0) == graph.cells
        and spans(e.ranks, graph.cells, 1, graph.degrees)
        and all(term.is_valid(graph.cells, graph.arcs) for term in e.weights.terms)
        and (not isinstance(e.timing, Redrawn) or _reading_is_valid(e.timing, graph))
        and (e.timetable is None or (e.redraw and _timetable_is_valid(e.timetable, graph)))
        and (not isinstance(e.timing, Clocked) or e.timing.gaps.is_valid(graph.cells))
        and (automaton is None or _automaton_is_valid(automaton, graph))
        and e.scale % graph.token_scale == 0
        and min(e.scale, e.max_steps, e.window.burn_in + 1) >= 1
        and (e.window.steps >= 1 or not (e.redraw or automaton))
        and e.measures == tuple(name for name in allowed if name != "drift" or name in e.measures)
        and within_range(e) is e
    )


def _graph_is_valid(graph: EventGraph, needs_inputs: bool) -> bool:
    closed = np.zeros(0) if graph.closed is None else graph.closed
    return bool(
        graph.starts[0] == 0
        and spans(graph.degrees, graph.cells, int(needs_inputs), 2**28 if graph.weighted else graph.cells)
        and (graph.degree if graph.sources is None else spans(graph.sources, graph.arcs, 0, graph.cells - 1))
        and spans(graph.numbers, graph.arcs, 0, graph.arcs + len(closed) - 1)
        and spans(closed, len(closed), 0, graph.cells - 1)
        and (graph.names is None or len(graph.names) == graph.cells)
        and spans(graph.tokens, graph.arcs, 0, 2**31 - 1)
        and (graph.tokens.all() or not paths.on_circuits(graph.digraph().only(graph.tokens == 0)).any())
        and (
            not graph.stations
            or fits(graph.stations, graph.cells, Layout(graph.fixed_sources, graph.targets, graph.tokens))
        )
    )


def _reading_is_valid(timing: Redrawn, graph: EventGraph) -> bool:
    return (
        spans(timing.pace, graph.cells, 0, graph.cells)
        and 0 <= timing.reach <= graph.lags
        and abs(timing.slope) * graph.lags <= MOST_TICKS
    )


def _timetable_is_valid(timetable: Timetable, graph: EventGraph) -> bool:
    due, every = timetable
    return len(due) == graph.cells and largest(due) <= MOST_TICKS and bool(finite(due).any()) and every > 0


def _automaton_is_valid(automaton: Automaton, graph: EventGraph) -> bool:
    rule, state = automaton.rule, automaton.state
    return (
        spans(rule.place, graph.arcs, 0, rule.size)
        and spans(rule.offsets, graph.cells, 0, rule.size - 1 - np.bincount(graph.targets, rule.place))
        and spans(rule.entries, rule.size, 0, 1)
        and (isinstance(state, int) or (state is not None and spans(state, graph.cells, 0, 1)))
    )
