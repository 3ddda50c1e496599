"""One automaton in real time."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple, Unpack

import numpy as np

from cpu_reference import automata, patterns

from ..arrays.placement import moved_to_host
from ..display import Made, as_html
from ..errors import whole
from ..experiments.single import OneMember, check_steps, single
from ..interface import public
from ..model.options.declarations import Single
from ..model.systems.networks import Network
from ..outputs import measures
from ..typing import Array, Number, Rule, State, System, Whole

FURTHEST = 2**24  # the most updates that `at` may add to a history


@public("system")
def automaton(
    system: Network | System,
    rule: Rule = 150,
    state: State | None = "single",
    steps: Whole | None = None,
    **options: Unpack[Single],
) -> History:
    """Run a Boolean automaton in max-plus time, or under another scheme.

    Parameters
    ----------
    system, steps
        As for `orbit`.
    rule
        Wolfram's number, for any neighbourhood; "parity", "majority", "totalistic(code)", a Life-like
        "B3/S23" or "random(p)"; a truth table, or one for each cell; or a function from the inputs to 0 or 1.
        Inputs come in the order of `Network.inputs`, and the first is the most significant bit.
    state
        Bits such as "0000100000", or "single" for one cell in the middle, or "random(0.5)".
        A torus also takes a grid: an array, or rows of bits.
    **options

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> h = gm.automaton(gm.ring(5), rule=150, state="00100", steps=2, xi=[1, 1, 5, 1, 1], tau=0)
    >>> h.states[1].tolist(), h.at(1).tolist()
    ([0, 1, 1, 1, 0], [0, 1, 1, 1, 0])
    """
    if rule is None:
        raise ValueError("an automaton needs a rule; for update times alone, use orbit")
    return History(single(system, steps, options, rule, state))


class Interim(NamedTuple):
    """What `History.interim` returns: some times, and the lattice from each of them on."""

    times: np.ndarray
    states: np.ndarray


class History(metaclass=Made):
    """Cell i holds states[k, i] from times[k, i] until just before times[k + 1, i]."""

    def __init__(self, member: OneMember) -> None:
        experiment, batch, steps = member
        self._batch, self._model, self._rounding = batch, batch.model, experiment.rounding
        cycles = steps
        if not batch.model.mode.cells_wait:  # slow cells read updates of quick ones after contour `steps`
            cycles, end = steps + 1, batch.schedule(steps + 1)[steps].max()
            while batch.schedule(cycles)[-1].min() < end:
                cycles = self._longer(cycles, "the cells' rates differ too much for one history; lower steps")
        self._run(cycles)
        self.rounded: str | None = self._rounding.words  # what was rounded, and to what
        self.names: tuple[Hashable, ...] | None = self._model.graph.names
        # The rows and columns of a torus, or else the number of cells.
        self.shape: tuple[int, ...] = self._model.graph.shape
        self.times: np.ndarray = self._times[: steps + 1].copy()
        self.states: np.ndarray = self._states[: steps + 1].copy()

    def _run(self, cycles: int) -> None:
        check_steps(self._model, cycles)
        ticks, states = (array[:, :, 0] for array in self._batch.history(cycles))
        for k, i in np.argwhere(np.diff(ticks, axis=0) < 0)[:1]:
            raise ValueError(
                f"update {k + 1} of cell {i} comes before its update {k}, so its state in real time is undefined; "
                "give the cell a self-loop that is not negative"
            )
        self._ticks, self._times, self._states = ticks, self._model.times(ticks), states

    def _longer(self, cycles: int, otherwise: str) -> int:
        model = self._model
        most = (
            len(model.weights.cycle_rows)
            if model.weights.cycle_rows is not None
            else min(FURTHEST // model.graph.cells, 2**15) + 2 * model.window.steps
        )
        stalled = cycles > 0 and model.mode.repeats and np.array_equal(*self._ticks[-2:])
        if cycles >= most or stalled:
            raise ValueError(otherwise)
        return min(cycles + cycles // 2 + 1, most)

    @moved_to_host
    def at(self, t: Number | Array) -> np.ndarray:
        """The lattice at the real time t, or a row for each of several times.

        A cell holds its first state before it starts. For a time past some cell's last update, the
        automaton is run on.
        """
        t = np.asarray(t, dtype=float)
        if not np.isfinite(t).all():
            raise ValueError("t must be finite")
        while t.size and t.max() > self._times[-1].min():
            message = f"t lies past {self._times[-1].min():g}, where this history ends; raise steps"
            self._run(self._longer(len(self._times) - 1, message))
        return held_at(self._times, self._states, t)

    def grid(self, t: Number | Array) -> np.ndarray:
        """The same as `at`, but on a torus in rows and columns."""
        lattices = self.at(t)
        return lattices.reshape(*lattices.shape[:-1], *self.shape)

    def density(self, t: Number | Array) -> np.ndarray:
        """The share of cells in state 1 at the real time t, or at each of several times."""
        return self.at(t).mean(axis=-1)

    def interim(self, k: Whole | None = None) -> Interim:
        """The distinct times at which cells cross from contour k to k + 1, and the lattice from each on.

        With no k, the same for all updates until the first cell reaches the last contour.
        """
        if k is None:
            times = np.unique(self.times[self.times <= self.times[-1].min()])
        else:
            times = np.unique(self.times[whole("k", k, 0, len(self.times) - 2) + 1])
        return Interim(times, self.at(times))

    @cached_property
    def synchronous(self) -> np.ndarray:
        """The states of the synchronous automaton. In max-plus time they equal `states`."""
        batch = self._batch
        return automata.synchronous(batch.systems(), batch.tables, batch.state, len(self.times) - 1)[:, :, 0]

    @cached_property
    def measures(self) -> dict[str, float]:
        """The measures of the pattern that `simulate` gives for an ensemble."""
        if len(self.times) < 2:
            raise ValueError("a pattern needs at least one step; raise steps")
        ticks, states, contours = (
            a[: len(self.times), :, None] for a in (self._ticks, self.states, self.synchronous)
        )
        found = patterns.real_time(ticks, states, contours, 0, measures.ALL) | patterns.synchronous(
            contours, 0, measures.ALL
        )
        return {name: float(column[0]) for name, column in found.items()}

    def _repr_html_(self) -> str:
        first, last = (
            "".join(map(str, row[:80])) + ("..." if len(row) > 80 else "") for row in self.states[[0, -1]]
        )
        return as_html({"history": self._summary(), "first state": first, "last state": last})

    def _summary(self) -> str:
        steps, cells = self.times.shape
        end, note = self.times[-1].max(), self._rounding.note
        return f"{cells} cells over {steps - 1} cycles, until time {end:g}{note}"

    def __repr__(self) -> str:
        return f"<History of {self._summary()}>"


def held_at(times: np.ndarray, states: np.ndarray, t: np.ndarray) -> np.ndarray:
    latest = [np.maximum(np.searchsorted(column, t, side="right") - 1, 0) for column in times.T]
    return states[np.stack(latest, axis=-1), np.arange(times.shape[1])]
