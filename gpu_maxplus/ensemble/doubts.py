"""The checks of a model and its results, other than whether it has settled. Each gives a finding or None."""

from functools import lru_cache, partial

import numpy as np

from cpu_reference.graph import finite
from cpu_reference.samplers import Method, Table, TableUse

from ..experiments.describe import NO_CIRCUIT
from ..experiments.experiment import Experiment
from ..memo import remembered
from ..model import flows
from ..model.mean_system import greatest_variance
from ..model.systems.arcs import WEIGHTS
from ..outputs import measures
from ..warning import ConvergenceWarning, ModelWarning, RoundingWarning
from .findings import Finding, Seen


def _tables(e: Experiment) -> list[tuple[str, Table, TableUse]]:
    """Each table that is drawn from, with its delay's name."""
    names, graph = {"own": "factor" if "factor" in e.options_set else WEIGHTS}, e.model.graph
    return [
        (names.get(term.name, term.name), table, use)
        for term in e.model.weights.terms
        for table, use in zip(term.sampler.tables, term.table_uses(graph.cells, graph.arcs))
    ]


def no_circuit(e: Experiment, seen: Seen) -> Finding | None:
    if (
        e.model.graph.sources is None
        or e.model.weights.is_explicit
        or not e.measures.wants("cycletime")
        or e.model.timetable
    ):
        return None
    if e.model.graph.degrees.all() or e.model.graph.cyclic:
        return None
    text = f"this network has no circuit, so it stops, and its cycletime is -inf. {NO_CIRCUIT}"
    return Finding("no circuit", ModelWarning, text)


def other_mode(e: Experiment, seen: Seen) -> Finding | None:
    """Warns of a line whose delays are fixed, or of a project whose delays are averaged over many cycles."""
    model, graph = e.model, e.model.graph
    text = graph.fixed_delays_warning
    if model.mode.redraws:
        is_averaged = e.measures.wants("cycletime") and model.window.steps > 1 and not model.timetable
        text = graph.redrawn_delays_warning if is_averaged else ""
    return Finding(text, ModelWarning, text) if text and greatest_variance(model) else None


def too_tight(e: Experiment, seen: Seen) -> Finding | None:
    """Warns of arcs that take longer than the timetable allows, whatever is drawn."""
    if not e.model.timetable or e.model.graph.sources is None or not e.model.waits_for_all:
        return None
    graph, (due, every) = e.model.graph, e.model.timetable
    least = e.model.weights.per_arc(graph, lambda sampler: sampler.bounds[0], graph.fixed_sources)
    timed = finite(due[graph.targets]) & finite(due[graph.sources])
    short = np.where(timed, least - (due[graph.targets] - due[graph.sources] + graph.tokens * every), 0)
    if short.max(initial=0) <= (2 * e.rounding.resolution * e.model.scale if e.rounding.is_rounded else 0):
        return None
    worst = int(short.argmax())
    text = (
        f"the system cannot keep this timetable even on its best day: the arc {graph.arc_name(worst)} needs "
        f"{short[worst] / e.model.scale:.3g} more than it is given. Check the times "
        "and the tokens; analyse(system).timetable is one that fits"
    )
    return Finding("too tight", ModelWarning, text, short[worst] / e.model.scale)


def piling_up(e: Experiment, seen: Seen) -> Finding | None:
    """Warns of arrivals that a line cannot keep up with, and of a lead time that has no steady state."""
    model = e.model
    if not model.graph.flow or not model.mode.redraws or not e.measures.wants("cycletime") or model.timetable:
        return None
    if not flows.keeps_up_with_arrivals(model):
        text = (
            f"parts arrive at least as fast as the line can work, which takes {seen.cycletime[1]:.4g} for each. So the "
            "queue before it grows with steps, and so does any time that includes it. Lengthen the gaps in arrivals="
        )
        return Finding("piling up", ConvergenceWarning, text)
    if e.measures.wants("lead_time", "wip") and not flows.has_steady_lead_time(model):
        text = (
            "parts pile up in a buffer that has no limit, so lead_time and wip grow with steps and burn_in. Give it a "
            "limit, or give the line cards= or arrivals="
        )
        return Finding("piling up", ConvergenceWarning, text)
    return None


def short_window(e: Experiment, seen: Seen) -> Finding | None:
    """The jackknife leaves a bias in a quotient, of about the square of its relative variance times two."""
    for name in filter(e.measures.wants, ("throughput", "wip")):
        (count, mean, sd), (_, pace, spread) = seen.moments(name), seen.cycletime
        bias = 2 * abs(mean) * (spread / pace) ** 4 if pace else 0
        if count > 1 and bias > sd / seen.members**0.5 / 2 > 0:
            text = (
                f"{e.model.window.steps:,} parts are too few for the {name} of so many members: it may be off by "
                f"{bias:.2g}, which is over half its standard error. Raise steps"
            )
            return Finding("short window", ConvergenceWarning, text, bias)
    return None


def cut_lap(e: Experiment, seen: Seen) -> Finding | None:
    """Warns if a matrix's steps end within a burst. With tokens, the way that times are read corrects for that."""
    lap = e.model.mode.lap if e.model.graph.is_matrix and e.measures.wants("cycletime") else 1
    if not e.model.window.steps % lap or lap * abs(seen.cycletime[1]) < e.model.window.steps * seen.se:
        return None
    text = (
        f"times advance in bursts, once in {lap:,} cycles, and the run ends within one. "
        f"That may shift the cycletime "
        f"by more than its interval; take steps={-(-e.model.window.steps // lap) * lap}, or leave steps out"
    )
    return Finding("cut lap", ConvergenceWarning, text, lap)


def close_rival(e: Experiment, seen: Seen) -> Finding | None:
    margin = e.model.mode.margin
    if not margin or not margin > 4 * seen.se:
        return None
    text = (
        f"it is not settled which of the network's components is the slowest, so the cycletime may be {margin:.2g} "
        f"higher, beside a standard error of {seen.se:.2g}. Raise steps rather than members"
    )
    return Finding("close rival", ConvergenceWarning, text, margin)


def few_ticks(e: Experiment, seen: Seen) -> Finding | None:
    if not e.rounding.is_rounded or not e.measures.wants("cycletime") or e.model.timetable:
        return None
    # Each of those delays has a resolution that suits it.
    if e.model.graph.rounded_apart and "resolution" not in e.options_set:
        return None
    steps = [t.least_gap * max(use.factor, 1) for _, t, use in _tables(e) if len(t.values) > 1 and use.factor]
    if not steps:
        return None
    varied = any(term.sampler.method == Method.VARIED for term in e.model.weights.terms)
    tick = min(min(steps) / e.model.scale, e.rounding.resolution if varied else np.inf)
    if tick > e.rounding.resolution:
        return None
    count, _, sd = seen.cycletime
    spread = sd * e.model.window.steps**0.5 if e.model.mode.redraws else sd  # the spread of one cycle
    if count < 8 or not spread < 3 * tick:
        return None
    text = (
        f"the cycletime's spread is only {spread / tick:.2g} steps of the resolution {tick:g}, so rounding shapes "
        f"it; set a finer one, such as resolution={tick / 100:g}"
    )
    return Finding("few ticks", RoundingWarning, text, -spread / tick)


@lru_cache(maxsize=256)
def _variance_beyond(table: Table, rarest: float) -> float:
    """The part of a table's variance that is due to its highest values. Their probability is given in 2**-32."""
    weights = np.clip(rarest - (2**32 - np.cumsum(table.weights)), 0, table.weights)
    # A sum of products, since the operator @ would leave BLAS's threads spinning.
    return float(((table.values - table.mean) ** 2 * weights).sum() / 2**32)


def heavy_tail(e: Experiment, seen: Seen) -> Finding | None:
    """Student's interval needs a variance that is set by values which the run sees many times."""
    has_tables = any(term.sampler.tables for term in e.model.weights.terms)
    if not has_tables or not e.measures.wants("cycletime", *measures.OF_TIMES):
        return None
    repeats = seen.members * (e.model.window.steps if e.model.mode.redraws else 1)
    return remembered(partial(_heavy_tail, e, repeats), (repeats, e.options_set), e.model.weights)


def _heavy_tail(e: Experiment, repeats: int) -> Finding | None:
    """Compares each table's rarest values with the variance of the one delay that varies most.

    Other arcs do not thin a long delay out, since it holds up all that follows.
    """
    tables = _tables(e)
    variances = [(use.factor * table.deviation) ** 2 for _, table, use in tables]
    variances += [
        float(np.max(t.sampler.deviation)) ** 2 for t in e.model.weights.terms if not t.sampler.tables
    ]
    worst, greatest = (0.0, ""), max(variances)
    for name, table, use in tables:
        rarest = 2**32 * min(max(1 / max(repeats * use.draws, 1), 2**-26), 1e-4)
        worst = max(worst, (use.factor**2 * _variance_beyond(table, rarest), name))
    unseen, name = worst
    if not unseen > 0.2 * greatest:
        return None
    text = (
        f"the tail of {name} is too heavy for the mean's interval: {unseen / greatest:.0%} of the variance lies in "
        "values too rare for this run, and the true mean may be far higher, or infinite. For rare breakdowns, raise "
        "steps or members. Otherwise truncate it, or rely on quantiles"
    )
    return Finding("heavy tail", ConvergenceWarning, text, unseen / greatest)
