"""The user's own draws for the arcs of a system, fixed or changing from cycle to cycle."""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from cpu_reference.recurrence import Window

from ..arrays.placement import DeviceArray, like, on_host
from ..errors import whole
from ..model.bounds import overflow_limit
from ..model.modes import Redrawn
from ..model.options.declarations import Stack
from ..model.systems.arcs import WEIGHTS, present
from ..model.systems.entrance import enter
from ..model.systems.graph import EventGraph
from ..model.systems.matrices import as_arcs
from ..model.systems.networks import Network, graph_of
from ..model.ticks.exact import MOST_TICKS, as_array
from ..model.ticks.rounding import range_error_context
from ..model.weights import ByMemberAndCycle
from ..typing import Array, System, Whole
from .describe import check_keeps_going
from .stacks import OwnRows


class ArcWeights(OwnRows):
    """Weights of the shape (members, arcs) or (members, cycles, arcs), in the order of the system's `to_frame`."""

    name = WEIGHTS

    def __init__(
        self, system: Network | System, weights: Array, burn_in: Whole | None, options: Stack
    ) -> None:
        array = as_array("weights", weights)
        changes = array.ndim == 3
        graph = _graph(system, reopens=not changes)
        self._listed_arcs = graph.arcs + (0 if graph.closed is None else len(graph.closed))
        if array.ndim not in (2, 3) or array.shape[-1] != self._listed_arcs or 0 in array.shape:
            arcs = self._listed_arcs
            raise ValueError(
                f"weights must have the shape (members, {arcs}) or (members, cycles, {arcs}), with the arcs in the "
                f"order of the system's to_frame(), but its shape is {array.shape}"
            )
        if not graph.is_matrix and (options["wait_for"] is not None or options["omega"] is not None):
            raise ValueError("wait_for and omega are not defined where arcs carry tokens; leave them out")
        if not changes:
            if burn_in is not None:
                raise ValueError("burn_in needs weights that change, of the shape (members, cycles, arcs)")
            super().__init__(graph, array, options)
            return
        cycles = array.shape[1]
        unmeasured = whole("burn_in", burn_in or 0, 0, cycles - 1)
        check_keeps_going(graph, has_rule=False, has_timetable=False)
        # The rates of components cannot be known beforehand, so the cycletime is that of the latest cell.
        super().__init__(
            graph, array, options, Redrawn(Window(unmeasured, cycles - unmeasured), undivided=True)
        )
        self.kind = partial(ByMemberAndCycle, cycles=cycles)
        self.tick_limit = min(
            overflow_limit(graph), MOST_TICKS // (4 * (cycles + graph.cells * graph.lags) * graph.cells)
        )

    def values(self, first: int, count: int) -> DeviceArray:
        graph, rows = self.graph, self.array[first : first + count]
        if graph.closed is not None:
            closed = np.setdiff1d(np.arange(self._listed_arcs), graph.arc_numbers)
            if present(rows[..., like(closed, rows)]).any():
                raise ValueError(
                    "changing weights cannot open an arc that the system has closed; give it a weight there"
                )
        if not np.array_equal(graph.arc_numbers, np.arange(self._listed_arcs)):
            rows = rows.take(like(graph.arc_numbers, rows), axis=-1)
        if self.mode.redraws and not on_host(present(rows).all()):
            raise ValueError(
                "changing weights cannot close an arc with -inf; close it in the system, or give it a very low weight"
            )
        return rows.reshape(len(rows), -1)

    def error_context(self, values: DeviceArray, first: int) -> AbstractContextManager[None]:
        def place(at: int) -> str:
            return f"the arc {self.graph.arc_name(at % self.graph.arcs)} of member {first + at // values.shape[1]}"

        return range_error_context(values, place)


def _graph(system: Network | System, reopens: bool) -> EventGraph:
    """The system's arcs and tokens. With `reopens`, an arc whose own weight is ε counts too."""
    if isinstance(system, Network):
        graph = graph_of(system)
        if graph.sources is None:
            raise ValueError(
                "each member draws this network anew, so weights have no arcs to go on; use one network"
            )
        return graph
    arcs = as_arcs(system)
    return enter(
        replace(arcs, weights=np.where(reopens | present(np.asarray(arcs.weights)), 0, -np.inf))
    ).graph
