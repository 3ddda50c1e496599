"""The functions that run one ensemble, and the way back from a result to a member."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cpu_reference.graph import EPS

from ..errors import check_memory, whole
from ..model.describe import describe
from ..model.experiment import MOST_MEMBERS, Experiment
from ..model.network import Network
from ..model.placement import on_device, placed
from ..model.rounding import warn_of_broken_ties
from ..model.stacks import describe_stack
from ..model.study import Study
from ..model.ticks import to_floats
from ..statistics.members import MISFIT, confirmed, study_of
from ..statistics.runs import Runs, as_runs, sweep_axes
from . import cautions
from .runner import collect, run

if TYPE_CHECKING:
    import xarray as xr

RUN_OPTIONS = ("keep", "until_se", "store", "overwrite", "backend", "threads", "client", "progress")
USUAL_MEMBERS = 100_000


def member_count(members: Any, until_se: Any) -> Any:
    return members if members is not None else USUAL_MEMBERS if until_se is None else MOST_MEMBERS


@placed()
def simulate(
    network: Network,
    xi: Any = "1..30",
    tau: Any = "1..10",
    members: int | None = None,
    seed: int = 0,
    measures: Any = None,
    *,
    tau_self: Any = None,
    x0: Any = None,
    resolution: Any = None,
    max_steps: int | None = None,
    wait_for: Any = None,
    omega: float | None = None,
    redraw: bool = False,
    rule: Any = None,
    state: Any = None,
    scheme: str | None = None,
    steps: int | None = None,
    burn_in: int | None = None,
    keep: bool = True,
    until_se: float | dict[str, float] | None = None,
    store: Any = None,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Draw an ensemble of systems P[i, j] = ξ[i] + τ[i, j] on a network, and measure each member exactly.

    A member depends only on the model, the seed and its own number.

    Parameters
    ----------
    xi, tau, tau_self
        Processing times, transmission times, and those of self-loops if they differ. Each is a number, an
        array, a frozen `scipy.stats` distribution, or "1..30", "uniform(0,1)", "exponential(2)" or "5.8".
    members
        How many draws: 100,000 unless given. With `until_se`, the most that may be drawn.
    measures
        By default "cycletime", "cyclicity", "transient" and "period", or those that suit the model.
        "cycletimes" gives each cell's.
    x0
        The start times; zeros unless given.
    resolution
        What continuous distributions and computed floats are rounded to.
    max_steps
        How long to search for a regime or an attractor before a member is flagged in `status`.
    wait_for, omega
        Max-min-plus timing: a cell goes on once `wait_for`, or ⌈omega * n⌉, of its n inputs have arrived.
    redraw
        Draw the delays again for every cycle, as `lyapunov` does.
    rule, state, scheme
        Run an automaton too, as `automaton` does, from a random state unless one is given.
    steps, burn_in
        With `rule` or `redraw`: how many cycles are measured, and how many go before them.
    keep
        False keeps histograms and the extreme members only, in constant memory.
    until_se
        Add members until the first measure's standard error, or each one's in a dict, is at most this.
    store, overwrite
        Stream to a Zarr store at this path or URL. The same call resumes or extends it.
    backend
        "auto" (a GPU if one works, else NumPy), "cuda", "native" or "numpy".
    threads
        All cores for "native", and one for "numpy", unless given.
    client
        A `dask.distributed.Client` whose workers do the work.
    progress
        By default a bar appears after a second, in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        One variable a measure along "member", the exact `cycletime_num` / `cycletime_den`, and `status`.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> gm.simulate(gm.ring(4), xi=2, tau="0.5", members=2, backend="numpy").cycletime.values
    array([2.5, 2.5])
    """
    model = dict(locals())
    how = {name: model.pop(name) for name in RUN_OPTIONS}
    del model["members"]
    return run(Study({}, [describe(**model)]), member_count(members, until_se), **how)


def lyapunov(
    network: Network,
    xi: Any = "1..30",
    tau: Any = "1..10",
    members: int | None = None,
    steps: int = 1000,
    seed: int = 0,
    **options: Any,
) -> "xr.Dataset":
    """Estimate the cycletime when ξ and τ are drawn again for every cycle.

    Each of `members` independent orbits (1,000 unless given) gives the mean advance of its slowest part over
    `steps` cycles, after `burn_in` cycles. `summary` gives their mean with a confidence interval, and a
    warning says if that cannot be trusted. `measures="cycletimes"` gives each cell's too.
    This is `simulate` with `redraw=True`, and it takes the same options.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.lyapunov(gm.complete(2), xi=0, tau="0..1", backend="numpy")  # exactly 6/7
    >>> round(float(runs.cycletime.mean()), 2)
    0.86
    """
    members = 1000 if members is None and options.get("until_se") is None else members
    return simulate(network, xi, tau, members, seed, redraw=True, steps=steps, **options)


@placed("stack")
def evaluate(
    stack: Any,
    measures: Any = None,
    *,
    x0: Any = None,
    resolution: Any = None,
    max_steps: int | None = None,
    wait_for: Any = None,
    omega: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """The Dataset of `simulate` for your own matrices: an array of the shape (B, N, N), on the host or a GPU.

    ε is -inf, or the least value of an integer type. Weights may be negative, matrices may be reducible,
    and each may have its own arcs.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> gm.evaluate([[[3, 7], [2, 4]]], backend="numpy").cycletime.values
    array([4.5])
    """
    parts = describe_stack(
        stack,
        x0=x0,
        measures=measures,
        resolution=resolution,
        wait_for=wait_for,
        omega=omega,
        max_steps=max_steps,
    )
    if on_device(given := parts[0][1].given):
        given.device.synchronize()  # the workers read it on streams of their own
    how: dict[str, Any] = {"backend": backend, "threads": threads, "progress": progress}
    found = [collect(Study({}, [experiment]), len(rows), **how)[0] for rows, experiment in parts]
    runs, study = (
        found[0],
        Study({}, [max((e for _, e in parts), key=lambda e: ("rounded" in e.labels, e.resolution))]),
    )
    if len(parts) > 1:
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        columns = {
            name: np.concatenate([part[name].values for part in found])[order] for name in study.columns
        }
        used = "+".join(sorted({name for part in found for name in part.attrs["backend"].split("+")}))
        facts = found[[e for _, e in parts].index(study.experiments[0])].attrs
        runs = study.dataset(columns, len(order), facts | {"backend": used, "members": len(order)})
    cautions.review(runs, study)
    if "transient" in runs:
        rounded = (part for part in found if "rounded" in part.attrs)
        warn_of_broken_ties(max((int(part["transient"].max()) for part in rounded), default=0))
    return runs


def timing_matrix(runs: Runs, member: int, steps: int | None = None) -> np.ndarray:
    """A member's matrix P, drawn again from the seed, with -inf where there is no arc.

    Select one point of a sweep first, with `runs.sel(...)`. With `steps`, the result is the stack
    P(0) .. P(steps - 1), which `orbit` and `automaton` take; redrawn delays need that.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), members=20, backend="numpy")
    >>> float(gm.analyse(gm.timing_matrix(runs, 17)).cycletime) == float(runs.cycletime[17])
    True
    """
    point = as_runs(runs)
    experiment = study_of(point).point_of(point)
    member = whole("member", member, 0, point.attrs.get("members", MOST_MEMBERS) - 1)
    for axis in sweep_axes(point):
        if point.sizes[axis] != 1:
            raise ValueError(f"choose one of these runs first, as in runs.isel({axis}=0)")
        point = point.isel({axis: 0})
    if experiment.clock:
        raise ValueError(f"under scheme={experiment.labels['scheme']!r} no cell waits, so there is no matrix")
    if steps is None and experiment.redraw:
        raise ValueError("these delays are redrawn every cycle; pass steps= for a stack of matrices")
    stack = member_matrices(experiment, member, 1 if steps is None else whole("steps", steps, 1))
    if hasattr(runs, "data_vars") and not confirmed(point, experiment, [member]):
        raise ValueError(MISFIT)
    return stack[0] if steps is None else stack


def member_matrices(experiment: Experiment, member: int, steps: int) -> np.ndarray:
    cells = experiment.network.cells
    check_memory(
        "the dense matrices", 17 * steps * cells**2, "use orbit or automaton with the network and member="
    )
    batch, stack = experiment.batch(np.array([member])), np.full((steps, cells, cells), EPS)
    for k in range(steps):
        systems = batch.systems(k)
        stack[k, systems.targets, systems.sources.ravel()] = systems.weights[:, 0]
    return to_floats(stack, experiment.scale)
