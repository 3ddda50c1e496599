"""An experiment's tick, and the bounds within which it is exact."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpu_reference import events
from cpu_reference.graph import finite

from ..typing import Array, Number
from .experiment import Experiment
from .rounding import quantise, said
from .ticks import MOST_TICKS, Ticks, check_range
from .wiring import Wiring

FEWEST_STEPS = 256


def room(network: Wiring) -> int:
    """The largest weight, in ticks, for which no circuit mean or potential overflows."""
    return MOST_TICKS // (network.cells**2 * events.lags(network.tokens))


def steps_in_range(max_steps: int, reach: int, scale: int) -> int:
    """`max_steps`, or as many as cannot overflow if each may move a time by `reach` ticks."""
    check_range(reach, MOST_TICKS // min(max_steps, FEWEST_STEPS), scale)
    return min(max_steps, MOST_TICKS // max(reach, 1))


def in_units(e: Experiment, scale: int, resolutions: dict[str, Fraction | None]) -> Experiment:
    """With its scale, and saying what was rounded. `resolutions` has what each input was rounded to."""
    steps = {name: step for name, step in resolutions.items() if step}
    groups = (said(" and ".join(n for n in steps if steps[n] == s), s) for s in sorted(set(steps.values())))
    labels = e.labels | ({"rounded": ", ".join(groups)} if steps else {})
    return replace(
        e, scale=scale, resolution=float(max(steps.values(), default=Fraction(1, scale))), labels=labels
    )


def as_start(x0: Number | Array | None, cells: int, resolution: Fraction | None, eps: bool = False) -> Ticks:
    start = quantise("x0", 0 if x0 is None else x0, resolution, MOST_TICKS // cells**2, fractions=False)
    if start.values.shape not in ((), (cells,)):
        raise ValueError(
            f"x0 must hold one time for each of {cells} cells, but its shape is {start.values.shape}"
        )
    if not eps and not finite(start.values).all():
        raise ValueError("x0 must be finite; for a cell that starts long before the rest, use a low number")
    return replace(start, values=np.broadcast_to(start.values, cells).copy())


def within_range(e: Experiment) -> Experiment:
    """Check the bounds that the kernels' comments rely on, and shorten the search for a regime to fit them."""
    cells, reach = e.network.cells, e.heaviest + 2 * e.latest_start
    longest = cells * events.lags(e.network.tokens)  # of circuits
    cycles = e.burn_in + e.steps + (2 * longest if e.steps and e.network.tokens is not None else 0)
    limits = [room(e.network), MOST_TICKS // max(1, cycles * (cells**2 if e.clock else cells))]
    check_range(reach, min(limits), e.scale)
    if not e.redraw and (e.wants("transient", "period") or e.ranks is not None):
        steps = steps_in_range(e.max_steps, reach, e.scale)
        e = e if steps == e.max_steps else replace(e, max_steps=steps)
    check_range(e.scale, 2**62 // max(longest, e.steps, 1 if e.ranks is None else e.max_steps), e.scale)
    return e
