"""What a finished run must say about its own results."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import warn
from ..model.study import Study
from ..statistics.runs import summarised
from ..statistics.summary import BLOCK

if TYPE_CHECKING:
    import xarray as xr


def review(runs: "xr.Dataset", study: Study) -> None:
    if flagged := _flagged(runs, study):
        warn(
            f"{flagged:,} of {runs.attrs['members'] * len(study.experiments):,} members passed a limit, and hold -1 "
            "or NaN for what they lack. summary leaves them out, and xarray's mean() counts the -1. "
            "Raise max_steps (--max-steps), or steps for an automaton"
        )


def _flagged(runs: "xr.Dataset", study: Study) -> int:
    if "status" not in runs:
        return max(int(runs[f"{name}_flagged"].sum()) for name in summarised(runs))
    status, step = runs["status"].variable, max(BLOCK // len(study.experiments), 2**18)
    return sum(
        int(np.count_nonzero(status[..., at : at + step].values)) for at in range(0, status.shape[-1], step)
    )
