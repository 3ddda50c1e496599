"""From the user's arguments to an Experiment. Input is checked here, before any work."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Final, Never, Unpack

import numpy as np

from cpu_reference import events
from cpu_reference.clocks import Clock

from ..errors import check_memory, whole
from ..typing import System, Whole
from . import delays, measures, rules, schemes
from .experiment import Experiment
from .matrices import as_arcs, wired
from .network import Network, wiring_of
from .options import Model, Waiting
from .ranges import in_units, within_range
from .signatures import chosen
from .ticks import MOST_TICKS, as_fraction, as_resolution, check_range
from .weights import blamed, given_delays, with_delays
from .wiring import Wiring

_LABELLED: Final = ("wait_for", "omega", "rule", "scheme", "resolution", "burn_in", "time")
MOST_CYCLES = 2**32 - 1  # the counter's last word


def describe(network: Network | System, **options: Unpack[Model]) -> Experiment:
    model = chosen(Model, options)
    if isinstance(network, Network):
        if model["tokens"] is not None or model["weight"] is not None:
            raise ValueError("tokens and weight belong to a weighted system, and a Network has no weights")
        net, system, places, names = wiring_of(network), None, None, network.names
    else:
        net, system, places = wired(as_arcs(network, model["tokens"], model["weight"]))
        names = system.names
    redraw, rule, scheme = model["redraw"], model["rule"], model["scheme"]
    if not isinstance(redraw, bool | np.bool_):
        raise ValueError(f"redraw must be True or False, not {redraw!r}")
    step = as_resolution(model["resolution"])
    clock, ranks = schemes.parse_scheme(scheme, net.cells, step), as_ranks(net, model)
    if rule is None and (model["state"] is not None or clock or model["time"] is not None):
        raise ValueError("state, scheme and time belong to an automaton; pass rule= too")
    if rule is None and not redraw and (model["steps"] is not None or model["burn_in"] is not None):
        raise ValueError("steps and burn_in need rule= or redraw=True; with fixed delays the timing is exact")
    if clock and (ranks is not None or redraw or model["x0"] is not None):
        raise ValueError(
            f"no cell waits under scheme={scheme!r}, so leave out wait_for, omega, redraw and x0"
        )
    if net.tokens is not None and (ranks is not None or rule is not None):
        raise ValueError("wait_for, omega and rule are not defined where arcs carry tokens; leave them out")
    if net.parallel and rule is not None:
        raise ValueError("an automaton cannot read a cell twice; keep only one of parallel arcs")
    kinds = {"rule": rule is not None, "ranked": ranks is not None, "redraw": redraw, "clocked": bool(clock)}
    labels = _labels(
        {name: model[name] for name in _LABELLED} | ({} if clock else given_delays(model, bool(system)))
    )
    experiment = Experiment(
        network=net,
        measures=measures.choose(
            model["measures"], **kinds, tokens=net.tokens is not None, timed=model["time"] is not None
        ),
        max_steps=most_steps(model["max_steps"], net.cells, rule is not None),
        seed=whole("seed", model["seed"], 0, 2**64 - 1),
        ranks=ranks,
        redraw=bool(redraw),
        x0=np.zeros(net.cells, dtype=np.int64),
        names=names,
        places=places,
        labels={"network": net.label} | labels,
    )
    if clock:
        experiment = replace(experiment, clock=clock[0], xi=clock[1].sampler)
        experiment = in_units(experiment, clock[1].scale, {"gaps": clock[1].resolution})
    else:
        experiment = with_delays(experiment, model, system, step)
    if rule is not None or redraw:
        experiment = over_cycles(experiment, model)
    with blamed(experiment, model, system):
        return within_range(experiment)


def most_steps(max_steps: Whole | None, cells: int, automaton: bool) -> int:
    usual = 10**5 if automaton else 10**6
    return whole(
        "max_steps", max(usual, usual * cells // 1000) if max_steps is None else max_steps, 16, 2**40
    )


def _labels(given: Mapping[str, object]) -> dict[str, str]:
    """The options that were given, in the user's words."""
    return {
        name: "function" if callable(value) and not hasattr(value, "cdf") else delays.label(value)[:80]
        for name, value in given.items()
        if value is not None
    }


def as_ranks(network: Wiring, waiting: Waiting[Never]) -> np.ndarray | None:
    """How many arrivals each cell waits for, if that is given."""
    degrees, wait_for, omega = network.degrees, waiting["wait_for"], waiting["omega"]
    if wait_for is None and omega is None:
        return None
    if wait_for is not None and omega is not None:
        raise ValueError("give wait_for or omega, not both")
    need_inputs(network, "wait_for and omega")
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
        raise ValueError(f"wait_for must be one number, or one for each of {network.cells} cells")
    return np.array([whole(f"wait_for[{i}]", m, 1, int(degrees[i])) for i, m in enumerate(counts)])


def need_inputs(network: Wiring, purpose: str) -> None:
    if not network.degrees.all():
        raise ValueError(
            f"cell {int(network.degrees.argmin())} has no input, so it never updates; "
            f"for {purpose}, give it a self-loop"
        )


def _cycles_until(e: Experiment, moment: int) -> int:
    """Enough for nearly every member, by a low guess at the time that a cycle takes."""
    if e.clock:
        pace = float(np.min(e.xi.mean)) if e.clock == Clock.RANDOM_GAPS else getattr(e.xi, "low", 1)
        pace *= e.network.cells if e.clock == Clock.PERIODIC_ORDERED else 1
    else:
        sources = e.network.targets if e.network.sources is None else e.network.sources
        means = e.per_arc(lambda s: s.mean, sources)
        pace = float(means.min()) / (1 if e.ranks is None and e.irreducible else 4) * 0.7
    cycles = max(moment - int(e.x0.min()), 0) / (pace if pace > 0 else e.scale)
    return min(math.ceil(cycles + 7 * cycles**0.5 + 20), 2**30)


def over_cycles(experiment: Experiment, model: Model) -> Experiment:
    """Add what is run for a set number of cycles: an automaton, or delays that are redrawn."""
    network, rule, burn_in = experiment.network, model["rule"], model["burn_in"]
    if rule is not None or experiment.places is None:
        need_inputs(network, "an automaton or redrawn delays")
    elif not network.cyclic:
        raise ValueError(
            "this system has no circuit, so it stops, and has no cycletime to estimate; close a loop"
        )
    if network.token_scale > 1:
        raise ValueError("redrawn delays need whole numbers of tokens, and these transit times have decimals")
    lags = events.lags(network.tokens)
    check_memory("one member's times", 400 * lags * network.cells, "use fewer tokens")
    usual = 1000 if rule is None else 100
    if model["time"] is not None:
        moment = math.floor(as_fraction("time", model["time"]) * experiment.scale)
        check_range(abs(moment), MOST_TICKS, experiment.scale)
        experiment = replace(experiment, moment=moment)
        usual = max(_cycles_until(experiment, moment), usual if len(experiment.measures) > 1 else 1)
    steps = whole("steps", usual if model["steps"] is None else model["steps"], 1, MOST_CYCLES)
    if burn_in is None:
        # A ring forgets its start in some N^1.5 cycles, and other networks with that span no later.
        burn_in = 0 if rule is not None else max(100, steps // 10, 2 * lags, math.ceil(2 * network.span**1.5))
    burn_in = whole("burn_in", burn_in, 0, MOST_CYCLES - steps)
    experiment = replace(experiment, steps=steps, burn_in=burn_in)
    if rule is None:
        return experiment
    if steps + burn_in >= 2**30:
        raise ValueError("an automaton runs for fewer than 2**30 cycles; lower steps")
    check_memory("one automaton's history", 100 * (steps + burn_in) * network.cells, "lower steps, or time")
    return replace(
        experiment,
        rule=rules.parse_rule(rule, network),
        state=rules.parse_state(model["state"], network),
    )
