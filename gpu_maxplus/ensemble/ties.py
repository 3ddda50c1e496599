"""Whether ties between longest paths make a share ambiguous."""

from ..experiments.experiment import Experiment
from ..outputs.observations import Observations
from ..outputs.observers.path import Path, tracing_of
from ..warning import ModelWarning
from .findings import Finding
from .replay import Replayed
from .samples import Sample, collected
from .tasks import Request

MEMBERS = 16
MOST_MOVED = (
    0.1  # ties are worth a warning if they decide this part of all shares, or half of it in one share
)


def of_path(point: Replayed, subject: str, column: str) -> Finding | None:
    """Breaks the ties of a few members both ways, and sees how much of the path moves."""
    e = point.experiment
    if not e.model.mode.redraws or not tracing_of(e.model, e.measures.wants("finish")).tie_sign:
        return None
    one, other = (
        collected(point.workers, [Sample(e, range(MEMBERS))], Request(_paths, (sign,)))[0]["path"]
        for sign in (1, -1)
    )
    moved = abs(one - other).sum(axis=0) / max(float((one + other).sum()) / 2, 1)
    size = max(float(moved.sum()) / 2, 2 * float(moved.max()))
    if size <= MOST_MOVED:
        return None
    text = (
        f"longest paths tie, so slowing {subject} costs more than speeding it up gains. The column {column} shares "
        "ties evenly, and lies between the two. To see what a change gains, run it and compare with against="
    )
    return Finding("ties", ModelWarning, text, size)


def _paths(e: Experiment, tie_sign: int) -> Observations:
    tracing = tracing_of(e.model, e.measures.wants("finish"))
    return Observations(e.model.window, (Path(tracing._replace(tie_sign=tie_sign)),))
