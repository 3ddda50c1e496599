"""A network as arrays, for the package's own use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_reference import paths
from cpu_reference.draws import Source
from cpu_reference.graph import Digraph

from ..errors import whole

MOST_CELLS = 2**24


@dataclass(frozen=True, eq=False)
class Wiring:
    """Cell i waits for the arcs starts[i] .. starts[i + 1] - 1, which are sorted by their sources.

    Only those of a weighted system may be parallel.
    """

    starts: np.ndarray
    sources: np.ndarray | None  # None: each member draws its own
    label: str
    backbone: bool = False  # a drawn network holds the circuit 0 → 1 → ... → 0
    columns: int = 0  # of a torus
    tokens: np.ndarray | None = None  # None: one on each arc
    token_scale: int = 1  # `tokens` counts in parts of 1 / this

    @classmethod
    def of_arcs(cls, cells: int, sources: np.ndarray, targets: np.ndarray, label: str = "custom") -> "Wiring":
        """Arcs may come in any order, and more than once."""
        cells = whole("the number of cells", cells, 1, MOST_CELLS)
        keys = np.sort(targets.astype(np.int64) * cells + sources, axis=None)
        targets, sources = np.divmod(keys[np.diff(keys, prepend=-1) > 0], cells)
        return cls(np.searchsorted(targets, np.arange(cells + 1)), sources, label)

    @property
    def cells(self) -> int:
        return len(self.starts) - 1

    @property
    def arcs(self) -> int:
        return int(self.starts[-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.cells // self.columns, self.columns) if self.columns else (self.cells,)

    @property
    def fixed_sources(self) -> np.ndarray:
        if self.sources is None:
            raise ValueError("each member draws this network anew; timing_matrix(runs, member) shows one")
        return self.sources

    def sources_of(self, source: Source) -> np.ndarray:
        return source.inputs(self.cells, self.degree, self.backbone) if self.sources is None else self.sources

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def degree(self) -> int:
        """Every cell's number of inputs, or 0 if they differ."""
        return int(self.degrees[0]) if (self.degrees == self.degrees[0]).all() else 0

    @cached_property
    def targets(self) -> np.ndarray:
        return np.repeat(np.arange(self.cells), self.degrees)

    @cached_property
    def parallel(self) -> bool:
        return self.sources is not None and bool(((np.diff(self.sources) | np.diff(self.targets)) == 0).any())

    @cached_property
    def ring_slots(self) -> np.ndarray | None:
        """Each arc's place from the left of its neighbourhood, if the network is a ring."""
        if self.sources is None or not self.degree or self.tokens is not None or self.parallel:
            return None
        slots = (self.sources - self.targets + self.degree // 2) % self.cells
        return slots if slots.max() < self.degree else None

    @cached_property
    def slots(self) -> np.ndarray:
        """Each arc's place among its cell's inputs."""
        if columns := self.columns:
            down = (self.fixed_sources // columns - self.targets // columns + 1) % (self.cells // columns)
            square = 3 * down + (self.fixed_sources - self.targets + 1) % columns
            return square if self.degree == 9 else np.searchsorted([1, 3, 4, 5, 7], square)
        if self.ring_slots is not None:
            return self.ring_slots
        return np.arange(self.arcs) - self.starts[self.targets]

    @property
    def graph(self) -> Digraph:
        """For questions of shape alone: its weights mean nothing."""
        return Digraph(self.cells, self.fixed_sources, self.targets, self.targets, self.tokens)

    @cached_property
    def sweep_order(self) -> np.ndarray:
        """The cells, each after its inputs as far as circuits allow. A ring's numbers are such an order."""
        if self.ring_slots is not None:
            return np.arange(self.cells)
        return paths.flow_order(self.graph)

    @cached_property
    def irreducible(self) -> bool:
        """Whether all members share one network, which is strongly connected and has a circuit."""
        if self.sources is None or not self.arcs:
            return False
        if self.ring_slots is not None and self.degree > 1:
            return True
        return not paths.components(self.graph).any()

    @cached_property
    def cyclic(self) -> bool:
        """Whether all members share one network, which has a circuit."""
        return self.irreducible or (self.sources is not None and bool(paths.on_circuits(self.graph).any()))

    @cached_property
    def stops(self) -> np.ndarray:
        """For each cell that no circuit reaches, the first cycle in which its time is ε. For the others, 0."""
        found, waiting = np.zeros(self.cells, dtype=np.int64), self.degrees.copy()
        if waiting.all():
            return found
        onward = self.targets[order := np.argsort(self.fixed_sources, kind="stable")]
        starts = np.searchsorted(self.fixed_sources[order], np.arange(self.cells + 1)).tolist()
        found[queue := np.flatnonzero(waiting == 0).tolist()] = 1
        for cell in queue:  # which grows, in the order of the cycles
            for target in onward[starts[cell] : starts[cell + 1]].tolist():
                waiting[target] -= 1
                if not waiting[target]:
                    found[target] = found[cell] + 1
                    queue.append(target)
        return found

    @cached_property
    def primitive(self) -> bool:
        """Whether it is irreducible, and the lengths of its circuits have no common factor."""
        looped = self.irreducible and (self.fixed_sources == self.targets).any()
        return bool(looped or (self.irreducible and paths.component_periods(self.graph)[1][0] == 1))

    @cached_property
    def span(self) -> int:
        """About its longest round trip. Of networks that members draw, one stands for all."""
        if self.ring_slots is not None and self.degree == 3:
            return self.cells
        sources = self.sources_of(Source(0, np.zeros(1, dtype=np.int64))).ravel()
        return paths.span(Digraph(self.cells, sources, self.targets, self.targets, self.tokens))
