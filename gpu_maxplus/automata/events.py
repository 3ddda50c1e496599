"""Send and receive events, ordered by "happened before"."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from cpu_reference.graph import finite

from ..algebra.orbits import update_ticks
from ..display import Made, as_html
from ..errors import check_memory
from ..experiments.describe import need_inputs
from ..experiments.single import single
from ..interface import public
from ..model.batch import Batch
from ..model.options.declarations import Single
from ..model.systems.networks import Network
from ..model.ticks.rounding import Rounding
from ..typing import System, Whole

if TYPE_CHECKING:
    import networkx as nx


class Event(NamedTuple):
    """A node of a Hasse diagram."""

    kind: str  # "send" or "receive"
    cell: int
    cycle: int


@public("system")
def hasse(system: Network | System, steps: Whole = 3, **options: Unpack[Single]) -> HasseDiagram:
    """The Hasse diagram of the events in `steps` cycles.

    ("send", i, k) is cell i's update at x_i(k). ("receive", i, k), for k >= 1, comes ξ_i earlier, when the
    cell has the inputs that it waits for. `system` is as for `orbit`. A matrix does not tell how much of
    each entry is processing, so with one `xi` says that, and is 0 unless given.

    Parameters
    ----------
    **options

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> events = gm.hasse(gm.ring(10), steps=2)
    >>> events.happened_before(("send", 0, 0), ("send", 2, 2)), events.concurrent(("send", 0, 0), ("send", 3, 2))
    (True, True)
    """
    drawn = isinstance(system, Network)
    xi = 0 if drawn else options.pop("xi", 0)
    experiment, batch, count = single(system, steps, options)
    model, network = batch.model, batch.model.graph
    if not network.is_matrix:
        raise ValueError("a Hasse diagram is not defined where arcs carry tokens; use orbit")
    need_inputs(network, "a Hasse diagram")
    check_memory("the Hasse diagram", 500 * count * (network.arcs + 3 * network.cells), "lower steps")
    if drawn:  # ξ has a stream of its own, so the same member with τ = 0 shows it
        only_xi = Batch(replace(model, weights=model.weights.only_xi()), batch.members)
    else:
        only_xi = single(
            Network(replace(network, weighted=False)),
            count,
            {"xi": xi, "tau": 0, "resolution": options.get("resolution")},
        ).batch
    processing = [
        only_xi.systems(k).weights[network.starts[:-1], 0] / only_xi.model.scale for k in range(count)
    ]
    return HasseDiagram(batch, np.reshape(processing, (count, network.cells)), experiment.rounding)


class HasseDiagram(metaclass=Made):
    """`graph` is a networkx DiGraph with an arc for each covering pair, and a `time` on each event.

    An event is a tuple (kind, cell, cycle).
    """

    def __init__(self, batch: Batch, processing: np.ndarray, rounding: Rounding) -> None:
        import networkx as nx

        scale, ticks = batch.model.scale, update_ticks(batch, len(processing))
        if not finite(ticks).all():
            raise ValueError(
                "some cell never updates, so its events have no time; give it an input and a finite x0"
            )
        graph, cells, times = nx.DiGraph(), range(ticks.shape[1]), batch.model.times(ticks)
        graph.add_nodes_from((Event("send", i, 0), {"time": float(times[0, i])}) for i in cells)
        self._cause: dict[Event, Event] = {}
        for k, xi in enumerate(processing, start=1):
            systems, lead = batch.systems(k - 1), np.round(xi * scale, 6)
            if (finite(systems.weights[:, 0]) & (systems.weights[:, 0] < lead[systems.targets])).any():
                raise ValueError(
                    "a message would arrive before it is sent: each entry of row i must be at least xi[i]"
                )
            for i in cells:
                receive, send = Event("receive", i, k), Event("send", i, k)
                graph.add_node(
                    receive, time=float(batch.model.origin + Fraction(ticks[k, i] - lead[i]) / scale)
                )
                graph.add_node(send, time=float(times[k, i]))
                graph.add_edge(receive, send)
                self._cause[send] = receive
            arrivals = systems.arrivals(ticks[k - 1, :, None])[:, 0]
            for j, i, arrival in zip(systems.sources.ravel().tolist(), systems.targets.tolist(), arrivals):
                if finite(arrival) and arrival <= ticks[k, i]:
                    graph.add_edge(Event("send", j, k - 1), Event("receive", i, k))
                if arrival == ticks[k, i]:
                    self._cause.setdefault(Event("receive", i, k), Event("send", j, k - 1))
        # A cell's own events are ordered by time. Its self-loop says so already, if it has one and waits for it.
        messages = graph.number_of_edges()
        own = sorted(graph, key=lambda e: (e.cell, graph.nodes[e]["time"], e.cycle, e.kind))
        graph.add_edges_from((a, b) for a, b in zip(own, own[1:]) if a.cell == b.cell)
        if graph.number_of_edges() > messages:
            graph.remove_edges_from(graph.edges - nx.transitive_reduction(graph).edges)
        self.graph: nx.DiGraph = graph
        self.names: tuple[Hashable, ...] | None = batch.model.graph.names
        self._rounded = rounding.note

    def _event(self, event: tuple[str, int, int]) -> Event:
        if tuple(event) not in self.graph:
            raise ValueError(
                f"{event!r} is not in the diagram; an event is ('send' or 'receive', cell, cycle)"
            )
        return Event(*event)

    def time(self, event: tuple[str, int, int]) -> float:
        return self.graph.nodes[self._event(event)]["time"]

    def happened_before(self, first: tuple[str, int, int], second: tuple[str, int, int]) -> bool:
        import networkx as nx

        first, second = self._event(first), self._event(second)
        return first != second and nx.has_path(self.graph, first, second)

    def concurrent(self, one: tuple[str, int, int], other: tuple[str, int, int]) -> bool:
        """Whether two distinct events are unordered."""
        ordered = self.happened_before(one, other) or self.happened_before(other, one)
        return not ordered and tuple(one) != tuple(other)

    def critical_chain(self, cell: int, cycle: int) -> list[Event]:
        """The events, from cycle 0 on, whose delays add up to this update's time. Ties go to the lowest cell."""
        chain = [self._event(("send", cell, cycle))]
        while chain[-1] in self._cause:
            chain.append(self._cause[chain[-1]])
        return chain[::-1]

    def _repr_html_(self) -> str:
        return as_html({"Hasse diagram": self._summary()})

    def _summary(self) -> str:
        return (
            f"{len(self.graph):,} events and {self.graph.number_of_edges():,} covering pairs{self._rounded}"
        )

    def __repr__(self) -> str:
        return f"<HasseDiagram of {self._summary()}>"
