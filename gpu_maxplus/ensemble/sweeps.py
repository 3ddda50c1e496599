"""Grids of ensembles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..arrays.labels import Orders
from ..errors import warn, whole
from ..experiments.describe import at_earlier_time, describe
from ..experiments.experiment import Experiment
from ..experiments.families import of_family
from ..experiments.study import Label, Study
from ..files.tables.objects import is_dict_of_arcs, is_list_of_arcs, lists_arcs, take_tables
from ..interface import public
from ..model.delays.reading import label as label_of
from ..model.options.declarations import OPTIONS, ModelOptions, NamedNetwork, Run, Sweep
from ..model.options.signatures import chosen
from ..model.systems.networks import Network, graph_of
from ..model.ticks.exact import as_fraction
from ..outputs.measures import MeasureSet
from ..typing import Axis, System
from .runner import run

if TYPE_CHECKING:
    import xarray as xr

MOST_POINTS = 100_000


@public()
def sweep(system: Network | System | Axis | None = None, **options: Unpack[Sweep]) -> xr.Dataset:
    """Run `simulate` over a grid, into one Dataset or store with the grid as its coordinates.

    An option of the model that is given as a list, tuple or range becomes an axis; a dict does too, with its
    keys as labels. An array of delays is one value only as a NumPy array. All points share the seed, so their
    differences are sharper than their error bars. A point that cannot be run, such as a ring with more neighbours
    than cells, gets NaN and a warning.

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
    given = {"system": system, **options}
    model = {name: value for name, value in given.items() if name not in Run.__annotations__}
    axes = {name: axis for name, value in model.items() if (axis := _axis(name, value)) is not None}
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise ValueError(f"a sweep has at most {MOST_POINTS:,} points; split it")
    networks: dict[Hashable, tuple[Network | System, list[str]]] = {}
    found = list[Experiment | ValueError]()
    for point in itertools.product(*axes.values()):
        try:
            found.append(
                _experiment(model | {name: axes[name][label] for name, label in zip(axes, point)}, networks)
            )
        except ValueError as error:
            where = ", ".join(f"{name}={label}" for name, label in zip(axes, point))
            error.args = (f"at {where}: {error}" if where else str(error),)
            found.append(error)
    errors = [error for error in found if isinstance(error, ValueError)]
    if not (possible := [e for e in found if isinstance(e, Experiment)]):
        raise errors[0]
    experiments = [e if isinstance(e, Experiment) else replace(possible[0], impossible=str(e)) for e in found]
    shared = [
        name for name in experiments[0].measures.names if all(e.measures.wants(name) for e in experiments)
    ]
    # The default measures may differ between points.
    if any({*e.measures.names} - {*shared, "drift"} for e in experiments):
        options["measures"] = shared
        return sweep(system, **options)
    common = MeasureSet(tuple(shared))
    experiments = [e if e.measures == common else replace(e, measures=common) for e in experiments]
    if errors:
        warn(
            f"{len(errors):,} of {len(found):,} points cannot be run, so they hold NaN, or -1 for a count, and the "
            f"status 128. The first is {errors[0]}"
        )
    study = Study({name: list(axis) for name, axis in axes.items()}, experiments)
    return run(study, chosen(Run, options))


def over_times(network: Network | System, model: ModelOptions) -> Study:
    """One ensemble, or one for each of several real times."""
    if (times := _axis("time", model["time"])) is None:
        return Study({}, [describe(network, **model)])
    models = [chosen(ModelOptions, {**model, "time": time}) for time in times.values()]
    latest = describe(network, **max(models, key=lambda each: as_fraction("time", each["time"])))
    each = [at_earlier_time(latest, own) for own in models]
    return Study({"time": list(times)}, each)


def _axis(name: str, value: object) -> dict[Label, object] | None:
    """The values of an option by their labels, if it is swept."""
    swept_by = OPTIONS[name].swept_by
    if isinstance(value, np.ndarray) and value.ndim == 1 and swept_by == "arrays":
        value = value.tolist()
    if not isinstance(value, list | tuple | range | dict) or swept_by == "nothing":
        return None
    if name in ("network", "system", "tokens") and isinstance(value, list | tuple) and _is_matrix(value):
        return None
    if name in ("network", "system") and (is_dict_of_arcs(value) or is_list_of_arcs(value)):
        return None
    if swept_by == "dicts" and not isinstance(value, dict):
        return None
    if len(value[: MOST_POINTS + 1] if isinstance(value, range) else value) > MOST_POINTS:
        raise ValueError(f"a sweep has at most {MOST_POINTS:,} points; split it")
    keys, values = list(value), list(value.values() if isinstance(value, dict) else value)
    if not values:
        raise ValueError(f"{name} is an empty list; give it at least one value")
    if all(isinstance(key, Real | np.bool_) for key in keys):
        labels = np.array(keys).tolist() if np.array(keys).dtype.kind in "bif" else list(map(str, keys))
    else:
        labels = [
            key
            if isinstance(key, str)
            else graph_of(key).label
            if isinstance(key, Network)
            else str(key)
            if isinstance(value, dict) and isinstance(key, tuple)
            else label_of(key)
            for key in keys
        ]
    if len(set(labels)) < len(labels):
        raise ValueError(f"two values of {name} have the same label in {labels}; name them with a dict")
    return dict(zip(labels, values))


def _is_matrix(rows: Sequence[object]) -> bool:
    """Whether nested lists are one matrix, and not an axis of several."""
    return (
        bool(rows)
        and isinstance(rows[0], list | tuple)
        and len(rows[0]) == len(rows)
        and np.ndim(rows[0]) == 1
    )


def _experiment(
    options: dict[str, object], networks: dict[Hashable, tuple[Network | System, list[str]]]
) -> Experiment:
    named, seed = chosen(NamedNetwork, options), whole("seed", options.get("seed", 0), 0, 2**64 - 1)
    if (
        key := (
            id(named["network"]),
            id(named["system"]),
            repr(named["cells"]),
            repr(named["neighbours"]),
            seed,
            *(
                repr(value)
                for name in ("weight", "tokens")
                if isinstance(value := options.get(name), str | int)
            ),
        )
    ) not in networks:
        (system,) = take_tables([of_family(named, seed)], left := dict(options))
        networks[key] = system, [name for name in options if name not in left]
    (system, used), match = networks[key], Orders(lists_arcs).matched
    return describe(
        match(system),
        **chosen(ModelOptions, {name: match(value) for name, value in options.items() if name not in used}),
    )
