"""Which kernel runs an experiment, and how it is specialised. kernels/settings.py explains each setting."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from cpu_reference.graph import Digraph, all_one
from cpu_reference.samplers import Sampler

from ..kernels import VALUE_TYPES, Program
from ..model import measures
from ..model.experiment import Experiment
from ..model.experiment.modes import Clocked
from ..model.experiment.weights import NOTHING
from .shifts import shifts_of

REGISTERS = 230  # of a CUDA thread's 255, those that rows may take
UNROLLED_CELLS = 30  # a set of cells is the bits of a lane (kernels/timing/bitsets.cuh)
WIDEST_BAND = 9
DENSE_CELLS = 48  # above this, Howard's method is quicker than Karp's on the whole matrix
REDUCIBLE_CELLS = 256  # above this, a reducible network's period is mostly too long to follow on lanes
ALL = {*measures.columns(measures.TIMING), "critical"}
ANY_KIND = 11  # of a sampler, as in kernels/core/draws.cuh
_NARROW = 2**31 - 1
# What a generic program has room for, for each cell of the device's `generic_capacity`
_CAPACITIES = {"CELL": 1, "ARC": 16, "RANK": 1, "RULE": 64, "CYCLE": 4, "TIME": 64, "LINE": 64, "STATE": 16}

Specialise = Callable[[Experiment, bool], Program]  # also told whether threads should share a member


class Plan(NamedTuple):
    """Some columns, and the passes that fill them. Each has a program, and a budget of steps."""

    columns: set[str]
    passes: list[tuple[Specialise, int]]


def _capacity(size: int) -> int:
    """Sizes are rounded up so that similar jobs share a build, but off powers of two, which thrash caches.

    Small ones go to a power of two, and large ones grow by at most an eighth.
    """
    unit = max(32, 1 << (size - 1).bit_length()) // (1 if size <= 2**20 else 16)
    return -(-size // unit) * unit + 8


def samplers(e: Experiment) -> dict[str, Sampler | None]:
    """The samplers, by their names in the kernels. In capitals, each name is the setting for that sampler's kind."""
    drawn = {"xi": NOTHING, "tau": NOTHING} | {term.name: term.sampler for term in e.weights.terms}
    gaps = e.timing.gaps if isinstance(e.timing, Clocked) else None
    return {name: drawn.get(name) for name in ("xi", "tau", "tau_self", "own")} | {"gaps": gaps}


def fixed(e: Experiment) -> np.ndarray | None:
    return next((term.sampler.constants for term in e.weights.terms if term.name == "fixed"), None)


def own_draws(e: Experiment) -> int:
    return (samplers(e)["own"] or NOTHING).draws_needed(e.graph.arcs)


def has_delays(e: Experiment) -> bool:
    drawn = samplers(e)
    return bool(drawn["tau_self"]) or any(s and (s.method or s.high) for s in (drawn["xi"], drawn["tau"]))


def kind_of(sampler: Sampler | None) -> int:
    return -1 if sampler is None else sampler.method


def shared_settings(
    e: Experiment,
    team: bool,
    *,
    simd: bool = False,
    narrow: bool = False,
    rows: int = 0,
    small: bool | None = None,
) -> dict[str, int | list[int]]:
    """`rows` is how many rows of cells the kernel holds beside the weights, if it can unroll.

    It does so if the network is `small`. By default that is a matrix whose rows fit a GPU's registers.
    """
    net, drawn = e.graph, samplers(e)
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
        "DEGREE": net.degree if simd or banded or net.sources is None or e.automaton else 0,
        "BAND": net.degree if banded else 0,
        "DRAWN": 0 if net.sources is not None else 1 + net.backbone,
        **{name.upper(): kind_of(sampler) for name, sampler in drawn.items()},
        "TOKENS": not net.is_matrix,
        "STEPPED": not simd or any(s.has_gaps for s in drawn.values() if s),
        "WIDE_TABLES": any(s.needs_64_bits for s in drawn.values() if s),
        "FIXED": fixed(e) is not None,
        "EXPLICIT": e.matrices is not None,
        "RANKED": e.ranks is not None,
        "RANK": int(e.ranks[0])
        if simd and e.ranks is not None and e.ranks.min() == e.ranks.max() <= 8
        else 0,
        "RANK_CAPACITY": 1 if e.ranks is None else _capacity(int(e.ranks.max())),
    }
    if unrolled:
        settings |= {"STARTS": net.starts.tolist(), "SOURCES": net.fixed_sources.tolist()}
        settings["OWN_DRAWS"] = own_draws(e)
    return settings


def _three_ring(e: Experiment) -> bool:
    return e.graph.degree == 3 and e.graph.ring_slots is not None


def plans(e: Experiment, lanes: int = 32) -> list[Plan]:
    """How the timing of fixed delays is found. `general` takes the members that the last pass leaves."""
    net, searches = e.graph, e.wants("transient", "period") or e.ranks is not None
    if e.measures == ("cycletime",) and e.ranks is None and _is_dense(e):
        return [Plan(ALL, [(dense, 1)])]
    if not e.on_lanes:
        return [Plan(ALL, [])]
    orbits: list[tuple[Specialise, int]] = [(regimes, steps) for steps in passes(e)]
    if e.ranks is not None:
        return [Plan(ALL, orbits)]
    step_limits = passes(e, lanes) if e.irreducible else [1]
    circuits: list[tuple[Specialise, int]] = [(ensemble, steps) for steps in step_limits]
    if speculative(e) != ensemble(e):
        circuits.insert(0, (speculative, step_limits[0]))
    if e.irreducible:
        return [Plan(ALL, circuits)]
    if searches and net.cells > REDUCIBLE_CELLS:
        return [Plan(ALL, [])]
    rest = Plan(ALL - {"transient", "period"}, [] if e.wants("cycletimes") else circuits)
    return [Plan({"transient", "period", "status"}, orbits)] * searches + [rest] * e.wants(
        "cycletime", "cyclicity", "critical"
    )


def _is_dense(e: Experiment) -> bool:
    """Whether Karp's theorem on the whole matrix is the quickest way."""
    net = e.graph
    if net.sources is None or (e.matrices is not None and not e.on_lanes):
        return net.cells <= DENSE_CELLS
    full = e.matrices is not None and net.cells <= DENSE_CELLS // 3 and 2 * net.arcs >= net.cells**2
    return full and not ensemble(e)["UNROLLED"]


def passes(e: Experiment, lanes: int = 32) -> list[int]:
    """For how many steps each pass follows an orbit: at most a 16th of `max_steps`, so `general` would find as much.

    A pass starts its members afresh. For `ensemble` that repays the idle lanes only on small rings, and only
    where many lanes wait for one.
    """
    if not e.wants("transient", "period") and e.ranks is None:
        return [1]
    cells = e.graph.cells
    step_limits: tuple[int, ...] = (96 + 10 * cells, 1024 + 100 * cells)
    if not e.irreducible or e.ranks is not None:
        step_limits = tuple(min((64 + cells // 2) * 4**n, 2**17) for n in range(3))
    elif lanes > 8 and _three_ring(e) and cells <= UNROLLED_CELLS:
        step_limits = (2 * cells + 4, 6 * cells, 20 * cells, step_limits[1])
    return sorted({min(steps, e.max_steps // 16, 2**30) for steps in step_limits})


def ensemble(e: Experiment, team: bool = False) -> Program:
    """The program for members that share one network with a circuit, which are those that are `on_lanes`."""
    net, cells, ring, critical = e.graph, e.graph.cells, _three_ring(e), e.wants("critical")
    depth = 2 if e.irreducible and e.wants("transient", "period") else int(e.wants("cyclicity"))
    # The bounds in the kernels' headers
    reach = 4 * cells * e.heaviest * (1 if ring and not depth and not critical else cells * net.lags)
    if depth == 2:
        reach = 4 * (reach + cells * e.latest_start)
    settings = shared_settings(e, team, simd=True, narrow=reach <= _NARROW, rows=5 * bool(net.degrees.all()))
    halves = depth == 2 and settings["SIMD"] and not settings["VALUE"] and net.ring_slots is not None
    halves = halves and bool(settings["UNROLLED"] or settings["BAND"])
    halves = halves and 1 < net.degree < cells and 16 * cells * e.heaviest + 2 * e.latest_start < 2**15
    return Program.of("ensemble", **settings, DEPTH=depth, RING=ring, CRITICAL=critical, HALVES=bool(halves))


def speculative(e: Experiment, team: bool = False) -> Program:
    """A quicker `ensemble` that may leave members unsolved: by short circuits, or in lanes that may be too narrow."""
    sure, net = ensemble(e, team), e.graph
    if sure["UNROLLED"] and not (sure["RING"] or sure["CRITICAL"]):
        short = net.ring_slots is not None and 1 < net.degree <= net.cells // 2 and not net.weighted
        return Program.of("ensemble", **dict(sure.settings) | {"SHORT": 1}) if short else sure
    if sure["RING"] or sure["UNROLLED"] or sure["DEPTH"] > 1 or not sure["VALUE"]:
        return sure
    first_circuit = len(e.likely_circuit) if net.weighted else 0
    if max(64, first_circuit) * (e.heaviest + 1) * e.graph.lags > _NARROW // 4:
        return sure
    return Program.of("ensemble", **dict(sure.settings) | {"VALUE": 0})


def regimes(e: Experiment, team: bool = False) -> Program:
    step_limit = passes(e)[-1]
    narrow = 8 * (2 * step_limit * e.heaviest + e.latest_start) <= _NARROW
    settings = shared_settings(e, team, simd=True, narrow=narrow)
    return Program.of(
        "regimes", **settings, HAS_EPS=bool(e.graph.stops.any()), HISTORY_CAPACITY=_capacity(step_limit + 1)
    )


def dense(e: Experiment, team: bool = False) -> Program:
    net, has_eps = e.graph, e.matrices is not None and not e.irreducible
    settings = shared_settings(e, False, simd=True, narrow=8 * net.cells**2 * e.heaviest <= _NARROW)
    return Program.of(
        "dense", **settings | {"CELL_CAPACITY": net.cells, "ARC_CAPACITY": net.cells**2}, HAS_EPS=has_eps
    )


def general(e: Experiment, team: bool = False) -> Program:
    return Program.of(
        "general", **shared_settings(e, team), HAS_EPS=e.ranks is None, CRITICAL=e.wants("critical")
    )


def automaton(e: Experiment, team: bool = False) -> Program:
    assert e.automaton
    net, rule, contours = e.graph, e.automaton.rule, e.window.cycles + 1
    one_table = rule.entries is not None and not rule.offsets.any() and rule.size == 2**net.degree
    slots = net.ring_slots
    binary = one_table and slots is not None and np.array_equal(rule.place, 1 << net.degree - 1 - slots)
    narrow_ring = binary and net.degree <= 5
    shifts = None if narrow_ring else shifts_of(net, rule)
    return Program.of(
        "automaton",
        **shared_settings(e, team),
        **shifts.settings if shifts else {},
        REDRAW=e.redraw,
        CLOCK=e.timing.clock if isinstance(e.timing, Clocked) else 0,
        RULE_CAPACITY=_capacity(rule.size) if rule.entries is None else 0,
        RING_RULE=net.degree if narrow_ring else 0,
        CYCLE_CAPACITY=_capacity(max(contours, 256)),
        TIME_CAPACITY=_capacity(
            max(contours * net.cells if e.wants(*measures.REAL_TIME, measures.AT_TIME) else 1, 4096)
        ),
        LINE_CAPACITY=_capacity(
            max(contours * net.cells if e.wants("word_entropy", "interim_share") else 1, 4096)
        ),
        STATE_CAPACITY=_capacity(max(contours * -(-net.cells // 64), 256)),
    )


def generic(program: Program, generic_capacity: int) -> Program:
    """What does the job of a `general`, `recurrence` or `automaton` program for any network and any delays."""
    kept = (
        "VALUE",
        "SIMD",
        "IN_STEP",
        "DRAWN",
        "TOKENS",
        "EXPLICIT",
        "CUT",
        "RANKED",
        "HAS_EPS",
        "TIMETABLE",
        "REDRAW",
        "CLOCK",
    )
    settings = {
        name: values[0] for name, values in program.settings if name in kept or name.startswith("SEE_")
    }
    settings |= dict.fromkeys(("XI", "TAU", "TAU_SELF", "OWN"), ANY_KIND)
    settings |= {"GAPS": ANY_KIND if program["CLOCK"] else -1, "FIXED": 1, "STEPPED": 1, "WIDE_TABLES": 1}
    if program.name == "general":
        settings |= dict.fromkeys(("TOKENS", "CRITICAL"), not program["RANKED"])
    capacities = {
        f"{name}_CAPACITY": each for name, each in _CAPACITIES.items() if program[f"{name}_CAPACITY"]
    }
    while any(program[name] > each * generic_capacity + 8 for name, each in capacities.items()):
        generic_capacity *= 8
    return Program.of(
        program.name, **settings, **{name: each * generic_capacity + 8 for name, each in capacities.items()}
    )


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
