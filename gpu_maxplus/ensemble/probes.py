"""Whether a burn-in is long enough, by coupling from the past.

A probe runs some members twice, with the same draws in the measured cycles: once with the burn-in, and once from a
start at least twice as far back. The recurrence is monotone and homogeneous, so the two orbits can only draw together,
and once they have met they give the same values exactly. What still differs is the bias that the start has left.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cpu_reference.recurrence import Window

from ..backends.base import power_of_two_below
from ..errors import RangeError
from ..experiments.experiment import Experiment
from ..model.bounds import within_range
from ..model.model import Model
from ..model.modes import Redrawn
from ..model.windows import MOST_CYCLES
from ..outputs.base import Columns, rows_of
from .samples import Sample, collected, joined
from .tasks import Request
from .workers import Workers

# The bias that is allowed, in standard errors. With this much, a 95% interval still covers in 92% of runs.
TOLERANCE = 0.5
FALSE_ALARM = 0.002  # the chance that noise passes for a bias, each time that a probe's members are judged
FEWEST_MEMBERS = 8
STAGES = 3  # how often a probe is judged; each time it has four times the members
SHORT_PERIODS = 420  # a multiple of every period that `windows` does not count as a lap


class Quantities(NamedTuple):
    """What a probe compares."""

    request: Request
    # From the request's columns: the values as (members, items), and the items' spreads if they are not their own
    values: Callable[[Experiment, Columns], tuple[np.ndarray, np.ndarray | None]]


class Bias(NamedTuple):
    """How the start shifts the item that it shifts most."""

    item: int
    shift: float  # the change in its mean with the earlier start
    se: float  # the standard error that it has in the run

    @property
    def size(self) -> float:
        return abs(self.shift) / self.se if self.se else math.inf


def longer(model: Model, burn_in: int) -> int:
    """A burn-in at least twice as long, after which a periodic system is in the same phase."""
    period = model.mode.lap if model.mode.lap > 1 or not model.graph.may_bunch else SHORT_PERIODS
    return burn_in + period * -(-max(burn_in, 100) // period)


def visits(model: Model, cycles: int) -> int:
    """The work of one member's cycles, in visits to arcs and cells."""
    return cycles * (model.graph.arcs + model.graph.cells)


@dataclass
class Probe:
    """Compares one experiment's burn-in with a longer one."""

    experiment: Experiment
    burn_in: int
    members: int  # the size of the run whose standard errors a bias is set against
    work: int  # the most `visits` that the comparison may take, if that allows FEWEST_MEMBERS
    # The columns that each window has given. Probes of one experiment and the same quantities may share them.
    columns: dict[Window, Columns] = field(default_factory=dict)

    @property
    def windows(self) -> tuple[Window, Window]:
        model = self.experiment.model
        return Window(self.burn_in, model.window.steps), Window(
            longer(model, self.burn_in), model.window.steps
        )

    @property
    def affordable(self) -> int:
        """How many members its work allows."""
        return self.work // visits(self.experiment.model, sum(window.cycles for window in self.windows))

    @property
    def is_in_range(self) -> bool:
        """Whether the longer run is within the limits of exactness."""
        window = self.windows[1]
        try:
            within_range(self.started(window).model, finds_regime=False)
        except RangeError:
            return False
        return window.cycles <= MOST_CYCLES

    def size(self, stage: int) -> int:
        """The members of a stage. A share p of unmet ones biases a mean by some p·√members standard errors."""
        wanted = max(6 * math.isqrt(self.members), 32) * 4**stage
        return max(min(wanted, power_of_two_below(self.affordable)), FEWEST_MEMBERS)

    def started(self, window: Window) -> Experiment:
        """The experiment with this window. Its measured cycles have the same draws whatever the burn-in."""

        def moved(model: Model) -> Model:
            assert isinstance(model.mode, Redrawn)
            return replace(model, mode=replace(model.mode, window=window, first_draw=-window.burn_in % 2**32))

        return self.experiment.with_models(moved)

    def members_run(self, window: Window) -> int:
        return len(next(iter(self.columns[window].values()))) if window in self.columns else 0


def biases(probes: Sequence[Probe], quantities: Quantities, workers: Workers) -> list[Bias | None]:
    """For each probe, the bias that its burn-in leaves, if that is clear and matters. Each grows until it can tell."""
    found: list[Bias | None] = [None] * len(probes)
    undecided = list(range(len(probes)))
    for stage in range(STAGES):
        compared = _compared([probes[place] for place in undecided], stage, quantities, workers)
        still_undecided = []
        for place, (shifts, spreads) in zip(undecided, compared):
            probe = probes[place]
            found[place], is_small = _judged(shifts, spreads / math.sqrt(probe.members))
            if not found[place] and not is_small and probe.size(stage + 1) > len(shifts):
                still_undecided.append(place)
        undecided = still_undecided
    return found


def have_met(probe: Probe, quantities: Quantities, workers: Workers) -> bool:
    """Whether both starts give the same values, in all members of the first stage."""
    ((shifts, _),) = _compared([probe], 0, quantities, workers)
    return not shifts.any()


def _compared(
    probes: Sequence[Probe], stage: int, quantities: Quantities, workers: Workers
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields for each probe what the earlier start changes in each member, and each item's spread between members."""
    lacking = [
        (probe, window, Sample(probe.started(window), range(probe.members_run(window), probe.size(stage))))
        for probe in probes
        for window in probe.windows
        if probe.members_run(window) < probe.size(stage)
    ]
    results = collected(workers, [sample for _, _, sample in lacking], quantities.request)
    for (probe, window, _), columns in zip(lacking, results):
        probe.columns[window] = (
            joined([probe.columns[window], columns]) if window in probe.columns else columns
        )
    for probe in probes:
        rows = slice(probe.size(stage))
        (before, spreads), (after, _) = (
            quantities.values(probe.experiment, rows_of(probe.columns[window], rows))
            for window in probe.windows
        )
        yield after - before, before.std(axis=0, ddof=1) if spreads is None else spreads


def _judged(shifts: np.ndarray, se: np.ndarray) -> tuple[Bias | None, bool]:
    """The worst of the clear biases that matter; and whether all are surely too small to matter."""
    mean, error = shifts.mean(axis=0), shifts.std(axis=0, ddof=1) / math.sqrt(len(shifts))
    if (abs(mean) + 2 * error <= TOLERANCE * se).all():
        return None, True
    biased = np.flatnonzero((abs(mean) > TOLERANCE * se) & _is_clear(shifts, mean, error))
    each = (Bias(int(item), float(mean[item]), float(se[item])) for item in biased)
    return max(each, key=lambda bias: bias.size, default=None), False


def _is_clear(shifts: np.ndarray, mean: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Which items' shifts are no noise: by Student's test, or because a few rare ones all have the same sign."""
    from scipy.special import stdtrit

    count, items = shifts.shape
    level = FALSE_ALARM / 2 / max(items, 1)
    signs = np.sign(shifts)
    moved = np.count_nonzero(signs, axis=0)
    one_way = (abs(signs.sum(axis=0)) == moved) & (moved >= -math.log2(level))
    return one_way | (abs(mean) > -stdtrit(count - 1, level) * error)
