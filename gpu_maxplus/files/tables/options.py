"""What the user may say about how to read a table."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import one_of
from ...typing import Number

Column = str | int | None  # a heading, or a number from 1


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers to what a table may leave open. `read_system` and `read_delays` explain them."""

    format: str | None = None
    labels: bool | None = None
    decimal: str | None = None
    source: Column = None
    target: Column = None
    weight: Column = None
    tokens: Column = None
    undirected: bool = False
    ignore: bool | str | Sequence[str] = ()
    min_plus: bool = False
    sheet: Column = None
    every: Number | None = None
    without: str | Sequence[str] = ()
    column: Column = None
    early: str | None = None
    arcs_only: bool = False  # whether only the arcs are wanted, so that weights and tokens need no warning

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, (".", ","))
        if self.early is not None:
            one_of("early", self.early, ("zero", "shift", "drop"))

    @property
    def names_columns(self) -> bool:
        return any(name is not None for name in (self.source, self.target, self.weight, self.tokens))

    def ignores(self, heading: object) -> bool:
        """Whether the user has named this heading in `ignore`."""
        return str(heading).casefold() in listed(self.ignore)

    def warns_of(self, heading: object) -> bool:
        """Whether leaving this column out is worth a warning."""
        return self.ignore not in (True, "all") and not self.ignores(heading)


def listed(names: bool | str | Sequence[str]) -> set[str]:
    """The names in an option, in lower case.

    It may hold one, several separated by commas, or a list. True and False list none.
    """
    if isinstance(names, bool):
        return set()
    names = [names, *names.split(",")] if isinstance(names, str) else names
    return {str(name).strip().casefold() for name in names}
