"""Whether a run has forgotten its start. The probes of `probes` decide, for its measures and for every report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cpu_reference.recurrence import Window

from ..experiments.experiment import Experiment
from ..model.components import settling_arcs
from ..model.mean_system import greatest_variance
from ..outputs.base import Columns
from ..outputs.observers.path import tracing_of
from ..statistics.summary import moments
from ..warning import ConvergenceWarning
from . import burn_in, stability
from .findings import Finding, Seen, is_clear
from .probes import FEWEST_MEMBERS, TOLERANCE, Bias, Probe, biases, have_met, visits
from .quantities import MEASURES, STATE, slowest_to_settle, with_timing_measures
from .replay import Replayed
from .samples import Sample, collected
from .stability import OwnPace
from .workers import Workers

UNSETTLED = "unsettled"
# A probe may always take the first number of visits. Up to the second it may take several times the run's, and beyond
# that a small part of them.
SMALL_WORK, LARGE_WORK = 2**24, 2**28


def biases_of_runs(points: Sequence[tuple[Experiment, Seen]], workers: Workers) -> list[Bias | None]:
    """The bias of each run's measures. Its own drift mostly tells enough, and then it is not probed."""
    probes = {
        place: _probe(e, seen.members) for place, (e, seen) in enumerate(points) if _needs_probe(e, seen)
    }
    possible = {place: probe for place, probe in probes.items() if probe}
    found = dict(zip(possible, biases(list(possible.values()), MEASURES, workers)))
    return list(map(found.get, range(len(points))))


def of_run(e: Experiment, seen: Seen, bias: Bias | None) -> Finding | None:
    """The check of a run's own measures, given what `biases_of_runs` has found."""
    if bias:
        return _biased(e, f"the {slowest_to_settle(e) or 'cycletime'}", bias, seen)
    if not _is_long_run(e):
        return None
    if not e.model.timetable:
        return _drifting(e, seen) if _drifts(e, seen) else None
    may_fall_behind = _gain(e, seen)[1] > 0 and not _has_short_memory(e, seen)
    if may_fall_behind or stability.has_free_circuit(e.model):
        return _unstable(e, stability.own_pace(e, seen.workers))
    return None


def of_path(point: Replayed) -> Finding | None:
    """The check of a report on longest paths. A path must also forget the end from which it is traced back."""
    model = point.experiment.model
    return of_report(point, tracing_of(model, False).overlap) if model.mode.redraws else None


def of_growing(point: Replayed, text: str, arc: int) -> Finding:
    """The finding for an arc whose wait is seen to grow. It names a burn-in if the wait has a steady state."""
    e = point.experiment
    if not settling_arcs(e.model)[arc]:
        return Finding("growing", ConvergenceWarning, text)
    return Finding(UNSETTLED, ConvergenceWarning, text, math.inf, partial(burn_in.remedy, e, _seen(point)))


def of_report(point: Replayed, overlap: int | None = None) -> Finding | None:
    """The check of the state that a report reads. With an `overlap`, so few cycles must also be enough to forget."""
    e, _, members, workers = point
    model = e.model
    if e.measures.wants("finish"):
        return None
    probe, cycles = _probe(e, members), model.window.burn_in
    if not probe:
        return None
    shortest = cycles if overlap is None else min(cycles, overlap)
    # Orbits that have met stay together, so one cycle after the burn-in mostly tells all.
    first_cycle = burn_in.with_window(probe.experiment, Window(shortest, 1))
    if have_met(Probe(first_cycle, shortest, members, probe.work), STATE, workers):
        return None
    (bias,) = biases([probe], STATE, workers)
    if bias:
        item = model.graph.name(bias.item) if model.timetable else model.graph.arc_name(bias.item)
        subject = f"the lateness of {item}" if model.timetable else f"the wait on {item}"
        return _biased(e, subject, bias, _seen(point))
    bias = biases([replace(probe, burn_in=shortest)], STATE, workers)[0] if shortest < cycles else None
    if not bias:
        return None
    text = (
        f"the shares lean towards the end of the longest path, since it is traced from only {shortest:,} cycles after "
        "the measured ones, and memory allows no more. To see what a change gains, run it and compare with against="
    )
    return Finding("leaning", ConvergenceWarning, text, bias.size)


def _seen(point: Replayed) -> Seen:
    """What a run's checks would see of a report's point. Its measures come from a sample, once they are needed."""

    @cache
    def sample() -> Columns:
        members = range(min(max(point.members, 16), 128))
        return collected(point.workers, [Sample(with_timing_measures(point.experiment), members)])[0]

    return Seen(
        point.members, lambda name: moments(sample()[name], np.ones(len(sample()[name]))), point.workers
    )


def _is_long_run(e: Experiment) -> bool:
    """Whether it estimates a steady state. The measure `finish` is meant to depend on the start."""
    return e.measures.wants("drift") and not e.measures.wants("finish")


def _probe(e: Experiment, members: int) -> Probe | None:
    """The probe for a run of so many members, unless it would cost too much beside the run."""
    if e.model.weights.is_explicit:  # the user's weights reach no further back
        return None
    window = e.model.window
    run = members * visits(e.model, window.cycles)
    work = max(SMALL_WORK, min(8 * run, LARGE_WORK), run // 8)
    probe = Probe(with_timing_measures(e), window.burn_in, members, work)
    return probe if probe.affordable >= FEWEST_MEMBERS and probe.is_in_range else None


def _needs_probe(e: Experiment, seen: Seen) -> bool:
    """Whether the run's own results neither show a bias nor rule one out."""
    if not _is_long_run(e):
        return False
    if e.model.timetable:
        return not _has_short_memory(e, seen)
    if slowest_to_settle(e):
        return True
    # The true cycletime lies between the paces of the latest and the earliest cell, which differ by the drift. With
    # very few members, its interval is wider than any drift that they do not show.
    count, drift, sd = seen.drift
    if count < FEWEST_MEMBERS or _is_only_a_bunch(e, seen) or _drifts(e, seen):
        return False
    return (abs(drift) + 2 * sd / math.sqrt(count)) / 2 > TOLERANCE * seen.se


def _is_only_a_bunch(e: Experiment, seen: Seen) -> bool:
    """Whether there is so little drift that it is only the last tokens of a bunch."""
    return e.model.mode.lap > 1 and abs(seen.drift[1]) < 1e-4 * abs(seen.cycletime[1])


def _drifts(e: Experiment, seen: Seen) -> bool:
    return (
        abs(seen.drift[1]) / 2 > TOLERANCE * seen.se
        and is_clear(*seen.drift)
        and not _is_only_a_bunch(e, seen)
    )


def _biased(e: Experiment, subject: str, bias: Bias, seen: Seen) -> Finding:
    model = e.model
    pace = stability.own_pace(e, seen.workers) if model.timetable else None
    unstable = pace and _unstable(e, pace)
    if unstable:
        return unstable
    text = (
        f"the run has not settled: an earlier start moves {subject} by {abs(bias.shift):.2g}, beside a standard error "
        f"of {bias.se:.2g}"
    )
    if not model.window.burn_in:
        text += f". So it holds for the first {model.window.steps:,} cycles, and not for the long run"
    return Finding(UNSETTLED, ConvergenceWarning, text, bias.size, partial(burn_in.remedy, e, seen, pace))


def _drifting(e: Experiment, seen: Seen) -> Finding:
    drift = seen.drift[1]
    text = (
        f"the run has not settled: cells still drift by {drift:.2g} a cycle, and the cycletime may be off by about "
        f"half of that, beside a standard error of {seen.se:.2g}"
    )
    if e.model.weights.is_explicit:
        text += ". For the long run, give more cycles, and leave the first ones out with burn_in="
        return Finding(UNSETTLED, ConvergenceWarning, text)
    if not e.model.waits_for_all:
        text += ". If this stays, cells have rates of their own: see cycletimes"
    elif not greatest_variance(e.model):
        text += ". No delay is random, so analyse gives it exactly"
    size = Bias(0, drift / 2, seen.se).size
    return Finding(UNSETTLED, ConvergenceWarning, text, size, partial(burn_in.remedy, e, seen))


def _gain(e: Experiment, seen: Seen) -> tuple[int, float, float]:
    """The moments of how much later the latest event runs at the end of the measured cycles than at their start."""
    assert e.model.timetable
    (count, cycletime, sd), steps = seen.cycletime, e.model.window.steps
    return count, steps * (cycletime - e.model.timetable.every / e.model.scale), steps * sd


def _has_short_memory(e: Experiment, seen: Seen) -> bool:
    """Whether the run itself shows that its start cannot have biased the lateness.

    The bias is about the lateness's gain, times the share of the measured cycles that its memory lasts. That share is
    the variance of a member's mean lateness over the variance of its gain.
    """
    count, gain, sd = _gain(e, seen)
    if count < 2:
        return False
    if not e.measures.wants("lateness"):
        return abs(gain) <= 2 * sd / math.sqrt(count)
    spread = seen.moments("lateness")[2]
    if not sd:
        return not gain and not spread
    bias = (abs(gain) + 2 * sd / math.sqrt(count)) * (spread / sd) ** 2
    return bias <= TOLERANCE * spread / math.sqrt(seen.members)


def _unstable(e: Experiment, pace: OwnPace) -> Finding | None:
    assert e.model.timetable
    every = e.model.timetable.every / e.model.scale
    remedy = "Raise every, or shorten the critical arcs"
    if pace.is_slower_than(every):
        takes = f"{'at least ' if pace.is_least else ''}{pace.cycletime:.6g}"
        text = f"the system cannot keep this timetable: it takes {takes} for a cycle of {every:g}, so lateness grows"
        return Finding("unstable", ConvergenceWarning, f"{text} with steps. {remedy}", pace.cycletime / every)
    if pace.is_near(every):
        text = (
            f"this timetable leaves no slack: the system takes {pace.cycletime:.6g} ± {pace.error:.2g} for a cycle of "
            f"{every:g}, so lateness may grow with steps for ever. {remedy}"
        )
        return Finding("no slack", ConvergenceWarning, text, pace.cycletime / every)
    return None
