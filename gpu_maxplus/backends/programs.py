"""Which kernel runs a model, and how it is specialised. kernels/settings.py explains each setting."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from cpu_reference.graph import Digraph, all_one
from cpu_reference.samplers import Method

from ..kernels import VALUE_TYPES, Program
from ..model.components import shares_a_circuit
from ..model.model import Model
from ..model.ticks.exact import largest
from ..outputs import measures
from ..outputs.measures import MeasureSet
from .delays import KernelDelays
from .shifts import shifts_of

REGISTERS = 230  # how many of a CUDA thread's 255 registers rows may take
# The most cells of an unrolled program, where a set of cells is the bits of a lane (bitsets.cuh).
UNROLLED_CELLS = 30
WIDEST_BAND = 9
DENSE_CELLS = 48  # above so many cells, Howard's method is quicker than Karp's on the whole matrix
REDUCIBLE_CELLS = 256  # above so many cells, a reducible network's period is mostly too long for lanes
ALL = {*measures.columns(measures.TIMING), "critical"}
GENERIC_TERMS = 4  # a generic program takes a multiple of so many terms
_NARROW = 2**31 - 1
# A generic program's capacities, as multiples of its capacity for cells
_CAPACITIES = {"CELL": 1, "ARC": 16, "RANK": 1, "RULE": 64, "CYCLE": 4, "TIME": 64, "LINE": 64, "STATE": 16}
# The settings in which generic programs still differ
_KEPT = (
    *("VALUE", "SIMD", "IN_STEP", "DRAWN", "TOKENS", "EXPLICIT", "CUT", "RANKED", "HAS_EPS", "TIMETABLE"),
    *("REDRAW", "CLOCK", "SCORES", "MEMORIES"),
)


class Problem(NamedTuple):
    """What decides the programs for fixed delays and for automata."""

    model: Model
    wanted: MeasureSet
    delays: KernelDelays
    spread: (
        int  # a bound on the weights of the model and its family, less what each model adds to all its arcs
    )

    @classmethod
    def of(cls, model: Model, wanted: MeasureSet) -> "Problem":
        delays = KernelDelays(model)
        return cls(model, wanted, delays, delays.spread)

    @property
    def finds_regime(self) -> bool:
        """Whether the recurrence must be run until it reaches its regime."""
        return self.wanted.wants(*measures.REGIME) or self.model.ranks is not None


Specialise = Callable[[Problem, bool], Program]  # its second argument is whether threads share a member


class Plan(NamedTuple):
    """Some columns, and the passes that fill them. Each pass has a program, and a limit on its steps."""

    columns: set[str]
    passes: list[tuple[Specialise, int]]


def _capacity(size: int) -> int:
    """The capacity for a size.

    It is rounded up so that similar jobs share a build, but avoids powers of two, which thrash caches.

    Small ones go to a power of two, and large ones grow by at most an eighth.
    """
    unit = max(32, 1 << (size - 1).bit_length()) // (1 if size <= 2**20 else 16)
    return -(-size // unit) * unit + 8


def shared_settings(
    delays: KernelDelays,
    team: bool,
    *,
    simd: bool = False,
    narrow: bool = False,
    rows: int = 0,
    small: bool | None = None,
) -> dict[str, int | list[int]]:
    """The settings that all programs over members have.

    `rows` is how many rows of cells the kernel holds beside the weights, or 0 if it cannot unroll. It unrolls if the
    network is `small`. By default that is a matrix whose rows fit a GPU's registers.
    """
    model, net, ranks = delays.model, delays.model.graph, delays.model.ranks
    words = (net.arcs + rows * net.cells) * (1 if narrow else 2)
    small = net.cells <= UNROLLED_CELLS and words <= REGISTERS and net.is_matrix if small is None else small
    unrolled = bool(rows) and small
    team = team and not unrolled
    banded = net.ring_slots is not None and net.degree <= WIDEST_BAND and not unrolled
    settings: dict[str, int | list[int]] = {
        "VALUE": int(not narrow),
        "SIMD": simd and not team,
        "TEAM": team,
        "UNROLLED": unrolled,
        "CELL_CAPACITY": net.cells if unrolled else _capacity(net.cells),
        "ARC_CAPACITY": net.arcs if unrolled else _capacity(max(net.arcs, 4 * net.cells)),
        "DEGREE": net.degree if simd or banded or net.sources is None or model.automaton else 0,
        "BAND": net.degree if banded else 0,
        "DRAWN": 0 if net.sources is not None else 1 + net.backbone + 2 * net.self_loops,
        "TOKENS": not net.is_matrix,
        "EXPLICIT": 2 if model.weights.cycles_in_a_row else int(model.weights.is_explicit),
        "RANKED": ranks is not None,
        "RANK": int(ranks[0]) if simd and ranks is not None and ranks.min() == ranks.max() <= 8 else 0,
        "RANK_CAPACITY": 1 if ranks is None else _capacity(int(ranks.max())),
        **delays.settings(simd, unrolled),
    }
    if unrolled:
        settings |= {"STARTS": net.starts.tolist(), "SOURCES": net.fixed_sources.tolist()}
    return settings


def _three_ring(model: Model) -> bool:
    return model.graph.degree == 3 and model.graph.ring_slots is not None


def plans(problem: Problem, lanes: int = 32) -> list[Plan]:
    """How the timing of fixed delays is found. `general` takes the members that the last pass leaves."""
    model, wanted = problem.model, problem.wanted
    if wanted.names == ("cycletime",) and model.ranks is None and _is_dense(problem):
        return [Plan(ALL, [(dense, 1)])]
    if not shares_a_circuit(model):
        return [Plan(ALL, [])]
    orbits: list[tuple[Specialise, int]] = [(regimes, steps) for steps in step_limits(problem)]
    if model.ranks is not None:
        return [Plan(ALL, orbits)]
    limits = step_limits(problem, lanes) if model.irreducible else [1]
    circuits: list[tuple[Specialise, int]] = [(ensemble, steps) for steps in limits]
    if speculative(problem) != ensemble(problem):
        circuits.insert(0, (speculative, limits[0]))
    if model.irreducible:
        return [Plan(ALL, circuits)]
    if problem.finds_regime and model.graph.cells > REDUCIBLE_CELLS:
        return [Plan(ALL, [])]
    found = [Plan({*measures.REGIME, "status"}, orbits)] if problem.finds_regime else []
    if wanted.wants("cycletime", "cyclicity", "critical"):
        found.append(Plan(ALL - {*measures.REGIME}, [] if wanted.wants("cycletimes") else circuits))
    return found


def _is_dense(problem: Problem) -> bool:
    """Whether Karp's theorem on the whole matrix is the quickest way."""
    model, net = problem.model, problem.model.graph
    if not net.is_matrix or net.parallel:
        return False
    if net.sources is None or (model.weights.is_explicit and not shares_a_circuit(model)):
        return net.cells <= DENSE_CELLS
    full = model.weights.is_explicit and net.cells <= DENSE_CELLS // 3 and 2 * net.arcs >= net.cells**2
    return full and not ensemble(problem)["UNROLLED"]


def step_limits(problem: Problem, lanes: int = 32) -> list[int]:
    """Each pass's limit on its steps. It is at most a 16th of `max_steps`, so `general` would find as much.

    A pass starts its members afresh. For `ensemble` that repays the idle lanes only on small rings, and only
    where many lanes wait for one.
    """
    if not problem.finds_regime:
        return [1]
    model, cells = problem.model, problem.model.graph.cells
    limits: tuple[int, ...] = (96 + 10 * cells, 1024 + 100 * cells)
    if not model.irreducible or model.ranks is not None:
        limits = tuple(min((64 + cells // 2) * 4**n, 2**17) for n in range(3))
    elif lanes > 8 and _three_ring(model) and cells <= UNROLLED_CELLS:
        limits = (2 * cells + 4, 6 * cells, 20 * cells, limits[1])
    return sorted({min(steps, model.max_steps // 16, 2**30) for steps in limits})


def ensemble(problem: Problem, team: bool = False) -> Program:
    """The program for members that share one network with a circuit."""
    model, wanted, delays, _ = problem
    net = model.graph
    cells = model.graph.cells
    ring = _three_ring(model)
    critical = wanted.wants("critical")
    depth = 2 if model.irreducible and wanted.wants(*measures.REGIME) else int(wanted.wants("cyclicity"))
    heaviest, latest_start = model.heaviest, largest(model.x0)
    # The bound on the values in a lane, which the kernels' headers derive
    reach = 4 * cells * heaviest * (1 if ring and not depth and not critical else cells * net.lags)
    one_pass = net.pivot is not None and not net.is_matrix
    if one_pass:
        reach = 4 * heaviest * (int(net.levels.max()) + 1)
    if depth == 2:
        reach = 4 * (reach + cells * latest_start)
    settings = shared_settings(
        delays, team, simd=True, narrow=reach <= _NARROW, rows=5 if net.degrees.all() else 0
    )
    halves = (
        depth == 2
        and bool(settings["SIMD"] and not settings["VALUE"] and (settings["UNROLLED"] or settings["BAND"]))
        and net.ring_slots is not None
        and 1 < net.degree < cells
        and 16 * cells * problem.spread + 2 * latest_start < 2**15
    )
    return Program.of(
        "ensemble", **settings, DEPTH=depth, RING=ring, CRITICAL=critical, HALVES=halves, ONE_PASS=one_pass
    )


def speculative(problem: Problem, team: bool = False) -> Program:
    """A quicker `ensemble` that may leave members unsolved: by short circuits, or in lanes that may be too narrow."""
    model, sure, net = problem.model, ensemble(problem, team), problem.model.graph
    if sure["UNROLLED"] and not (sure["RING"] or sure["CRITICAL"]):
        short = net.ring_slots is not None and 1 < net.degree <= net.cells // 2 and not net.weighted
        return sure.but(SHORT=1) if short else sure
    if sure["RING"] or sure["UNROLLED"] or sure["ONE_PASS"] or sure["DEPTH"] > 1 or not sure["VALUE"]:
        return sure
    first_circuit = len(model.likely_circuit) if net.weighted else 0
    if max(64, first_circuit) * (model.heaviest + 1) * net.lags > _NARROW // 4:
        return sure
    return sure.but(VALUE=0)


def regimes(problem: Problem, team: bool = False) -> Program:
    model, step_limit = problem.model, step_limits(problem)[-1]
    narrow = 8 * (2 * step_limit * model.heaviest + largest(model.x0)) <= _NARROW
    settings = shared_settings(problem.delays, team, simd=True, narrow=narrow)
    has_eps = bool(model.graph.stops.any())
    return Program.of("regimes", **settings, HAS_EPS=has_eps, HISTORY_CAPACITY=_capacity(step_limit + 1))


def dense(problem: Problem, team: bool = False) -> Program:
    model, cells = problem.model, problem.model.graph.cells
    settings = shared_settings(
        problem.delays, False, simd=True, narrow=8 * cells**2 * model.heaviest <= _NARROW
    )
    settings |= {"CELL_CAPACITY": cells, "ARC_CAPACITY": cells**2}
    return Program.of("dense", **settings, HAS_EPS=model.weights.is_explicit and not model.irreducible)


def general(problem: Problem, team: bool = False) -> Program:
    model, wanted, delays, _ = problem
    settings = shared_settings(delays, team)
    return Program.of("general", **settings, HAS_EPS=model.ranks is None, CRITICAL=wanted.wants("critical"))


def automaton(problem: Problem, team: bool = False) -> Program:
    model, wanted, delays, _ = problem
    assert model.automaton
    net, rule, contours = model.graph, model.automaton.rule, model.window.cycles + 1
    one_table = rule.entries is not None and not rule.offsets.any() and rule.size == 2**net.degree
    slots = net.ring_slots
    binary = one_table and slots is not None and np.array_equal(rule.place, 1 << net.degree - 1 - slots)
    narrow_ring = binary and net.degree <= 5
    shifts = None if narrow_ring else shifts_of(net, rule)
    times = contours * net.cells if wanted.wants(*measures.REAL_TIME, measures.AT_TIME) else 0
    timelines = contours * net.cells if wanted.wants("word_entropy", "interim_share") else 0
    return Program.of(
        "automaton",
        **shared_settings(delays, team),
        **shifts.settings if shifts else {},
        REDRAW=model.mode.redraws,
        CLOCK=model.mode.clock or 0,
        GAPS=model.mode.gaps.method if model.mode.gaps else 0,
        RULE_CAPACITY=_capacity(rule.size) if rule.entries is None else 0,
        RING_RULE=net.degree if narrow_ring else 0,
        CYCLE_CAPACITY=_capacity(max(contours, 256)),
        TIME_CAPACITY=_capacity(max(times, 4096)),
        LINE_CAPACITY=_capacity(max(timelines, 4096)),
        STATE_CAPACITY=_capacity(max(contours * -(-net.cells // 64), 256)),
    )


def generic(program: Program, cell_capacity: int) -> Program:
    """The program that does the job of a `general`, `recurrence` or `automaton` one for any network and any delays."""
    settings = {name: values[0] for name, values in program.settings if name in _KEPT}
    settings |= {"GENERIC": 1, "TERMS": max(-(-program["TERMS"] // GENERIC_TERMS), 1) * GENERIC_TERMS}
    settings |= {"STEPPED": 1, "WIDE_TABLES": 1}
    if program["CLOCK"]:
        settings["GAPS"] = Method.ANY
    if program.name == "general":
        settings |= dict.fromkeys(("TOKENS", "CRITICAL"), not program["RANKED"])
    multiples = {
        f"{name}_CAPACITY": each for name, each in _CAPACITIES.items() if program[f"{name}_CAPACITY"]
    }
    while any(program[name] > each * cell_capacity + 8 for name, each in multiples.items()):
        cell_capacity *= 8
    settings |= {name: each * cell_capacity + 8 for name, each in multiples.items()}
    return Program.of(program.name, program.observers, **settings)


def graph(digraph: Digraph) -> Program:
    cells = _capacity(max(digraph.nodes, 1024))
    arcs = _capacity(max(len(digraph.sources), 4 * (cells - 8)))
    return Program.of(
        "graph", VALUE=1, TEAM=1, CELL_CAPACITY=cells, ARC_CAPACITY=arcs, TOKENS=not all_one(digraph.tokens)
    )


@cache
def matmul(dtype: np.dtype, min_plus: bool) -> Program:
    return Program.of("matmul", VALUE=VALUE_TYPES.index(dtype), SIMD=1, MIN_PLUS=min_plus)


@cache
def ticks() -> Program:
    return Program.of("ticks", VALUE=1)


@cache
def interleave() -> Program:
    return Program.of("interleave", VALUE=1)


@cache
def histogram() -> Program:
    return Program.of("histogram", VALUE=1)
