"""A table of tasks, which is a project."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...applications.projects.builder import project
from ...applications.projects.links import KINDS, Link
from ...errors import counted
from ...model.systems.arcs import Arcs
from . import headings, outlines, stations
from .frame import Frame
from .headings import Found
from .messages import FormatError, add_warning
from .options import ReadOptions
from .predecessors import Tasks, as_key
from .risks import with_tasks
from .times import Times, split_unit
from .totals import without_summaries
from .values import is_value

Arrows = list[tuple[str, str]]  # the events at which each activity begins and ends
_ARROW = re.compile(r"\(?(\d+) ?(?:-+>?|,|→) ?(\d+)\)?")
_DATE = re.compile(r"\d+[-./]\d+[-./]\d+")


def read_tasks(frame: Frame, reading: ReadOptions) -> Arcs:
    if frame.headings is None and not reading.named:
        reading = replace(reading, columns=_by_place(frame))
    found = _checked(frame, stations.assign(frame, "tasks", reading), reading)
    own = stations.time_columns(found)
    found = _with_run_on(frame, found, reading)
    named = [found[role][0] for role in ("task", "id") if role in found]
    frame = without_summaries(frame, named, own[0], _is_linked(frame, found))
    times, tasks = Times(frame, own + found.get("lag", []), reading, main=len(own)), _tasks(frame, found)
    arrows = _arrows(frame, found)
    if (
        arrows is None
        and not found.keys() & {"predecessors", "successors"}
        and "predecessors" not in reading.named
    ):
        _question_missing_links(frame, found, tasks, reading)
    links = _links(frame, found, tasks, times) if arrows is None else _links_of_arrows(arrows)
    rows, links, under = outlines.flattened(frame, outlines.parents_of(frame, found, tasks), links)
    names = _names(frame.only(rows), found, arrows and [arrows[row] for row in rows])
    work = stations.times_of(frame, found, times, "task", rows)
    before = [[{names[link.predecessor]: f"{link.kind} {link.lag}"} for link in each] for each in links]
    summaries = frame.rows - len(rows)
    note = (
        f"{counted(summaries, 'summary row')} left out, and linked through their tasks" if summaries else ""
    )
    risks = with_tasks(reading.risks, tasks, [[names[task] for task in own] for own in under])
    built = project(dict(zip(names, zip(work, before))), risks, reading.correlation)
    return stations.finished(built, frame, "tasks", found, times, note)


def _by_place(frame: Frame) -> dict[str, int] | None:
    """The roles in a table with no headings, if its times show where they are."""
    timed = [
        all(is_value(str(split_unit(entry)[0])) and entry for entry in column) for column in frame.columns
    ]
    order = {(True,): "task time predecessors", (False, True): "id task time predecessors"}
    roles = order.get(tuple(timed[1:-1]), "").split()
    if not roles:
        return None
    add_warning(f"with no headings, the columns are read as {', '.join(roles)}; head them so to confirm that")
    return {role: number for number, role in enumerate(roles, start=1)}


def _checked(frame: Frame, found: Found, reading: ReadOptions) -> Found:
    """The roles without those that a heading claims, but whose entries are something else."""

    def texts(role: str) -> list[str]:
        filled = ((column, np.flatnonzero(~frame.blanks(column))) for column in found.get(role, ()))
        return [as_key(entry) for column, rows in filled for entry in frame.only(rows).entries(column)]

    has_links = bool(found.keys() & {"predecessors", "successors"})
    has_arrows = (
        {"from", "to"} <= found.keys() and not has_links and not any(map(_DATE.search, texts("from")))
    )
    fits = {
        "link": {*re.findall(r"\w+", " ".join(texts("link")).upper())} <= {*KINDS},
        "level": all(map(str.isdecimal, texts("level"))),
        "from": has_arrows,
        "to": has_arrows,
    }
    if "link" in reading.named and not fits["link"]:
        raise FormatError(
            frame.head, f"each link is one of {', '.join(KINDS)}; mend the column, or name another"
        )
    found = {role: places for role, places in found.items() if role in reading.named or fits.get(role, True)}
    missing = stations.lacking(found, "tasks")
    if found.keys() & {"from", "to"}:
        missing += [role for role in ("from", "to") if role not in found]
    if missing:
        raise stations.refusal("a column is missing", frame, "tasks", found, missing)
    return found


def _tasks(frame: Frame, found: Found) -> Tasks:
    keys = ("task", "id") if "id" in found else ("task", "outline")
    return Tasks(frame.entries(found[role][0]) for role in keys if role in found)


def _with_run_on(frame: Frame, found: Found, reading: ReadOptions) -> Found:
    """The roles with the columns in which a list of links runs on under a blank heading."""
    tasks, texts = _tasks(frame, found), frame.headings or []
    for role in found.keys() & {"predecessors", "successors"}:
        for place in range(min(found[role]) + 1, len(texts)):
            is_free = place in stations.unused(frame, found) and not reading.ignores(place + 1)
            follows = all(
                headings.is_blank(texts[n]) or n in found[role] for n in range(min(found[role]), place + 1)
            )
            names = (name for entry in frame.entries(place) for name, _, _ in tasks.mentions(entry))
            if is_free and follows and any(name in tasks for name in names):
                found = found | {role: [*found[role], place]}
    return found


def _is_linked(frame: Frame, found: Found) -> np.ndarray:
    """Which rows have a link, are named in one, or are part of an outline."""
    tasks, linked = _tasks(frame, found), np.full(frame.rows, False)
    for column in (column for role in ("predecessors", "successors") for column in found.get(role, ())):
        for row, entry in enumerate(frame.entries(column)):
            for name, _, _ in tasks.mentions(entry):
                linked[[row, *tasks.rows_of(name)]] = True
    for column in found.get("from", ()):
        linked |= ~frame.blanks(column)
    for column in (column for role in ("level", "outline") for column in found.get(role, ())):
        linked[:-1] |= ~frame.blanks(column)[:-1]  # a last row of totals may have summed the levels too
    return linked


def _arrows(frame: Frame, found: Found) -> Arrows | None:
    """The events of activities on arrows, if that is what the table has."""
    if "from" in found:
        ends = [found[role][0] for role in ("from", "to")]
        for row in np.flatnonzero(frame.blanks(ends[0]) | frame.blanks(ends[1])).tolist():
            raise FormatError(frame.place(row), "an activity needs both its events; fill in the missing one")
        return [(as_key(tail), as_key(head)) for tail, head in zip(*map(frame.entries, ends))]
    if "task" not in found or found.keys() & {"predecessors", "successors"}:
        return None
    matches = [_ARROW.fullmatch(str(entry)) for entry in frame.entries(found["task"][0])]
    return [(match[1], match[2]) for match in matches if match] if all(matches) else None


def _links_of_arrows(arrows: Arrows) -> list[list[Link]]:
    ending_at = defaultdict[str, list[Link]](list)
    for row, (_, head) in enumerate(arrows):
        ending_at[head].append(Link(row))
    return [ending_at[tail] for tail, _ in arrows]


def _question_missing_links(frame: Frame, found: Found, tasks: Tasks, reading: ReadOptions) -> None:
    texts = frame.headings or []
    for place in stations.unused(frame, found):
        if not reading.ignores(texts[place]) and tasks.are_named_in(frame.entries(place)):
            cause = f"{texts[place] or place + 1!r} names tasks, which may be predecessors or successors"
            raise stations.refusal(cause, frame, "tasks", found, ["predecessors"], place)
    if frame.rows > 1:
        table = headings.explained("a table of tasks", texts, found, ["predecessors"])
        add_warning(f"all tasks start at once. {table}. To confirm that there is none, give it None")


def _links(frame: Frame, found: Found, tasks: Tasks, times: Times) -> list[list[Link]]:
    """Each row's links. One that both tasks list counts as its later task has it."""
    kinds, lags = (
        frame.entries(found[role][0]) if role in found else [None] * frame.rows for role in ("link", "lag")
    )
    lag_unit = headings.unit_of(frame.headings, found["lag"][0]) if "lag" in found else None

    def listed(role: str, row: int) -> list[Link]:
        is_first = role == "predecessors" or "predecessors" not in found
        more = (kinds[row] or None, lags[row], lag_unit) if is_first else ()
        entries = (frame.columns[column][row] for column in found.get(role, ()))
        return [link for entry in entries for link in tasks.links(entry, times, frame.place(row), *more)]

    links = [listed("predecessors", row) for row in range(frame.rows)]
    known = {(link.predecessor, row) for row, own in enumerate(links) for link in own}
    for row in range(frame.rows):
        for link in listed("successors", row):
            if (row, link.predecessor) not in known:
                links[link.predecessor].append(link._replace(predecessor=row))
    return links


def _names(frame: Frame, found: Found, arrows: Arrows | None) -> list[Hashable]:
    """Each task's name. One that is blank, or comes twice, is told apart by its ID or its arrow."""
    column = next((found[role][0] for role in ("id", "outline") if role in found), None)
    if "task" in found and column is None and not arrows:
        return stations.distinct_names(frame, found["task"][0], "task")
    if "task" not in found and column is not None:
        return stations.distinct_names(frame, column, "task")
    keys = list(map("-".join, arrows or ())) if column is None else list(map(as_key, frame.entries(column)))
    names = frame.entries(found["task"][0]) if "task" in found else [""] * frame.rows
    often = Counter(names)
    told_apart = [
        key
        if name is None or name != name or str(name).lower() in ("", "-")
        else f"{name} ({key})"
        if often[name] > 1
        else name
        for name, key in zip(names, keys)
    ]
    return stations.distinct_names(replace(frame, columns=[told_apart]), 0, "task")
