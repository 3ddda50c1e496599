"""Grids of ensembles."""

from __future__ import annotations

import itertools
import math
import reprlib
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from ..arrays.labels import Orders
from ..errors import whole
from ..experiments.axes import MOST_POINTS, TOO_MANY, ExplicitAxis, axis, values_by_label
from ..experiments.describe import at_earlier_time, describe
from ..experiments.experiment import Experiment
from ..experiments.families import of_family
from ..experiments.study import Label, Study
from ..files.tables.objects import is_dict_of_arcs, is_list_of_arcs, lists_arcs, take_tables
from ..interface import public
from ..memo import remembered, remembering
from ..model.options.declarations import OPTIONS, ModelOptions, NamedNetwork, Run, Sweep
from ..model.options.signatures import chosen
from ..model.systems.matrices import as_arcs
from ..model.systems.network_lists import NetworkList
from ..model.systems.networks import Network, graph_of
from ..model.ticks.exact import as_fraction
from ..outputs.measures import MeasureSet
from ..typing import Axis, System
from ..warning import ModelWarning, muted, warn
from .runner import run

if TYPE_CHECKING:
    import xarray as xr


class _Made(NamedTuple):
    system: Network | System
    used: list[str]  # the options that were used up in reading it


_Networks = dict[Hashable, _Made]  # the systems that have been made so far


@public()
def sweep(system: Network | System | Axis | None = None, **options: Unpack[Sweep]) -> xr.Dataset:
    """Run `simulate` over a grid, into one Dataset or store with the grid as its coordinates.

    An option of the model that is given as `axis(...)` becomes an axis. So does a list, a tuple or a range, and a
    dict, with its keys as labels. If `simulate` would take such a list as one value for each cell or arc, a warning
    says so. An array of delays is one value as a NumPy array. All points share the seed, so their differences are
    sharper than their error bars. A point that cannot be run, such as a ring with more neighbours than cells, gets
    NaN and a warning.

    Parameters
    ----------
    **options

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.sweep(cells=[5, 10], tau=["1..10", "1..20"], members=100, backend="numpy")
    >>> dict(runs.sizes)
    {'cells': 2, 'tau': 2, 'member': 100}
    """
    every = {"system": system, **options}
    model = {name: value for name, value in every.items() if name not in Run.__annotations__}
    candidates = {name: _axis(name, value) for name, value in model.items()}
    axes = {name: values for name, values in candidates.items() if values is not None}
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise ValueError(TOO_MANY)
    with remembering():
        found = _points(model, axes)
    errors = [error for error in found if isinstance(error, ValueError)]
    possible = [e for e in found if isinstance(e, Experiment)]
    if not possible:
        raise errors[0]
    experiments = [e if isinstance(e, Experiment) else replace(possible[0], impossible=str(e)) for e in found]
    kinds = {e.measures for e in experiments}
    shared = [name for name in experiments[0].measures.names if all(kind.wants(name) for kind in kinds)]
    # The default measures may differ between points.
    if any({*kind.names} - {*shared, "drift"} for kind in kinds):
        explicit: dict[str, Any] = every | {name: axis(values) for name, values in axes.items()}
        explicit["measures"] = shared
        return sweep(**explicit)
    common = MeasureSet(tuple(shared))
    experiments = [e if e.measures == common else replace(e, measures=common) for e in experiments]
    if errors:
        warn(
            f"{len(errors):,} of {len(found):,} points cannot be run, so they hold NaN, or -1 for a count, and the "
            f"status 128. The first is {errors[0]}",
            ModelWarning,
        )
    study = Study({name: list(values) for name, values in axes.items()}, experiments)
    return run(study, chosen(Run, options))


def _points(model: dict[str, object], axes: dict[str, dict[Label, object]]) -> list[Experiment | ValueError]:
    """Each point's experiment, or why it has none."""
    networks: _Networks = {}
    found, ambiguous = list[Experiment | ValueError](), _plain_lists(model, axes)
    for point in itertools.product(*axes.values()):
        at_point = model | {name: axes[name][label] for name, label in zip(axes, point)}
        try:
            system = _system(at_point, networks)
            _warn_of_lists(ambiguous, at_point, system)
            found.append(_experiment(at_point, system))
        except ValueError as error:
            where = ", ".join(f"{name}={label}" for name, label in zip(axes, point))
            error.args = (f"at {where}: {error}" if where else str(error),)
            found.append(error)
    return found


def over_times(network: Network | System, model: ModelOptions) -> Study:
    """One ensemble, or one for each of several real times."""
    times = values_by_label("time", model["time"])
    if times is None:
        return Study({}, [describe(network, **model)])
    models = [chosen(ModelOptions, {**model, "time": time}) for time in times.values()]
    if isinstance(network, NetworkList):
        return Study({"time": list(times)}, [describe(network, **own) for own in models])
    latest = describe(network, **max(models, key=lambda each: as_fraction("time", each["time"])))
    each = [at_earlier_time(latest, own) for own in models]
    return Study({"time": list(times)}, each)


def _axis(name: str, value: object) -> dict[Label, object] | None:
    """The values of an option by their labels, if it is swept. A table of arcs is one system."""
    may_be_table = name in ("network", "system") and not isinstance(value, ExplicitAxis)
    if may_be_table and (is_dict_of_arcs(value) or is_list_of_arcs(value)):
        return None
    return values_by_label(name, value)


@dataclass
class _PlainList:
    """An axis that `simulate` might take as one value."""

    values: list[object]
    # The sizes, as (cells, arcs), of the systems that it has been tried on.
    tried: set[tuple[int, int]] = field(default_factory=set)


def _plain_lists(options: dict[str, object], axes: Collection[str]) -> dict[str, _PlainList]:
    found = {}
    for name in axes:
        value = options[name]
        if not OPTIONS[name].as_list or isinstance(value, ExplicitAxis):
            continue
        if isinstance(value, list | tuple | range | np.ndarray) and len(value) > 1:
            found[name] = _PlainList(value.tolist() if isinstance(value, np.ndarray) else list(value))
    return found


def _warn_of_lists(lists: dict[str, _PlainList], point: dict[str, object], system: _Made) -> None:
    """Warns of each list that is also one value for this point's system, and removes it from `lists`."""
    for name, plain in list(lists.items()):
        size = remembered(partial(_size, system.system), "size", system.system)
        if size in plain.tried:
            continue
        plain.tried.add(size)
        if (name == "rule" or len(plain.values) in size) and _is_possible(
            point | {name: plain.values}, system
        ):
            del lists[name]
            shown = reprlib.repr(plain.values)
            warn(
                f"{name}={shown} is swept as an axis, but simulate would take it as {OPTIONS[name].as_list}. For "
                f"an axis, write gm.axis({shown}), or give its values labels in a dict or a TOML table. For one value, "
                f"write [{shown}]"
            )


def _size(system: Network | System) -> tuple[int, int]:
    """The number of a system's cells, and of its arcs."""
    if isinstance(system, Network):
        return system.cells, graph_of(system).arcs
    with muted():  # each point gives its own warnings
        arcs = as_arcs(system)
    return arcs.cells, len(arcs.sources)


def _is_possible(options: dict[str, object], system: _Made) -> bool:
    try:
        # It has a memory of its own, or the points would not give the warnings that are ignored here.
        with muted(), remembering():
            _experiment(options, system)
    except (ValueError, TypeError):
        return False
    return True


def _system(options: dict[str, object], networks: _Networks) -> _Made:
    """A point's network or system. Points share it if they can."""
    named = chosen(NamedNetwork, options)
    seed = whole("seed", options.get("seed", 0), 0, 2**64 - 1)
    columns = [options[name] for name in ("weight", "tokens") if isinstance(options.get(name), str | int)]
    key = (
        id(named["network"]),
        id(named["system"]),
        repr((named["cells"], named["neighbours"], named["self_loops"], seed, columns)),
    )
    if key not in networks:
        left = dict(options)
        (system,) = take_tables([of_family(named, seed)], left)
        networks[key] = _Made(system, [name for name in options if name not in left])
    return networks[key]


def _experiment(options: dict[str, object], made: _Made) -> Experiment:
    (system, used), orders = made, Orders(lists_arcs)
    system = orders.matched(system)  # the system sets the order of the labels
    own: dict[str, Any] = {name: orders.matched(value) for name, value in options.items() if name not in used}
    return describe(system, **chosen(ModelOptions, own))
