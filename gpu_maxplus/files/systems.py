"""Matrices and graphs from files."""

from __future__ import annotations

import pathlib
import re
from typing import NamedTuple

import numpy as np

from ..errors import one_of
from ..model.systems.arcs import Arcs, warn_of_zeros
from ..model.systems.networks import Network
from ..typing import Path
from . import binary, bnet, edges, exchange, graphs, grids, kinds, printed, stations, tables
from .text import FormatError, Line, Reading, caution, decoded, naming, split_lines

FORMATS = (
    "matrix",
    "edges",
    "d",
    "mtx",
    "npy",
    "npz",
    "mat",
    "json",
    "graphml",
    "gml",
    "bnet",
    "machines",
    "tasks",
)
BY_SUFFIX = {
    ".d": "d",
    ".mtx": "mtx",
    ".npy": "npy",
    ".edges": "edges",
    ".edgelist": "edges",
    ".bnet": "bnet",
}
Column = str | int | None


class Contents(NamedTuple):
    arcs: Arcs
    weighted: bool
    rule: np.ndarray | None = None  # of a Boolean network

    def network(self, path: Path) -> Network:
        return self.arcs.network(pathlib.Path(path).name)


def read_system(
    path: Path,
    format: str | None = None,
    *,
    labels: bool | None = None,
    decimal: str | None = None,
    source: Column = None,
    target: Column = None,
    weight: Column = None,
    tokens: Column = None,
    undirected: bool = False,
    min_plus: bool = False,
) -> Arcs:
    """A weighted graph for `simulate`, `analyse` and their kin. Its `to_numpy()` is the matrix.

    The file may hold a table or an edge list as text, a matrix as MATLAB, Scilab, Julia, R or Python write it,
    JSON, GraphML, GML, Matrix Market, Dasdan's .d, .npy, .npz or .mat, and may be compressed. A table of
    machines gives a `line`, and one of tasks a `project`. The options are
    needed only when it can be read in two ways, and then an error or a warning names the one to set.

    Parameters
    ----------
    format
        "matrix", "edges", "d", "mtx", "npy", "npz", "mat", "json", "graphml", "gml", "bnet", "machines" or "tasks".
    labels
        Whether the first row, and a matrix's first column, are labels.
    decimal
        The decimal mark, "." or ",".
    source, target, weight, tokens
        An edge list's columns, by heading or by number from 1. `weight` and `tokens` also name a graph's
        attributes, or the arrays of a .mat or .npz file.
    undirected
        Each edge of an edge list goes both ways.
    min_plus
        +inf too means no arc.
    """
    return read_weighted(
        path, Reading(format, labels, decimal, source, target, weight, tokens, undirected, min_plus)
    )


def read_weighted(path: Path, reading: Reading) -> Arcs:
    found = read(path, reading)
    if not found.weighted:
        held = (
            "arcs but no weights; add them, or"
            if found.rule is None
            else "a Boolean network, with no weights;"
        )
        raise ValueError(f"{path} has {held} use it as a network (run --network, ca --network)")
    return found.arcs


def read_network(
    path: Path,
    format: str | None = None,
    *,
    labels: bool | None = None,
    decimal: str | None = None,
    source: Column = None,
    target: Column = None,
    undirected: bool = False,
) -> Network:
    """The arcs of any file that `read_system` reads, without their weights, which it need not have."""
    reading = Reading(format, labels, decimal, source, target, undirected=undirected, arcs_only=True)
    return read(path, reading).network(path)


def read(name: Path, reading: Reading) -> Contents:
    path = pathlib.Path(name).expanduser()
    asked = reading.format and one_of("format", reading.format, FORMATS)
    suffix = pathlib.Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    with naming(name):
        data = kinds.read_bytes(path)
        kind = (
            asked
            or kinds.of_bytes(data)
            or (suffix[1:] if suffix in (".mat", ".npy") and b"\0" in data[:20] else None)
        )
        if kind in ("npy", "npz", "mat"):
            return Contents(*binary.read_binary(data, kind, reading))
        lines = split_lines(data)
        kind = kind or kinds.of_lines(lines) or BY_SUFFIX.get(suffix)
        if kind == "bnet":
            arcs, rule = bnet.read_rules(lines)
            return Contents(arcs, False, rule)
        if kind == "json":
            return Contents(*graphs.read_json(decoded(data), reading))
        if kind in ("graphml", "gml"):
            return Contents(*graphs.read_graph(decoded(data), kind, reading))
        if kind in ("d", "mtx"):
            _no_columns(reading, f"a .{kind} file")
            return Contents(
                *(exchange.read_d if kind == "d" else exchange.read_matrix_market)(lines, reading)
            )
        return Contents(
            *_read_table(lines, "edges" if reading.names_columns and not asked else kind, reading)
        )


def _no_columns(reading: Reading, holder: str) -> None:
    if reading.names_columns or reading.undirected:
        raise FormatError(
            None, f"{holder} has no columns to name and no undirected edges; leave those options out"
        )


def _read_table(lines: list[Line], kind: str | None, reading: Reading) -> tuple[Arcs, bool]:
    if kind != "matrix" and graphs.has_attributes(lines):
        return graphs.read_attributed(lines, reading)
    rows = printed.bracketed(lines)
    table = tables.Table(rows, " ", []) if rows else tables.split(printed.as_table(lines))
    if (kind := kind or stations.kind_of(table)) in stations.HEADINGS:
        _no_columns(reading, f"a table of {kind}")
        return stations.read_stations(table, str(kind), reading), True
    if kind == "edges" or (kind != "matrix" and (reading.undirected or edges.is_edge_list(table))):
        return edges.read_edges(table, reading)
    _no_columns(reading, "a matrix")
    arcs = grids.read_square(rows, reading) if rows else grids.read_grid(table, reading)
    if kind != "matrix" and _may_be_edges(arcs):
        caution(
            "read as a matrix, though it could be an edge list; say which with format= (--format matrix or edges)"
        )
    else:
        warn_of_zeros(arcs, caution)
    return arcs, True


def _may_be_edges(arcs: Arcs) -> bool:
    """Whether the first two columns of a small, full matrix number the same few nodes."""
    if arcs.cells not in (3, 4) or len(arcs.weights) != arcs.cells**2:
        return False
    sources, targets, weights, *_ = (
        set(column) for column in arcs.weights.reshape(arcs.cells, -1).T.tolist()
    )
    return (
        sources == targets
        and len(sources) > 1
        and sources <= set(range(len(sources) + 1))
        and not weights <= sources
    )
