"""Life's patterns in RLE: runs of b (dead) and o (alive), with $ at the end of a row and ! at the end of all."""

import re

import numpy as np

from ...warning import ReadingWarning, warn

_HEADER = re.compile(
    r"^\s*x\s*=\s*(\d{1,9})\s*,\s*y\s*=\s*(\d{1,9})\s*(?:,\s*rule\s*=\s*(\S+))?.*",
    re.MULTILINE | re.IGNORECASE,
)


def is_pattern(text: str) -> bool:
    return bool(_HEADER.search(text) or re.fullmatch(r"[\dbo$\s]+!\s*", text))


def rule_of(text: str) -> str | None:
    """The rule in a pattern's header, as "B3/S23". An older way to write that is "23/3"."""
    header = _HEADER.search(text)
    if not header or not header[3]:
        return None
    return re.sub(r"^(\d*)/(\d*)$", r"B\2/S\1", header[3].partition(":")[0].upper())


def read(text: str, shape: tuple[int, ...], rule: object) -> np.ndarray:
    """The states of a pattern, in the middle of an empty torus or ring of this shape."""
    body = re.sub(r"\s", "", _HEADER.sub("", re.sub(r"(?m)^\s*#.*", "", text))).partition("!")
    odd = re.search(r"[^\dbo$]|\d{10}|\d$", body[0])
    if odd:
        raise ValueError(
            f"an RLE pattern has runs of b, o and $, and only two states, but this one holds {odd[0]!r}"
        )
    if not body[1]:
        raise ValueError("this RLE pattern does not end with '!'; is it whole?")
    runs, row, column = list[tuple[int, int, int]](), 0, 0
    for digits, kind in re.findall(r"(\d*)([bo$])", body[0]):
        length = int(digits or 1)
        if kind == "o":
            runs.append((row, column, column + length))
        row, column = (row + length, 0) if kind == "$" else (row, column + length)
    height = max((run[0] + 1 for run in runs), default=0)
    width = max((run[2] for run in runs), default=0)
    rows, columns = shape if len(shape) == 2 else (1, shape[0])
    if height > rows or width > columns:
        side = max(height, width) + 2
        raise ValueError(
            f"this pattern has {height:,} rows of {width:,} cells, and the lattice {rows:,} of {columns:,}; use "
            f"torus({side}, neighbours=9) or a larger one (--network torus --cells {side**2} --neighbours 9)"
        )
    own = rule_of(text)
    if own and own.replace("/", "") != str(rule).upper().replace("/", ""):
        warn(
            f"this pattern is for the rule {own}, and runs under {rule if isinstance(rule, str | int) else 'another'}",
            ReadingWarning,
        )
    grid, top, left = np.zeros((rows, columns), np.uint8), (rows - height) // 2, (columns - width) // 2
    for row, first, end in runs:
        grid[top + row, left + first : left + end] = 1
    return grid
