"""From the user's arguments to an Experiment. Input is checked here, before any work."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Final, Never, Unpack

import numpy as np

from cpu_reference.clocks import Clock

from ..errors import check_memory, whole
from ..typing import System, Whole
from . import measures, windows
from .automata import rules, schemes
from .delays.reading import label
from .experiment import Experiment, usual_max_steps
from .experiment.bounds import overflow_limit, within_range
from .experiment.modes import Automaton, Clocked, Redrawn, Window
from .experiment.watch import reach_of
from .experiment.weights import Drawn
from .options.declarations import Model, UsualCount, Waiting
from .options.signatures import chosen
from .systems.arcs import Arcs
from .systems.entrance import Entered, enter
from .systems.graph import EventGraph
from .systems.networks import Network
from .ticks.exact import MOST_TICKS, as_fraction, as_resolution, check_range
from .weighing import exact_if_possible, given_delays, weighed, with_error_context

_LABELLED: Final = (
    "wait_for",
    "omega",
    "rule",
    "scheme",
    "resolution",
    "burn_in",
    "time",
    "timetable",
    "every",
)
MOST_CYCLES = 2**32 - 1  # the counter's last word
NO_CIRCUIT = "For tasks that are done once, use project (--project); or close a loop"


def describe(network: Network | System, **options: Unpack[Model]) -> Experiment:
    model = chosen(Model, options)
    late = "lateness" in (model["measures"] if isinstance(model["measures"], Collection) else ())
    wants_timetable = model["timetable"] is None and (late or model["every"] is not None)
    if wants_timetable and isinstance(network, Arcs) and network.timetable is not None:
        model["timetable"], model["every"] = network.timetable, model["every"] or network.every
    return experiment_of(enter(network, model["tokens"], model["weight"]), model)


def experiment_of(system: Entered, model: Model) -> Experiment:
    graph, redraw, has_rule = system.graph, model["redraw"], model["rule"] is not None
    scheme = schemes.parse_scheme(model["scheme"], graph.cells, as_resolution(model["resolution"]))
    ranks, clocked = as_ranks(graph, model), scheme is not None
    _check_together(graph, model, clocked, ranks is not None)
    wanted = measures.choose(
        model["measures"],
        rule=has_rule,
        ranked=ranks is not None,
        redraw=redraw,
        clocked=clocked,
        tokens=not graph.is_matrix,
        timed=model["time"] is not None,
        timetable=model["timetable"] is not None,
    )
    max_steps, seed = most_steps(model["max_steps"], graph.cells, has_rule), as_seed(model["seed"])
    delays = {} if clocked else given_delays(model, graph.weighted)
    labels = {"network": graph.label} | _labels({name: model[name] for name in _LABELLED} | delays)

    def completed(e: Experiment) -> Experiment:
        e = replace(e, measures=wanted, seed=seed, ranks=ranks, labels=labels | e.labels)
        return within_range((over_cycles(e, model) if has_rule or redraw else e).with_max_steps(max_steps))

    if scheme:
        clock, gaps = scheme
        start = np.zeros(graph.cells, dtype=np.int64)
        e = Experiment(graph, Drawn(), Clocked(clock, gaps.sampler), start, scale=gaps.scale)
        return completed(e.rounded({"gaps": gaps.resolution}))
    share = overflow_limit(graph) // 4  # a weight has four parts
    with with_error_context(system, model["tau"]):
        return exact_if_possible(
            lambda approximate: completed(weighed(system, model, share, approximate)),
            may_round=model["factor"] is not None or model["resolution"] is not None,
        )


def _check_together(graph: EventGraph, model: Model, clocked: bool, ranked: bool) -> None:
    """Refuses options that do not go with each other, or with the graph."""
    redraw, rule = model["redraw"], model["rule"]
    if not isinstance(redraw, bool | np.bool_):
        raise ValueError(f"redraw must be True or False, not {redraw!r}")
    if rule is None and (model["state"] is not None or clocked or model["time"] is not None):
        raise ValueError("state, scheme and time belong to an automaton; pass rule= too")
    if rule is None and not redraw and (model["steps"] is not None or model["burn_in"] is not None):
        raise ValueError("steps and burn_in need rule= or redraw=True; with fixed delays the timing is exact")
    if clocked and (ranked or redraw or model["x0"] is not None):
        raise ValueError(
            f"no cell waits under scheme={model['scheme']!r}, so leave out wait_for, omega, redraw and x0"
        )
    if not graph.is_matrix and (ranked or rule is not None):
        raise ValueError("wait_for, omega and rule are not defined where arcs carry tokens; leave them out")
    if model["timetable"] is not None and (rule is not None or not redraw):
        raise ValueError("a timetable is for lyapunov (--redraw) and orbit, and takes no automaton")
    if rule is not None and graph.parallel:
        raise ValueError("an automaton cannot read a cell twice; keep only one of parallel arcs")


def as_seed(seed: Whole) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def most_steps(max_steps: Whole | None, cells: int, automaton: bool) -> int:
    return (
        usual_max_steps(cells, automaton) if max_steps is None else whole("max_steps", max_steps, 16, 2**40)
    )


def _labels(given: Mapping[str, object]) -> dict[str, str]:
    """The options that were given, in the user's words."""
    return {
        name: "function" if callable(value) and not hasattr(value, "cdf") else label(value)[:80]
        for name, value in given.items()
        if value is not None
    }


def as_ranks(graph: EventGraph, waiting: Waiting[Never]) -> np.ndarray | None:
    """How many arrivals each cell waits for, if that is given."""
    degrees, wait_for, omega = graph.degrees, waiting["wait_for"], waiting["omega"]
    if wait_for is None and omega is None:
        return None
    if wait_for is not None and omega is not None:
        raise ValueError("give wait_for or omega, not both")
    need_inputs(graph, "wait_for and omega")
    if omega is not None:
        share = as_fraction("omega", omega)
        if not 0 < share <= 1:
            raise ValueError(f"omega must be above 0 and at most 1, not {omega}")
        share = share.limit_denominator(10**9)  # the float 2/3 stands for two thirds
        return np.maximum(-(-degrees * share.numerator // share.denominator), 1)
    counts = np.asarray(wait_for, dtype=object)
    if not counts.ndim:
        return np.minimum(whole("wait_for", wait_for, 1, int(degrees.max())), degrees)
    if counts.shape != degrees.shape:
        raise ValueError(f"wait_for must be one number, or one for each of {graph.cells} cells")
    return np.array([whole(f"wait_for[{i}]", m, 1, int(degrees[i])) for i, m in enumerate(counts)])


def need_inputs(graph: EventGraph, purpose: str) -> None:
    if not graph.degrees.all():
        raise ValueError(
            f"cell {int(graph.degrees.argmin())} has no input, so it never updates; "
            f"for {purpose}, give it a self-loop"
        )


def _cycles_until(e: Experiment, moment: int) -> int:
    """Enough for nearly every member, by a low guess at the time that a cycle takes."""
    if isinstance(e.timing, Clocked):
        clock, gaps = e.timing.clock, e.timing.gaps
        pace = float(np.min(gaps.mean)) if clock == Clock.RANDOM_GAPS else getattr(gaps, "low", 1)
        pace *= e.graph.cells if clock == Clock.PERIODIC_ORDERED else 1
    else:
        means = e.mean_weights(e.graph.targets if e.graph.sources is None else e.graph.sources)
        pace = float(means.min()) / (1 if e.ranks is None and e.irreducible else 4) * 0.7
    cycles = max(moment - int(e.x0.min()), 0) / (pace if pace > 0 else e.scale)
    return min(math.ceil(cycles + 7 * cycles**0.5 + 20), 2**30)


def _automaton_window(
    e: Experiment, model: Model, steps: int | None, burn_in: int | None
) -> tuple[int | None, Window]:
    """The real time that is asked for, in ticks, and the cycles to run."""
    moment, usual = None, windows.USUAL_STEPS if model["steps"] is not None else 100
    if model["time"] is not None:
        moment = math.floor((as_fraction("time", model["time"]) - e.origin) * e.scale)
        check_range(abs(moment), MOST_TICKS, e.scale)
        if not model["steps"]:
            usual = max(_cycles_until(e, moment), usual if len(e.measures) > 1 else 1)
    return moment, Window(burn_in or 0, steps or usual)


def at_earlier_time(e: Experiment, model: Model) -> Experiment:
    """What `describe` would give for a model that differs from that of `e` only in an earlier `time`."""
    assert e.automaton
    steps = None if model["steps"] is None else e.window.steps
    moment, window = _automaton_window(e, model, steps, e.window.burn_in)
    return replace(
        e,
        timing=Redrawn(window) if e.redraw else e.timing,
        automaton=replace(e.automaton, window=window, moment=moment),
        labels=e.labels | _labels({"time": model["time"]}),
    )


def over_cycles(e: Experiment, model: Model) -> Experiment:
    """Add what is run for a set number of cycles: an automaton, or delays that are redrawn."""
    graph, rule, burn_in, moment = e.graph, model["rule"], model["burn_in"], None
    if rule is not None or not (graph.weighted or e.timetable):
        if rule is None and graph.sources is not None and not graph.cyclic:
            raise ValueError(f"this network has no circuit, so it has no cycletime to estimate. {NO_CIRCUIT}")
        need_inputs(graph, "an automaton or redrawn delays")
    elif not (graph.cyclic or e.timetable):
        raise ValueError(
            f"this system has no circuit, so it stops, and has no cycletime to estimate. {NO_CIRCUIT}"
        )
    if graph.token_scale > 1:
        raise ValueError("redrawn delays need whole numbers of tokens, and these transit times have decimals")
    asked = None if isinstance(model["steps"], UsualCount) else model["steps"]
    steps = None if asked is None else whole("steps", asked, 1, MOST_CYCLES)
    burn_in = None if burn_in is None else whole("burn_in", burn_in, 0, MOST_CYCLES - (steps or 1))
    if rule is not None:
        moment, window = _automaton_window(e, model, steps, burn_in)
        e = replace(e, timing=Redrawn(window)) if model["redraw"] else e
    else:
        e = replace(e, timing=windows.redrawn(e, steps, burn_in))
        if e.window.cycles > MOST_CYCLES:
            raise ValueError(
                f"with a burn-in of {e.window.burn_in:,}, a run would be over {MOST_CYCLES:,} cycles; lower steps"
            )
        check_memory("one member's times", 400 * reach_of(e) * graph.cells, "use fewer tokens")
    if rule is None:
        return e
    if window.cycles >= 2**30:
        raise ValueError("an automaton runs for fewer than 2**30 cycles; lower steps")
    check_memory("one automaton's history", 100 * window.cycles * graph.cells, "lower steps, or time")
    tables, state = rules.parse_rule(rule, graph), rules.parse_state(model["state"], graph, rule)
    return replace(e, automaton=Automaton(tables, state, window, e.max_steps, moment))
