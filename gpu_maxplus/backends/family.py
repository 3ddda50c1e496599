"""Models that are sure to share their programs, and all arguments but their delays."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from ..memo import remembering
from ..model.families import family_of, grouped
from ..model.model import Model
from .delays import KernelDelays

_Result = TypeVar("_Result")


class Family:
    """One model, or some points of a sweep.

    The heaviest is the `lead`, and stands for all: lanes that are wide enough for it are so for the rest.
    """

    def __init__(self, points: Sequence[KernelDelays]) -> None:
        self.points = points
        self.models = [point.model for point in points]
        self.lead = max(points, key=lambda point: point.model.heaviest)
        self._worked_out: dict[Hashable, Any] = {}

    def once(self, make: Callable[[], _Result], *key: Hashable) -> _Result:
        """The result of `make`, memoised by `key`, so that a joint job reuses what grouping computed."""
        if key not in self._worked_out:
            self._worked_out[key] = make()
        return self._worked_out[key]

    @classmethod
    def of(cls, model: Model) -> "Family":
        return cls([KernelDelays(model)])


@remembering()
def families_of(models: Sequence[Model]) -> list[tuple[list[int], Family]]:
    """The families among some models, each after the places of its models."""
    delays = list(map(KernelDelays, models))
    groups = grouped(range(len(models)), lambda place: (family_of(models[place]), delays[place].kinds))
    return [(places, Family([delays[place] for place in places])) for places in groups]
