"""What every back end does."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from cpu_reference.cycles import Means
from cpu_reference.graph import Digraph

from ..model.experiment import Experiment
from ..model.experiment.watch import Watch
from ..model.measures import blank
from ..model.placement import DeviceArray
from .tuning import Tuning

Columns = dict[str, np.ndarray]
Numbers = range | np.ndarray  # of members, in rising order
Tally = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, their counts, and the first member with each


class Backend(Protocol):
    name: str
    workers: int  # how many batches are worth running at once, each from a thread of its own
    width: int  # over how many of them a short run is worth spreading

    @property
    def tuning(self) -> Tuning: ...

    def batch_size(self, experiment: Experiment) -> int:
        """How many members one call should take to be efficient. Any number works."""

    def expect(self, experiment: Experiment, members: int) -> None:
        """A hint that the calls to come will ask for so many members in all."""

    def run(self, experiment: Experiment, first: int, out: Columns) -> None:
        """Fill zeroed columns with the results of the members from `first` on."""

    def follow(self, experiment: Experiment, watch: Watch, first: int, out: Columns) -> None:
        """The same with the columns of `watch.allocate`."""

    def tally(
        self, experiment: Experiment, first: int, count: int, add: Callable[[str, Tally], None]
    ) -> None:
        """Give `add` each measure's histogram over `count` members, in parts. A value may be in several."""

    def critical(self, experiment: Experiment, members: Numbers) -> np.ndarray:
        """In how many of these members each arc is critical.

        If networks are drawn, there is a count for each pair, with the arc j → i at i * cells + j.
        """

    def matmul(self, a: DeviceArray, b: DeviceArray, min_plus: bool) -> DeviceArray:
        """Products of stacks (B or 1, M, K) and (B or 1, K, N), left where their inputs are.

        None if an operand fails `cpu_reference.semiring.in_range`.
        """

    def ticks(self, rows: DeviceArray, digits: int) -> tuple[np.ndarray, DeviceArray] | None:
        """The kinds and the ticks of kernels/core/ticks.cu, for rows of float64. None leaves all to its definition."""

    def means(self, graph: Digraph) -> Means:
        """The largest circuit ratio of each component."""


def compute(
    backend: Backend, experiment: Experiment, first: int, count: int, out: Columns | None = None
) -> Columns:
    """The results of `count` members from `first` on, in `out` or in new columns."""
    out = experiment.allocate(count) if out is None else out
    if experiment.impossible:
        for name, column in out.items():
            column[...] = blank(name)
    else:
        backend.run(experiment, first, out)
    return out


def power_of_two_below(number: int) -> int:
    return 1 << (max(number, 1).bit_length() - 1)
