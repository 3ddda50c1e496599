"""A burn-in that is long enough: searched for with `burn_in="auto"`, and estimated for a warning."""

import math
from dataclasses import replace

import numpy as np

from cpu_reference.recurrence import Window

from ..experiments.experiment import Experiment
from ..model import windows
from ..model.mean_system import MeanSystem, greatest_variance
from . import stability
from .findings import Seen
from .probes import Probe, biases, longer, visits
from .quantities import MEASURES, STATE, with_timing_measures
from .stability import OwnPace
from .workers import Workers

MOST_BURN_IN = 2**21  # the search gives up at so many cycles
MOST_VISITS = 2**31  # or when one member's burn-in would take so many visits to arcs and cells
# The search is for a run of so many members, whatever the call asks for, since a member may not depend on that.
MEMBERS = 4096
PROBE_WORK = 2**37  # the most visits of one comparison, which leaves at least 16 members
MOST_ARCS = 2**15  # a larger graph's mean system is not solved for an estimate


def with_window(e: Experiment, window: Window) -> Experiment:
    return e.with_models(lambda model: model.with_window(window))


def searched(e: Experiment, workers: Workers) -> tuple[int, bool]:
    """The shortest burn-in that passes the probes, as it doubles from the default; and whether one did pass."""
    model, cycles = e.model, e.model.window.burn_in
    if model.timetable and stability.own_pace(e, workers).is_slower_than(model.timetable.every / model.scale):
        return cycles, True  # no burn-in would help, and the review says why
    most = min(MOST_BURN_IN, MOST_VISITS // visits(model, 1))
    has_state = model.timetable is not None or (model.graph.sources is not None and not e.others)
    for quantities in (MEASURES, STATE) if has_state else (MEASURES,):
        probe = Probe(with_timing_measures(e), cycles, MEMBERS, PROBE_WORK)
        while probe.is_in_range and biases([probe], quantities, workers)[0]:
            if longer(model, cycles) > most:
                return cycles, False
            cycles = longer(model, cycles)
            probe = replace(probe, burn_in=cycles)
        if not probe.is_in_range:
            return cycles, False
    return cycles, True


def remedy(e: Experiment, seen: Seen, pace: OwnPace | None = None) -> str:
    """The sentence of a warning that names a burn-in. A timetable's `pace` is passed if it is known."""
    cycles = _rounded_up(_estimated(e, seen, pace))
    if cycles + e.model.window.steps > windows.MOST_CYCLES:
        return "No burn-in that can be run is long enough, so the result holds only for these cycles"
    search_helps = (
        not (e.model.automaton or e.finds_burn_in) and seen.members <= MEMBERS and cycles <= 4 * MOST_BURN_IN
    )
    search = ', or to "auto"' if search_helps else ""
    return f"Raise burn_in (now {e.model.window.burn_in:,}) to burn_in={cycles}{search}"


def _estimated(e: Experiment, seen: Seen, pace: OwnPace | None) -> float:
    """A burn-in that should be ample, from the time that a reflected random walk takes to forget its start."""
    model = e.model
    # The bias falls by a factor e in each relaxation time, and must fall well below the standard error.
    relaxations = math.log(10 * math.sqrt(seen.members))
    least = max(4 * model.window.burn_in, 400, windows.settling(model).cycles)
    if model.timetable:
        pace = pace or stability.own_pace(e, seen.workers)
        slack = model.timetable.every / model.scale - pace.cycletime - pace.error / 2
        return max(least, relaxations * _against_slack(pace.variance * max(model.weights.memory, 1), slack))
    if model.graph.sources is None or model.graph.arcs > MOST_ARCS:
        return least
    means = MeanSystem.of(model)
    on_circuits = means.own_cycletimes > -np.inf
    gaps = means.cycletimes[on_circuits] - means.own_cycletimes[on_circuits]
    between = _against_slack(
        2 * greatest_variance(model) * max(model.weights.memory, 1), float(gaps[gaps > 0].min(initial=np.inf))
    )
    distance = means.most_slack + float(np.ptp(model.x0)) / model.scale
    within = _to_cross(e, distance, relaxations, seen) if distance else 0
    return max(least, relaxations * between, within)


def _against_slack(variance: float, slack: float) -> float:
    """The relaxation time of a queue whose work has this variance and this mean slack in each cycle."""
    return 2 * variance / slack**2 if slack > 0 else math.inf


def _to_cross(e: Experiment, distance: float, relaxations: float, seen: Seen) -> float:
    """The cycles in which cells spread over a distance, by chance or by a steady drift, as they are seen to move."""
    window, (count, drift, sd) = e.model.window, seen.drift
    # Bounds that the cells meet within the steps hide some of their motion, which only makes the answer larger.
    variance = window.steps * sd**2 if sd > 0 else 2 * greatest_variance(e.model)
    by_chance = relaxations * 2 * distance**2 / (math.pi**2 * variance) if variance else math.inf
    # Chance alone shows such a drift, as long as the cells are held together on one side only.
    steady = abs(drift) - 3 * math.sqrt(variance * (1 / window.cycles + 1 / (count * window.steps)))
    cycles = min(1.5 * by_chance, 3 * distance / steady if steady > 0 else math.inf)
    return cycles if variance or steady > 0 else 0


def _rounded_up(cycles: float) -> int:
    """The next number with two significant digits."""
    cycles = min(cycles, 1e12)
    unit = 10 ** (math.floor(math.log10(cycles)) - 1)
    return int(math.ceil(cycles / unit) * unit)
