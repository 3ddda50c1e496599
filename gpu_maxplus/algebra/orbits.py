"""Update times, cycle by cycle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack, overload

import numpy as np

from cpu_reference import cycles, regime
from cpu_reference.graph import finite
from cpu_reference.recurrence import Window

from .. import backends
from ..errors import check_memory, whole
from ..experiments.experiment import Experiment
from ..experiments.single import single
from ..interface import public
from ..model.batch import Batch
from ..model.bounds import has_epsilon, overflow_limit, steps_in_range
from ..model.model import MOST_MEMBERS, Model
from ..model.options.declarations import Orbit
from ..model.systems.arcs import Designed
from ..model.systems.networks import Network
from ..model.ticks.exact import check_range, largest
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
    moving_frame: bool = False,
    members: None = None,
    **options: Unpack[Orbit],
) -> np.ndarray: ...


@overload
def orbit(
    system: Network | System,
    steps: Whole | None = None,
    *,
    moving_frame: bool = False,
    members: Whole | Array,
    **options: Unpack[Orbit],
) -> xr.DataArray: ...


@public("system")
def orbit(
    system: Network | System,
    steps: Whole | None = None,
    *,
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
    experiment, batch, steps = single(system, steps, options)
    model, numbers = batch.model, batch.members if members is None else _numbers(members, options)
    if len(numbers) > 1 and model.weights.is_explicit:
        raise ValueError("a stack makes one orbit, so leave out members")
    check_memory(
        f"{len(numbers):,} orbits", 9 * len(numbers) * steps * model.graph.cells, "lower steps or members"
    )
    outputs = _all_times(model, steps)
    ticks = np.empty((len(numbers), steps + 1, model.graph.cells), dtype=np.int64)
    name = backends.requested(options.get("backend", "auto"))
    choice = backends.Choice("numpy" if name == "auto" and ticks.size < WORTH_A_GPU else name)
    choice.run(lambda backend: backend.compile(model, outputs).run(numbers, {"times": ticks}))
    if moving_frame:
        times = np.array(
            [_in_frame(Batch(model, np.array([number])), x) for number, x in zip(numbers, ticks)]
        )
    else:
        times = _as_times(model, ticks)
    return times[0] if members is None else _labelled(experiment, numbers, times)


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


def _all_times(model: Model, steps: int) -> Observations:
    if model.graph.token_scale > 1:
        raise ValueError("an orbit needs whole numbers of tokens, and these transit times have decimals")
    return Observations(Window(0, steps), (KeptTimes((range(steps + 1),)),))


def update_ticks(batch: Batch, steps: int) -> np.ndarray:
    """The times of a batch of one member."""
    return _all_times(batch.model, steps).recorded(batch)["times"][0]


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


def _labelled(experiment: Experiment, numbers: np.ndarray, times: np.ndarray) -> xr.DataArray:
    import pandas as pd
    import xarray as xr

    model = experiment.model
    cells = pd.Index(model.graph.names or range(model.graph.cells), tupleize_cols=False)
    labels = {"member": numbers, "cycle": pd.RangeIndex(times.shape[1]), "cell": cells}
    return xr.DataArray(times, labels, tuple(labels), "time", {**experiment.all_labels, "seed": model.seed})


def _in_frame(batch: Batch, x: np.ndarray) -> np.ndarray:
    model, (num, den) = batch.model, _cycletimes(batch)
    check_range(int(den.max()) * 2 * largest(x), 2**62, model.scale)
    shifted = (np.where(finite(x), x, 0) * den - np.arange(len(x))[:, None] * num) / (den * model.scale)
    return np.where(finite(x), shifted + float(model.origin), -np.inf)


def _cycletimes(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's χ in ticks, and 0 for a cell that stops updating."""
    model, systems = batch.model, batch.systems()
    if model.mode.redraws:
        raise ValueError("a moving frame needs fixed delays; subtract k times lyapunov's estimate instead")
    if model.ranks is None:
        check_range(largest(systems.weights), overflow_limit(model.graph), model.scale)
        means = cycles.howard(systems.side_by_side())
        num, den = means.num[means.pacemaker], means.den[means.pacemaker]
        return np.where(den > 0, num, 0), np.maximum(den, 1)
    most = steps_in_range(MAX_STEPS, model.heaviest, model.scale)
    found = regime.search(systems, np.zeros_like(model.x0), most)
    if found is None:
        raise ValueError(f"no regime shows in {most:,} steps, so there is no moving frame; leave it out")
    return found.gain, np.full(systems.cells, found.period)
