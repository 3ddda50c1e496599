"""An arc's weight in a member, w = W · factor + ξ + τ, from the user's words to samplers in one tick."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Final

import numpy as np

from . import delays, varied
from .delays import WEIGHTS, Parsed
from .experiment import Experiment
from .matrices import Arcs
from .options import Model, Usual
from .ranges import as_start, in_units, room
from .rounding import blaming
from .varied import Laws

DELAYS: Final = ("xi", "tau", "tau_self", "factor")


def given_delays(model: Model, weighted: bool) -> dict[str, object]:
    """Those that apply. The usual ξ and τ are for a network: a weighted system has none unless they are given."""
    found = {name: model[name] for name in DELAYS if name in ("xi", "tau") or model[name] is not None}
    if "factor" in found and not weighted:
        raise ValueError(
            "factor multiplies a system's own weights, and a Network has none; pass a matrix or a file's"
        )
    return {name: 0 if weighted and isinstance(delay, Usual) else delay for name, delay in found.items()}


def with_delays(e: Experiment, model: Model, system: Arcs | None, resolution: Fraction | None) -> Experiment:
    """`system` has the arcs of the experiment's network, in its order."""
    net, given = e.network, given_delays(model, system is not None)
    parsed = {name: _placed(name, delays.parse(name, delay), e) for name, delay in given.items()}
    if system:
        parsed[WEIGHTS] = _times(delays.itemised(WEIGHTS, system.weights), parsed.pop("factor", None))
    shared = resolution or delays.shared_resolution(parsed.values())
    with blamed(e, model, system):
        real = {
            name: delays.realise(name, p, resolution, shared, room(net) // 4) for name, p in parsed.items()
        }
        start = as_start(model["x0"], net.cells, shared)
        scale = math.lcm(start.scale, net.token_scale, *(delay.scale for delay in real.values()))
        real = {name: delay.at(scale) for name, delay in real.items()}
    arrays = {name: delay.array for name, delay in real.items() if delay.array is not None}
    if "xi" in arrays:
        arrays["xi"] = arrays["xi"][net.targets]
    if "tau_self" in arrays:
        arrays["tau_self"] = np.where(net.fixed_sources == net.targets, arrays["tau_self"][net.targets], 0)
    if "tau_self" in real and "tau" in arrays:
        arrays["tau"] = arrays["tau"] * (net.fixed_sources != net.targets)
    e = replace(
        e,
        xi=real["xi"].sampler,
        tau=real["tau"].sampler,
        tau_self=real["tau_self"].sampler if "tau_self" in real else None,
        factor=real[WEIGHTS].sampler if system and WEIGHTS not in arrays else None,
        fixed=np.sum(list(arrays.values()), axis=0) if arrays else None,
        fixed_xi=arrays.get("xi"),
        x0=start.at(scale),
    )
    return in_units(
        e, scale, {name: delay.resolution for name, delay in real.items()} | {"x0": start.resolution}
    )


@contextmanager
def blamed(e: Experiment, model: Model, system: Arcs | None) -> Iterator[None]:
    """Makes a RangeError name the heaviest arc of a system, or else the largest entry of an array for τ."""
    net, tau = e.network, np.asarray(model["tau"]) if system is None and not e.clock else np.zeros(0)
    entries = tau[net.targets, net.fixed_sources] if tau.shape == (net.cells, net.cells) else np.zeros(0)
    with (
        system.blamed()
        if system
        else blaming(entries, lambda a: f"tau[{net.targets[a]}, {net.fixed_sources[a]}]", None)
    ):
        yield


def _placed(name: str, delay: Parsed, e: Experiment) -> Parsed:
    """An array of delays as one for each cell or arc. Entries that no arc uses are not looked at."""
    if not isinstance(delay, np.ndarray | Laws) or not delay.shape:
        return delay
    net, by_cell = e.network, name in ("xi", "tau_self")
    if name != "xi" and net.sources is None:
        raise ValueError(f"an array for {name} needs a fixed network, and each member draws this one anew")
    if by_cell and delay.shape == (net.cells,):
        used = net.targets if name == "xi" else net.targets[net.sources == net.targets]
        # A cell that has no use for it takes another's.
        delay = delay[
            np.where(np.isin(np.arange(net.cells), used), np.arange(net.cells), used[0] if len(used) else 0)
        ]
    elif not by_cell and delay.shape == (net.cells, net.cells):
        delay = delay[net.targets, net.fixed_sources]
    elif not by_cell and delay.shape == (net.arcs,) and e.places is not None:
        delay = delay[e.places]
    else:
        wanted = (
            f"({net.cells},)" if by_cell else f"({net.cells}, {net.cells}), with [i, j] for the arc j → i"
        )
        wanted += f", or ({net.arcs},) in the order of the system's arcs" * (
            not by_cell and e.places is not None
        )
        raise ValueError(f"an array for {name} must have the shape {wanted}, not {delay.shape}")
    return delays.itemised(name, delay) if isinstance(delay, np.ndarray) else delay


def _times(weights: Laws | np.ndarray, factor: Parsed | None) -> Laws | np.ndarray:
    if factor is None:
        return weights
    if isinstance(factor, np.ndarray | Laws):
        lows = factor.astype(float) if isinstance(factor, np.ndarray) else factor.loc + 1e-6 * factor.scale
        if not (np.isfinite(lows.astype(float)) & (lows >= 0)).all():
            raise ValueError("factor must be finite and not negative")
    if isinstance(factor, np.ndarray):
        return weights.times(factor) if isinstance(weights, Laws) else varied.product(weights, factor)
    if isinstance(weights, Laws):
        raise ValueError(
            "these weights are random already, so factor must be a number; add noise with tau instead"
        )
    return (factor if isinstance(factor, Laws) else Laws.alike(factor, len(weights))).times(weights)
