"""What a finished run must say about its own results."""

from collections.abc import Container
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference import status

from ..experiments.study import Index, Study
from ..memo import remembering
from ..outputs import measures
from ..results.datasets import BLOCK
from ..statistics.summary import moments
from ..warning import ConvergenceWarning, warn
from . import doubts, settling
from .findings import Finding, Moments, Seen, point_name, tell
from .workers import Workers

if TYPE_CHECKING:
    import xarray as xr

SAMPLE = 2**14  # how many members of each point are looked at, or 64 times as many of redrawn delays
_REMEDIES = {  # for each bit of `status`: the measures that it spoils, and what helps
    status.NO_REGIME: (("cycletime", "transient", "period"), "raise max_steps (--max-steps)"),
    status.HUGE_CYCLICITY: (("cyclicity",), "analyse gives a huge cyclicity in full"),
    status.NO_ATTRACTOR: (measures.ATTRACTOR, "raise max_steps (--max-steps)"),
    status.NO_WINDOW: ((*measures.REAL_TIME, measures.AT_TIME), "raise steps, or add self-loops"),
}
_CHECKS = (
    doubts.no_circuit,
    doubts.other_mode,
    doubts.too_tight,
    doubts.piling_up,
    doubts.short_window,
    doubts.heavy_tail,
    doubts.few_ticks,
    doubts.close_rival,
    doubts.cut_lap,
)


@remembering()
def review(runs: "xr.Dataset", study: Study, workers: Workers, unsettled: Container[Index] = ()) -> None:
    """Warns of each kind of problem once. The points that are `unsettled` have been warned of already."""
    members = runs.attrs["members"]
    flagged, bits = _flagged(runs)
    if flagged:
        remedies = dict.fromkeys(remedy for bit, (_, remedy) in _REMEDIES.items() if bit & bits)
        warn(
            f"{flagged:,} of {members * len(study.experiments):,} members passed a limit, and hold -1 or NaN for "
            f"what they lack. summary leaves them out, but xarray's mean() counts the -1; {'; '.join(remedies)}",
            ConvergenceWarning,
        )
    possible = {index: e for index, e in study.points.items() if not e.impossible}
    points = [
        (
            e,
            Seen(
                members,
                partial(_moments, runs, index, 64 * SAMPLE if e.model.mode.redraws else SAMPLE),
                workers,
            ),
        )
        for index, e in possible.items()
    ]
    findings: list[tuple[str, Finding]] = []
    for index, (e, seen), bias in zip(possible, points, settling.biases_of_runs(points, workers)):
        found = [check(e, seen) for check in _CHECKS]
        if index not in unsettled:
            found.append(settling.of_run(e, seen, bias))
        findings += [(point_name(study.labels_at(index)), finding) for finding in found if finding]
    tell(findings)


def _moments(runs: "xr.Dataset", index: Index, most: int, name: str) -> Moments:
    found = runs.variables
    if name in found:
        column = found[name]  # xarray's own indexing is slow, but reads no more of a store than it must
        values = np.asarray((column.data if column.size <= BLOCK else column)[(*index, slice(most))])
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
