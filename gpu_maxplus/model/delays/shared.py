"""Delays that a group of cells or arcs has in common. This is the example to copy for a new kind of delay.

A kind of delay has four parts:

    this module                     what the user writes, and how it becomes a DelayArray and an Index
    cpu_reference/terms.py          the Index: which draw each cell or arc takes
    kernels/core/weights.cuh        its twin, in `draw_by_index`
    model/weighing.py               the line that asks this module; `compounds` asks it for one in a sum or a product
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from numbers import Real
from typing import Any

import numpy as np

from cpu_reference.terms import ArcGroups, CellGroups

from ...arrays.labels import is_pandas, names_of
from ...arrays.placement import on_host
from ...errors import printable
from ...typing import Array, Delay, Dependent
from . import reading, texts
from .expressions import Expression, is_expression
from .from_scipy import is_distribution
from .reading import DelayArray

Labels = Array | Mapping[Any, Hashable]
UNAFFECTED = -1  # the group of the label None
LONGEST_LABELS = 40  # the most characters of labels in a delay's text; longer ones are replaced by a hash
_USAGE = 'shared(delay) or shared(delay, by=[a, a, b, None]), as in "shared(1..30)"'


@dataclass(frozen=True, eq=False, repr=False)
class Shared(Expression):
    """What `shared` returns."""

    inner_delay: object
    by: np.ndarray | dict[Hashable, Hashable] | None  # labels by place, or by name

    def __repr__(self) -> str:
        if self.by is None:
            return f"shared({reading.label(self.inner_delay)})"
        labels = str(self.by if isinstance(self.by, dict) else self.by.tolist())
        if len(labels) > LONGEST_LABELS:
            labels = f"#{sha256(labels.encode(errors='replace')).hexdigest()[:8]}"
        return f"shared({reading.label(self.inner_delay)}, by={labels})"


def shared(delay: Delay, by: Labels | None = None) -> Dependent:
    """A delay that is drawn once for each group, as the weather is for the trains of one region.

    It goes in any option that takes a delay, and each option draws for itself. Add it to other delays with `+`, or
    multiply them by it with `*`. With redrawn delays a group draws
    once in each cycle. As text it is "shared(1..30)" or "shared(1..30, by=[a, a, b, None])".

    Parameters
    ----------
    delay
        One number, text or distribution.
    by
        Each cell's group, as a list of labels or as a dict by the cells' names. For `tau` and `factor` an arc is in
        the group of the cell that waits for it. They also take a label for each arc: as a list, as a matrix, or as a
        dict by (source, target). The label None, or a name that a dict lacks, is unaffected: it is 0 in a sum, and
        1 in a product or as a factor. By default all are one group.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> x = gm.orbit(gm.ring(4), 1, xi=gm.shared("1..1000", by=["a", "b", "a", None]), tau=0)[1].tolist()
    >>> x[0] == x[2] != x[1], x[3]
    (True, 0.0)
    """
    delay = on_host(delay)
    delay = delay.item() if isinstance(delay, np.ndarray | np.generic) and not delay.ndim else delay
    if not (is_distribution(delay) or isinstance(delay, str | Real)) or is_expression(delay):
        raise ValueError(
            f"shared takes one number, text or distribution, not {printable(repr(delay))[:60]}. To scale it for each "
            "arc, give it as the factor of a system's weights"
        )
    reading.in_a_list("the delay of shared", delay)  # raises if it is no valid delay
    return Shared(delay, None if by is None else _labels(on_host(by)))


def _labels(by: Any) -> np.ndarray | dict[Hashable, Hashable]:
    if isinstance(by, Mapping) or (is_pandas(by, ["Series"]) and names_of(by)):
        return dict(by.items())
    if is_pandas(by, ["DataFrame"]) and names_of(by):
        return {(source, target): label for (target, source), label in by.stack().items()}
    if isinstance(by, list | tuple | range) and not any(isinstance(label, list | np.ndarray) for label in by):
        return np.fromiter(by, object, len(by))  # a label may be a tuple
    labels = np.array(by, dtype=object)
    if not labels.ndim:
        raise ValueError(
            f"by must have a label for each cell or arc, as a list or a dict, not {printable(repr(by))[:60]}"
        )
    return labels


def as_shared(name: str, delay: object) -> Shared | None:
    """The delay if it is a shared one, or the text of one."""
    if isinstance(delay, Shared):
        return delay
    family, arguments = texts.split_call(delay) if isinstance(delay, str) else ("", [])
    if family != "shared":
        return None
    labels = (
        re.fullmatch(r"(?:by\s*=\s*)?\[(.*)\]", arguments[-1], re.DOTALL) if len(arguments) == 2 else None
    )
    if len(arguments) != 1 and not labels:
        raise ValueError(f"cannot read {name}={delay!r}; write {_USAGE}")
    if not labels:
        return Shared(arguments[0], None)
    words = [word.strip().strip("\"'") for word in labels[1].split(",")]
    return Shared(
        arguments[0], np.array([None if word in ("None", "") else word for word in words], dtype=object)
    )


@dataclass(frozen=True)
class Items:
    """The cells or the arcs that a delay has a draw for."""

    cells: Sequence[Hashable]  # the cells' names
    targets: np.ndarray | None = None  # the arcs' targets; None if the items are the cells
    sources: np.ndarray | None = None  # the arcs' sources; None if members draw their networks
    listed: np.ndarray | None = None  # each arc's place in the user's list of them
    listed_count: int = 0  # the length of that list, which also has the arcs of weight ε
    stations: Sequence[Hashable] = ()  # the names of the machines or tasks whose times the first arcs hold


def read(name: str, delay: Shared, items: Items, neutral: int) -> tuple[DelayArray, CellGroups | ArcGroups]:
    """The delay of each item, and the index of its group's draw. An item that is unaffected gets `neutral`."""
    groups = _groups(name, delay.by, items)
    is_unaffected = groups == UNAFFECTED
    choices = [delay.inner_delay, neutral] if is_unaffected.any() else [delay.inner_delay]
    delays = reading.read(name, np.fromiter(choices, object, len(choices))).take(
        is_unaffected.astype(np.int64)
    )
    kind = CellGroups if items.targets is None else ArcGroups
    return delays, kind(np.maximum(groups, 0))


def _groups(name: str, by: np.ndarray | dict[Hashable, Hashable] | None, items: Items) -> np.ndarray:
    """Each item's group. Groups are numbered as their labels first come among the user's cells or arcs."""
    cells, targets = len(items.cells), items.targets
    if by is None:
        return np.zeros(cells if targets is None else len(targets), dtype=np.int64)
    if isinstance(by, dict):
        return _groups_by_name(name, by, items)
    if targets is not None and items.listed is not None and by.shape == (items.listed_count,):
        return _numbered(by)[items.listed]
    if by.shape == (cells,):
        return _numbered(by) if targets is None else _numbered(by)[targets]
    if targets is not None and items.sources is not None and by.shape == (cells, cells):
        return _numbered(by[targets, items.sources])
    wanted = f"a label for each of the {cells:,} cells"
    if targets is not None and items.sources is not None:
        wanted += f" or of the {items.listed_count:,} arcs, or a matrix of labels"
    raise ValueError(f"in {name}, by must have {wanted}, but its shape is {by.shape}")


def _groups_by_name(name: str, by: dict[Hashable, Hashable], items: Items) -> np.ndarray:
    cells = items.cells
    unknown = by.keys() - set(cells)
    if not unknown:
        groups = _numbered(map(by.get, cells))
        return groups if items.targets is None else groups[items.targets]
    takes_arcs = items.targets is not None and items.sources is not None
    if items.targets is not None and items.sources is not None:
        arcs = [(cells[j], cells[i]) for j, i in zip(items.sources.tolist(), items.targets.tolist())]
        known = set(cells)
        if all(isinstance(key, tuple) and len(key) == 2 and known.issuperset(key) for key in by):
            return _numbered(map(by.get, arcs))
    keys = "cells' names, or else all by (source, target)" if takes_arcs else "cells' names"
    raise ValueError(
        f"in {name}, by has the key {printable(min(map(repr, unknown)))}, which is no cell; go by the {keys}"
    )


def _numbered(labels: Iterable[object]) -> np.ndarray:
    numbers: dict[object, int] = {}
    try:
        found = [
            UNAFFECTED if _is_missing(label) else numbers.setdefault(label, len(numbers)) for label in labels
        ]
    except TypeError:
        raise ValueError("each label in by must be a text, a number or a tuple, or else None") from None
    return np.array(found, dtype=np.int64)


def _is_missing(label: object) -> bool:
    """Whether a label is None, or what pandas has in its place."""
    return (
        label is None
        or type(label).__name__ in ("NAType", "NaTType")
        or (isinstance(label, Real) and label != label)
    )
