"""What a finished run must say about its own results."""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpu_reference import status
from cpu_reference.draws import Integers, Sampler, Table, Varied

from ..errors import warn
from ..model import measures
from ..model.experiment import Experiment
from ..model.experiment.modes import Redrawn
from ..model.study import Index, Study
from ..model.systems.arcs import WEIGHTS
from ..statistics.summary import BLOCK, moments

if TYPE_CHECKING:
    import xarray as xr

SAMPLE = 2**14  # members of each point, by which a spread is judged
Moments = tuple[int, float, float]  # how many values, their mean and their standard deviation
_REMEDIES = {  # for each bit of `status`: the measures that it spoils, and what helps
    status.NO_REGIME: (("cycletime", "transient", "period"), "raise max_steps (--max-steps)"),
    status.HUGE_CYCLICITY: (("cyclicity",), "analyse gives a huge cyclicity in full"),
    status.NO_ATTRACTOR: (measures.ATTRACTOR, "raise max_steps (--max-steps)"),
    status.NO_WINDOW: ((*measures.REAL_TIME, measures.AT_TIME), "raise steps, or add self-loops"),
}


class _Seen(NamedTuple):
    """Of one point."""

    members: int
    cycletime: Moments
    drift: Moments

    @property
    def se(self) -> float:
        return self.cycletime[2] / self.members**0.5


def review(runs: "xr.Dataset", study: Study) -> None:
    """Each kind of doubt is told once, for the first point that gives cause."""
    members = runs.attrs["members"]
    flagged, bits = _flagged(runs)
    if flagged:
        remedies = dict.fromkeys(remedy for bit, (_, remedy) in _REMEDIES.items() if bit & bits)
        warn(
            f"{flagged:,} of {members * len(study.experiments):,} members passed a limit, and hold -1 or NaN for "
            f"what they lack. summary leaves them out, but xarray's mean() counts the -1; {'; '.join(remedies)}"
        )
    checks = [_heavy_tail, _few_ticks, _unsettled, _close_rival]
    for index, e in study.points.items():
        if not (e.wants("cycletime") and (e.redraw or _tables(e))):
            continue
        seen = _Seen(members, *(_moments(runs, name, index) for name in ("cycletime", "drift")))
        for check in list(checks):
            if doubt := check(e, seen):
                checks.remove(check)
                where = ", ".join(
                    f"{axis}={labels[i]}" for (axis, labels), i in zip(study.axes.items(), index)
                )
                warn(f"at {where}: {doubt}" if where else doubt)


def _moments(runs: "xr.Dataset", name: str, index: Index) -> Moments:
    found = runs.variables
    if name in found:
        values = found[name][(*index, slice(SAMPLE))].values
        counts = np.ones_like(values)
    elif f"{name}_count" in found:
        values, counts = (found[f"{name}_{part}"][index].values for part in ("value", "count"))
    else:
        values = counts = np.zeros(0)
    real = np.isfinite(values)
    return moments(values[real], counts[real])


def _flagged(runs: "xr.Dataset") -> tuple[int, int]:
    """How many members are, and with which bits."""
    if "status" not in runs:
        counts = {
            bit: max(int(runs[f"{name}_flagged"].sum()) if f"{name}_flagged" in runs else 0 for name in names)
            for bit, (names, _) in _REMEDIES.items()
        }
        return max(counts.values()), sum(bit for bit, count in counts.items() if count)
    column, count, bits = runs["status"].variable, 0, 0
    step = max(BLOCK * column.shape[-1] // column.size, 2**18)
    for block in (column[..., at : at + step].values for at in range(0, column.shape[-1], step)):
        count, bits = count + int(np.count_nonzero(block)), bits | int(np.bitwise_or.reduce(block, axis=None))
    return count, bits


def _samplers(e: Experiment) -> dict[str, Sampler | None]:
    """By what messages call them."""
    own = "factor" if "factor" in e.labels else WEIGHTS
    return {"xi": e.drawn.xi, "tau": e.drawn.tau, "tau_self": e.drawn.tau_self, own: e.drawn.own}


def _tables(e: Experiment) -> list[tuple[str, Table, float]]:
    """Each table that is drawn from: its delay's name, and the root mean square of what it is multiplied by."""
    found = []
    for name, sampler in _samplers(e).items():
        if isinstance(sampler, Table):
            found.append((name, sampler, 1.0))
        elif isinstance(sampler, Varied):
            squares = np.bincount(sampler.which, (sampler.steps * (sampler.gains / 2**sampler.shift)) ** 2)
            found += [
                (name, t, (square / len(sampler.which)) ** 0.5) for t, square in zip(sampler.tables, squares)
            ]
    return found


def _unsettled(e: Experiment, seen: _Seen) -> str | None:
    """Once the start is forgotten, the latest cell and the earliest advance alike. Until then the truth is between."""
    if not e.wants("drift"):
        return None
    from scipy.special import stdtrit

    (count, drift, sd), se = seen.drift, seen.se
    if count < 2 or not abs(drift) > max(se, -stdtrit(count - 1, 1e-4) * sd / count**0.5):
        return None
    other = "" if e.waits_for_all else ". If this stays, cells have rates of their own: see cycletimes"
    return (
        f"the run has not settled: cells still drift by {drift:.2g} a cycle, and the cycletime may be off by about "
        f"half of that, beside a standard error of {se:.2g}. Raise burn_in (now {e.window.burn_in:,}) and steps{other}"
    )


def _close_rival(e: Experiment, seen: _Seen) -> str | None:
    margin = e.timing.margin if isinstance(e.timing, Redrawn) else 0
    if not margin or not margin > 4 * (se := seen.se):
        return None
    return (
        f"it is not settled which of the network's components is the slowest, so the cycletime may be {margin:.2g} "
        f"higher, beside a standard error of {se:.2g}. Raise steps rather than members"
    )


def _few_ticks(e: Experiment, seen: _Seen) -> str | None:
    steps = [
        np.diff(t.values).min() * max(size, 1) for _, t, size in _tables(e) if len(t.values) > 1 and size
    ]
    if "rounded" not in e.labels or not steps:
        return None
    varied = any(isinstance(sampler, Varied) for sampler in _samplers(e).values())
    if (tick := min(min(steps) / e.scale, e.resolution if varied else np.inf)) > e.resolution:
        return None
    count, _, sd = seen.cycletime
    spread = sd * e.window.steps**0.5 if e.redraw else sd  # of one cycle
    if count < 8 or not spread < 3 * tick:
        return None
    return (
        f"the cycletime's spread is only {spread / tick:.2g} steps of the resolution {tick:g}, so rounding shapes "
        f"it; set a finer one, such as resolution={tick / 100:g}"
    )


def _heavy_tail(e: Experiment, seen: _Seen) -> str | None:
    """Student's interval needs a variance that is set by values which the run sees many times."""
    draws = seen.members * e.graph.cells * (e.window.steps if e.redraw else 1)
    rarest, shares = 2**32 * min(max(1 / draws, 2**-26), 1e-4), defaultdict[str, float](float)
    total = sum(
        (s.step * s.count) ** 2 / 12
        for s in (e.drawn.xi, e.drawn.tau)
        if isinstance(s, Integers) and s.count > 1
    )
    for name, table, size in _tables(e):
        squares, above = (size * (table.values - table.mean)) ** 2, 2**32 - np.cumsum(table.weights)
        shares[name] += (squares * np.clip(rarest - above, 0, table.weights)).sum() / 2**32
        total += (squares * table.weights).sum() / 2**32  # @ would leave BLAS's threads spinning
    for name, share in shares.items():
        if share > 0.2 * total:
            return (
                f"the tail of {name} is too heavy for the mean's interval: {share / total:.0%} of the variance lies in "
                "values too rare for this run, and the true mean may be far higher, or infinite. Truncate it, or "
                "rely on quantiles"
            )
    return None
