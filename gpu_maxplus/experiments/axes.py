"""Which options of a sweep are its axes, and the labels of their values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from ..arrays.placement import on_host
from ..model.delays.reading import label as label_of
from ..model.options.declarations import OPTIONS
from ..model.systems.networks import Network, graph_of
from ..typing import Axis
from .study import Label

MOST_POINTS = 100_000
TOO_MANY = f"a sweep has at most {MOST_POINTS:,} points; split it"


class ExplicitAxis(tuple[object, ...]):
    """What `axis` returns."""

    labels: tuple[object, ...] | None = None  # None if the values are their own labels

    def __repr__(self) -> str:
        return f"axis({list(self) if self.labels is None else dict(zip(self.labels, self))!r})"


def axis(*values: object) -> Axis:
    """The values of one option in a `sweep`. Unlike a plain list, it cannot be taken for one value for each cell.

    Parameters
    ----------
    values
        The values one by one; or one list, range or array of them; or a dict, whose keys are their labels.
        A value may itself be a list, with an entry for each cell.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.sweep(gm.ring(3), xi=gm.axis(1, 2, 3), tau=0, members=1, backend="numpy")
    >>> runs.cycletime.values.ravel().tolist()
    [1.0, 2.0, 3.0]
    >>> runs = gm.sweep(gm.ring(3), xi=gm.axis({"even": [2, 2, 2], "odd": [1, 2, 3]}), members=1, backend="numpy")
    >>> runs.xi.values.tolist()
    ['even', 'odd']
    """
    items = on_host(values[0] if len(values) == 1 and _is_collection(values[0]) else values)
    if isinstance(items, range) and len(items[: MOST_POINTS + 1]) > MOST_POINTS:
        raise ValueError(TOO_MANY)
    if isinstance(items, Mapping):
        found = ExplicitAxis(items.values())
        found.labels = tuple(items)
    else:
        found = ExplicitAxis(items.tolist() if getattr(items, "ndim", 0) == 1 else items)
    if not found:
        raise ValueError("an axis needs at least one value, as in axis(1, 2, 3)")
    return found


def _is_collection(value: object) -> bool:
    """Whether `axis` takes it for all its values. A text, a graph or a table is one value."""
    is_one = isinstance(value, str) or hasattr(value, "is_directed") or hasattr(value, "columns")
    return isinstance(value, Iterable) and not is_one and getattr(value, "shape", None) != ()


def values_by_label(name: str, value: object) -> dict[Label, object] | None:
    """The values of an option by their labels, if it is swept."""
    swept_by = OPTIONS[name].swept_by
    if isinstance(value, ExplicitAxis):
        if swept_by == "nothing":
            raise ValueError(f"{name} cannot be swept; give it one value, and run a sweep for each")
        return _labelled(name, value.labels or value, value, named=value.labels is not None)
    if isinstance(value, np.ndarray) and value.ndim == 1 and swept_by == "arrays":
        value = value.tolist()
    if isinstance(value, dict) and swept_by != "nothing":
        return _labelled(name, list(value), list(value.values()), named=True)
    if not isinstance(value, list | tuple | range) or swept_by in ("nothing", "dicts"):
        return None
    if name in ("network", "system", "tokens") and _is_matrix(value):
        return None
    return _labelled(name, value, value, named=False)


def _labelled(
    name: str, keys: Sequence[object], values: Sequence[object], named: bool
) -> dict[Label, object]:
    """The values by their labels. `named` says that the keys are the user's labels, and not the values themselves."""
    if len(values[: MOST_POINTS + 1]) > MOST_POINTS:
        raise ValueError(TOO_MANY)
    if not values:
        raise ValueError(f"{name} is an empty list; give it at least one value")
    if all(isinstance(key, Real | np.bool_) for key in keys):
        labels = np.array(keys).tolist() if np.array(keys).dtype.kind in "bif" else list(map(str, keys))
        if any(isinstance(key, Integral) and label != int(key) for key, label in zip(keys, labels)):
            labels = list(map(str, keys))  # no one type of number holds them all
    else:
        labels = [str(key) if named and isinstance(key, tuple) else _text_for(key) for key in keys]
    if len(set(labels)) < len(labels):
        raise ValueError(f"two values of {name} have the same label in {labels}; name them with a dict")
    return dict(zip(labels, values))


def _text_for(value: object) -> str:
    if isinstance(value, Network):
        return graph_of(value).label
    return value if isinstance(value, str) else label_of(value)


def _is_matrix(rows: Sequence[object]) -> bool:
    """Whether nested lists are one matrix, and not an axis of several."""
    return (
        bool(rows)
        and isinstance(rows[0], list | tuple)
        and len(rows[0]) == len(rows)
        and np.ndim(rows[0]) == 1
    )
