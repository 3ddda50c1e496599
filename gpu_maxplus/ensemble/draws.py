"""What each member has drawn. The draws are made again from the seed, in NumPy, which gives every back end's bits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.draws import Cycles, Source
from cpu_reference.terms import Term

from ..errors import check_memory, whole
from ..experiments.experiment import UNDER_REPAIR, Experiment
from ..model.model import Model
from ..outputs.base import member_numbers
from ..typing import Runs, Whole
from ..warning import ModelWarning, warn
from .replay import Selection, engine

if TYPE_CHECKING:
    import xarray as xr

AT_ONCE = 2**17  # the draws that are made at a time, so that they stay in the cache
_TERMS = {"xi": ("xi",), "tau": ("tau", "tau_self")}  # the terms that each variable is the sum of


def draws(runs: Runs, steps: Whole | None = None) -> xr.Dataset:
    """The delays of some members, in the units and with the rounding that they were run with.

    Parameters
    ----------
    runs
        What `simulate` or `lyapunov` returns, one point of a sweep, or a store. Of a selection such as
        `runs.where(runs.cycletime > 38)`, only its members are drawn.
    steps
        For redrawn delays, how many cycles to give. They count from the start, so the burn-in comes first, and
        `cycle` k leads from x(k) to x(k + 1).

    Returns
    -------
    xarray.Dataset
        `xi` along "member" and "cell"; `tau` and the whole `weight` along "member" and "arc". Arcs have the order of
        the system's `to_frame()`, and the coordinates `source` and `target`. An arc that is closed has the weight
        -inf. If members draw their networks, `source` is a variable along "member" too. Members that have
        different ones of `networks` share no arc, and get only `xi`.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), tau=0, members=100, backend="numpy")
    >>> bool((gm.draws(runs).xi.max("cell") == runs.cycletime).all())
    True
    """
    selection = Selection.of(runs, engine("numpy", None, None, None), _check, one_network=False)
    if len(selection.experiments) > 1:
        axis, label = next(iter(selection.labels[0].items()))
        raise ValueError(f"choose one point of the sweep first, as in runs.sel({axis}={label!r})")
    e, members = selection.experiments[0], member_numbers(selection.numbers[0])
    has_one_network = len(np.unique(members % len(e.models))) == 1
    e = e.of_member(int(members[0]))
    model, graph = e.model, e.model.graph
    if model.mode.redraws != (steps is not None):
        raise ValueError(
            "these delays are redrawn every cycle; pass steps= for how many cycles to give"
            if model.mode.redraws
            else "these delays are drawn once, so leave out steps"
        )
    cycles = 1 if steps is None else whole("steps", steps, 1, 2**32 - 1)
    values = cycles * len(members) * (graph.cells + 3 * graph.arcs)
    check_memory("these draws", 8 * values, "select fewer members, as with runs.isel(member=slice(1000))")
    found = _dataset(e, members, _drawn(e, members, cycles), has_cycles=steps is not None)
    return found if has_one_network else found.drop_dims("arc")


def _check(e: Experiment) -> None:
    if not e.model.mode.cells_wait:
        raise ValueError(f"under scheme={e.labels['scheme']!r} no cell waits, so no delay is drawn")


def _drawn(e: Experiment, members: np.ndarray, cycles: int) -> dict[str, np.ndarray]:
    """Each variable, with a row for each member and cycle. Arcs are in the graph's order."""
    model, graph = e.model, e.model.graph
    widths = {"xi": graph.cells, "tau": graph.arcs, "weight": graph.arcs}
    rows = len(members) * cycles
    found = {name: np.empty((rows, width)) for name, width in widths.items()}
    if graph.sources is None:
        found["source"] = np.empty((rows, graph.arcs), np.int64)
    for places, source, cycle in _pieces(model, members, cycles):
        for name, ticks in _ticks(model, source, cycle).items():
            part = found[name][places]
            part[...] = ticks.T
            if name != "source" and model.scale > 1:
                part /= model.scale
    _add_fixed_arrays(e, found)
    return found


def weights_in_ticks(model: Model, members: np.ndarray) -> np.ndarray:
    """The fixed weights of some members, as (arcs, members)."""
    return _ticks(model, Source(model.seed, members), 0)["weight"]


def _pieces(model: Model, members: np.ndarray, cycles: int) -> Iterator[tuple[slice, Source, Cycles]]:
    """Yields some of the rows, with their members and their cycles. Draws with a memory go cycle by cycle."""
    size, rows = max(AT_ONCE // (model.graph.cells + model.graph.arcs), 1), len(members) * cycles
    if not model.weights.memory:
        for start in range(0, rows, size):
            places, cycle = np.divmod(np.arange(start, min(start + size, rows)), cycles)
            yield slice(start, start + size), Source(model.seed, members[places]), cycle
        return
    for start in range(0, len(members), size):
        source = Source(model.seed, members[start : start + size])
        for each in range(cycles):
            yield slice(start * cycles + each, (start + size) * cycles, cycles), source, each


def _ticks(model: Model, source: Source, cycles: Cycles) -> dict[str, np.ndarray]:
    """The variables of some members, each in its own cycle. The members are the last axis."""
    graph, count = model.graph, len(source.members)
    sources = graph.sources_of(source)
    xi, tau, weight = (np.zeros((rows, count), np.int64) for rows in (graph.cells, graph.arcs, graph.arcs))
    for term in (term for term in model.weights.terms if term.sampler.high):
        if term.name in _TERMS["xi"] and term.index.per_cell:
            xi += term.values(source, cycles, graph.cells)
            continue
        if term.name in _TERMS["xi"]:  # the numbers in a sum, which are listed by arc
            has_inputs = graph.degrees > 0
            xi[has_inputs] += term.values(source, cycles, graph.arcs)[graph.starts[:-1][has_inputs]]
            continue
        drawn = term.draw(source, cycles, graph.cells, graph.targets, sources)
        total = tau if term.name in _TERMS["tau"] else weight
        total[: len(drawn)] += drawn
    weight += tau
    weight += xi[graph.targets]
    return {"xi": xi, "tau": tau, "weight": weight} | ({"source": sources} if graph.sources is None else {})


def _add_fixed_arrays(e: Experiment, found: dict[str, np.ndarray]) -> None:
    """Adds ξ or τ that was given as an array of numbers. A model holds only the sum of those and its own weights."""
    model, graph = e.model, e.model.graph
    terms: dict[str, Term] = {term.name: term for term in model.weights.terms}
    if "fixed" not in terms:
        return
    drawn = {term.name for term in model.weights.terms if term.sampler.high}
    is_listed = {name: name not in drawn and e.labels.get(name, "0") != "0" for name in terms}
    listed = [variable for variable, names in _TERMS.items() if any(map(is_listed.get, names))]
    fixed = np.asarray(terms["fixed"].sampler.mean) / model.scale
    if len(listed) > 1 or (listed and graph.weighted and "own" not in terms):
        warn(
            f"these runs hold only the sum of their fixed arrays, so {' and '.join(listed)} is NaN here. `weight` is "
            "whole, and the arrays are those that you gave",
            ModelWarning,
        )
        for variable in listed:
            found[variable][...] = np.nan
    elif listed == ["tau"]:
        found["tau"] += fixed
    elif listed == ["xi"]:
        by_cell = np.full(graph.cells, np.nan)  # a cell with no input has its ξ on no arc
        by_cell[graph.targets] = fixed
        found["xi"] += by_cell


def _dataset(
    e: Experiment, members: np.ndarray, found: dict[str, np.ndarray], has_cycles: bool
) -> xr.Dataset:
    import pandas as pd
    import xarray as xr

    graph = e.model.graph
    names = pd.Index(graph.names or range(graph.cells), tupleize_cols=False)
    closed = np.zeros((0, 2), np.int64) if graph.closed is None else graph.closed
    along = ("member", "cycle") if has_cycles else ("member",)
    shape = (len(members), -1) if has_cycles else (len(members),)

    def variable(item: str, values: np.ndarray) -> xr.Variable:
        return xr.Variable((*along, item), values.reshape(*shape, values.shape[1]))

    variables = {
        "xi": variable("cell", found["xi"]),
        "tau": variable("arc", graph.as_listed(found["tau"], np.nan)),
        "weight": variable("arc", graph.as_listed(found["weight"], -np.inf)),
    }
    labels = {
        "member": members,
        "cell": names,
        "target": ("arc", names[graph.as_listed(graph.targets, closed[:, 1])]),
    }
    if graph.sources is None:
        variables["source"] = xr.Variable(
            ("member", "arc"), found["source"][:: len(found["source"]) // len(members)]
        )
    else:
        labels["source"] = ("arc", names[graph.as_listed(graph.sources, closed[:, 0])])
    table = xr.Dataset(variables, labels, {**e.all_labels, "seed": e.model.seed})
    table.attrs.pop(UNDER_REPAIR, None)
    return table.assign_coords({name: pd.RangeIndex(table.sizes[name]) for name in ("arc", *along[1:])})
