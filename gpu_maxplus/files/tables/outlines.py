"""The outline of a table of tasks. A summary row is no task: its links hold for the tasks under it."""

from typing import NamedTuple

import numpy as np

from ...applications.projects.links import Link
from .frame import Frame
from .headings import Found
from .messages import Field, FormatError
from .predecessors import Tasks, as_key
from .values import count

TOP = -1  # the parent of a row that is under no other


class Flattened(NamedTuple):
    rows: np.ndarray  # the rows that are tasks. Below, tasks are numbered among those.
    links: list[list[Link]]  # each task's links
    under: list[list[int]]  # the tasks that each row stands for


def parents_of(frame: Frame, found: Found, tasks: Tasks) -> list[int]:
    """The summary row that each row is directly under."""
    rows = range(frame.rows)
    if "level" in found:
        texts = enumerate(map(as_key, frame.entries(found["level"][0])))
        return _by_levels(
            [count(Field(frame.place(row), text), "an outline level", 0, 999) for row, text in texts]
        )
    if "parent" in found:
        named = [tasks.mentions(entry) for entry in frame.entries(found["parent"][0])]
        return [tasks.row_of(own[0][0], frame.place(row)) if own else TOP for row, own in zip(rows, named)]
    if "outline" in found:
        codes = [as_key(entry).rstrip(".") for entry in frame.entries(found["outline"][0])]
        row_of = {code: row for row, code in enumerate(codes) if code and codes.count(code) == 1}
        return [row_of.get(code.rpartition(".")[0], TOP) for code in codes]
    return [TOP] * frame.rows


def _by_levels(levels: list[int]) -> list[int]:
    parents, above = [], list[int]()
    for row, level in enumerate(levels):
        while above and levels[above[-1]] >= level:
            above.pop()
        parents.append(above[-1] if above else TOP)
        above.append(row)
    return parents


def flattened(frame: Frame, parents: list[int], links: list[list[Link]]) -> Flattened:
    summaries = set(parents)
    leaves = [row for row in range(frame.rows) if row not in summaries]
    under: list[list[int]] = [[] for _ in parents]
    lineage = {leaf: _lineage(frame, parents, leaf) for leaf in leaves}
    for leaf, rows in lineage.items():
        for row in rows:
            under[row].append(leaf)
    for row in range(frame.rows):
        if not under[row]:
            _lineage(frame, parents, row)  # raises, since only a circle of parents has no task under it
        if row in summaries and any(link.kind[1] == "F" for link in links[row]):
            raise FormatError(
                frame.place(row), "an FF or SF link cannot end at a summary row; link one of its tasks"
            )

    def sources(link: Link, row: int) -> list[int]:
        """A summary ends with the last of its tasks. It starts with the first, which must be known."""
        own = under[link.predecessor]
        if link.kind[0] == "F" or len(own) == 1:
            return own
        firsts = [leaf for leaf in own if not _follows_inside(leaf, link.predecessor, lineage, links, under)]
        if len(firsts) != 1:
            raise FormatError(
                frame.place(row),
                "an SS or SF link starts at a summary row with several first tasks; link one of them",
            )
        return firsts

    number = {leaf: place for place, leaf in enumerate(leaves)}

    def links_of(leaf: int) -> list[Link]:
        inherited = ((link, row) for row in lineage[leaf] for link in links[row])
        return [
            link._replace(predecessor=number[source])
            for link, row in inherited
            for source in sources(link, row)
        ]

    return Flattened(
        np.array(leaves), list(map(links_of, leaves)), [[number[leaf] for leaf in own] for own in under]
    )


def _lineage(frame: Frame, parents: list[int], row: int) -> list[int]:
    """A row, and all summary rows above it."""
    rows = [row]
    while parents[rows[-1]] != TOP:
        if parents[rows[-1]] in rows:
            raise FormatError(frame.place(row), "this row is under itself in the outline; mend its parent")
        rows.append(parents[rows[-1]])
    return rows


def _follows_inside(
    leaf: int, summary: int, lineage: dict[int, list[int]], links: list[list[Link]], under: list[list[int]]
) -> bool:
    """Whether a task cannot start before some other task under the same summary has."""
    rows = lineage[leaf][: lineage[leaf].index(summary)]
    own = (link for row in rows for link in links[row] if link.kind[1] == "S" and link.lag >= 0)
    return any(summary in lineage[under[link.predecessor][0]] for link in own)
