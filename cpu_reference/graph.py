"""A batch of timing systems on sorted arcs, and one step of their recurrence."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from . import progress

# Finite ticks stay within ±2**60, so a sum is below EPS / 2 exactly when a term is ε, and ε + ε fits.
EPS = -(2**62)


def finite(ticks: np.ndarray) -> np.ndarray:
    return ticks > EPS // 2


def one_token() -> np.ndarray:
    """The tokens of a matrix: a single 1, which stands for one token on every arc."""
    return np.ones((), dtype=np.int64)


def all_one(tokens: np.ndarray) -> bool:
    """Whether a graph with these tokens is that of a matrix."""
    return bool(tokens.min(initial=1) == tokens.max(initial=1))


def most_tokens(tokens: np.ndarray) -> np.ndarray:
    """The most tokens that each arc has in any member."""
    return tokens if tokens.ndim == 1 else tokens.max(axis=1)


@dataclass(frozen=True, eq=False)
class Systems:
    """Cell i waits for the arcs starts[i] .. starts[i + 1] - 1.

    `sources` is (arcs,), or (arcs, members) when each member has its own network. `weights` is
    (arcs, members). With `ranks`, cell i goes on after ranks[i] arrivals, not after all of them. Arc a carries
    the time of tokens[a] cycles ago. `step` is for one token on each arc, and `recurrence` for any.
    There `tokens` may also be (arcs, members).
    """

    starts: np.ndarray
    sources: np.ndarray
    weights: np.ndarray
    ranks: np.ndarray | None = None
    tokens: np.ndarray = field(default_factory=one_token)

    def __post_init__(self) -> None:
        if not self.tokens.ndim:
            object.__setattr__(self, "tokens", np.broadcast_to(self.tokens, len(self.sources)))

    @property
    def cells(self) -> int:
        return len(self.starts) - 1

    @property
    def members(self) -> int:
        return self.weights.shape[1]

    @cached_property
    def targets(self) -> np.ndarray:
        return np.repeat(np.arange(self.cells), np.diff(self.starts))

    @cached_property
    def by_degree(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each number of inputs but 0: the cells that have it, and their arcs as (inputs, cells)."""
        degrees = np.diff(self.starts)
        groups = [(np.flatnonzero(degrees == degree), degree) for degree in np.unique(degrees) if degree]
        return [(cells, self.starts[cells] + np.arange(degree)[:, None]) for cells, degree in groups]

    @cached_property
    def _has_eps(self) -> bool:
        return bool((np.diff(self.starts) == 0).any() or not finite(self.weights).all())

    def take(self, members: np.ndarray | slice) -> "Systems":
        sources = self.sources if self.sources.ndim == 1 else self.sources[:, members]
        return replace(self, sources=sources, weights=np.ascontiguousarray(self.weights[:, members]))

    def narrowed(self, reach: int) -> "Systems":
        """The same systems in int32, which halves the memory traffic, if `reach` times any weight fits.

        No weight may be ε.
        """
        fits = reach * int(abs(self.weights).max()) < 2**29
        return replace(self, weights=self.weights.astype(np.int32)) if fits else self

    def send(self, values: np.ndarray) -> np.ndarray:
        """For each arc, the value of its source."""
        progress.report()  # every loop over steps calls this, so it is the place to report progress
        if self.sources.ndim == 1:
            return values.take(self.sources, axis=0)
        return np.take_along_axis(values, self.sources, axis=0)

    def arrivals(self, x: np.ndarray) -> np.ndarray:
        arrivals = self.send(x)
        arrivals += self.weights
        return arrivals

    def over_inputs(
        self, values: np.ndarray, combine: Callable[..., np.ndarray], no_input: int
    ) -> np.ndarray:
        """Reduces a value on each arc to one for each cell, with combine(values as (inputs, cells, members), cells)."""
        if len(self.by_degree) == 1 and len(self.by_degree[0][0]) == self.cells:
            cells = self.by_degree[0][0]
            return combine(values.reshape(self.cells, -1, values.shape[1]).swapaxes(0, 1), cells)
        combined = np.empty((self.cells, values.shape[1]), values.dtype)
        has_no_input = np.diff(self.starts) == 0
        if has_no_input.any():
            combined[has_no_input] = no_input
        for cells, arcs in self.by_degree:
            combined[cells] = combine(values[arcs], cells)
        return combined

    def awaited(self, arrivals: np.ndarray) -> np.ndarray:
        """Each cell's last arrival, or the arrival of its rank."""
        ranks = self.ranks
        if ranks is None:
            return self.over_inputs(arrivals, lambda group, cells: group.max(axis=0), EPS)
        return self.over_inputs(
            arrivals,
            lambda group, cells: np.sort(group, axis=0)[ranks[cells] - 1, np.arange(len(cells))],
            EPS,
        )

    def step(self, x: np.ndarray) -> np.ndarray:
        """One step of the recurrence, P ⊗ x."""
        after = self.awaited(self.arrivals(x))
        return np.where(finite(after), after, EPS) if self._has_eps else after

    def orbit(self, x0: np.ndarray, steps: int) -> np.ndarray:
        """x(0) .. x(steps), as (steps + 1, cells, members)."""
        x = np.empty((steps + 1, self.cells, self.members), dtype=self.weights.dtype)
        x[0] = x0.reshape(self.cells, -1)
        for k in range(steps):
            x[k + 1] = self.step(x[k])
        return x

    def side_by_side(self) -> "Digraph":
        """All members as one graph without ε, in which node m * cells + i is cell i of member m."""
        offset = np.arange(self.members)[:, None] * self.cells
        present = finite(self.weights.T)
        sources, targets = (self.sources.T + offset)[present], (self.targets + offset)[present]
        tokens = np.broadcast_to(self.tokens, present.shape)[present]
        return Digraph(self.cells * self.members, sources, targets, self.weights.T[present], tokens)


@dataclass(frozen=True, eq=False)
class Digraph:
    """One weighted graph, with arcs sorted by target. Arcs may be parallel."""

    nodes: int
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    tokens: np.ndarray = field(default_factory=one_token)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tokens", np.broadcast_to(self.tokens, len(self.sources)))

    @cached_property
    def starts(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(np.bincount(self.targets, minlength=self.nodes))])

    def only(self, arcs: np.ndarray) -> "Digraph":
        return Digraph(
            self.nodes, self.sources[arcs], self.targets[arcs], self.weights[arcs], self.tokens[arcs]
        )
