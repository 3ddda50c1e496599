"""One ensemble, wholly in integers: all that a back end needs, and all that a store records."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cpu_reference import automata, clocks, cycles, paths
from cpu_reference import growth as redrawn
from cpu_reference.clocks import Clock
from cpu_reference.draws import Integers, Sampler, Source, Stream
from cpu_reference.graph import EPS, Digraph, Systems

from . import measures as known
from .placement import DeviceArray
from .rules import Rule
from .ticks import largest
from .wiring import Wiring

MOST_MEMBERS = 2**48  # the rest of the counter's first two words tells streams apart


@dataclass(frozen=True, eq=False)
class Experiment:
    network: Wiring
    x0: np.ndarray
    measures: tuple[str, ...]
    max_steps: int
    scale: int = 1  # ticks in one of the user's units
    resolution: float = 1.0
    seed: int = 0
    xi: Sampler = Integers(0)  # under a clock, the gap or the period
    tau: Sampler = Integers(0)
    tau_self: Sampler | None = None
    factor: Sampler | None = None  # a system's own weights, if they are random
    fixed: np.ndarray | None = None  # added to each arc
    fixed_xi: np.ndarray | None = None  # the part of that which is ξ; stores do not record it
    given: DeviceArray = (
        None  # the user's weights, a row for each member (or cycle, with redraw); maybe on a GPU
    )
    given_range: tuple[int, int] | None = None  # their least and greatest, if those are known
    ranks: np.ndarray | None = None
    redraw: bool = False
    burn_in: int = 0
    steps: int = 0
    pace: np.ndarray | None = None  # with redraw: the rank of each component's cycletime, at its least cell
    margin: float = 0.0  # by which another component's may be above that of the highest rank
    undivided: bool = False  # the whole network counts as one class, as it did in format 1
    rule: Rule | None = None
    state: np.ndarray | int | None = None  # or the chance out of 2**32 that a cell starts at 1
    clock: Clock | None = None
    moment: int | None = None  # at which the density is wanted
    names: tuple[Hashable, ...] | None = None  # of the cells
    places: np.ndarray | None = None  # of a weighted system: each arc's place among the user's
    labels: dict[str, str] = field(default_factory=dict)  # the arguments, in the user's words

    @cached_property
    def columns(self) -> dict[str, np.dtype]:
        return known.columns(self.measures)

    @property
    def rounded_note(self) -> str:
        """For the end of a repr."""
        return f"; rounded {self.labels['rounded']}" if "rounded" in self.labels else ""

    def wants(self, *measures: str) -> bool:
        return any(name in self.measures for name in measures)

    def allocate(self, members: int, zeros: Callable[..., DeviceArray] = np.zeros) -> dict[str, DeviceArray]:
        return {
            name: zeros((members, self.network.cells) if name in known.PER_CELL else (members,), dtype)
            for name, dtype in self.columns.items()
        }

    @cached_property
    def member_bytes(self) -> int:
        return sum(column.nbytes for column in self.allocate(1).values())

    @cached_property
    def _extremes(self) -> tuple[int, int]:
        given = self.given
        return self.given_range or (
            (0, 0) if given is None or not given.size else (int(given.min()), int(given.max()))
        )

    @cached_property
    def heaviest(self) -> int:
        """A bound on |weight|, in ticks."""
        if self.given is not None:
            return (
                largest(self.given)
                if self._extremes[0] == EPS
                else max(-self._extremes[0], self._extremes[1])
            )
        drawn = self.xi.high + max(self.tau.high, self.tau_self.high if self.tau_self else 0)
        return (
            drawn
            + (self.factor.high if self.factor else 0)
            + (0 if self.fixed is None else largest(self.fixed))
        )

    def per_arc(self, of: Callable[[Sampler], float | np.ndarray], sources: np.ndarray) -> np.ndarray:
        """The sum over each arc's parts of a number for each sampler, such as its mean. Arcs are the last axis."""
        net = self.network

        def of_cells(sampler: Sampler) -> np.ndarray:
            return np.broadcast_to(of(sampler), net.cells)[net.targets]

        tau = np.where(
            sources == net.targets, of_cells(self.tau_self) if self.tau_self else of(self.tau), of(self.tau)
        )
        return (
            of_cells(self.xi)
            + tau
            + of(self.factor or Integers(0))
            + (0 if self.fixed is None else self.fixed)
        )

    @property
    def own_order(self) -> np.ndarray:
        """The arcs, as the user listed them."""
        return np.arange(self.network.arcs) if self.places is None else np.argsort(self.places)

    @property
    def rate_scale(self) -> int:
        """Ticks for each part of a token, in one of the user's units for each token."""
        return self.scale // self.network.token_scale

    @cached_property
    def likely_circuit(self) -> np.ndarray:
        """The arcs of a critical circuit of the mean weights."""
        net = self.network
        means = cycles.howard(
            replace(net.graph, weights=self.per_arc(lambda s: s.mean, net.fixed_sources).astype(int))
        )
        arcs = np.flatnonzero(means.critical & (means.rank[net.targets] == means.rank.max()))
        return arcs[paths.first_circuit(means.graph.only(arcs))]

    @cached_property
    def counting(self) -> "Experiment":
        """The same members, of which only the critical arcs are wanted."""
        return replace(self, measures=("critical",))

    @cached_property
    def latest_start(self) -> int:
        return largest(self.x0)

    @cached_property
    def irreducible(self) -> bool:
        return self.network.irreducible and self.on_lanes

    @cached_property
    def on_lanes(self) -> bool:
        """Whether all members have the same arcs, and among them a circuit."""
        return self.network.cyclic and self._extremes[0] != EPS

    @cached_property
    def waits_for_all(self) -> bool:
        return self.ranks is None or np.array_equal(self.ranks, self.network.degrees)

    @cached_property
    def divided(self) -> bool:
        """Whether delays are redrawn on a network that is not sure to be one cyclic class."""
        return (
            self.redraw
            and not self.undivided
            and (self.network.tokens is not None or not self.network.primitive)
        )

    @cached_property
    def work(self) -> int:
        """A rough count of one member's arc visits, by which batches are sized."""
        cells = self.network.cells
        sweeps = min(cells, 40) + 2 * (self.burn_in + self.steps) * (1 + 4 * self.redraw)
        if self.wants("transient", "period") or self.ranks is not None:
            sweeps += 40 + 8 * cells
        if not self.on_lanes or self.rule is not None or (self.wants("cycletimes") and not self.irreducible):
            sweeps *= 8
        return sweeps * (self.network.arcs + cells)

    def batch(self, members: np.ndarray) -> "Batch":
        return Batch(self, Source(self.seed, members))


@dataclass(frozen=True, eq=False)
class Batch:
    """Some members of an experiment, drawn by the reference."""

    experiment: Experiment
    source: Source

    @cached_property
    def _sources(self) -> np.ndarray:
        return self.experiment.network.sources_of(self.source)

    @cached_property
    def _first(self) -> Systems:
        return self._draw(0)

    def systems(self, cycle: int = 0) -> Systems:
        return self._draw(cycle) if cycle and self.experiment.redraw else self._first

    def _draw(self, cycle: int) -> Systems:
        e, net, source = self.experiment, self.experiment.network, self.source
        if e.given is not None:
            weights = np.ascontiguousarray(e.given[[cycle] if e.redraw else source.members].T)
        else:
            weights = source.draw(e.tau, Stream.TAU, net.arcs, cycle)
            if e.tau_self is not None:
                loops = (net.targets == self._sources.T).T
                own = source.draw(e.tau_self, Stream.TAU_SELF, net.cells, cycle)[net.targets]
                weights = np.where(loops if loops.ndim == 2 else loops[:, None], own, weights)
            weights += source.draw(e.xi, Stream.XI, net.cells, cycle)[net.targets]
            if e.factor is not None:
                weights += source.draw(e.factor, Stream.FACTOR, net.arcs, cycle)
            if e.fixed is not None:
                weights += e.fixed[:, None]
        return Systems(net.starts, self._sources, weights, e.ranks, net.tokens)

    @cached_property
    def parts(self) -> redrawn.Parts:
        e, net, members = self.experiment, self.experiment.network, len(self.source.members)
        offset = np.arange(members)[:, None] * net.cells
        sources, targets = self._sources.T + offset, net.targets + offset
        weights = e.per_arc(lambda sampler: sampler.mean, sources - offset)
        tokens = None if net.tokens is None else np.tile(net.tokens, members)
        graph = Digraph(members * net.cells, sources.ravel(), targets.ravel(), weights.ravel(), tokens)
        return redrawn.Parts(graph, net.cells)

    def growth(self, marks: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        """The cycletime under redrawn delays. `marks(cut)` does the work of `cpu_reference.growth.marks`."""
        e, each_cell = self.experiment, self.experiment.wants("cycletimes")
        uncut = np.zeros(
            (1 if e.network.sources is not None else len(self.source.members), e.network.arcs), bool
        )
        if e.divided:
            times = marks(cut := self.parts.cut[: len(uncut)])
            found = redrawn.of_parts(
                self.parts, times, e.x0, e.pace, e.burn_in, e.steps, e.scale, each_cell and e.waits_for_all
            )
        else:
            found = redrawn.of_latest(times := marks(cut := uncut), e.steps, e.scale)
            found["cycletimes"] = found["cycletime"][:, None]
        if each_cell and not e.waits_for_all:  # a cell need not keep up with the slowest that it hears
            times = marks(uncut) if cut.any() else times
            found["cycletimes"] = redrawn.rates(times[:, 2, 0] - times[:, 0, 0], e.steps, e.scale)
        return found

    @cached_property
    def tables(self) -> automata.Tables:
        rule = self.experiment.rule
        assert rule is not None
        entries = (
            self.source.bits(rule.chance, Stream.RULE, rule.size) if rule.entries is None else rule.entries
        )
        return automata.Tables(rule.place, rule.offsets, entries)

    @cached_property
    def state(self) -> np.ndarray:
        state = self.experiment.state
        assert state is not None
        if isinstance(state, int):
            return self.source.bits(state, Stream.STATE, self.experiment.network.cells)
        return np.repeat(state[:, None], len(self.source.members), axis=1)

    def schedule(self, count: int) -> np.ndarray:
        e = self.experiment
        assert e.clock is not None
        return clocks.schedule(e.clock, e.xi, self.source, e.network.cells, count)

    def history(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Update times and states."""
        if self.experiment.clock is None:
            return automata.waiting(self.systems, self.tables, self.experiment.x0, self.state, count)
        times = self.schedule(count)
        return times, automata.clocked(self.systems(), self.tables, times, self.state)
