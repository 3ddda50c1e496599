"""Whether every index that a kernel would follow stays in bounds. A store may come from anywhere."""

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import finite
from cpu_reference.recurrence import Timetable
from cpu_reference.samplers import spans

from ..experiments.experiment import Experiment
from ..model.bounds import within_range
from ..model.systems.graph import EventGraph
from ..model.ticks.exact import MOST_TICKS, largest
from ..outputs import measures


def is_valid(experiment: Experiment) -> bool:
    """Whether all its models are valid, and fill the same columns."""
    cells = {model.graph.cells for model in experiment.models}
    return len(cells) == 1 and all(
        _is_valid(experiment.of_member(turn)) for turn in range(len(experiment.models))
    )


def _is_valid(experiment: Experiment) -> bool:
    model, names = experiment.model, experiment.measures.names
    graph, mode, automaton = model.graph, model.mode, model.automaton
    moment = automaton and automaton.moment
    kind = measures.Kind(
        rule=bool(automaton),
        ranked=model.ranks is not None,
        redraw=mode.redraws,
        clocked=not mode.cells_wait,
        tokens=not graph.is_matrix,
        timed=type(moment) is int and abs(moment) <= MOST_TICKS,
        timetable=model.timetable is not None,
        line=graph.flow is not None,
    )
    allowed = measures.choose(names, kind)
    needs_inputs = bool(automaton) or (mode.redraws and not (graph.weighted or model.timetable))
    return bool(
        _graph_is_valid(graph, needs_inputs)
        and len(model.x0) == graph.cells
        and spans(model.ranks, graph.cells, 1, graph.degrees)
        and all(term.is_valid(graph.cells, graph.arcs) for term in model.weights.terms)
        and mode.is_valid(graph)
        and (model.timetable is None or (mode.redraws and _timetable_is_valid(model.timetable, graph)))
        and (automaton is None or automaton.is_valid(graph))
        and model.scale % graph.token_scale == 0
        and min(model.scale, model.max_steps, model.window.burn_in + 1) >= 1
        and (model.window.steps >= 1 or not (mode.redraws or automaton))
        and names == tuple(name for name in allowed if name != "drift" or name in names)
        and within_range(model, experiment.measures.wants(*measures.REGIME)) is model
    )


def _graph_is_valid(graph: EventGraph, needs_inputs: bool) -> bool:
    closed = np.zeros(0) if graph.closed is None else graph.closed
    return bool(
        graph.starts[0] == 0
        and spans(graph.degrees, graph.cells, int(needs_inputs), 2**28 if graph.weighted else graph.cells)
        and (graph.degree if graph.sources is None else spans(graph.sources, graph.arcs, 0, graph.cells - 1))
        and graph.backbone + graph.self_loops <= graph.degree
        and spans(graph.numbers, graph.arcs, 0, graph.arcs + len(closed) - 1)
        and spans(closed, len(closed), 0, graph.cells - 1)
        and (graph.names is None or len(graph.names) == graph.cells)
        and spans(graph.tokens, graph.arcs, 0, 2**31 - 1)
        and (graph.tokens.all() or not paths.on_circuits(graph.digraph().only(graph.tokens == 0)).any())
        and graph.is_intact
    )


def _timetable_is_valid(timetable: Timetable, graph: EventGraph) -> bool:
    due, every = timetable
    return len(due) == graph.cells and largest(due) <= MOST_TICKS and bool(finite(due).any()) and every > 0
