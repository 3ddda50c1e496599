"""Formats whose header gives a size: Dasdan's .d and Matrix Market."""

import re
from dataclasses import replace

import numpy as np

from ..model.systems.arcs import AS_MATRIX, Account, Arcs, present, warn_of_zeros
from ..model.systems.graph import MOST_CELLS
from ..model.systems.networks import MOST_ARCS
from .opening import File
from .tables.messages import Field, FormatError, Place, add_warning
from .tables.options import ReadOptions
from .tables.values import count, numbers, transit_times
from .text import Line

MOST_ISOLATED = 10**6  # the most nodes that a header may claim beyond those that its arcs could touch


def _fields(line: Line) -> list[Field]:
    return [Field(line.number, text) for text in line.text.split()]


def _check_claims(header: Place, nodes: int, claimed: int, found: int) -> None:
    if claimed != found:
        raise FormatError(
            header, f"the header claims {claimed:,} entries, but {found:,} follow; is the file whole?"
        )
    if nodes > 2 * found + MOST_ISOLATED:
        raise FormatError(header, f"the header claims {nodes:,} nodes for {found:,} entries; correct it")


def _ends(rows: list[list[Field]], place: int, nodes: int) -> np.ndarray:
    return np.array([count(row[place], "a node", 1, nodes) - 1 for row in rows], dtype=np.int64)


def is_d(file: File) -> bool:
    first = next((text for text in file.head.split("\n") if not re.match(r"\s*c(\s|$)", text)), "")
    if not re.fullmatch(r"\s*p\s+\S+\s+\d+\s+\d+\s*", first):
        return False
    last = file.text.rstrip().rpartition("\n")[2]
    return bool(re.fullmatch(r"\s*a(\s+\d+){2}(\s+\S+){1,2}", last))


def is_matrix_market(file: File) -> bool:
    return bool(re.match(r"\s*%+ ?matrixmarket", file.parts[0][0].text, re.IGNORECASE))


def read_d(file: File, reading: ReadOptions) -> Arcs:
    """Reads Dasdan's format: `p NAME NODES ARCS`, then `a FROM TO WEIGHT TRANSIT` with nodes from 1.

    `c` starts a comment.
    """
    rows = [
        row
        for row in map(_fields, file.lines)
        if row and row[0].text.lower() != "c" and row[0].text[0] not in "#%"
    ]
    start = next((place for place, row in enumerate(rows) if row[0].text.lower() in ("p", "a")), 0)
    if not rows or rows[start][0].text.lower() != "p" or len(rows[start]) < 3:
        raise FormatError(rows[start][0].line if rows else None, "expected the header 'p NAME NODES ARCS'")
    header, rows = rows[start], rows[start + 1 :]
    nodes = count(header[-2], "the number of nodes", 1, MOST_CELLS)
    claimed = count(header[-1], "the number of arcs", 0, MOST_ARCS)
    for row in rows:
        if row[0].text.lower() != "a" or len(row) not in (4, 5) or len(row) != len(rows[0]):
            raise FormatError(row[0].line, "expected an arc, 'a FROM TO WEIGHT TRANSIT'")
    _check_claims(header[0].line, nodes, claimed, len(rows))
    weights = numbers([row[3] for row in rows], reading)
    kept = present(weights)
    timed = bool(rows) and len(rows[0]) == 5
    tokens = transit_times([row[4] for row in rows], reading)[kept] if timed else None
    names = tuple(range(1, nodes + 1))
    return Arcs(
        nodes,
        _ends(rows, 1, nodes)[kept],
        _ends(rows, 2, nodes)[kept],
        weights[kept],
        tokens,
        names,
        account=Account("", "the second node waits for the first", {}),
    )


def read_matrix_market(file: File, reading: ReadOptions) -> Arcs:
    """Reads a Matrix Market file. SciPy's own reader knows neither ε nor the encodings."""
    lines = file.lines
    banner = re.sub(r"^\s*%+ ?", "%%", lines[0].text.lower()).split()
    known = (
        ["%%matrixmarket"],
        ["matrix"],
        ["coordinate", "array"],
        ["real", "double", "integer", "pattern"],
        ["general", "symmetric", "skew-symmetric"],
    )
    if len(banner) != 5 or any(word not in choices for word, choices in zip(banner, known)):
        raise FormatError(
            lines[0].number, f"expected the banner {' '.join('|'.join(choices) for choices in known)}"
        )
    listed, weighted, symmetric = banner[2] == "coordinate", banner[3] != "pattern", banner[4] != "general"
    skew = banner[4] == "skew-symmetric"
    rows = [row for row in map(_fields, lines) if row and not row[0].text.startswith("%")]
    if not rows or len(rows[0]) != 2 + listed or not (listed or weighted):
        raise FormatError(rows[0][0].line if rows else lines[0].number, "expected the size of the matrix")
    header, rows = rows[0], rows[1:]
    size = count(header[0], "the number of rows", 1, MOST_CELLS)
    width = count(header[1], "the number of columns", 0, 2**62)
    if width != size:
        raise FormatError(header[0].line, f"the matrix is {size} by {width}, and must be square")
    full = size * (size + 1 - 2 * skew) // 2 if symmetric else size * size
    _check_claims(
        header[0].line,
        size,
        count(header[2], "the number of entries", 0, MOST_ARCS) if listed else full,
        len(rows),
    )
    for row in rows:
        if len(row) != 2 * listed + weighted:
            raise FormatError(row[0].line, f"expected {2 * listed + weighted} fields, not {len(row)}")
    if listed:
        targets, sources = _ends(rows, 0, size), _ends(rows, 1, size)
    else:  # a dense array is listed column by column
        sources, targets = np.triu_indices(size, skew) if symmetric else np.divmod(np.arange(full), size)
    weights = numbers([row[-1] for row in rows], reading) if weighted else np.zeros(len(rows))
    arcs = Arcs(size, sources, targets, weights).only(present(weights))
    if skew:  # an array's diagonal is 0, and not listed
        loops, off = np.arange(0 if listed else size), arcs.sources != arcs.targets
        sources = np.append(arcs.targets[off], loops)
        targets = np.append(arcs.sources[off], loops)
        weights = np.concatenate([arcs.weights, -arcs.weights[off], 0 * loops])
        arcs = Arcs(size, np.append(arcs.sources, sources), np.append(arcs.targets, targets), weights)
    elif symmetric:
        arcs = arcs.also_turned(np.full(len(arcs.sources), True))
    if not listed:
        warn_of_zeros(arcs, add_warning)
    return replace(arcs, account=Account("", AS_MATRIX, {}, weighted=weighted))
