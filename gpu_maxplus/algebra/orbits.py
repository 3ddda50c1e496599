"""Update times, cycle by cycle."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from cpu_reference import cycles, events, regime
from cpu_reference.graph import EPS, finite

from ..errors import check_memory
from ..model.experiment.batch import Batch
from ..model.experiment.bounds import room, steps_in_range
from ..model.options.declarations import Single
from ..model.options.signatures import declared
from ..model.placement import placed
from ..model.single import single
from ..model.systems.networks import Network
from ..model.ticks.exact import check_range, largest
from ..typing import System, Whole

MAX_STEPS = 1_000_000


@placed()
@declared
def orbit(
    system: Network | System,
    steps: Whole | None = None,
    *,
    moving_frame: bool = False,
    **options: Unpack[Single],
) -> np.ndarray:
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
    **options

    Examples
    --------
    >>> orbit([[3, 7], [2, 4]], 3).tolist()
    [[0.0, 0.0], [7.0, 4.0], [11.0, 9.0], [16.0, 13.0]]
    """
    batch, steps = single(system, steps, options)
    x, e = update_ticks(batch, steps), batch.experiment
    if not moving_frame:
        return e.times(x)
    num, den = _cycletimes(batch)
    check_range(int(den.max()) * 2 * largest(x), 2**62, e.scale)
    shifted = (np.where(finite(x), x, 0) * den - np.arange(steps + 1)[:, None] * num) / (den * e.scale)
    return np.where(finite(x), shifted + float(e.origin), -np.inf)


def update_ticks(batch: Batch, steps: int) -> np.ndarray:
    if not (graph := batch.experiment.graph).is_matrix:
        if graph.token_scale > 1:
            raise ValueError("an orbit needs whole numbers of tokens, and these transit times have decimals")
        check_memory("the times that tokens carry", 8 * graph.lags * graph.cells, "use fewer")
        return np.array([x(0)[:, 0].copy() for x in events.states(batch.systems, batch.experiment.x0, steps)])
    x = np.empty((steps + 1, batch.experiment.graph.cells, 1), dtype=np.int64)
    x[0, :, 0] = batch.experiment.x0
    for k in range(steps):
        after = batch.systems(k).step(x[k])
        x[k + 1] = np.where(finite(after), after, EPS)
    return x[:, :, 0]


def _cycletimes(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's χ in ticks, and 0 for a cell that stops updating."""
    e, systems = batch.experiment, batch.systems()
    if e.redraw:
        raise ValueError("a moving frame needs fixed delays; subtract k times lyapunov's estimate instead")
    if e.ranks is None:
        check_range(largest(systems.weights), room(e.graph), e.scale)
        means = cycles.howard(systems.side_by_side())
        num, den = means.num[means.pacemaker], means.den[means.pacemaker]
        return np.where(den > 0, num, 0), np.maximum(den, 1)
    most = steps_in_range(MAX_STEPS, e.heaviest, e.scale)
    if (found := regime.search(systems, np.zeros_like(e.x0), most)) is None:
        raise ValueError(f"no regime shows in {most:,} steps, so there is no moving frame; leave it out")
    return found.gain, np.full(systems.cells, found.period)
