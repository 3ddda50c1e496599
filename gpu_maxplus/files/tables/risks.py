"""A table of risks."""

from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...applications.headings import ESTIMATES
from ...applications.projects.headings import RISKS as HEADINGS
from ...model.delays.units import scaled
from . import headings, stations
from .frame import Frame
from .messages import Field, FormatError, add_warning, in_words, left_out
from .options import ReadOptions
from .predecessors import Tasks
from .values import numbers

__all__ = ["HEADINGS", "risks_in", "with_tasks"]


class Listed(NamedTuple):
    """A risk's tasks as a table lists them. Only the project can tell which those are."""

    entry: object
    place: str


def risks_in(frame: Frame, reading: ReadOptions) -> dict[Hashable, tuple[object, object, Listed]]:
    texts = frame.headings or []
    found = headings.assigned(texts, len(texts), HEADINGS, reading)
    factors = ESTIMATES if found.keys() >= {*ESTIMATES} else ("factor",)
    found = {role: found[role] for role in ("risk", "chance", *factors, "tasks") if found.get(role)}
    lacking = [role for role in ("risk", "chance", *factors, "tasks") if len(found.get(role, ())) != 1]
    if lacking:
        table = headings.explained("a table of risks", texts, found, lacking)
        raise FormatError(frame.head, f"a column is missing, or comes twice. {table}")
    column = {role: place for role, (place,) in found.items()}
    for role in (role for role in factors if headings.unit_of(texts, column[role])):
        raise FormatError(
            frame.head,
            f'{texts[column[role]]!r} is a time, and a risk has a factor; add it as a task "on-time(p,delay)"',
        )
    left_out(
        "",
        (texts[place] or place + 1 for place in stations.unused(frame, found)),
        reading,
        "A risk has no use for it",
    )
    if len(factors) > 1 and not reading.estimates:
        add_warning(stations.AS_PERT)
    names = stations.distinct_names(frame, column["risk"], "risk")
    chances = _shares(frame, column["chance"], reading, is_factor=False)
    sizes = zip(*(_shares(frame, column[role], reading, is_factor=True) for role in factors))
    return {
        name: (
            chance,
            own[0] if len(own) == 1 else stations.from_estimates(own, reading, frame.place(row)),
            Listed(entry, in_words(frame.place(row))),
        )
        for row, (name, chance, own, entry) in enumerate(
            zip(names, chances, sizes, frame.entries(column["tasks"]))
        )
    }


def _shares(frame: Frame, column: int, reading: ReadOptions, is_factor: bool) -> list[Any]:
    """A column's numbers or delays, which may be in per cent. A factor of +20% is 1.2, as one of 120% is."""
    for row in np.flatnonzero(frame.blanks(column)).tolist():
        raise FormatError(frame.place(row), "a risk needs its chance and its factor; fill them in")
    all_in_per_cent, found = "%" in (frame.headings or [])[column], []
    for row, entry in enumerate(frame.columns[column]):
        text = entry if isinstance(entry, str) else str(entry)
        bare = text.rstrip("% ") if "%" in text else text
        (value,) = numbers([Field(frame.place(row), bare)], reading, frame.continental).tolist()
        if all_in_per_cent or "%" in text:
            is_change = is_factor and text.startswith(("+", "-"))
            if isinstance(value, str) or (is_factor and not is_change and value < 100):
                raise FormatError(
                    frame.place(row), f"{text!r} per cent may be a rise or a factor; write +20% or 1.2"
                )
            value = scaled(value + 100 if is_change else value, Fraction(1, 100))
        found.append(value)
    return found


def with_tasks(risks: Any, tasks: Tasks, names_under: Sequence[Sequence[Hashable]]) -> Any:
    """The risks with the names of their tasks. `names_under` has those that each of the rows of `tasks` stands for."""

    def named(risk: Hashable, listed: Listed) -> list[Hashable]:
        if str(listed.entry).lower() in ("all", "*") and str(listed.entry) not in tasks:
            return [name for own in names_under for name in own]
        rows: list[int] = []
        for text, kind, lag in tasks.mentions(listed.entry):
            if kind or lag or len(tasks.rows_of(text)) != 1:
                raise ValueError(
                    f"the risk {risk!r}, on {listed.place} of its table, names {text!r}, which is no one task"
                )
            rows += tasks.rows_of(text)
        return [name for row in rows for name in names_under[row]]

    def completed(risk: Hashable, entry: Any) -> object:
        is_listed = isinstance(entry, tuple) and len(entry) == 3 and isinstance(entry[2], Listed)
        return (*entry[:2], named(risk, entry[2])) if is_listed else entry

    return (
        {risk: completed(risk, entry) for risk, entry in risks.items()}
        if isinstance(risks, Mapping)
        else risks
    )
