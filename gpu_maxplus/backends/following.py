"""The program `recurrence` for a Watch: its settings, its arguments, and where it keeps things in its room."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from cpu_reference.graph import EPS, finite
from cpu_reference.recurrence import Rings, tokens_in_reach

from ..errors import check_memory
from ..kernels import Program
from ..kernels.settings import OBSERVERS
from ..model.experiment import Experiment
from ..model.experiment.watch import Watch
from ..model.experiment.weights import ByCycle
from ..model.ticks.exact import largest
from . import programs

NARROW_MOVE = 2**27  # REACH / 2 in kernels/recurrence/recurrence.cu
UNROLLED_ARCS = 128  # with tokens


@dataclass(frozen=True, eq=False)
class Following:
    """It is also the `Specialise` of that program."""

    observers: frozenset[str]
    arrays: dict[str, np.ndarray | None]  # by the names of the kernel's parameters
    plan: dict[str, int]  # the structure Plan
    rows: int  # of its room
    narrow: bool
    ahead: bool = False

    def __call__(self, e: Experiment, team: bool = False) -> Program:
        net, given = e.graph, isinstance(e.weights, ByCycle)
        lanes = net.sources is not None and not given
        rows = 4 * (lanes and e.ranks is None)
        small = None if net.is_matrix else max(net.arcs, 2 * net.cells) <= UNROLLED_ARCS and net.arcs > 0
        settings = programs.shared_settings(e, team, simd=lanes, narrow=self.narrow, rows=rows, small=small)
        if settings["UNROLLED"]:
            # Buffers are looked up even if they have no place, so that lines which differ in them share a build.
            looked_up = (net.tokens > 1) | net.buffers
            settings |= {
                "ORDER": net.cycle_order.tolist(),
                "LAGS": np.where(looked_up, 2, net.tokens).tolist(),
            }
        return Program.of(
            "recurrence",
            **settings | {"EXPLICIT": given} | ({} if programs.has_delays(e) else {"XI": -1}),
            **{f"SEE_{name.upper()}": name.lower() in self.observers for name in OBSERVERS},
            IN_STEP=1,
            AHEAD=self.ahead and bool(settings["SIMD"]),
            CUT=self.arrays["cut"] is not None,
            HAS_EPS=self.arrays["cut"] is not None or e.has_epsilon,
            TIMETABLE=e.timetable is not None,
        )

    @cached_property
    def wide(self) -> "Following":
        """The same settings with wide lanes. It is kept, since programs are cached by the object that gives them."""
        return replace(self, narrow=False)

    def arguments(self, program: Program) -> dict[str, np.ndarray | None]:
        return program.typed({"plan": program.packed("Plan", self.plan), **self.arrays})


def following(e: Experiment, watch: Watch, speculative: bool = True) -> Following:
    """A `speculative` one has narrow lanes if they may do. The kernel tells if they did not."""
    net, span, (due, every) = e.graph, watch.span, e.timetable or (None, 0)
    tokens = np.ones(net.arcs, int) if net.is_matrix else tokens_in_reach(net.tokens, span[-1], every)
    rings = Rings(net.cells, net.targets if net.sources is None else net.sources, tokens)
    check_memory("the times that tokens carry", 64 * rings.size, "use fewer tokens")
    past = rings.at_start(e.x0, every)
    past = past.reshape(-1, 2).T.ravel() if net.is_matrix else past  # a matrix has a row for each cycle
    pacing, tracing, order = watch.growth, watch.path, net.cycle_order
    input_bits = int(net.degrees.max()).bit_length()

    rebase_cycles = NARROW_MOVE // (e.most_in_a_cycle + every + 1)
    sizes = [largest(past), 0 if due is None else largest(due), span[-1] // 8]
    sizes += [e.heaviest << input_bits, tracing.length * net.cells] if tracing else []
    narrow = speculative and net.sources is not None and not isinstance(e.weights, ByCycle)
    narrow = (
        narrow and max(sizes) < NARROW_MOVE and rebase_cycles * (net.arcs + net.cells) >= 8 * rings.size + 64
    )

    room = {  # in rows of a Lane. The classes have 64 bits, so they go first.
        "classes_at": 4 * (1 + narrow) * pacing.period if pacing else 0,
        "past_at": rings.size,
        "waits_at": 2 * net.arcs * watch.waits,
        **dict.fromkeys(["late_at", "punctual_at"], 2 * net.cells * ("lateness" in watch.observers)),
        "taken_at": tracing.length * net.cells if tracing else 0,
        "paths_at": rings.size if tracing else 0,
        "path_at": 2 * net.arcs if tracing else 0,
    }
    starts = [0, *accumulate(room.values())]
    kept = zip(("early", "middle", "late"), (*watch.times, range(0), range(0), range(0)))
    plan = {
        **dict(zip(room, starts)),
        **{"first": span[0], "last": span[-1], "burn_in": watch.window.burn_in, "steps": watch.window.steps},
        **{"redraws": e.redraw, "every": every, "levels": int(net.levels.max()) + 1, "past_size": rings.size},
        "rebase_cycles": rebase_cycles if narrow else 2**62,
        **{name: getattr(pacing, name, 0) for name in ("period", "reach", "slope")},
        **{
            f"{name}.{end}": at
            for name, some in kept
            for end, at in (("from", some.start), ("to", some.stop))
        },
        "origin": int(np.float64(e.origin).view(np.int64)),
        "within": min(watch.lateness or 0, 2**30 if narrow else 2**62),
        "events": 0 if due is None else watch.window.steps * int(finite(due).sum()),
        "stretch": tracing.length if tracing else 0,
        "overlap": tracing.overlap if tracing else 0,
        "input_bits": input_bits,
        "weighted_arcs": net.arcs
        if programs.has_delays(e) or programs.fixed(e) is not None
        else programs.own_draws(e),
    }
    epsilon = EPS >> 32 if narrow else EPS
    arrays = {
        "x0": np.maximum(e.x0, epsilon),
        "cut": watch.cut,
        "given": e.weights.rows if isinstance(e.weights, ByCycle) else None,
        "order": order,
        "tokens": None if net.is_matrix else tokens,
        "rings": np.array([rings.firsts, rings.sizes - 1]).T,
        "level_starts": np.bincount(net.levels + 1).cumsum(),
        "arcs_before": np.concatenate([[0], net.degrees[order].cumsum()]),
        "past_start": np.maximum(past, epsilon),
        "due": due if due is None else np.maximum(due, epsilon),
        "turns": pacing.turns if pacing else None,
        "offsets": pacing.offsets if pacing else None,
        "ends": tracing.ends if tracing else None,
    }
    return Following(watch.observers, arrays, plan, starts[-1], narrow)
