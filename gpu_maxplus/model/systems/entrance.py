"""The one entrance: whatever the user holds becomes an EventGraph here."""

from contextlib import AbstractContextManager
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from cpu_reference import paths
from cpu_reference.graph import one_token

from ...arrays.labels import names_of
from ...arrays.placement import DeviceArray, like, on_host
from ...errors import CircuitError, whole
from ...memo import contents, is_remembering, remembered
from ...typing import Matrix, System
from ..ticks import numbers
from ..ticks.exact import MOST_TICKS, Ticks, as_array
from ..ticks.rounding import range_error_context, to_ticks
from .arcs import Arcs, Designed, check_square, present
from .graph import MOST_CELLS, EventGraph
from .matrices import as_arcs
from .networks import Network, graph_of


class Entered(NamedTuple):
    """A system's graph, and its `arcs` in the graph's order with the weights as the user gave them.

    A Network has no `arcs`.
    """

    graph: EventGraph
    arcs: Arcs | None = None


def enter(system: Network | System, tokens: Matrix | str | None = None) -> Entered:
    if not isinstance(system, Network):
        return Entered(*sorted_graph(as_arcs(system, tokens)))
    if tokens is not None:
        raise ValueError("tokens belong to a weighted system, and a Network has no weights")
    return Entered(graph_of(system))


def sorted_graph(system: Arcs, windows: bool = False) -> tuple[EventGraph, Arcs]:
    """The graph of the arcs whose weights are not ε, and those arcs in its order.

    A circuit with no token is a deadlock, unless it may be one of the time `windows`.
    """
    parts = (system.sources, system.targets, system.tokens)
    if not is_remembering() or not all(isinstance(part, np.ndarray) for part in (*parts, system.weights)):
        return _sorted_graph(system, windows)
    # Systems that differ only in their weights share their graph.
    design = system.design if isinstance(system, Designed) else None
    key = (
        type(system),
        repr((system.cells, system.unit, design)),
        contents((*parts, present(system.weights))),
        windows,
    )
    names = None if system.names is None else tuple(map(repr, system.names))
    graph, arcs = remembered(partial(_sorted_graph, system, windows), (key, names))
    weights = system.weights[graph.arc_numbers]
    return graph, Arcs(arcs.cells, arcs.sources, arcs.targets, weights, arcs.tokens, arcs.names)


def _sorted_graph(system: Arcs, windows: bool) -> tuple[EventGraph, Arcs]:
    listed = _checked(system)
    is_open = present(listed.weights)
    kept = np.flatnonzero(is_open)
    kept = kept[np.argsort(listed.targets[kept] * listed.cells + listed.sources[kept], kind="stable")]
    arcs = listed.only(kept)
    tokens = _whole_tokens(arcs.tokens) if arcs.has_tokens else Ticks(one_token())
    size = f"{arcs.cells} cells, {len(kept)} arcs"
    graph = EventGraph(
        starts=np.bincount(arcs.targets + 1, minlength=arcs.cells + 1).cumsum(),
        sources=arcs.sources,
        label=f"system({size}, tokens)" if arcs.has_tokens else f"system({size})",
        tokens=tokens.values,
        token_scale=tokens.scale,
        weighted=True,
        names=arcs.names,
        numbers=kept,
        unit=system.unit,
        closed=None if is_open.all() else np.stack([listed.sources, listed.targets], axis=1)[~is_open],
    )
    if isinstance(system, Designed):
        graph = system.refined(graph)
    if not windows:
        _check_deadlock(graph, arcs)
    return graph, arcs


def _checked(arcs: Arcs) -> Arcs:
    """The arcs, checked. Users can make Arcs themselves, so nothing in them is taken on trust."""
    cells = whole("the number of cells", arcs.cells, 1, MOST_CELLS)
    sources, targets, weights = map(np.asarray, (arcs.sources, arcs.targets, arcs.weights))
    tokens = None if arcs.tokens is None else np.asarray(arcs.tokens)
    shapes = [array.shape for array in (sources, targets, weights, tokens) if array is not None]
    if len(set(shapes)) > 1 or sources.ndim != 1:
        raise ValueError(
            f"sources, targets, weights and tokens must be lists of one length, not of the shapes {shapes}"
        )
    for ends in (sources, targets):
        if ends.size and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() >= cells):
            raise ValueError(f"sources and targets must be whole numbers from 0 to {cells - 1}")
    names = None if arcs.names is None else tuple(arcs.names)
    if names is not None and len(names) != cells:
        raise ValueError(f"names must hold one name for each of {cells} cells, not {len(names)}")
    return Arcs(
        cells,
        sources.astype(np.int64, copy=False),
        targets.astype(np.int64, copy=False),
        weights,
        tokens,
        names,
    )


def _whole_tokens(tokens: np.ndarray | None) -> Ticks:
    """The tokens as whole numbers of parts of 1 / a scale, since transit times may have decimals."""
    if tokens is not None and tokens.dtype == np.int64 and 0 <= tokens.min() <= tokens.max() < 2**31:
        return Ticks(tokens)
    try:
        ticks = to_ticks("tokens", numbers.read("tokens", tokens).with_fractions(), None, MOST_TICKS)
        if ticks.values.min() >= 0 and ticks.values.max() < 2**31 and ticks.scale <= 10**8:
            return ticks
    except ValueError:
        pass
    raise ValueError(
        "tokens must be whole numbers or short decimals on every arc, from 0 on, "
        "and under 2**31 once the decimal point is dropped"
    )


def _check_deadlock(graph: EventGraph, arcs: Arcs) -> None:
    stuck = graph.without_tokens
    if len(stuck):
        circuit = stuck[paths.first_circuit(graph.digraph().only(stuck))]
        window = any(isinstance(weight, Real) and weight < 0 for weight in arcs.weights[circuit].tolist())
        raise deadlock(graph, circuit, ". If it is a time window, only analyse takes it" if window else "")


def deadlock(graph: EventGraph, circuit: np.ndarray, more: str = "") -> CircuitError:
    cells = graph.fixed_sources[circuit].tolist()
    return CircuitError(
        f"deadlock: the circuit {graph.route(cells)} holds no token, so it never fires; give it one{more}",
        cells,
    )


def enter_stack(stack: object) -> tuple[EventGraph, DeviceArray]:
    """The graph of the arcs that any matrix of a stack has, and the stack as an array."""
    array = as_array("the stack", stack)
    array = array[None] if array.ndim == 2 else array
    check_square("the stack", array.shape, 3)
    pattern, seen = np.zeros(array.shape[1:], bool), 0
    while seen < len(array) and not pattern.all():  # the first matrix often settles it
        count = max(2**22 // pattern.size, 1) if seen else 1
        pattern |= on_host(present(array[seen : seen + count]).any(axis=0))
        seen += count
    targets, sources = np.nonzero(pattern)
    names = names_of(stack[0] if isinstance(stack, list | tuple) else stack)
    return EventGraph.of_arcs(array.shape[1], sources, targets, names=names), array


def on_arcs(stack: DeviceArray, graph: EventGraph) -> DeviceArray:
    """A row for each matrix, with its entries on the graph's arcs."""
    entries = stack.reshape(len(stack), -1)
    if graph.arcs == entries.shape[1]:
        return entries
    return entries.take(like(graph.targets * graph.cells + graph.fixed_sources, entries), axis=1)


def stack_error_context(
    graph: EventGraph, entries: DeviceArray, first: int = 0
) -> AbstractContextManager[None]:
    """Makes a RangeError name the largest of the entries that `on_arcs` gave for the matrices from `first` on."""

    def place(at: int) -> str:
        matrix, a = divmod(at, graph.arcs)
        return f"[{first + matrix}, {graph.targets[a]}, {graph.fixed_sources[a]}]"

    return range_error_context(entries, place)
