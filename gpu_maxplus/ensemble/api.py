"""The functions that run one ensemble, and the way back from a result to a member."""

from __future__ import annotations

from typing import TYPE_CHECKING, SupportsFloat, Unpack

import numpy as np

from cpu_reference.graph import EPS

from ..errors import check_memory, whole
from ..experiments.study import Study
from ..files.results.opening import as_runs
from ..interface import public
from ..model.batch import Batch
from ..model.model import MOST_MEMBERS, Model
from ..model.options.declarations import (
    OPTIONS,
    Evaluate,
    Lyapunov,
    ModelOptions,
    Run,
    Simulate,
    Stack,
    UsualCount,
)
from ..model.options.signatures import chosen
from ..model.systems.arcs import Arcs
from ..model.systems.networks import Network
from ..model.ticks.exact import to_floats
from ..model.ticks.rounding import warn_of_broken_ties
from ..model.windows import USUAL_STEPS
from ..results.datasets import sweep_axes
from ..results.members import MISFIT, confirmed, study_of
from ..typing import Array, Delay, Measures, Runs, System, Whole
from ..warning import recorded
from . import diagnostics
from .runner import run
from .scheduler import fill
from .stacked import OwnHistograms, OwnMembers, own_rows
from .sweeps import over_times
from .workers import Threads

if TYPE_CHECKING:
    import xarray as xr

XI, TAU = OPTIONS["xi"].default, OPTIONS["tau"].default
STEPS = UsualCount(USUAL_STEPS)


@public("network")
def simulate(
    network: Network | System,
    xi: Delay = XI,
    tau: Delay = TAU,
    members: Whole | None = None,
    seed: Whole = 0,
    measures: Measures | None = None,
    **options: Unpack[Simulate],
) -> xr.Dataset:
    """Draw an ensemble of systems P[i, j] = ξ[i] + τ[i, j] on a network, and measure each member exactly.

    A member depends only on the model, the seed and its own number.

    Parameters
    ----------
    network
        Who waits for whom, as from `ring`. Or your own system, as `analyse` takes it: then an arc of weight W
        weighs W * factor + ξ + τ in a member, and may carry tokens.
    **options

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
    study, how = _planned(network, **options, xi=xi, tau=tau, members=members, seed=seed, measures=measures)
    return run(study, how)


def _planned(network: Network | System, **options: object) -> tuple[Study, Run]:
    """The study that some options describe, and how it is to be run."""
    return over_times(network, chosen(ModelOptions, options)), chosen(Run, options)


@public("network")
def lyapunov(
    network: Network | System,
    xi: Delay = XI,
    tau: Delay = TAU,
    members: Whole | None = None,
    steps: Whole = STEPS,
    seed: Whole = 0,
    **options: Unpack[Lyapunov],
) -> xr.Dataset:
    """Estimate the cycletime when ξ and τ are drawn again for every cycle.

    Each of `members` independent orbits gives the mean advance of its slowest part over
    `steps` cycles, after `burn_in` cycles. `summary` gives their mean with a confidence interval, and a
    warning says if that cannot be trusted. `measures="cycletimes"` gives each cell's too.
    This is `simulate` with `redraw=True`.

    Parameters
    ----------
    network
        A Network or a weighted system, as for `simulate`.
    members
        How many orbits: 1,000 unless given. With `until_se`, the most that may be run.
    steps
        How many cycles each orbit is measured over: 1,000 unless given, or more if the system's times come in bursts.
    **options

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.lyapunov(gm.complete(2), xi=0, tau="0..1", backend="numpy")  # exactly 6/7
    >>> round(float(runs.cycletime.mean()), 2)
    0.86
    """
    members = 1000 if members is None and options.get("until_se") is None else members
    study, how = _planned(
        network, **options, xi=xi, tau=tau, members=members, seed=seed, redraw=True, steps=steps
    )
    return run(study, how)


@public(on_gpu=("stack", "weights"))
def evaluate(
    stack: Array | Network | System,
    measures: Measures | None = None,
    *,
    weights: Array | None = None,
    burn_in: Whole | None = None,
    keep: bool = True,
    **options: Unpack[Evaluate],
) -> xr.Dataset:
    """The Dataset of `simulate` for your own draws, on the host, on a GPU or mapped from a file.

    ε is -inf, or the least value of an integer type. Weights may be negative, systems may be reducible,
    and each member may have its own arcs.

    Parameters
    ----------
    stack
        Matrices, as an array of the shape (B, N, N). Or, with `weights`, the network or system whose arcs they go on.
    measures
        Of "cycletime", "cyclicity", "transient", "period" and "cycletimes"; by default the first four, or the cycletime
        where arcs carry tokens. Weights that change have "cycletime" and "finish".
    weights
        An array of the shape (members, arcs), in the order of the system's `to_frame()`. It replaces the system's
        weights, and the tokens stay. With the shape (members, cycles, arcs) the delays change every cycle.
    burn_in
        For weights that change, how many of their cycles are not measured; 0 unless given.
    keep
        If False, only histograms and the extreme members are kept.
    **options

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> gm.evaluate([[[3, 7], [2, 4]]], backend="numpy").cycletime.values
    array([4.5])
    >>> gm.evaluate(gm.complete(2), weights=[[3, 7, 2, 4], [1, 1, 1, 6]], backend="numpy").cycletime.values
    array([4.5, 6. ])
    """
    own = own_rows(stack, weights, burn_in, chosen(Stack, {**options, "measures": measures}))
    if keep not in (True, False):
        raise ValueError(f"keep must be True or False, not {keep!r}")
    if not keep:
        own.measures = own.measures.without_cells()
    how = chosen(Run, options)
    workers = Threads(how)
    sink = (OwnMembers if keep else OwnHistograms)(own, workers.choice)
    with workers.working_on(sink.study):
        sink.grow(len(own.array), "")
        fill(sink, workers, how["progress"])
    runs = sink.dataset()
    diagnostics.review(runs, sink.study, workers)
    warn_of_broken_ties(sink.rounded_transient)
    runs.attrs.update(recorded())
    return runs


def timing_matrix(runs: Runs, member: SupportsFloat, steps: Whole | None = None) -> np.ndarray | Arcs:
    """A member's matrix P, drawn again from the seed, with -inf where there is no arc.

    Select one point of a sweep first, with `runs.sel(...)`. With `steps`, the result is the stack
    P(0) .. P(steps - 1), which `orbit` and `automaton` take; redrawn delays need that. Of parallel arcs it has
    the heaviest. A system with tokens is no matrix, so for one the result is `Arcs`, which `analyse` takes.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), members=20, backend="numpy")
    >>> float(gm.analyse(gm.timing_matrix(runs, 17)).cycletime) == float(runs.cycletime[17])
    True
    """
    point = as_runs(runs)
    experiment = study_of(point).point_of(point)
    if experiment.impossible:
        raise ValueError(f"this point of the sweep has no members: {experiment.impossible}")
    number = whole("member", member, 0, point.attrs.get("members", MOST_MEMBERS) - 1)
    model = experiment.of_member(number).model
    for axis in sweep_axes(point):
        if point.sizes[axis] != 1:
            raise ValueError(f"choose one of these runs first, as in runs.isel({axis}=0)")
        point = point.isel({axis: 0})
    if not model.mode.cells_wait:
        raise ValueError(f"under scheme={experiment.labels['scheme']!r} no cell waits, so there is no matrix")
    if not model.graph.is_matrix and (steps is not None or model.mode.redraws):
        raise ValueError(
            "arcs with tokens make no stack of matrices; use orbit with the system, redraw= and member="
        )
    if steps is None and model.mode.redraws:
        raise ValueError("these delays are redrawn every cycle; pass steps= for a stack of matrices")
    if hasattr(runs, "data_vars") and not confirmed(point, experiment, [number]):
        raise ValueError(MISFIT)
    if not model.graph.is_matrix:
        return member_arcs(model, number)
    stack = member_matrices(model, number, 1 if steps is None else whole("steps", steps, 1))
    return stack[0] if steps is None else stack


def member_arcs(model: Model, member: int) -> Arcs:
    """A member of a system with tokens, with its arcs as the user listed them. That includes those of weight ε."""
    graph = model.graph
    weights = to_floats(Batch(model, np.array([member])).systems().weights[:, 0], model.scale)
    tokens = graph.tokens if graph.token_scale == 1 else graph.tokens / graph.token_scale
    closed = np.zeros((0, 2), np.int64) if graph.closed is None else graph.closed
    sources = graph.as_listed(graph.fixed_sources, closed[:, 0]).copy()
    targets = graph.as_listed(graph.targets, closed[:, 1]).copy()
    weights, tokens = graph.as_listed(weights, -np.inf), graph.as_listed(tokens, 1).copy()
    return Arcs(graph.cells, sources, targets, weights, tokens, graph.names)


def member_matrices(model: Model, member: int, steps: int) -> np.ndarray:
    cells = model.graph.cells
    check_memory(
        "the dense matrices", 17 * steps * cells**2, "use orbit or automaton with the network and member="
    )
    batch, stack = Batch(model, np.array([member])), np.full((steps, cells, cells), EPS)
    for k in range(steps):
        systems = batch.systems(k)
        np.maximum.at(stack[k], (systems.targets, systems.sources.ravel()), systems.weights[:, 0])
    return to_floats(stack, model.scale)
