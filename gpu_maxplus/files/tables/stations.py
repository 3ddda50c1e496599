"""What tables of machines and of tasks share: their kind, their columns, their names and their times."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...applications.headings import ESTIMATES
from ...applications.lines import headings as lines
from ...applications.projects import headings as projects
from ...model.systems.arcs import Account, Arcs
from . import headings, roles
from .frame import Frame
from .headings import Found
from .messages import FormatError, Place, add_warning, left_out
from .options import ReadOptions
from .times import Times

HEADINGS = {"machines": lines.HEADINGS, "tasks": projects.HEADINGS}
_NAMES = {"machines": ("machine",), "tasks": ("task", "id", "outline", "from")}  # any of these can name a row
AS_PERT = 'three estimates are read as pert(a,m,b). Set estimates="pert" (--estimates) to confirm that, or "triangular"'
_LINKS = {"predecessors", "successors", "level", "outline"}


def columns_of(texts: Sequence[str], kind: str) -> Found:
    return _with_estimates(headings.claimed(texts, HEADINGS[kind]))


def _with_estimates(found: Found, named: Sequence[str] = ()) -> Found:
    """The roles without an estimate that stands alone, which is then no estimate."""
    is_whole = {"optimistic", "pessimistic"} <= found.keys() or any(role in named for role in ESTIMATES)
    if not is_whole and "time" not in found and "likely" in found:
        found = found | {"time": found["likely"]}
    return {role: places for role, places in found.items() if is_whole or role not in ESTIMATES}


def kind_of(texts: Sequence[str]) -> str | None:
    """Which of HEADINGS a table with these headings holds, if either."""
    texts = list(texts)
    tasks, machines = columns_of(texts, "tasks"), columns_of(texts, "machines")

    def has_time(found: Found) -> bool:
        return "time" in found or "likely" in found

    def is_called(found: Found, role: str) -> bool:
        """Whether just one heading has this role, and by a word that no other kind of table has."""
        keys = (HEADINGS["tasks"] | HEADINGS["machines"])[role].keys.split()
        return len(found.get(role, ())) == 1 and bool(
            {*keys, "server"} & {*roles.words_of(texts[found[role][0]])}
        )

    has_ends = roles.names_ends(texts)
    if has_time(tasks) and not roles.names_ends(texts, usual=True):
        is_named = "task" in tasks or ("id" in tasks and not has_ends)
        is_named = is_named or ("id" in tasks and "predecessors" in tasks and "successors" not in tasks)
        if is_named and tasks.keys() & _LINKS:
            return "tasks"
    is_plain = is_called(machines, "machine") or machines.keys() & {"buffer", "buffer before", "mtbf", "mttr"}
    if is_plain and has_time(machines) and "machine" in machines and not has_ends:
        return "machines"
    return "tasks" if has_time(tasks) and is_called(tasks, "task") and not has_ends else None


def kind_asked(reading: ReadOptions) -> str | None:
    """The kind of table that the options ask for: by its format, or by a role that only this kind has."""
    if reading.format is not None:
        return reading.format if reading.format in HEADINGS else None
    machines, tasks = (HEADINGS[kind].keys() for kind in ("machines", "tasks"))
    if reading.named.keys() & (tasks - machines - {"from", "to"}):
        return "tasks"
    return "machines" if reading.named.keys() & (machines - tasks) else None


def lacking(found: Found, kind: str) -> list[str]:
    """The roles that a table of this kind needs, and that are not among those found."""
    roles = [] if found.keys() & _NAMES[kind] else [_NAMES[kind][0]]
    if not found.keys() & ESTIMATES:
        return roles if "time" in found else [*roles, "time"]
    return roles + [
        role for role in ESTIMATES if role not in found and (role != "likely" or "time" not in found)
    ]


def assign(frame: Frame, kind: str, reading: ReadOptions) -> Found:
    """Each role's columns. A role that the user has said is absent has none."""
    texts = frame.headings or [""] * len(frame.columns)
    if reading.weight is not None:
        reading = replace(reading, columns=reading.named | {"time": reading.weight})
    found = _with_estimates(
        headings.assigned(texts, len(texts), HEADINGS[kind], reading), list(reading.named)
    )
    found = {role: places for role, places in found.items() if places}
    missing = lacking(found, kind)
    if missing:
        raise refusal("a column is missing", frame, kind, found, missing)
    for role, places in found.items():
        if len(places) > 1 and not HEADINGS[kind][role].is_repeated:
            rivals = " and ".join(repr(texts[place]) for place in places)
            others = {name: own for name, own in found.items() if name != role}
            raise refusal(f"{rivals} could each be the {role}", frame, kind, others, [role], places[0])
    if not frame.rows:
        raise FormatError(None, f"a table of {kind} needs a row for each {kind[:-1]}, and this has none")
    return found


def refusal(
    cause: str, frame: Frame, kind: str, found: Found, roles: Sequence[str], column: int | None = None
) -> FormatError:
    table = headings.explained(f"a table of {kind}", frame.headings or [], found, roles, column)
    return FormatError(frame.head, f"{cause}. {table}", is_explained=True)


def unused(frame: Frame, found: Found) -> list[int]:
    """The columns that have entries and no role, but for an index."""
    used, texts = {place for places in found.values() for place in places}, frame.headings or ()
    return [
        place
        for place, text in enumerate(texts)
        if place not in used and not frame.is_empty(place) and not roles.is_numbering(text, place)
    ]


def finished(built: Arcs, frame: Frame, kind: str, found: Found, times: Times, note: str = "") -> Arcs:
    """The system with its unit and its account. The columns that were not used get a warning."""
    texts, reading = frame.headings or [""] * len(frame.columns), times.reading
    remedy = "To use a column, give it its role with columns= (--columns)"
    left_out("", (texts[place] or place + 1 for place in unused(frame, found)), reading, remedy)
    used = {
        role: " and ".join(repr(texts[place]) if texts[place] else f"column {place + 1}" for place in places)
        for role, places in found.items()
    }
    return replace(
        built,
        unit=times.unit or built.unit,
        account=Account(f"a table of {kind}", "", used, note=note),
    )


def time_columns(found: Found) -> list[int]:
    return [found[role][0] for role in ("time", "likely", "optimistic", "pessimistic") if role in found]


def times_of(frame: Frame, found: Found, times: Times, what: str, rows: np.ndarray) -> list[Any]:
    """The time of each of these rows: its three estimates if it has them, or else its one time."""
    columns: dict[str, dict[int, Any]] = {}
    for role in ("time", *ESTIMATES):
        filled = rows[~frame.blanks(found[role][0])[rows]] if role in found else rows[:0]
        columns[role] = (
            dict(zip(filled.tolist(), times.of(found[role][0], filled).tolist())) if len(filled) else {}
        )
    if columns["optimistic"] and not times.reading.estimates:
        add_warning(AS_PERT)

    def time_of(row: int) -> Any:
        time, low, likely, high = (columns[role].get(row) for role in ("time", *ESTIMATES))
        if low is None and high is None and (time, likely) != (None, None):
            return likely if time is None else time
        three = [low, time if likely is None else likely, high]
        if three == [None] * 3:
            raise FormatError(frame.place(row), f"this {what} has no time; write 0 if it takes none")
        return from_estimates(three, times.reading, frame.place(row))

    return [time_of(row) for row in rows.tolist()]


def from_estimates(three: Sequence[Any], reading: ReadOptions, place: Place) -> str:
    """The text of the delay that three estimates stand for."""
    numbers = [float(each) for each in three if each is not None and not isinstance(each, str)]
    if len(numbers) < 3 or numbers != sorted(numbers) or numbers[0] < 0:
        raise FormatError(
            place, "three estimates must be numbers in rising order: optimistic, likely, pessimistic"
        )
    return f"{reading.estimates or 'pert'}({','.join(f'{number:.15g}' for number in numbers)})"


def distinct_names(frame: Frame, column: int, what: str) -> list[Hashable]:
    blank, seen, names = frame.blanks(column), set[Hashable](), frame.entries(column)
    for row, name in enumerate(names):
        if blank[row] or name in seen:
            cause = "this one has none" if blank[row] else f"{name!r} comes twice"
            raise FormatError(frame.place(row), f"each {what} needs a name of its own, and {cause}")
        seen.add(name)
    return names
