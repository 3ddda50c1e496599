"""What a finished run must say about its own results."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference import status
from cpu_reference.graph import finite
from cpu_reference.samplers import Method, Table

from ..errors import warn
from ..experiments.describe import NO_CIRCUIT
from ..experiments.experiment import Experiment
from ..experiments.study import Index, Study
from ..memo import remembered, remembering
from ..model.systems.arcs import WEIGHTS
from ..outputs import measures
from ..results.datasets import BLOCK
from ..statistics.summary import moments

if TYPE_CHECKING:
    import xarray as xr

SAMPLE = 2**14  # how many members of each point are looked at to judge its spread
Moments = tuple[int, float, float]  # how many values, their mean and their standard deviation
_REMEDIES = {  # for each bit of `status`: the measures that it spoils, and what helps
    status.NO_REGIME: (("cycletime", "transient", "period"), "raise max_steps (--max-steps)"),
    status.HUGE_CYCLICITY: (("cyclicity",), "analyse gives a huge cyclicity in full"),
    status.NO_ATTRACTOR: (measures.ATTRACTOR, "raise max_steps (--max-steps)"),
    status.NO_WINDOW: ((*measures.REAL_TIME, measures.AT_TIME), "raise steps, or add self-loops"),
}


@dataclass
class _Seen:
    """What the checks know of one point's results."""

    members: int
    moments: Callable[[str], Moments]  # gives the moments of a measure

    @cached_property
    def cycletime(self) -> Moments:
        return self.moments("cycletime")

    @property
    def se(self) -> float:
        return self.cycletime[2] / self.members**0.5


@remembering()
def review(runs: "xr.Dataset", study: Study) -> None:
    """Warns of each kind of problem once, for the first point that has it."""
    members = runs.attrs["members"]
    flagged, bits = _flagged(runs)
    if flagged:
        remedies = dict.fromkeys(remedy for bit, (_, remedy) in _REMEDIES.items() if bit & bits)
        warn(
            f"{flagged:,} of {members * len(study.experiments):,} members passed a limit, and hold -1 or NaN for "
            f"what they lack. summary leaves them out, but xarray's mean() counts the -1; {'; '.join(remedies)}"
        )
    checks = [
        _no_circuit,
        _drawn_for_good,
        _too_tight,
        _falling_behind,
        _heavy_tail,
        _few_ticks,
        _unsettled,
        _close_rival,
        _cut_lap,
    ]
    for index, e in (point for point in study.points.items() if not point[1].impossible):
        seen = _Seen(members, partial(_moments, runs, index))
        for check in list(checks):
            warning = check(e, seen)
            if warning:
                checks.remove(check)
                where = ", ".join(
                    f"{axis}={labels[i]}" for (axis, labels), i in zip(study.axes.items(), index)
                )
                warn(f"at {where}: {warning}" if where else warning)


def _moments(runs: "xr.Dataset", index: Index, name: str) -> Moments:
    found = runs.variables
    if name in found:
        column = found[name]  # xarray's own indexing is slow, but reads no more of a store than it must
        values = np.asarray((column.data if column.size <= BLOCK else column)[(*index, slice(SAMPLE))])
        counts = np.ones(len(values))
    elif f"{name}_count" in found:
        values, counts = (found[f"{name}_{part}"][index].values for part in ("value", "count"))
    else:
        values = counts = np.zeros(0)
    real = np.isfinite(values)
    return moments(values[real], counts[real])


def _flagged(runs: "xr.Dataset") -> tuple[int, int]:
    """How many members are flagged, and which bits of `status` they have."""
    if "status" not in runs:
        counts = {
            bit: max(int(runs[f"{name}_flagged"].sum()) if f"{name}_flagged" in runs else 0 for name in names)
            for bit, (names, _) in _REMEDIES.items()
        }
        return max(counts.values()), sum(bit for bit, count in counts.items() if count)
    column, count, bits = runs["status"].variable, 0, 0
    step = max(BLOCK * column.shape[-1] // column.size, 2**18)
    for block in (column[..., at : at + step].values for at in range(0, column.shape[-1], step)):
        count = count + int(np.count_nonzero(block & ~np.uint8(status.UNFINISHED)))
        bits = bits | int(np.bitwise_or.reduce(block, axis=None))
    return count, bits


def _tables(e: Experiment) -> list[tuple[str, Table, float]]:
    """Each table that is drawn from: its delay's name, and the root mean square of what it is multiplied by."""
    names = {"own": "factor" if "factor" in e.options_set else WEIGHTS}
    return [
        (names.get(term.name, term.name), table, factor)
        for term in e.model.weights.terms
        for table, factor in zip(term.sampler.tables, term.sampler.table_factors)
    ]


def _no_circuit(e: Experiment, seen: _Seen) -> str | None:
    if (
        e.model.graph.sources is None
        or e.model.weights.is_explicit
        or not e.measures.wants("cycletime")
        or e.model.timetable
    ):
        return None
    if e.model.graph.degrees.all() or e.model.graph.cyclic:
        return None
    return f"this network has no circuit, so it stops, and its cycletime is -inf. {NO_CIRCUIT}"


def _drawn_for_good(e: Experiment, seen: _Seen) -> str | None:
    model = e.model
    if model.mode.redraws or not model.graph.fixed_delays_warning:
        return None
    is_random = any(np.any(term.sampler.deviation) for term in model.weights.terms)
    return model.graph.fixed_delays_warning if is_random else None


def _too_tight(e: Experiment, seen: _Seen) -> str | None:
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
    return (
        f"the system cannot keep this timetable even on its best day: the arc {graph.arc_name(worst)} needs "
        f"{short[worst] / e.model.scale:.3g} more than it is given. Check the times "
        "and the tokens; analyse(system).timetable is one that fits"
    )


def _falling_behind(e: Experiment, seen: _Seen) -> str | None:
    if not e.model.timetable or not e.measures.wants("cycletime"):
        return None
    (count, cycletime, sd), every = seen.cycletime, e.model.timetable.every / e.model.scale
    growth = cycletime - every
    if growth <= 1e-12 * every or not (
        _is_clear(count, growth, sd) or growth * e.model.window.steps > 10 * every
    ):
        return None
    return (
        f"the system cannot keep this timetable: it takes {cycletime:.6g} for a cycle of {every:g}, so lateness grows "
        f"with steps. Raise every, or shorten the critical arcs. If it is only slow to settle, raise burn_in (now "
        f"{e.model.window.burn_in:,})"
    )


def _is_clear(count: int, mean: float, sd: float) -> bool:
    """Whether a sample of this size and mean shows that the true mean is not 0."""
    if count < 2 or not abs(mean) > 3 * sd / count**0.5:
        return False
    from scipy.special import stdtrit

    return bool(abs(mean) > -stdtrit(count - 1, 1e-4) * sd / count**0.5)


def _unsettled(e: Experiment, seen: _Seen) -> str | None:
    """Warns if the latest and the earliest cell still advance at different rates. The true rate lies between."""
    if not e.measures.wants("drift") or e.model.timetable:
        return None
    count, drift, sd = seen.moments("drift")
    if not _is_clear(count, drift, sd) or not abs(drift) > seen.se:
        return None
    # So little drift is only the last tokens of a bunch.
    if e.model.mode.lap > 1 and abs(drift) < 1e-4 * abs(seen.cycletime[1]):
        return None
    other = "" if e.model.waits_for_all else ". If this stays, cells have rates of their own: see cycletimes"
    return (
        f"the run has not settled: cells still drift by {drift:.2g} a cycle, and the cycletime may be off by about "
        f"half of that, beside a standard error of {seen.se:.2g}. Raise burn_in (now {e.model.window.burn_in:,}) "
        f"and steps{other}"
    )


def _cut_lap(e: Experiment, seen: _Seen) -> str | None:
    """Warns if a matrix's steps end within a burst. With tokens, the way that times are read corrects for that."""
    lap = e.model.mode.lap if e.model.graph.is_matrix and e.measures.wants("cycletime") else 1
    if not e.model.window.steps % lap or lap * abs(seen.cycletime[1]) < e.model.window.steps * seen.se:
        return None
    return (
        f"times advance in bursts, once in {lap:,} cycles, and the run ends within one. "
        f"That may shift the cycletime "
        f"by more than its interval; take steps={-(-e.model.window.steps // lap) * lap}, or leave steps out"
    )


def _close_rival(e: Experiment, seen: _Seen) -> str | None:
    margin = e.model.mode.margin
    if not margin or not margin > 4 * seen.se:
        return None
    return (
        f"it is not settled which of the network's components is the slowest, so the cycletime may be {margin:.2g} "
        f"higher, beside a standard error of {seen.se:.2g}. Raise steps rather than members"
    )


def _few_ticks(e: Experiment, seen: _Seen) -> str | None:
    if not e.rounding.is_rounded or not e.measures.wants("cycletime") or e.model.timetable:
        return None
    # Each of those delays has a resolution that suits it.
    if e.model.graph.rounded_apart and "resolution" not in e.options_set:
        return None
    steps = [t.least_gap * max(size, 1) for _, t, size in _tables(e) if len(t.values) > 1 and size]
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
    return (
        f"the cycletime's spread is only {spread / tick:.2g} steps of the resolution {tick:g}, so rounding shapes "
        f"it; set a finer one, such as resolution={tick / 100:g}"
    )


@lru_cache(maxsize=16)
def _variance_beyond(table: Table, rarest: float) -> float:
    """The part of a table's variance that is due to its highest values. Their probability is given in 2**-32."""
    weights = np.clip(rarest - (2**32 - np.cumsum(table.weights)), 0, table.weights)
    # A sum of products, since the operator @ would leave BLAS's threads spinning.
    return float(((table.values - table.mean) ** 2 * weights).sum() / 2**32)


def _heavy_tail(e: Experiment, seen: _Seen) -> str | None:
    """Warns of a heavy tail.

    Student's interval needs a variance that is set by values which the run sees many times.
    """
    has_tables = any(term.sampler.tables for term in e.model.weights.terms)
    if not has_tables or not e.measures.wants("cycletime", *measures.OF_TIMES):
        return None
    draws = seen.members * e.model.graph.cells * (e.model.window.steps if e.model.mode.redraws else 1)
    rarest = 2**32 * min(max(1 / draws, 2**-26), 1e-4)
    return remembered(partial(_heavy_tail_beyond, e, rarest), (rarest, e.options_set), e.model.weights)


def _heavy_tail_beyond(e: Experiment, rarest: float) -> str | None:
    shares = defaultdict[str, float](float)
    total = sum(
        float(term.sampler.deviation) ** 2 for term in e.model.weights.terms if not term.sampler.tables
    )
    for name, table, size in _tables(e):
        shares[name] += size**2 * _variance_beyond(table, rarest)
        total += (size * table.deviation) ** 2
    for name, share in shares.items():
        if share > 0.2 * total:
            return (
                f"the tail of {name} is too heavy for the mean's interval: {share / total:.0%} of the variance lies in "
                "values too rare for this run, and the true mean may be far higher, or infinite. Truncate it, or "
                "rely on quantiles"
            )
    return None
