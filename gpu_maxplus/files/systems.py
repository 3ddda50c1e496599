"""Matrices and graphs from files."""

from __future__ import annotations

import pathlib
import re
import warnings

from ..errors import one_of
from ..model.matrices import Arcs
from ..model.network import Network
from ..typing import Path
from . import edges, exchange, grids, tables
from .text import Line, naming, read_lines

FORMATS = ("matrix", "edges", "d", "mtx", "npy")
BY_SUFFIX = {".d": "d", ".mtx": "mtx", ".npy": "npy", ".edges": "edges", ".edgelist": "edges"}


def read_system(
    path: Path, format: str | None = None, *, labels: bool | None = None, decimal: str | None = None
) -> Arcs:
    """A weighted graph for `analyse`, `cycle_ratio`, `orbit` or `automaton`. docs/files.md has the formats.

    Parameters
    ----------
    format
        "matrix" (CSV, TSV or white space), "edges", "d", "mtx" or "npy". By default the file tells.
    labels, decimal
        Whether a matrix's first row and column are labels, and "." or ",". They are needed only when the
        file can be read in two ways, and then an error says so.
    """
    arcs, weighted = _read(path, format, labels, decimal)
    if not weighted:
        raise ValueError(f"{path} has arcs but no weights; add them, or use it as a network (run --network)")
    return arcs


def read_network(
    path: Path, format: str | None = None, *, labels: bool | None = None, decimal: str | None = None
) -> Network:
    """The arcs of any file that `read_system` reads, without their weights, which it need not have."""
    arcs, weighted = _read(path, format, labels, decimal)
    if weighted and len(arcs.weights) == arcs.cells**2 and set(arcs.weights.tolist()) == {0, 1}:
        warnings.warn(
            f"{path}: 0 is an arc, so every cell waits for every cell; for no arc, write -inf", stacklevel=2
        )
    return arcs.network(pathlib.Path(path).name)


def _read(name: Path, format: str | None, labels: bool | None, decimal: str | None) -> tuple[Arcs, bool]:
    path = pathlib.Path(name).expanduser()
    kind = one_of("format", format, FORMATS) if format else BY_SUFFIX.get(path.suffix.lower())
    if decimal is not None:
        one_of("decimal mark", decimal, (".", ","))
    with naming(name):
        if kind == "npy":
            return exchange.read_npy(path)
        lines = read_lines(path)
        kind = kind or _kind(lines)
        if kind == "d":
            return exchange.read_d(lines, decimal), True
        if kind == "mtx":
            return exchange.read_matrix_market(lines, decimal)
        rows, delimiter = tables.split(lines)
        if kind == "edges" or (kind is None and edges.is_edge_list(rows)):
            return edges.read_edges(rows, decimal, delimiter == ";")
        return grids.read_grid(rows, labels, decimal, delimiter == ";"), True


def _kind(lines: list[Line]) -> str | None:
    if lines[0].text.lstrip().lower().startswith("%%matrixmarket"):
        return "mtx"
    first = next((line.text for line in lines if not re.match(r"\s*c(\s|$)", line.text)), "")
    rest_are_arcs = re.fullmatch(r"\s*a(\s+\d+){2}(\s+\S+){1,2}\s*", lines[-1].text)
    return "d" if re.fullmatch(r"\s*p\s+\S+\s+\d+\s+\d+\s*", first) and rest_are_arcs else None
