"""Orbits of states on the contours, which in max-plus time are those of the synchronous automaton."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from cpu_reference.paths import sum_to_root

from .. import backends
from ..backends.base import compute
from ..display import Made, as_html, listed
from ..errors import check_memory
from ..experiments.describe import describe
from ..experiments.single import as_network, single
from ..interface import public
from ..model.options.declarations import Columns, ModelOptions
from ..model.systems.networks import Network
from ..outputs import measures
from ..typing import Rule, State, System, Whole

if TYPE_CHECKING:
    import networkx as nx

MOST_CELLS = 28
MOST_EXPORTED = 2**20  # the most states that `to_networkx` takes


class Attractor(NamedTuple):
    """What `attractor` returns."""

    transient: int | None
    period: int | None


@public("system", arcs_only=True)
def attractor(
    system: Network | System,
    rule: Rule = 150,
    state: State | None = "single",
    *,
    seed: Whole = 0,
    max_steps: Whole = 100_000,
    backend: str = "auto",
    **options: Unpack[Columns],
) -> Attractor:
    """The transient and period of one orbit of states, on a lattice of any size, in constant memory.

    `system` is a Network or a timing matrix. Both results are None if their sum passes `max_steps`.

    >>> import gpu_maxplus as gm
    >>> gm.attractor(gm.ring(10), 150, "0000100000")
    Attractor(transient=0, period=6)
    """
    chosen: ModelOptions = {"rule": rule, "state": state, "seed": seed, "max_steps": max_steps, "steps": 1}
    chosen["measures"] = measures.ATTRACTOR
    found = compute(backends.for_one_graph(backend), describe(as_network(system), **chosen), range(1))
    return Attractor(*(None if found["status"][0] else int(found[name][0]) for name in measures.ATTRACTOR))


@public("system", arcs_only=True)
def transition_graph(
    system: Network | System,
    rule: Rule = 150,
    *,
    seed: Whole = 0,
    member: Whole = 0,
    **options: Unpack[Columns],
) -> TransitionGraph:
    """The successor of each of the 2**N states, with attractors, basins and transients. N is at most 28.

    `system` is a Network or a timing matrix. `seed` and `member` pick a random rule or network.

    >>> import gpu_maxplus as gm
    >>> gm.transition_graph(gm.ring(3), 254).attractors
    [['000'], ['111']]
    """
    network = as_network(system)
    if network.cells > MOST_CELLS:
        raise ValueError(
            f"a state transition graph has at most {MOST_CELLS} cells; for one orbit, use attractor"
        )
    check_memory("the state transition graph", 40 << network.cells, "for one orbit, use attractor")
    batch = single(network, 1, {"seed": seed, "member": member}, rule).batch
    systems, tables, cells = batch.systems(), batch.tables, network.cells
    # A cell's place in its table is a sum over its inputs, so it splits over a state's two halves.
    low_bits = min(cells, 14)
    halves = np.arange(1 << cells - low_bits) << low_bits, np.arange(1 << low_bits)
    successor = np.zeros((len(halves[0]), len(halves[1])), dtype=np.int32)
    for i in range(cells):
        arcs = slice(systems.starts[i], systems.starts[i + 1])
        shifts = cells - 1 - systems.sources.ravel()[arcs]
        high, low = (((half[:, None] >> shifts) & 1) @ tables.place[arcs] for half in halves)
        bits = (
            tables.entries.ravel()[tables.offsets[i] :][: high.max() + low.max() + 1].astype(np.int32)
            << cells - 1 - i
        )
        for part in np.unique(high):
            successor[high == part] |= bits[part + low]
    return TransitionGraph(cells, successor.ravel(), network.names)


@dataclass(frozen=True, eq=False, repr=False)
class TransitionGraph(metaclass=Made):
    """States are numbered by their strings of bits, so cell 0 is the most significant.

    Attractors are numbered in the order of their least states.
    """

    cells: int
    successor: np.ndarray
    names: tuple[Hashable, ...] | None = None  # the cells' names

    def _text(self, state: int) -> str:
        return f"{state:0{self.cells}b}"

    @cached_property
    def _settled(self) -> tuple[np.ndarray, np.ndarray]:
        """Which states lie on attractors, and for each state some state of the attractor that it ends in."""
        ahead, count = self.successor, len(self.successor)
        while True:
            reached = np.zeros(len(ahead), dtype=bool)
            reached[ahead] = True
            if np.count_nonzero(reached) == count:
                return reached, ahead
            count = int(np.count_nonzero(reached))
            ahead = ahead[ahead]

    @cached_property
    def basin(self) -> np.ndarray:
        """For each state, the number of the attractor that it ends in."""
        cyclic, landing = self._settled
        place = np.cumsum(cyclic, dtype=np.int32) - 1
        ahead = place[self.successor[cyclic]]
        least = every = np.arange(len(ahead), dtype=np.int32)
        while True:
            further = least[ahead]
            if not (further < least).any():
                break
            least, ahead = np.minimum(least, further), ahead[ahead]
        return (np.cumsum(least == every, dtype=np.int32) - 1)[least][place[landing]]

    @cached_property
    def transients(self) -> np.ndarray:
        """For each state, the steps until it is on its attractor."""
        cyclic = self._settled[0]
        parent = np.where(cyclic, np.arange(len(cyclic), dtype=np.int32), self.successor)
        return sum_to_root(parent, (~cyclic).astype(np.int32))

    @cached_property
    def periods(self) -> np.ndarray:
        return np.bincount(self.basin[self._settled[0]])

    @cached_property
    def basin_sizes(self) -> np.ndarray:
        """How many states end in each attractor, its own included."""
        return np.bincount(self.basin)

    @cached_property
    def attractors(self) -> list[list[str]]:
        """Each attractor's states in the order of their visits, from its least."""
        cyclic, orbits = np.flatnonzero(self._settled[0]), []
        for state, period in zip(cyclic[np.unique(self.basin[cyclic], return_index=True)[1]], self.periods):
            orbit = [state]
            while len(orbit) < period:
                orbit.append(self.successor[orbit[-1]])
            orbits.append([self._text(visited) for visited in orbit])
        return orbits

    def to_networkx(self) -> nx.DiGraph:
        """A DiGraph on strings of bits, whose nodes have `attractor` and `transient`."""
        import networkx as nx

        if len(self.successor) > MOST_EXPORTED:
            raise ValueError(
                f"networkx would need gigabytes for over {MOST_EXPORTED:,} states; use `successor`"
            )
        names = [self._text(state) for state in range(len(self.successor))]
        graph = nx.DiGraph()
        facts = zip(names, self.basin.tolist(), self.transients.tolist())
        graph.add_nodes_from((name, {"attractor": basin, "transient": steps}) for name, basin, steps in facts)
        graph.add_edges_from(zip(names, (names[state] for state in self.successor.tolist())))
        return graph

    def _repr_html_(self) -> str:
        facts = {"states": f"{len(self.successor):,}", "attractors": f"{len(self.periods):,}"}
        facts |= {
            "their periods": listed(self.periods.tolist()),
            "their basins": listed(self.basin_sizes.tolist()),
        }
        return as_html(facts | {"longest transient": f"{self.transients.max():,}"})

    def __repr__(self) -> str:
        return (
            f"<TransitionGraph of {len(self.successor):,} states: {len(self.periods):,} attractors, "
            f"periods up to {self.periods.max():,}, transients up to {self.transients.max():,}>"
        )
