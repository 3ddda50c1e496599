"""A rule on a lattice, in the form that kernels/automata/shifts.cuh works out for whole words of cells.

On a lattice the arcs have few distinct offsets from target to source. The arcs with one offset are a *shift*: the whole
row of states, moved by that many cells, and perhaps masked. Shifts that no cell shares make up one *input*. The rule
counts the inputs that have the same place value, and looks those *counts* up in a table.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.automata.rules import Rule
from ..model.systems.graph import EventGraph

MOST_SHIFTS, MOST_ENTRIES = 64, 160  # with more shifts or table entries, the code would be too long
SPARE_WORDS = 8  # the padding after each row of words, so that the host can load whole vectors


class Shifts(NamedTuple):
    settings: dict[str, int | list[int]]
    offsets: np.ndarray  # each shift's distance, in cells
    masks: np.ndarray  # a row of words for each shift, and then for the cells that use each table
    tables: np.ndarray  # a word for each entry, all 0 or all 1


@lru_cache(maxsize=2)
def shifts_of(graph: EventGraph, rule: Rule) -> Shifts | None:
    """The rule as shifts. None unless the network is a lattice and the rule has few entries."""
    if graph.sources is None or rule.entries is None or graph.parallel or graph.degrees.max() > MOST_SHIFTS:
        return None
    cells, offsets = graph.cells, graph.sources - graph.targets
    offsets += cells * (offsets < -(cells // 2))
    offsets -= cells * (offsets >= cells - cells // 2)
    least = int(offsets.min())
    distinct = np.flatnonzero(np.bincount(offsets - least)) + least
    if len(distinct) > MOST_SHIFTS:
        return None
    counted = _counts(graph, rule)
    if not counted:
        return None
    counter, kinds, users = counted
    # Each arc's shift, with those of one counter together
    numbers = np.zeros(distinct[-1] - least + 1, np.int16)
    numbers[distinct - least] = np.arange(len(distinct))
    keys = counter * np.int16(len(distinct)) + numbers[offsets - least]
    used = np.flatnonzero(np.bincount(keys))
    if len(used) > MOST_SHIFTS:
        return None
    masks = np.zeros((len(used), cells), bool)
    masks[np.cumsum(np.isin(np.arange(used[-1] + 1), used))[keys] - 1, graph.targets] = True
    inputs, counters = _inputs(masks, (used // len(distinct)).tolist())
    sizes = np.bincount(counters) + 1
    if len(kinds) * math.prod(sizes.tolist()) > MOST_ENTRIES:
        return None
    counts = np.array(list(itertools.product(*map(range, sizes))))
    # Counts that no cell of a kind can reach may get any entry.
    entries = rule.entries.take(kinds[:, :1] + kinds[:, 1:] @ counts.T, mode="clip")
    settings: dict[str, int | list[int]] = {
        "SHIFTS": inputs,
        "MASKED": (~masks.all(axis=1)).tolist(),
        "COUNTERS": counters,
        "TABLES": len(kinds),
    }
    return Shifts(
        settings, distinct[used % len(distinct)], _as_words([*masks, *users]), -entries.astype(np.int64)
    )


def _counts(graph: EventGraph, rule: Rule) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]] | None:
    """Each arc's counter; for each kind of cell, its table's start and its counters' place values; and its cells."""
    counter = np.zeros(graph.arcs, np.int16)
    left = np.full(graph.cells, True)
    kinds = []
    users = []
    while left.any():
        cell = int((left * graph.degrees).argmax())
        start = rule.offsets[cell]
        users.append(rule.offsets == start)
        places = np.unique(rule.place[graph.starts[cell] : graph.starts[cell + 1]])
        arcs = slice(None) if users[-1].all() else users[-1][graph.targets]
        ranks = np.full(rule.place[arcs].max() + 1, -1, np.int16)
        ranks[places] = np.arange(len(places))
        counter[arcs] = ranks[rule.place[arcs]]
        kinds.append([start, *places])
        left &= ~users[-1]
        if len(kinds) << len(places) > MOST_ENTRIES or counter.min() < 0:
            return None
    return counter, np.array(list(itertools.zip_longest(*kinds, fillvalue=0))).T, users


def _inputs(masks: np.ndarray, counters: list[int]) -> tuple[list[int], list[int]]:
    """Each shift's input, and each input's counter. A shift joins the first input that none of its cells has yet."""
    inputs, taken, owners = [], list[np.ndarray](), list[int]()
    for mask, counter in zip(masks, counters):
        free = (n for n, held in enumerate(taken) if owners[n] == counter and not (held & mask).any())
        place = next(free, len(taken))
        if place == len(taken):
            taken, owners = [*taken, mask], [*owners, counter]
        taken[place] = taken[place] | mask
        inputs.append(place)
    return inputs, owners


def _as_words(rows: list[np.ndarray]) -> np.ndarray:
    words = np.zeros((len(rows), -(-len(rows[0]) // 64) + SPARE_WORDS), "<u8")
    for row, bits in zip(words.view(np.uint8), rows):
        row[: -(-len(bits) // 8)] = np.packbits(bits, bitorder="little")
    return words
