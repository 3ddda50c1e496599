"""Models that between them reach every kernel, and every value of every setting."""

import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.backends import programs
from gpu_maxplus.backends.delays import KernelDelays
from gpu_maxplus.backends.recurrence_layout import Layout, shared_program
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.experiments.stacks import describe_stack
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.model.components import is_divided
from gpu_maxplus.model.systems.graph import EventGraph
from gpu_maxplus.model.systems.networks import graph_of
from gpu_maxplus.outputs import measures
from gpu_maxplus.outputs.critical import CriticalCounts
from gpu_maxplus.outputs.observations import Observations
from gpu_maxplus.outputs.observers.kept_times import KeptTimes
from gpu_maxplus.outputs.observers.lateness import Lateness
from gpu_maxplus.outputs.observers.passage import Passage
from gpu_maxplus.outputs.observers.path import Path, tracing_of
from gpu_maxplus.outputs.observers.waits import Waits
from gpu_maxplus.outputs.redrawn import runs_for

EVERY_TIMING = measures.TIMING
rng = np.random.default_rng(0)


def holed(members, cells, density, low=-9, high=9, seed=0):
    """Matrices that each have their own arcs."""
    rng = np.random.default_rng(seed)
    shape = (members, cells, cells)
    return np.where(rng.random(shape) < density, rng.integers(low, high + 1, shape), -np.inf)


def network(cells, *arcs):
    """From pairs of arrays (sources, targets), taken round the ring of cells."""
    return gm.Network(EventGraph.of_arcs(cells, *(np.concatenate(ends) % cells for ends in zip(*arcs))))


def loops(**weights):
    """Named cells that each wait only for themselves."""
    return nx.DiGraph([(name, name, {"weight": weight}) for name, weight in weights.items()])


def shuffled(ordered):
    numbers = np.random.default_rng(0).permutation(ordered.cells)
    return network(ordered.cells, (numbers[graph_of(ordered).sources], numbers[graph_of(ordered).targets]))


def _thin(*hops):
    return lambda cells: network(cells, *((np.arange(cells), hop(np.arange(cells))) for hop in hops))


# Long, thin networks by their number of cells
THIN = {
    "circuit": _thin(lambda i: i + 1),
    "skips": _thin(lambda i: i + 1, lambda i: i + 2),
    "ladder": _thin(lambda i: i + 2, lambda i: (i + 2) ^ 1),
    "two-way": _thin(lambda i: i + 1, lambda i: i - 1),
    "tube": _thin(lambda i: i + 4, lambda i: i // 4 * 4 + (i + 1) % 4),
}

UNEVEN = gm.Network.from_adjacency(
    np.isfinite(holed(1, 37, 0.06)[0]) | np.roll(np.eye(37, dtype=bool), 1, axis=0)
)


def event_graph(cells, arcs, seed, most=2):
    """Arcs with up to `most` tokens, of which some are parallel. Those with none lead forwards in a hidden order."""
    rng = np.random.default_rng(seed)
    (sources, targets), place = rng.integers(cells, size=(2, arcs)), rng.permutation(cells)
    tokens = rng.integers(place[sources] >= place[targets], most + 1)
    return gm.Arcs(cells, sources, targets, rng.integers(0, 10, arcs), tokens)


EVENTS = event_graph(14, 30, 1)

# simulate's arguments, or evaluate's if there is a stack
MODELS = {
    "paper": {"network": gm.ring(10)},
    "ring of 20, 5": {"network": gm.ring(20, 5)},
    "tables, stragglers": {
        "network": gm.ring(4),
        "xi": "uniform(0,0.3)",
        "tau": "exponential(3)",
        "tau_self": stats.poisson(0.5, 12),
        "x0": [0, 5.5, -3, 100],
        "resolution": 0.001,
    },
    "long ring, cycletime": {
        "network": gm.ring(70),
        "measures": "cycletime",
        "xi": "0..2000000",
        "tau": "1/3",
    },
    "no draw for cells": {"network": gm.ring(6), "xi": 4, "tau": "2..9", "tau_self": "1..3"},
    "long ring, cyclicity": {
        "network": gm.ring(40),
        "measures": ["cyclicity", "cycletimes"],
        "xi": "1..3",
        "tau": "0..1",
    },
    "uneven, 64-bit": {
        "network": UNEVEN,
        "xi": "0..1500000000",
        "tau": rng.integers(0, 10**9, (37, 37)),
        "seed": 2**64 - 1,
    },
    "a delay for each": {
        "network": gm.ring(4),
        "xi": ["1..3", 2.5, "on-time(0.5,gamma(2,1))", stats.poisson(2)],
        "tau": stats.expon(scale=rng.uniform(1, 3, (4, 4))),
        "resolution": 0.1,
    },
    "fine beside coarse": {  # with phases, strides and a negative gain
        "network": [[-3.3, 0.7], [-1, 2]],
        "factor": "uniform(0.9,1.1)",
        "xi": ["uniform(1.4,21.4)", "exponential(1e5)"],
        "resolution": 0.025,
        "measures": "cycletimes",
    },
    "shared": {
        "network": gm.ring(6),
        "xi": gm.shared("1..30", by=[0, 1, 2, 3, 4, None]),
        "tau": gm.shared("exponential(2)", by=[0, 1, 2, 3, 4, 5, 6, 0, None] * 2),
        "tau_self": "shared(0..4)",
    },
    "shared, drawn networks": {
        "network": gm.random_network(70, 3, per_member=True),
        "tau": gm.shared("uniform(0,9)", by=np.arange(70) % 11),
        "measures": "cycletime",
    },
    "shared, redrawn": {
        "network": EVENTS,
        "factor": gm.shared("uniform(0.5,2)", by=[*np.arange(27) * 5 % 9, None, None, None]),
        "xi": "0..2",
        "redraw": True,
        "steps": 23,
        "burn_in": 2,
    },
    "correlated": {
        "network": gm.ring(6),
        "xi": gm.correlated("normal(10,1)", 0.5) * gm.shared("1..3", by=[0, 1, 0, 1, None, None]) + 2,
        "tau": gm.correlated("1..9", np.eye(18) * 0.7 + 0.3) + "0..1",
        "tau_self": "exponential(1)",
        "measures": "cycletime",
    },
    "memory, redrawn": {
        "network": gm.ring(5),
        "xi": "fixed(1..30) + correlated(normal(10,1), 0.5, cycles=0.9)",
        "tau": gm.correlated("0..5", cycles=-0.5) * gm.fixed("1..2"),
        "redraw": True,
        "steps": 61,
        "burn_in": 2,
    },
    "paired, with a memory": {
        "network": event_graph(70, 200, 2),
        "factor": gm.correlated("uniform(1,2)", 0.2, 0.7) * gm.shared("1..2"),
        "xi": "0..3",
        "paired": True,
        "redraw": True,
        "steps": 9,
        "burn_in": 2,
    },
    "automaton with a memory": {
        "network": gm.ring(9),
        "xi": "correlated(1..30, cycles=0.8)",
        "rule": 110,
        "redraw": True,
        "steps": 12,
    },
    "tokens": {"network": event_graph(60, 200, 0), "factor": "uniform(0.9,1.1)", "tau": "exponential(0.5)"},
    "tokens, each cell": {
        "network": replace(EVENTS, weights=EVENTS.weights - 3, tokens=EVENTS.tokens / 2),
        "factor": "1..2",
        "tau_self": stats.binom(4, np.linspace(0.1, 0.9, 14)),
        "measures": "cycletimes",
    },
    "tokens, redrawn": {
        "network": event_graph(14, 30, 1, 5),
        "factor": "exponential(1)",
        "x0": np.arange(14),
        "measures": "cycletimes",
        "redraw": True,
        "steps": 23,
        "burn_in": 2,
    },
    "given, irreducible": {"stack": rng.integers(-4, 5, (300, 3, 3))},
    "given, cycletime": {"stack": holed(300, 7, 0.2), "measures": "cycletime"},
    "given, reducible": {
        "stack": holed(300, 6, 0.3, -300, 300),
        "measures": EVERY_TIMING,
        "x0": [9, 0, 0, -70000, 0, 0.5],
    },
    "drawn networks": {
        "network": gm.random_network(12, 2, per_member=True),
        "measures": EVERY_TIMING,
        "tau_self": 40,
    },
    "drawn, cycletime": {
        "network": gm.random_network(9, 3, per_member=True),
        "measures": "cycletime",
        "tau_self": "3..12",
    },
    "drawn, with self-loops": {
        "network": gm.random_network(9, 3, connected=True, per_member=True, self_loops=True),
        "measures": "cycletime",
    },
    "reducible": {
        "network": network(8, ([0, 1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7], [1, 2, 6, 3, 2, 4, 4, 5, 4, 7, 6, 5])),
        "x0": [500, 0, 0, 0, 0, 90, 0, 0],
    },
    "ranked, one network": {"network": gm.ring(9, 5), "wait_for": 3, "tau": "0.5"},
    "ranked": {"network": gm.random_network(9, 4, connected=True, per_member=True), "wait_for": 2},
    "redrawn": {
        "network": gm.complete(2),
        "xi": 0,
        "tau": "exponential(1)",
        "redraw": True,
        "steps": 70,
        "burn_in": 3,
    },
    "redrawn, ranked": {
        "network": UNEVEN,
        "omega": 0.5,
        "redraw": True,
        "steps": 70,
        "burn_in": 0,
        "xi": "0..99999999",
    },
    "redrawn, long ring": {
        "network": gm.ring(900, 4),
        "xi": stats.rv_discrete(values=([1, 2**33], [0.9, 0.1])),
        "tau_self": "2..4",
        "redraw": True,
        "steps": 3,
        "burn_in": 1,
    },
    "redrawn, reducible": {
        "network": network(
            9, ([0, 1, 2, 3, 4, 4, 5, 5, 6, 7, 7, 8, 8], [1, 0, 3, 4, 2, 5, 6, 7, 7, 7, 8, 7, 8])
        ),
        "x0": [0, 0, 3, 0, 0, 900, 0, 0, 0],
        "measures": "cycletimes",
        "redraw": True,
        "steps": 131,
        "burn_in": 5,
    },
    "redrawn, drawn networks": {
        "network": gm.random_network(7, 2, per_member=True),
        "tau_self": "8..12",
        "wait_for": [1, 2, 2, 2, 1, 2, 2],
        "measures": "cycletimes",
        "redraw": True,
        "steps": 9,
        "burn_in": 0,
    },
    "project": {
        "network": gm.project(
            {
                "dig": ("triangular(1,2,5)", []),
                "order": ("1..4", []),
                "walls": ("triangular(2,3,9)", ["dig", "order"]),
                "pipes": (5, ["dig"]),
                "paint": ("1..2", ["walls", "pipes"]),
                "fence": ("4..8", ["order"]),
            }
        ),
        "measures": "cycletimes",
    },
    "project with links and risks": {
        "network": gm.project(
            {"a": "pert(1,2,5)", "b": ("1..4", {"a": "FF+1"}), "c": (2, {"b": "SS-1", "a": 0.5})},
            risks={"rain": (0.5, "uniform(1,2)", ["a", "b"]), "luck": (0.3, 0.7, "b")},
            correlation=0.4,
        ),
    },
    "long line": {
        "network": gm.line(["1..4"] * 40, 1, cards=5),
        "measures": "throughput lead_time wip",
        "redraw": True,
        "steps": 9,
        "burn_in": 2,
    },
    "line with arrivals and cards": {
        "network": gm.line(["exponential(1)", "1..2"], 1, arrivals="exponential(3)", cards=3),
        "measures": "throughput lead_time wip",
        "redraw": True,
        "steps": 41,
        "burn_in": 3,
    },
    "line": {
        "network": gm.line(["exponential(1)", 0.75, "1..2"], [2, 0], mtbf={0: 4}, mttr=0.5),
        "measures": "finish cycletime",
        "redraw": True,
        "steps": 290,
        "burn_in": 1,
    },
    "line, drifting apart": {  # beyond what narrow lanes hold
        "network": gm.line(["uniform(0,3e5)", "uniform(0,5e6)", 7], [np.inf, 2]),
        "measures": "finish cycletime",
        "redraw": True,
        "steps": 150,
        "burn_in": 3,
    },
    "bursts": {
        "network": gm.Arcs(2, *np.array([[0, 0, 1, 1], [0, 1, 0, 1], [1, 40, 40, 1], [2, 0, 20, 2]])),
        "tau": "0..1",
        "redraw": True,
        "steps": 30,
        "burn_in": 5,
    },
    "many events": {
        "network": event_graph(70, 160, 2, 3),
        "tau": "0..2",
        "redraw": True,
        "steps": 9,
        "burn_in": 0,
    },
    "timetable": {
        "network": event_graph(70, 130, 3),
        "tau": "on-time(0.8,exponential(2))",
        "timetable": np.where(np.arange(70) % 5, np.arange(70) % 13, -np.inf),
        "every": 14.5,
        "redraw": True,
        "steps": 7,
        "burn_in": 2,
        "measures": ("lateness", "cycletime", "finish"),
    },
    "elementary rule": {
        "network": gm.ring(67),
        "rule": 62,
        "steps": 30,
        "max_steps": 50,
        "measures": measures.AUTOMATON,
    },
    "Kauffman, ranked": {
        "network": gm.random_network(8, 3, per_member=True),
        "rule": "random(0.4)",
        "wait_for": 2,
        "redraw": True,
        "steps": 12,
        "burn_in": 2,
        "measures": measures.REAL_TIME,
    },
    "life": {
        "network": gm.torus(9, 15, neighbours=9),
        "rule": "B3/S23",
        "steps": 9,
        "time": 200,
        "max_steps": 60,
    },
    "random order": {"network": gm.ring(7, 4), "rule": 27030, "scheme": "random-order", "steps": 12},
    "clocks": {
        "network": UNEVEN,
        "rule": "parity",
        "scheme": "clocks(2.5)",
        "steps": 12,
        "state": "single",
        "time": 13,
        "measures": measures.REAL_TIME + measures.SYNCHRONOUS,
    },
    "periods": {
        "network": gm.ring(5, 5),
        "rule": "majority",
        "scheme": "periodic-ordered(1..4)",
        "steps": 12,
    },
}
COUNTED = ("paper", "ring of 20, 5", "tokens", "drawn networks", "given, reducible", "project")  # each solver
OBSERVED = (
    "line",
    "line, drifting apart",
    "many events",
    "timetable",
    "redrawn, long ring",
    "redrawn, reducible",
)
PRODUCTS = [("f4", False), ("f8", True), ("i4", False), ("i8", True)]


def run(name, members, backend, **more):
    model = MODELS[name]
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # many are flagged or unsettled on purpose
        if "stack" in model:
            return gm.evaluate(**model | {"stack": model["stack"][:members]}, backend=backend, **more)
        return gm.simulate(**model, members=members, backend=backend, **more)


def experiment(name):
    return describe_stack(**MODELS[name])[0][1] if "stack" in MODELS[name] else describe(**MODELS[name])


def criticality(name, members, backend):
    model = MODELS[name]
    return gm.criticality(
        model["stack"][:members] if "stack" in model else run(name, members, "numpy"), backend=backend
    )


def problem(e):
    """What the functions of `programs` take, for an experiment."""
    return programs.Problem.of(e.model, e.measures)


def critical_counts(name, members, backend):
    return backend.compile(experiment(name).model, CriticalCounts()).run(members)["critical"]


def observations(name):
    """Every observer that has a column for arcs or cells, with paths in several short stretches."""
    e = experiment(name)
    tracing = tracing_of(e.model, e.measures.wants("finish"))
    path = Path(tracing._replace(length=8, overlap=3, last=e.model.window.cycles + 3))
    lateness = [Lateness(e.model.scale)] if e.model.timetable else []
    passage = [Passage()] if e.model.graph.flow else []
    kept = KeptTimes((range(-2, 2), range(3, 4)))
    return Observations(e.model.window, (kept, Waits(), *lateness, *passage, path))


def observed(name, members, backend, first=5):
    return backend.compile(experiment(name).model, observations(name)).run(range(first, first + members))


def program(name, team=False, counting=False, ahead=False, e=None):
    """The first kernel that a model launches. With `counting`, that for its critical arcs or its `observations`."""
    e = e or experiment(name)
    model = e.model

    def recurrence(wanted):
        return shared_program([Layout(KernelDelays(model), [model], wanted, speculative=True)], ahead, team)

    if counting and name in OBSERVED:
        return recurrence(observations(name))
    if model.automaton:
        return programs.automaton(problem(e), team)
    if model.mode.redraws:
        runs, by_components = runs_for(model, e.measures)
        cut = Batch(model, np.arange(3)).parts.cut if by_components and is_divided(model) else None
        return recurrence(runs[0] if runs else Observations(model.window, (KeptTimes((range(1),)),), cut))
    chosen = problem(replace(e, measures=measures.MeasureSet(("critical",))) if counting else e)
    passes = programs.plans(chosen)[0].passes
    return (passes[0][0] if passes else programs.general)(chosen, team)
