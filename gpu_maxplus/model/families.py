"""Which models can be run together: the points of a sweep mostly differ in little."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import fields
from functools import partial
from operator import attrgetter
from typing import TypeVar

from ..memo import contents, remembered
from .components import is_divided
from .model import Model

_Item = TypeVar("_Item")


def grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """The items with equal keys, in the order in which they came."""
    groups: dict[Hashable, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


_others = attrgetter(
    *(field.name for field in fields(Model) if field.name not in ("graph", "weights", "seed"))
)


def family_of(model: Model) -> Hashable:
    """A key that is equal for models that differ only in their weights and their seeds.

    Where the weights decide which component of the graph is measured, they must be the same too.
    """
    weights = model.weights if is_divided(model) else None
    others = _others(model)
    return model.graph.key, weights, remembered(partial(contents, others), "family", *others)
