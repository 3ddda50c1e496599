"""What the user may say about how to read a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ...applications.lines import headings as lines
from ...applications.projects import headings as projects
from ...applications.timetables.headings import TIMETABLE
from ...errors import one_of, printable
from ...model.delays import units
from ...model.ticks.exact import as_fraction
from ...typing import Delay, Matrix, Number, Roles, Whole

Column = str | int | None  # a heading, or a number from 1
# The roles that also have an option of their own
_OPTION_OF = {
    "source": "source",
    "target": "target",
    "weight": "weight",
    "tokens": "tokens",
    "delay": "column",
}
ROLES = tuple(
    dict.fromkeys([*_OPTION_OF, "count", *lines.HEADINGS, *projects.HEADINGS, *projects.RISKS, *TIMETABLE])
)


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
    without: str | Sequence[str] | None = None
    column: Column = None
    early: str | None = None
    arcs_only: bool = False  # whether only the arcs are wanted, so that weights and tokens need no warning
    columns: Roles | None = None
    unit: str | None = None
    hours_per_day: Number | None = None
    days_per_week: Number | None = None
    estimates: str | None = None
    risks: object = None  # of a table of tasks, with its correlation
    correlation: Number | Matrix | None = None
    arrivals: Delay | None = None  # of a table of machines, with its cards
    cards: Whole | None = None
    is_uncorrected: bool = False  # whether to leave units unconverted, as the release of format 3 did

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, (".", ","))
        if self.early is not None:
            one_of("early", self.early, ("zero", "shift", "drop"))
        if self.estimates is not None:
            one_of("estimates", self.estimates, ("pert", "triangular"))
        if self.unit is not None:
            spelling = one_of("unit", str(self.unit).lower().replace(" ", ""), units.NAMES)
            object.__setattr__(self, "unit", units.NAMES[spelling])
        for role, option in _OPTION_OF.items():
            if self.named.get(role) and getattr(self, option) is None:
                object.__setattr__(self, option, self.named[role][0])

    @cached_property
    def named(self) -> dict[str, list[str | int]]:
        """The columns that `columns` gives each role."""
        pairs = self.columns.items() if isinstance(self.columns, Mapping) else _pairs(self.columns)
        found: dict[str, list[str | int]] = {}
        for role, names in pairs:
            own = found.setdefault(one_of("role", str(role).strip().lower().replace("_", " "), ROLES), [])
            own += [] if names is None else [names] if isinstance(names, str | int) else names
        return found

    @cached_property
    def calendar(self) -> units.Calendar:
        return units.Calendar(
            _length("hours_per_day", self.hours_per_day, 24), _length("days_per_week", self.days_per_week, 7)
        )

    @property
    def names_columns(self) -> bool:
        return any(name is not None for name in (self.source, self.target, self.weight, self.tokens))

    def ignores(self, heading: object) -> bool:
        """Whether the user has named this heading in `ignore`."""
        return str(heading).casefold() in listed(self.ignore)

    def warns_of(self, heading: object) -> bool:
        """Whether leaving this column out is worth a warning."""
        return self.ignore not in (True, "all") and not self.ignores(heading)


def _length(name: str, value: Number | None, most: int) -> Fraction | None:
    length = None if value is None else as_fraction(name, value)
    if length is not None and not 0 < length <= most:
        raise ValueError(f"{name} must be above 0 and at most {most}, not {value}")
    return length


def _pairs(text: object) -> list[tuple[str, str | None]]:
    """Reads "task=Name, time=Days". A heading may hold a comma."""
    pairs = [part.partition("=") for part in re.split(r",(?=[^,=]*=)", text)] if isinstance(text, str) else []
    if text is not None and not (pairs and all(sign for _, sign, _ in pairs)):
        raise ValueError(
            f'columns gives roles their headings, as in "task=Name, time=Days", not {printable(repr(text))[:60]}'
        )
    return [(role, None if name.strip() in ("", "None") else name.strip()) for role, _, name in pairs]


def listed(names: bool | str | Sequence[str] | None) -> set[str]:
    """The names in an option, in lower case.

    It may hold one, several separated by commas, or a list. True and False list none.
    """
    if names is None or isinstance(names, bool):
        return set()
    names = [*str(names).split(","), str(names)] if isinstance(names, str | int) else names
    return {str(name).strip().casefold() for name in names}
