"""One ensemble as the user asked for it: a model, what is measured, and the words that describe it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..model.model import Model
from ..model.ticks.rounding import Rounding
from ..outputs.measures import MeasureSet

AUTO = "auto"  # the burn-in that is searched for
# The label with each station's share of its time that is repairs. Any release of format 3 reads past a label.
UNDER_REPAIR = "under_repair"


@dataclass(frozen=True, eq=False)
class Experiment:
    model: Model
    measures: MeasureSet = MeasureSet(())
    rounding: Rounding = Rounding()
    labels: dict[str, str] = field(default_factory=dict)  # the options in the user's words
    options_set: frozenset[str] = frozenset()  # the names of the options that have a value
    # Why this point of a sweep cannot be run. It then has no members, and its other fields are those of another point.
    impossible: str = ""
    # If members take several networks in turn, the models on all but the first. They have the window of `model`.
    others: tuple[Model, ...] = ()
    # Gives what the release of format 3 made of the same call, since a store that it began goes on in that way.
    uncorrected: Callable[[], "Experiment"] | None = None

    def __getstate__(self) -> dict[str, object]:
        """A worker does not get `uncorrected`, which holds the user's own objects."""
        return vars(self) | {"uncorrected": None}

    @property
    def models(self) -> tuple[Model, ...]:
        """Member m runs the model m modulo their number."""
        return self.model, *self.others

    def of_member(self, member: int) -> "Experiment":
        """The experiment whose members all run this member's model."""
        return replace(self, model=self.models[member % len(self.models)], others=()) if self.others else self

    def with_models(self, change: Callable[[Model], Model]) -> "Experiment":
        return replace(self, model=change(self.model), others=tuple(map(change, self.others)))

    @property
    def runs_alone(self) -> bool:
        """Whether it needs a job of its own in a sweep."""
        return bool(self.impossible or self.others)

    @property
    def all_labels(self) -> dict[str, str]:
        """The labels, and what was rounded."""
        return self.labels | {"rounded": self.rounding.words} if self.rounding.words else self.labels

    @property
    def finds_burn_in(self) -> bool:
        """Whether the burn-in is searched for. Until that is done, the model has the default."""
        return self.labels.get("burn_in") == AUTO

    @cached_property
    def work(self) -> int:
        """A rough count of one member's visits to arcs and cells."""
        return self.measures.work(self.model)

    @property
    def member_bytes(self) -> int:
        return self.measures.member_bytes(self.model)
