"""Grids of ensembles."""

import inspect
import itertools
import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import one_of, whole
from ..model import delays
from ..model.describe import describe
from ..model.experiment import Experiment
from ..model.labels import Orders
from ..model.network import FAMILIES, Network, of_family, wiring_of
from ..model.placement import placed
from ..model.study import Study
from .api import RUN_OPTIONS, member_count
from .runner import run

if TYPE_CHECKING:
    import xarray as xr

MODEL_OPTIONS = ("cells", "neighbours", *inspect.signature(describe).parameters)
OPTIONS = (*MODEL_OPTIONS, "members", *RUN_OPTIONS)
NEVER_AXES = ("measures", "x0")  # a list is their ordinary form
ARRAY_VALUED = ("xi", "tau", "tau_self", "state", "rule")
MOST_POINTS = 100_000


@placed()
def sweep(**options: Any) -> "xr.Dataset":
    """Run `simulate` over a grid, into one Dataset or store with the grid as its coordinates.

    Takes `simulate`'s options by name, and `cells` and `neighbours`. An option given as a list, tuple or
    range becomes an axis; a dict does too, with its keys as labels. An array of delays is one value only
    as a NumPy array. All points share the seed, so their differences are sharper than their error bars.

    `network` is a Network, or a family made from `cells` and `neighbours`: "ring" (the default), "complete",
    "torus", "random" or "random-connected". The last two with "-each" are drawn anew for each member.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.sweep(cells=[5, 10], tau=["1..10", "1..20"], members=100, backend="numpy")
    >>> dict(runs.sizes)
    {'cells': 2, 'tau': 2, 'member': 100}
    """
    for name in options:
        one_of("option", name, OPTIONS)
    model = {name: value for name, value in options.items() if name in MODEL_OPTIONS}
    axes = {name: axis for name, value in model.items() if (axis := _axis(name, value)) is not None}
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise ValueError(f"a sweep has at most {MOST_POINTS:,} points; split it")
    networks: dict[Any, Network] = {}
    labels, experiments = list(itertools.product(*axes.values())), []
    for point in labels:
        try:
            chosen = {name: axes[name][label] for name, label in zip(axes, point)}
            experiments.append(_experiment(model | chosen, networks))
        except ValueError as error:
            where = ", ".join(f"{name}={label}" for name, label in zip(axes, point))
            raise type(error)(f"at {where}: {error}" if where else str(error)) from None
    shared = [name for name in experiments[0].measures if all(name in e.measures for e in experiments)]
    if any(
        {*e.measures} - {*shared, "drift"} for e in experiments
    ):  # the defaults differ from point to point
        return sweep(**options | {"measures": shared})
    experiments = [
        e if e.measures == tuple(shared) else replace(e, measures=tuple(shared)) for e in experiments
    ]
    study = Study({name: list(axis) for name, axis in axes.items()}, experiments)
    how = {name: options[name] for name in RUN_OPTIONS if name in options}
    return run(study, member_count(options.get("members"), options.get("until_se")), **how)


def _axis(name: str, value: Any) -> dict[Any, Any] | None:
    """The values of an option by their labels, if it is swept."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and name not in (*ARRAY_VALUED, *NEVER_AXES):
        value = value.tolist()
    if name == "measures" or not isinstance(
        value, dict if name in NEVER_AXES else list | tuple | range | dict
    ):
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
            else wiring_of(key).label
            if isinstance(key, Network)
            else delays.label(key)
            for key in keys
        ]
    if len(set(labels)) < len(labels):
        raise ValueError(f"two values of {name} have the same label in {labels}; name them with a dict")
    return dict(zip(labels, values))


def _experiment(options: dict[str, Any], networks: dict[Any, Network]) -> Experiment:
    network, cells, neighbours = (options.pop(name, None) for name in ("network", "cells", "neighbours"))
    if network is None or isinstance(network, str):
        family = one_of("network", network or "ring", FAMILIES)
        seed = whole("seed", options.get("seed", 0), 0, 2**64 - 1)
        if (key := (family, repr(cells), repr(neighbours), seed)) not in networks:
            networks[key] = of_family(family, cells, neighbours, seed)
        network = networks[key]
    elif cells is not None or neighbours is not None:
        raise ValueError(
            "cells and neighbours shape a family such as 'ring', but this network is already made"
        )
    match = Orders().matched
    return describe(match(network), **{name: match(value) for name, value in options.items()})
