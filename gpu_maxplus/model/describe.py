"""From the user's arguments to an Experiment. Input is checked here, before any work."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from typing import Final, Never, Unpack

import numpy as np

from cpu_reference.graph import finite

from ..errors import check_memory, whole
from ..typing import Array, Delay, Number, Whole
from . import delays, measures, rules, schemes
from .delays import Parsed, Timed
from .experiment import Experiment
from .network import Network, wiring_of
from .options import Model, Waiting
from .rounding import blaming, quantise, said
from .signatures import chosen
from .ticks import MOST_TICKS, Ticks, as_fraction, as_resolution, check_range
from .wiring import Wiring

FEWEST_STEPS = 256
_DELAYS: Final = ("xi", "tau", "tau_self")
_LABELLED = ("wait_for", "omega", "rule", "scheme", "resolution", "burn_in")
MOST_CYCLES = 2**32 - 1  # the counter's last word


def describe(network: Network, **options: Unpack[Model]) -> Experiment:
    net, model = wiring_of(network), chosen(Model, options)
    redraw, rule, scheme = model["redraw"], model["rule"], model["scheme"]
    if not isinstance(redraw, bool | np.bool_):
        raise ValueError(f"redraw must be True or False, not {redraw!r}")
    step = as_resolution(model["resolution"])
    clock, ranks = schemes.parse_scheme(scheme, net.cells, step), as_ranks(net, model)
    if rule is None and (model["state"] is not None or clock):
        raise ValueError("state and scheme belong to an automaton; pass rule= too")
    if rule is None and not redraw and (model["steps"] is not None or model["burn_in"] is not None):
        raise ValueError("steps and burn_in need rule= or redraw=True; with fixed delays the timing is exact")
    if clock and (ranks is not None or redraw or model["x0"] is not None):
        raise ValueError(
            f"no cell waits under scheme={scheme!r}, so leave out wait_for, omega, redraw and x0"
        )
    experiment = Experiment(
        network=net,
        measures=measures.choose(
            model["measures"],
            rule=rule is not None,
            ranked=ranks is not None,
            redraw=redraw,
            clocked=bool(clock),
        ),
        max_steps=most_steps(model["max_steps"], net.cells, rule is not None),
        seed=whole("seed", model["seed"], 0, 2**64 - 1),
        ranks=ranks,
        redraw=bool(redraw),
        x0=np.zeros(net.cells, dtype=np.int64),
        labels={"network": net.label} | _labels(model, [*_LABELLED, *(() if clock else _DELAYS)]),
    )
    if clock:
        experiment = replace(experiment, clock=clock[0], xi=clock[1].sampler)
        experiment = in_units(experiment, clock[1].scale, {"gaps": clock[1].resolution})
    else:
        experiment = _with_delays(experiment, model, step)
    if rule is not None or redraw:
        experiment = over_cycles(experiment, model)
    with _blamed(net, None if clock else model["tau"]):
        return within_range(experiment)


def _blamed(network: Wiring, tau: Delay | None) -> AbstractContextManager[None]:
    """Makes a RangeError name the largest entry of an array for τ."""
    entries = _on_arcs("tau", array, network) if (array := np.asarray(tau)).ndim == 2 else np.zeros(0)
    return blaming(entries, lambda a: f"tau[{network.targets[a]}, {network.fixed_sources[a]}]", None)


def room(cells: int) -> int:
    """The largest weight, in ticks, for which no circuit mean or potential overflows."""
    return MOST_TICKS // cells**2


def steps_in_range(max_steps: int, reach: int, scale: int) -> int:
    """`max_steps`, or as many as cannot overflow if each may move a time by `reach` ticks."""
    check_range(reach, MOST_TICKS // min(max_steps, FEWEST_STEPS), scale)
    return min(max_steps, MOST_TICKS // max(reach, 1))


def most_steps(max_steps: Whole | None, cells: int, automaton: bool) -> int:
    usual = 10**5 if automaton else 10**6
    return whole(
        "max_steps", max(usual, usual * cells // 1000) if max_steps is None else max_steps, 16, 2**40
    )


def _labels(model: Mapping[str, object], names: list[str]) -> dict[str, str]:
    """Those options that were given, in the user's words."""
    given = {name: value for name in names if (value := model[name]) is not None}
    return {
        name: "function" if callable(value) and not hasattr(value, "cdf") else delays.label(value)[:80]
        for name, value in given.items()
    }


def in_units(e: Experiment, scale: int, resolutions: dict[str, Fraction | None]) -> Experiment:
    """With its scale, and saying what was rounded. `resolutions` has what each input was rounded to."""
    steps = {name: step for name, step in resolutions.items() if step}
    groups = (said(" and ".join(n for n in steps if steps[n] == s), s) for s in sorted(set(steps.values())))
    labels = e.labels | ({"rounded": ", ".join(groups)} if steps else {})
    return replace(
        e, scale=scale, resolution=float(max(steps.values(), default=Fraction(1, scale))), labels=labels
    )


def as_start(x0: Number | Array | None, cells: int, resolution: Fraction | None, eps: bool = False) -> Ticks:
    start = quantise("x0", 0 if x0 is None else x0, resolution, room(cells), fractions=False)
    if start.values.shape not in ((), (cells,)):
        raise ValueError(
            f"x0 must hold one time for each of {cells} cells, but its shape is {start.values.shape}"
        )
    if not eps and not finite(start.values).all():
        raise ValueError("x0 must be finite; for a cell that starts long before the rest, use a low number")
    return replace(start, values=np.broadcast_to(start.values, cells).copy())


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


def _with_delays(e: Experiment, model: Model, resolution: Fraction | None) -> Experiment:
    """With the delays and the start, all in one tick."""
    net, given = (
        e.network,
        {name: model[name] for name in _DELAYS if name != "tau_self" or model[name] is not None},
    )
    parsed = {name: _on_arcs(name, delays.parse(name, delay), net) for name, delay in given.items()}
    shared, real = resolution or delays.shared_resolution(parsed.values()), dict[str, Timed]()
    for name, delay in parsed.items():
        step = resolution or delays.own_resolution(delay, shared)
        with _blamed(net, given[name] if name == "tau" else None):
            real[name] = delays.realise(name, delay, step, room(net.cells) // 4)
    start = as_start(model["x0"], net.cells, shared)
    scale = math.lcm(start.scale, *(delay.scale for delay in real.values()))
    real = {name: delay.at(scale) for name, delay in real.items()}
    if "tau_self" in real and (array := real["tau"].array) is not None:
        real["tau"] = replace(real["tau"], array=array * (net.fixed_sources != net.targets))
    arrays = [delay.array for delay in real.values() if delay.array is not None]
    e = replace(
        e,
        xi=real["xi"].sampler,
        tau=real["tau"].sampler,
        tau_self=real["tau_self"].sampler if "tau_self" in real else None,
        fixed=np.sum(arrays, axis=0) if arrays else None,
        fixed_xi=real["xi"].array,
        x0=start.at(scale),
    )
    return in_units(
        e, scale, {name: delay.resolution for name, delay in real.items()} | {"x0": start.resolution}
    )


def _on_arcs(name: str, delay: Parsed, network: Wiring) -> Parsed:
    """An array of delays as one for each arc. Entries where there is no arc are not looked at."""
    if not isinstance(delay, np.ndarray) or not delay.ndim:
        return delay
    cells = network.cells
    if delay.shape != ((cells, cells) if name == "tau" else (cells,)):
        wanted = f"({cells}, {cells}), with [i, j] for the arc j → i" if name == "tau" else f"({cells},)"
        raise ValueError(f"an array for {name} must have the shape {wanted}, not {delay.shape}")
    if name == "xi":
        return delay[network.targets]
    if network.sources is None:
        raise ValueError(f"an array for {name} needs a fixed network, and each member draws this one anew")
    if name == "tau":
        return delay[network.targets, network.sources]
    return np.where(network.sources == network.targets, delay[network.targets], 0)


def over_cycles(experiment: Experiment, model: Model) -> Experiment:
    """Add what is run for a set number of cycles: an automaton, or delays that are redrawn."""
    network, rule, burn_in = experiment.network, model["rule"], model["burn_in"]
    need_inputs(network, "an automaton or redrawn delays")
    usual = 1000 if rule is None else 100
    steps = whole("steps", usual if model["steps"] is None else model["steps"], 1, MOST_CYCLES)
    if burn_in is None:
        # A ring forgets its start in some N^1.5 cycles, and other networks with that span no later.
        burn_in = 0 if rule is not None else max(100, steps // 10, math.ceil(2 * network.span**1.5))
    burn_in = whole("burn_in", burn_in, 0, MOST_CYCLES - steps)
    experiment = replace(experiment, steps=steps, burn_in=burn_in)
    if rule is None:
        return experiment
    if steps + burn_in >= 2**30:
        raise ValueError("an automaton runs for fewer than 2**30 cycles; lower steps")
    check_memory("one automaton's history", 100 * (steps + burn_in) * network.cells, "lower steps")
    return replace(
        experiment,
        rule=rules.parse_rule(rule, network),
        state=rules.parse_state(model["state"], network.cells),
    )


def within_range(e: Experiment) -> Experiment:
    """Check the bounds that the kernels' comments rely on, and shorten the search for a regime to fit them."""
    cells, reach = e.network.cells, e.heaviest + 2 * e.latest_start
    limits = [room(cells), MOST_TICKS // max(1, (e.burn_in + e.steps) * (cells**2 if e.clock else cells))]
    check_range(reach, min(limits), e.scale)
    if not e.redraw and (e.wants("transient", "period") or e.ranks is not None):
        steps = steps_in_range(e.max_steps, reach, e.scale)
        e = e if steps == e.max_steps else replace(e, max_steps=steps)
    check_range(e.scale, 2**62 // max(cells, e.steps, 1 if e.ranks is None else e.max_steps), e.scale)
    return e
