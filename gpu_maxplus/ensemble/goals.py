"""Running until a standard error is reached, in rounds whose sizes depend only on the results."""

import math
from numbers import Real
from typing import TYPE_CHECKING

from ..errors import one_of
from ..experiments.study import Study
from ..outputs import measures
from ..statistics.summary import summary
from ..warning import ConvergenceWarning, muted, warn

if TYPE_CHECKING:
    import xarray as xr

FIRST_ROUND = 1024  # the members in the first round
MOST_ALIKE = 2**18  # if so many members are all alike, the search for one that differs ends


def parse(until_se: float | dict[str, float] | None, study: Study) -> dict[str, float]:
    if until_se is None:
        return {}
    names = [name for name in study.measures if name in measures.SUMMARISED]
    goals = until_se if isinstance(until_se, dict) else {names[0]: until_se}
    for name, goal in goals.items():
        one_of("measure in until_se", name, names)
        if not (isinstance(goal, Real) and 0 < float(goal) < math.inf):
            raise ValueError(
                f"until_se must be a positive number, or a dict of them by measure, not {goal!r}"
            )
    return {name: float(goal) for name, goal in goals.items()}


def next_round(runs: "xr.Dataset", goals: dict[str, float], most: int) -> int:
    """How many members the slowest point should have next. 0 ends the run, with a warning if it falls short."""
    with muted():
        table, members = summary(runs), runs.attrs["members"]
    # Leave out a sweep's impossible points, which have no members.
    table = table[table["members"] + table["flagged"] > 0]
    needed, messages = 0.0, set[str]()
    for name, mean, se in zip(table.index.get_level_values("measure"), table["mean"], table["se"]):
        if name not in goals:
            continue
        if se > 0:
            needed = max(needed, min(members * min(se / goals[name], 1e12) ** 2, 1e30))
        elif se == 0:
            # By the rule of three, a share of up to 3 / members may differ unseen. If each differed by the mean's size,
            # this many members would be enough.
            needed = max(needed, min(math.sqrt(3) * max(abs(mean), 1) / goals[name], MOST_ALIKE))
            messages.add(f"all members so far have the same {name}, and rarer values may remain unseen")
        else:
            messages.add(f"{name} has no standard error, since its members are flagged, too few or infinite")
    if members < min(needed, most):
        return min(most, 16 * members, math.ceil(1.05 * needed))
    if members < needed and not messages:
        warn(
            f"until_se is not reached with {most:,} members; it needs about {math.ceil(needed):,}",
            ConvergenceWarning,
        )
    elif messages:
        warn(
            f"until_se is not shown to be reached with {members:,} members: {'; '.join(sorted(messages))}",
            ConvergenceWarning,
        )
    return 0
