"""Update times, cycle by cycle."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Unpack, overload

import numpy as np

from cpu_reference import regime
from cpu_reference.cycles import howard
from cpu_reference.graph import finite
from cpu_reference.recurrence import Window

from .. import backends
from ..ensemble.scheduler import fill
from ..ensemble.sinks import Sink
from ..ensemble.tasks import Request, Task, Work, run_members
from ..ensemble.workers import Threads
from ..errors import check_memory, whole
from ..experiments.experiment import Experiment
from ..experiments.single import single
from ..experiments.study import Study
from ..interface import public
from ..model.batch import Batch
from ..model.bounds import has_epsilon, overflow_limit, steps_in_range
from ..model.model import MOST_MEMBERS, Model
from ..model.options.declarations import Engine, Orbit
from ..model.options.signatures import chosen
from ..model.systems.arcs import Designed
from ..model.systems.network_lists import NetworkList
from ..model.systems.networks import Network
from ..model.ticks.exact import check_range, largest
from ..outputs.base import Members
from ..outputs.observations import Observations
from ..outputs.observers.kept_times import KeptTimes
from ..typing import Array, System, Whole

if TYPE_CHECKING:
    import xarray as xr

WORTH_A_GPU = 2**16  # the fewest update times for a GPU; NumPy finishes fewer before a kernel is built
PIECE = 2**15  # the update times that are converted at once
MAX_STEPS = 1_000_000


@overload
def orbit(
    system: Network | System,
    steps: Whole | None = None,
    *,
    cycles: Whole | Array | None = None,
    moving_frame: bool = False,
    members: None = None,
    **options: Unpack[Orbit],
) -> np.ndarray: ...


@overload
def orbit(
    system: Network | System,
    steps: Whole | None = None,
    *,
    cycles: Whole | Array | None = None,
    moving_frame: bool = False,
    members: Whole | Array,
    **options: Unpack[Orbit],
) -> xr.DataArray: ...


@public("system")
def orbit(
    system: Network | System,
    steps: Whole | None = None,
    *,
    cycles: Whole | Array | None = None,
    moving_frame: bool = False,
    members: Whole | Array | None = None,
    **options: Unpack[Orbit],
) -> np.ndarray | xr.DataArray:
    """The update times x(0) .. x(steps), as (steps + 1, N). Decimals as typed are summed exactly.

    Parameters
    ----------
    system
        A matrix or graph as for `analyse`; a stack (K, N, N) with a matrix for each cycle; or a Network.
        The options from `xi` on pick one member of its ensemble. With tokens, every x(k) before 0 is `x0` too.
    steps
        30 unless given, or all of a stack.
    cycles
        The only cycles to keep, in rising order, such as [1, 10, 100, 1000]. The result then has a row for each, and
        memory does not grow with the cycles between them. They take the place of `steps`.
    moving_frame
        Give x(k) - kχ, in which the regime stands still.
    members
        How many members to follow, or a list of their numbers. The result is then an `xarray.DataArray` along
        "member", "cycle" and "cell", with the cells' names as labels.
    redraw
        Draw the delays again for every cycle. A `line` and a system with a timetable do so unless told not to.
    **options

    Examples
    --------
    >>> orbit([[3, 7], [2, 4]], 3).tolist()
    [[0.0, 0.0], [7.0, 4.0], [11.0, 9.0], [16.0, 13.0]]
    """
    if (isinstance(system, Designed) and system.usually_redrawn) or options.get("timetable") is not None:
        options.setdefault("redraw", not moving_frame)
    if isinstance(system, NetworkList) and members is not None:
        raise ValueError("these members have different graphs, so follow one at a time with member=")
    listed = None if cycles is None else _listed_cycles(cycles, steps)
    if listed:
        experiment, batch, steps = single(system, listed[-1], options, kept=len(listed))
    else:
        experiment, batch, steps = single(system, steps, options)
    kept = listed or range(steps + 1)
    model, numbers = batch.model, batch.members if members is None else _numbers(members, options)
    if len(numbers) > 1 and model.weights.is_explicit:
        raise ValueError("a stack makes one orbit, so leave out members")
    size = 9 * len(numbers) * len(kept) * model.graph.cells
    check_memory(f"{len(numbers):,} orbits", size, "lower steps or members, or keep only some with cycles=")
    ticks = _run(experiment, numbers, kept, chosen(Engine, options))
    if moving_frame:
        times = np.array([_in_frame(Batch(model, np.array([n])), x, kept) for n, x in zip(numbers, ticks)])
    else:
        times = _as_times(model, ticks)
    return times[0] if members is None else _labelled(experiment, numbers, kept, times)


def _listed_cycles(cycles: Whole | Array, steps: Whole | None) -> list[int]:
    listed = [whole("each of cycles", k, 0, 2**30 - 1) for k in np.ravel(np.asarray(cycles, dtype=object))]
    if not listed or any(later <= earlier for earlier, later in pairwise(listed)):
        raise ValueError(
            "cycles must list at least one cycle, in rising order and each once; numpy.unique gives that"
        )
    if steps is not None and whole("steps", steps, 0) < listed[-1]:
        raise ValueError(f"cycles go up to {listed[-1]:,}, which is beyond steps; leave steps out")
    return listed


class _Ticks(Sink):
    """The sink whose tasks write some members' times in place."""

    joins_points = False

    def __init__(self, experiment: Experiment, numbers: np.ndarray, kept: Sequence[int]) -> None:
        super().__init__(Study({}, [experiment]))
        self.request, self.numbers, self.members = Request(_times_of, (_ranges(kept),)), numbers, len(numbers)
        self.ticks = np.empty((len(numbers), len(kept), experiment.model.graph.cells), dtype=np.int64)

    def members_of(self, task: Task) -> Members:
        return self.numbers[task.first : task.first + task.size]

    def work(self, task: Task, local: bool) -> Work:
        return partial(run_members, into={"times": self.ticks[task.first : task.first + task.size]})


def _run(experiment: Experiment, numbers: np.ndarray, kept: Sequence[int], engine: Engine) -> np.ndarray:
    """The ticks of the kept cycles, as (members, cycles, cells)."""
    updates = len(numbers) * (kept[-1] + 1) * experiment.model.graph.cells
    if backends.requested(engine["backend"]) == "auto" and updates < WORTH_A_GPU:
        engine = engine | {"backend": "numpy"}
    sink, workers = _Ticks(experiment, numbers, kept), Threads(engine)
    with workers.working_on(sink.study):
        fill(sink, workers, engine["progress"])
    return sink.ticks


def _ranges(kept: Sequence[int]) -> tuple[range, ...]:
    """Rising numbers as runs of consecutive ones."""
    if isinstance(kept, range):
        return (kept,)
    runs = np.split(np.array(kept), np.flatnonzero(np.diff(kept) > 1) + 1)
    return tuple(range(int(run[0]), int(run[-1]) + 1) for run in runs)


def _times_of(experiment: Experiment, kept: tuple[range, ...]) -> Observations:
    return _kept_times(experiment.model, kept)


def _numbers(members: Whole | Array, options: Orbit) -> np.ndarray:
    if "member" in options:
        raise ValueError("give member or members, not both")
    listed = np.asarray(members)
    if not listed.ndim:
        count = whole("members", members, 1, MOST_MEMBERS)
        check_memory("the orbits", 64 * count, "lower members")
        return np.arange(count)
    if not listed.size:
        raise ValueError("members is empty; give at least one number")
    return np.array([whole("each of members", number, 0, MOST_MEMBERS - 1) for number in listed.ravel()])


def _kept_times(model: Model, kept: tuple[range, ...]) -> Observations:
    if model.graph.token_scale > 1:
        raise ValueError("an orbit needs whole numbers of tokens, and these transit times have decimals")
    return Observations(Window(0, kept[-1][-1]), (KeptTimes(kept),))


def update_ticks(batch: Batch, steps: int) -> np.ndarray:
    """The times of a batch of one member."""
    return _kept_times(batch.model, (range(steps + 1),)).recorded(batch)["times"][0]


def _as_times(model: Model, ticks: np.ndarray) -> np.ndarray:
    """Converts ticks to times in place, a piece at a time, since fresh memory costs as much as the orbit."""
    times, plain = ticks.view(np.float64), not (model.origin or has_epsilon(model))
    for start in range(0, ticks.size, PIECE):
        piece, out = (array.reshape(-1)[start : start + PIECE] for array in (ticks, times))
        if plain:
            np.divide(piece.astype(np.float64), model.scale, out=out)
        else:
            out[:] = model.times(piece)
    return times


def _labelled(
    experiment: Experiment, numbers: np.ndarray, kept: Sequence[int], times: np.ndarray
) -> xr.DataArray:
    import pandas as pd
    import xarray as xr

    model = experiment.model
    cells = pd.Index(model.graph.names or range(model.graph.cells), tupleize_cols=False)
    labels = {"member": numbers, "cycle": pd.Index(kept), "cell": cells}
    return xr.DataArray(times, labels, tuple(labels), "time", {**experiment.all_labels, "seed": model.seed})


def _in_frame(batch: Batch, x: np.ndarray, kept: Sequence[int]) -> np.ndarray:
    model, (num, den) = batch.model, _cycletimes(batch)
    check_range(int(den.max()) * 2 * largest(x), 2**62, model.scale)
    shifted = (np.where(finite(x), x, 0) * den - np.asarray(kept)[:, None] * num) / (den * model.scale)
    return np.where(finite(x), shifted + float(model.origin), -np.inf)


def _cycletimes(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's χ in ticks, and 0 for a cell that stops updating."""
    model, systems = batch.model, batch.systems()
    if model.mode.redraws:
        raise ValueError("a moving frame needs fixed delays; subtract k times lyapunov's estimate instead")
    if model.ranks is None:
        check_range(largest(systems.weights), overflow_limit(model.graph), model.scale)
        means = howard(systems.side_by_side())
        num, den = means.num[means.pacemaker], means.den[means.pacemaker]
        return np.where(den > 0, num, 0), np.maximum(den, 1)
    most = steps_in_range(MAX_STEPS, model.heaviest, model.scale)
    found = regime.search(systems, np.zeros_like(model.x0), most)
    if found is None:
        raise ValueError(f"no regime shows in {most:,} steps, so there is no moving frame; leave it out")
    return found.gain, np.full(systems.cells, found.period)
