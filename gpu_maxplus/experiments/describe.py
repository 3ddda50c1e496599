"""From the user's arguments to an Experiment. Input is checked here, before any work."""

import math
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Final, Never, Unpack

import numpy as np

from cpu_reference.clocks import Clock
from cpu_reference.recurrence import Window

from ..errors import check_memory, whole
from ..memo import is_remembering, remembered, remembering
from ..model import windows
from ..model.automata import rules, schemes
from ..model.bounds import overflow_limit, within_range
from ..model.delays import units
from ..model.delays.reading import label
from ..model.model import Model
from ..model.modes import Automaton, Clocked, Redrawn, usual_max_steps
from ..model.options.declarations import ModelOptions, UsualCount, Waiting
from ..model.options.signatures import chosen
from ..model.systems.arcs import Arcs
from ..model.systems.entrance import Entered, enter
from ..model.systems.graph import EventGraph
from ..model.systems.network_lists import NetworkList
from ..model.systems.networks import Network
from ..model.systems.scheduling import with_tokens_from
from ..model.ticks.exact import MOST_TICKS, as_fraction, as_resolution, check_range
from ..model.ticks.rounding import Rounding
from ..model.weighing import delays_in, exact_if_possible, weighed, with_error_context
from ..model.weights import Drawn
from ..model.windows import MOST_CYCLES
from ..outputs import measures
from ..outputs.measures import MeasureSet
from ..typing import System, Whole
from .experiment import AUTO, UNDER_REPAIR, Experiment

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
NO_CIRCUIT = "For tasks that are done once, use project (--project); or close a loop"


def describe(network: Network | System, **keywords: Unpack[ModelOptions]) -> Experiment:
    options = chosen(ModelOptions, keywords)
    if isinstance(network, NetworkList):
        return _in_turn(network, options)
    late = "lateness" in (options["measures"] if isinstance(options["measures"], Collection) else ())
    wants_timetable = options["timetable"] is None and (late or options["every"] is not None)
    if not isinstance(network, Arcs):
        return experiment_of(enter(network, options["tokens"]), options)
    if wants_timetable and network.timetable is not None:
        options["timetable"], options["every"] = network.timetable, options["every"] or network.every
    found = experiment_of(enter_with(network, options), options)
    shares = network.repair_shares()
    labels = (
        found.labels
        if shares is None
        else found.labels | {UNDER_REPAIR: " ".join(f"{s:.9g}" for s in shares)}
    )
    return replace(found, labels=labels, uncorrected=partial(_uncorrected, network, options))


def enter_with(system: Network | System, options: ModelOptions) -> Entered:
    """Enters a system with the tokens that the options give it, or that their timetable implies."""
    if isinstance(system, Arcs) and options["tokens"] is None:
        system = with_tokens_from(system, options["timetable"], options["every"])
    return enter(system, options["tokens"])


def _uncorrected(system: Arcs, options: ModelOptions) -> Experiment:
    """The experiment without units, without tokens from a timetable, and with the system as it used to be read."""
    return _in_one_unit(enter(system.uncorrected or system, options["tokens"]), options, None)


def _in_turn(networks: NetworkList, options: ModelOptions) -> Experiment:
    """The experiment on several networks. All get the longest burn-in and the most steps that any has by default."""
    if options["timetable"] is not None or options["tokens"] is not None:
        raise ValueError(
            "a timetable and tokens belong to one system; leave them out, or sweep over the systems"
        )
    each = []
    with nullcontext() if is_remembering() else remembering():
        for place, network in enumerate(networks.each):
            try:
                each.append(experiment_of(enter(network), options))
            except ValueError as error:
                error.args = (f"on graph {place}: {error}" if place else str(error),)
                raise
    lead, finds_regime = each[0], each[0].measures.wants(*measures.REGIME)
    window = Window(*map(max, zip(*(e.model.window for e in each))))

    def fitted(model: Model) -> Model:
        if model.weights.is_same_as(lead.model.weights):
            model = replace(model, weights=lead.model.weights)
        return model if model.window == window else within_range(model.with_window(window), finds_regime)

    return replace(lead, others=tuple(e.model for e in each[1:])).with_models(fitted)


def experiment_of(system: Entered, options: ModelOptions) -> Experiment:
    """The experiment in the system's unit of time, or else in that of the first log of measurements."""
    times: Final = ("xi", "tau", "tau_self")
    unit = system.graph.unit or next(units.units_in([options[name] for name in times]), None)
    converted = options.copy()
    for name in times:
        converted[name] = units.in_unit(options[name], unit)
    return _in_one_unit(system, converted, unit)


def _in_one_unit(system: Entered, options: ModelOptions, unit: str | None) -> Experiment:
    graph, redraw, has_rule = system.graph, options["redraw"], options["rule"] is not None
    scheme = schemes.parse_scheme(options["scheme"], graph.cells, as_resolution(options["resolution"]))
    ranks, clocked = as_ranks(graph, options), scheme is not None
    _check_together(graph, options, clocked, ranks is not None)
    kind = measures.Kind(
        rule=has_rule,
        ranked=ranks is not None,
        redraw=redraw,
        clocked=clocked,
        tokens=not graph.is_matrix,
        timed=options["time"] is not None,
        timetable=options["timetable"] is not None,
        line=graph.flow is not None,
    )
    names = measures.choose(options["measures"], kind)
    max_steps = most_steps(options["max_steps"], graph.cells, has_rule)
    seed = as_seed(options["seed"])
    delays = {} if clocked else delays_in(options, graph.weighted)
    if not isinstance(options["paired"], bool | np.bool_):
        raise ValueError(f"paired must be True or False, not {options['paired']!r}")
    pairing = {"paired": True} if options["paired"] else {}
    set_options = _labels({name: options[name] for name in _LABELLED} | delays | pairing)
    wanted, labels = remembered(partial(MeasureSet, names), names), {"network": graph.label} | set_options
    if unit:
        labels["unit"] = unit

    def completed(model: Model, rounding: Rounding) -> Experiment:
        if seed or ranks is not None:
            model = replace(model, seed=seed, ranks=ranks)
        if has_rule or redraw:
            model = over_cycles(model, options, wanted)
        if has_rule or max_steps != model.max_steps:
            model = model.with_max_steps(max_steps)
        model = within_range(model, wanted.wants(*measures.REGIME))
        return Experiment(model, wanted, rounding, labels, frozenset(set_options))

    if scheme:
        clock, gaps = scheme
        start = np.zeros(graph.cells, dtype=np.int64)
        clocked_model = Model(graph, Drawn(), Clocked(clock, gaps.sampler), start, scale=gaps.scale)
        return completed(clocked_model, Rounding.of({"gaps": gaps.resolution}, gaps.scale))
    share = overflow_limit(graph) // 4  # a weight has four parts
    with with_error_context(system, options["tau"]):
        return exact_if_possible(
            lambda approximate: completed(*weighed(system, options, share, approximate)),
            may_round=options["factor"] is not None or options["resolution"] is not None,
        )


def _check_together(graph: EventGraph, options: ModelOptions, clocked: bool, ranked: bool) -> None:
    """Refuses options that do not go with each other, or with the graph."""
    redraw, rule = options["redraw"], options["rule"]
    if not isinstance(redraw, bool | np.bool_):
        raise ValueError(f"redraw must be True or False, not {redraw!r}")
    if rule is None and (options["state"] is not None or clocked or options["time"] is not None):
        raise ValueError("state, scheme and time belong to an automaton; pass rule= too")
    if rule is None and not redraw and (options["steps"] is not None or options["burn_in"] is not None):
        raise ValueError("steps and burn_in need rule= or redraw=True; with fixed delays the timing is exact")
    if clocked and (ranked or redraw or options["x0"] is not None):
        raise ValueError(
            f"no cell waits under scheme={options['scheme']!r}, so leave out wait_for, omega, redraw and x0"
        )
    if not graph.is_matrix and (ranked or rule is not None):
        raise ValueError("wait_for, omega and rule are not defined where arcs carry tokens; leave them out")
    if options["timetable"] is not None and (rule is not None or not redraw):
        raise ValueError("a timetable is for lyapunov (--redraw) and orbit, and takes no automaton")
    if rule is not None and graph.parallel:
        raise ValueError("an automaton cannot read a cell twice; keep only one of parallel arcs")


def as_seed(seed: Whole) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def most_steps(max_steps: Whole | None, cells: int, automaton: bool) -> int:
    return (
        usual_max_steps(cells, automaton) if max_steps is None else whole("max_steps", max_steps, 16, 2**40)
    )


def _labels(options: Mapping[str, object]) -> dict[str, str]:
    """The options that were given, in the user's words."""
    return {
        name: "function" if callable(value) and not hasattr(value, "cdf") else label(value)[:80]
        for name, value in options.items()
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


def _cycles_until(model: Model, moment: int) -> int:
    """Enough cycles for nearly every member to reach a time, by a low guess at the time that a cycle takes."""
    graph, clock, gaps = model.graph, model.mode.clock, model.mode.gaps
    if gaps:
        pace = float(np.min(gaps.mean if clock == Clock.RANDOM_GAPS else gaps.bounds[0]))
        pace *= graph.cells if clock == Clock.PERIODIC_ORDERED else 1
    else:
        means = model.weights.means(graph, graph.targets if graph.sources is None else graph.sources)
        pace = float(means.min()) / (1 if model.ranks is None and model.irreducible else 4) * 0.7
    cycles = max(moment - int(model.x0.min()), 0) / (pace if pace > 0 else model.scale)
    return min(math.ceil(cycles + 7 * cycles**0.5 + 20), 2**30)


def _automaton_window(
    model: Model, options: ModelOptions, wanted: MeasureSet, steps: int | None, burn_in: int | None
) -> tuple[int | None, Window]:
    """The real time that is asked for, in ticks, and the cycles to run."""
    moment, usual = None, windows.USUAL_STEPS if options["steps"] is not None else 100
    if options["time"] is not None:
        moment = math.floor((as_fraction("time", options["time"]) - model.origin) * model.scale)
        check_range(abs(moment), MOST_TICKS, model.scale)
        if not options["steps"]:
            usual = max(_cycles_until(model, moment), usual if len(wanted.names) > 1 else 1)
    return moment, Window(burn_in or 0, steps or usual)


def at_earlier_time(experiment: Experiment, options: ModelOptions) -> Experiment:
    """What `describe` would give for options that differ from the experiment's only in an earlier `time`."""
    model = experiment.model
    assert model.automaton
    steps = None if options["steps"] is None else model.window.steps
    moment, window = _automaton_window(model, options, experiment.measures, steps, model.window.burn_in)
    automaton = replace(model.automaton, window=window, moment=moment)
    return replace(
        experiment,
        model=replace(model, mode=model.mode.with_window(window), automaton=automaton),
        labels=experiment.labels | _labels({"time": options["time"]}),
    )


def over_cycles(model: Model, options: ModelOptions, wanted: MeasureSet) -> Model:
    """Adds what is run for a set number of cycles: an automaton, or delays that are redrawn."""
    graph, rule = model.graph, options["rule"]
    check_keeps_going(graph, rule is not None, model.timetable is not None)
    asked = None if isinstance(options["steps"], UsualCount) else options["steps"]
    steps = None if asked is None else whole("steps", asked, 1, MOST_CYCLES)
    burn_in = _as_burn_in(
        options["burn_in"], steps, has_no_warm_up=rule is not None or wanted.wants("finish")
    )
    if rule is None:
        mode = partial(windows.redrawn, model, steps, burn_in, wanted.wants("finish"))
        model = replace(
            model,
            mode=mode()
            if graph.may_bunch
            else remembered(mode, (steps, burn_in, model.weights.memory), graph, wanted),
        )
        if model.window.cycles > MOST_CYCLES:
            raise ValueError(
                f"with a burn-in of {model.window.burn_in:,}, a run would be over {MOST_CYCLES:,} cycles; "
                "lower steps"
            )
        check_memory("one member's times", 400 * windows.reach_of(model) * graph.cells, "use fewer tokens")
        return model
    moment, window = _automaton_window(model, options, wanted, steps, burn_in)
    if options["redraw"]:
        model = replace(model, mode=Redrawn(window))
    if window.cycles >= 2**30:
        raise ValueError("an automaton runs for fewer than 2**30 cycles; lower steps")
    check_memory("one automaton's history", 100 * window.cycles * graph.cells, "lower steps, or time")
    tables = rules.parse_rule(rule, graph)
    state = rules.parse_state(options["state"], graph, rule)
    return replace(model, automaton=Automaton(tables, state, window, model.max_steps, moment))


def _as_burn_in(given: Whole | str | None, steps: int | None, has_no_warm_up: bool) -> int | None:
    """The cycles that are asked for. None stands for the default, from which "auto" begins its search."""
    if not isinstance(given, str):
        return None if given is None else whole("burn_in", given, 0, MOST_CYCLES - (steps or 1))
    if given != AUTO:
        raise ValueError(f'burn_in must be a whole number or "auto", not {given!r}')
    if has_no_warm_up:
        raise ValueError(
            'burn_in="auto" waits for the timing to settle, which says nothing of an automaton or of the measure '
            "finish; give a number of cycles, or leave it out"
        )
    return None


def check_keeps_going(graph: EventGraph, has_rule: bool, has_timetable: bool) -> None:
    """Refuses a graph that cannot be run cycle after cycle."""
    if has_rule or not (graph.weighted or has_timetable):
        if not has_rule and graph.sources is not None and not graph.cyclic:
            raise ValueError(f"this network has no circuit, so it has no cycletime to estimate. {NO_CIRCUIT}")
        need_inputs(graph, "an automaton or redrawn delays")
    elif not (graph.cyclic or has_timetable):
        raise ValueError(
            f"this system has no circuit, so it stops, and has no cycletime to estimate. {NO_CIRCUIT}"
        )
    if graph.token_scale > 1:
        raise ValueError("redrawn delays need whole numbers of tokens, and these transit times have decimals")
