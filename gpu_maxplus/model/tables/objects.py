"""The systems that users hold in Python. Those that are tables become Frames, and are read as a file would be."""

import inspect
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ...errors import printable, warn
from ...typing import Graph, Matrix, System
from ..labels import is_pandas, names_of
from ..systems.arcs import AS_MATRIX, Account, Arcs, check_square, present, warn_of_zeros
from ..systems.networks import Network, is_sparse
from ..ticks.exact import as_array
from . import roles, stations
from .edges import system_in
from .frame import Entries, Frame
from .notes import Column, FormatError, ReadOptions, add_warning, left_out, naming
from .values import is_value

Edge = tuple[Hashable, Hashable, Mapping[Any, object]]  # its ends and its attributes
_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def _entry(value: object) -> object:
    """Every way of saying that a value is missing becomes a blank."""
    pandas = sys.modules.get("pandas")
    missing = value is None or (isinstance(value, float) and value != value)
    return "" if missing or (pandas is not None and (value is pandas.NA or value is pandas.NaT)) else value


def of_records(records: Sequence[Mapping[Any, object]]) -> tuple[list[str], list[Entries]]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    return list(map(str, keys)), [[_entry(record.get(key)) for record in records] for key in keys]


def of_edges(
    edges: Sequence[Edge], nodes: Sequence[Hashable] | None = None, undirected: bool = False
) -> Frame:
    headings, columns = of_records([data for _, _, data in edges])
    ends: list[Entries] = [[edge[end] for edge in edges] for end in (0, 1)]

    def place(row: int) -> str:
        return f"the edge {edges[row][0]!r} → {edges[row][1]!r}"

    return Frame(
        ["from", "to", *headings],
        ends + columns,
        place,
        nodes=nodes,
        ends_known=True,
        undirected=undirected,
        from_file=False,
    )


def of_graph(graph: Any, reading: ReadOptions) -> Frame:
    """A networkx graph."""
    if not reading.arcs_only:
        on_nodes = dict.fromkeys(key for _, data in graph.nodes(data=True) for key in data if key != "label")
        left_out("of the nodes' attributes, ", on_nodes, reading, "A time for each cell goes in xi= (--xi)")
    usual = graph.graph.get("edge_default", {})
    edges = [(u, v, usual | data if usual else data) for u, v, data in graph.edges(data=True)]
    return of_edges(edges, list(graph), not graph.is_directed())


def of_columns(
    headings: list[str] | None, columns: Sequence[Any], rows: Sequence[object] | None = None
) -> Frame:
    if len(set(map(len, columns))) > 1:
        raise FormatError(None, "its columns differ in length; give each arc an entry in every one")
    numeric = [isinstance(getattr(c, "dtype", None), np.dtype) and c.dtype.kind in "iuf" for c in columns]
    entries: list[Entries] = [
        np.asarray(c) if plain else list(map(_entry, c)) for c, plain in zip(columns, numeric)
    ]
    return Frame(headings, entries, lambda row: f"row {row if rows is None else rows[row]}", from_file=False)


def _of_dict(given: Mapping[Any, Any]) -> Frame:
    """Arcs by their ends, each cell's arcs by their targets, or columns by their headings."""

    def attributes(value: Any) -> Mapping[Any, object]:
        if isinstance(value, Mapping):
            return value
        return (
            dict(zip(("weight", "tokens"), value))
            if isinstance(value, tuple | list) and len(value) == 2
            else {"weight": value}
        )

    if is_dict_of_arcs(given):
        return of_edges([(u, v, attributes(value)) for (u, v), value in given.items()])
    if (
        given
        and all(isinstance(value, Mapping) for value in given.values())
        and not roles.names_ends(list(map(str, given)))
    ):
        edges = [(u, v, attributes(value)) for u, onward in given.items() for v, value in onward.items()]
        return of_edges(edges, list(dict.fromkeys([*given, *(v for _, v, _ in edges)])))
    if not given or not all(
        hasattr(value, "__len__") and not isinstance(value, str) for value in given.values()
    ):
        raise FormatError(
            None, 'write arcs as {("a", "b"): 3} or as columns; for tasks use project, and for machines line'
        )
    return of_columns(
        list(map(str, given)), [list(c.values()) if isinstance(c, Mapping) else c for c in given.values()]
    )


def is_dict_of_arcs(given: object) -> bool:
    """A sweep's axis may have pairs as its labels too, but its values are then systems."""
    if (
        not isinstance(given, Mapping)
        or not given
        or not all(isinstance(key, tuple) and len(key) == 2 for key in given)
    ):
        return False
    first = next(iter(given.values()))
    if isinstance(first, Mapping):
        return not is_dict_of_arcs(first)
    nested = isinstance(first, list | tuple) and any(isinstance(item, list | tuple) for item in first)
    return not (nested or isinstance(first, Arcs | Network | Graph) or len(getattr(first, "shape", ())) > 1)


def is_list_of_arcs(given: object) -> bool:
    """Records, or rows that begin with two names."""
    if not isinstance(given, list | tuple) or not given:
        return False
    if isinstance(first := given[0], Mapping):
        return all(
            isinstance(key, str) and np.isscalar(value) or value is None for key, value in first.items()
        )
    ends = first[:2] if isinstance(first, list | tuple) else ()
    return len(ends) == 2 and all(
        isinstance(end, str) and not is_value(end) and "(" not in end for end in ends
    )


def _lists_things(table: Any, reading: ReadOptions) -> bool:
    """Whether a DataFrame has a row for each arc, machine or task, and so is no matrix."""
    headings, (rows, width) = list(map(str, table.columns)), table.shape
    if reading.names_columns or reading.format not in (None, "matrix") or table.index.nlevels == 2:
        return True
    if reading.format or set(map(str, table.index)) == set(headings) and rows == width:
        return False
    if stations.kind_of(headings) or roles.names_ends(
        headings, usual=rows == width and not roles.claims(headings, "weight")
    ):
        return True
    return rows > 0 and width > 1 and is_list_of_arcs([table.iloc[0].tolist()])


def _of_pandas_matrix(table: Any, reading: ReadOptions) -> Arcs | None:
    """None if it can be read as the plain array that it holds."""
    turned = roles.rows_are_sources(f"{table.index.name or ''}\\{table.columns.name or ''}")
    if not (turned or table.isna().any(axis=None)):
        return None
    if turned or names_of(table) and {*table.index} & {*table.columns}:  # a pivot leaves out what has no arcs
        names = list(dict.fromkeys([*table.index, *table.columns]))
        gaps, table = (
            table.isna().sum(axis=None).sum(),
            table.astype(object).reindex(index=names, columns=names),
        )
    else:
        gaps, table = table.isna().to_numpy().sum(), table.astype(object)
    if gaps:
        add_warning(
            f"{gaps:,} missing values are read as no arc; fill them in, or confirm that with fillna(-numpy.inf)"
        )
    table = table.where(table.notna(), -np.inf).infer_objects()
    ways = "row j lists what waits for cell j" if turned else AS_MATRIX
    return replace(_of_array(table.T if turned else table), account=Account("a matrix", ways, {}))


def read_object(system: Any, reading: ReadOptions) -> Arcs | None:
    """The system in a graph, a DataFrame, a dict or a list of arcs. None for anything else, such as a plain matrix."""
    if isinstance(system, np.ndarray | Arcs | Network):
        return None
    make: Callable[[], Frame]
    if is_pandas(system, ["DataFrame"]) and not _lists_things(system, reading):
        with naming(name := "the DataFrame"):
            return _named(_of_pandas_matrix(system, reading), name)
    if is_pandas(system, ["DataFrame"]):
        table = system.reset_index() if any(system.index.names) else system
        name, make = (
            "the DataFrame",
            lambda: of_columns(list(map(str, table)), [c for _, c in table.items()], system.index),
        )
    elif isinstance(system, Graph):
        name, make = "the graph", lambda: of_graph(system, reading)
    elif isinstance(system, Mapping) or (is_pandas(system, ["Series"]) and system.index.nlevels == 2):
        name, make = "the dict", lambda: _of_dict(dict(system.items()))
    elif is_list_of_arcs(system) and isinstance(system[0], Mapping):
        name, make = "the list", lambda: of_columns(*of_records(system))
    elif is_list_of_arcs(system) or (isinstance(system, list) and reading.format == "edges"):
        name, make = "the list", lambda: _of_rows(system)
    else:
        return None
    with naming(name):
        return _named(system_in(make(), reading), name)


def _of_rows(rows: Sequence[Any]) -> Frame:
    if all(len(row) == 3 and isinstance(row[2], Mapping) for row in rows):
        return of_edges(rows)
    if len(set(map(len, rows))) > 1:
        raise FormatError(None, "its rows differ in length; give each from, to, weight and perhaps tokens")
    headed = roles.names_ends(list(map(str, rows[0])), usual=True)
    return of_columns(list(map(str, rows[0])) if headed else None, list(zip(*rows[headed:])))


def _named(arcs: Arcs | None, name: str) -> Arcs | None:
    return arcs and replace(arcs, account=arcs.account and arcs.account._replace(origin=name))


def with_weights(arcs: Arcs) -> Arcs:
    if arcs.account and not arcs.account.weighted:
        raise ValueError(
            f"{printable(arcs.account.origin)} is {arcs.account.format} with no weights. Add a 'weight' to "
            "each arc, or use it as a network: with read_network in Python, or with run --network or ca --network"
        )
    return arcs


def _of_array(matrix: Any) -> Arcs:
    if is_sparse(matrix):
        check_square("the matrix", matrix.shape, 2)
        entries = matrix.tocoo()
        return Arcs(matrix.shape[0], entries.col, entries.row, entries.data)
    array = as_array("the matrix", matrix)
    array = np.array(matrix, dtype=object) if array.dtype.kind == "U" else array  # delays among the numbers
    if array.ndim == 2 and array.shape[0] != array.shape[1] and array.shape[1] in (3, 4):
        raise ValueError(
            f"the matrix must have the shape (N, N), but its shape is {array.shape}. If its rows are arcs, pass "
            'read_system(rows, format="edges")'
        )
    check_square("the matrix", array.shape, 2)
    if array.dtype.kind == "b":
        raise TypeError("a Boolean matrix has no weights; for its arcs alone, use Network.from_adjacency")
    targets, sources = np.nonzero(present(array))
    warn_of_zeros(arcs := Arcs(len(array), sources, targets, array[targets, sources], None, names_of(matrix)))
    return arcs


def as_arcs(system: System, tokens: Matrix | str | None = None, weight: Column = None) -> Arcs:
    """From a table of arcs, a dense matrix, a SciPy sparse one (stored entries are arcs), or Arcs.

    `tokens` is a matrix of the same shape, one for each arc, or like `weight` the name of a column.
    """
    if isinstance(system, Network):
        raise TypeError("a Network has no weights; draw some with timing_matrix(simulate(network), member)")
    if isinstance(system, str) or hasattr(system, "__fspath__"):
        raise TypeError("expected a matrix or a graph; for a file, use read_system(path)")
    named = tokens if isinstance(tokens, str) else None
    if table := read_object(system, ReadOptions(weight=weight, tokens=named)):
        arcs = with_weights(table)
    elif weight is not None or named is not None:
        raise TypeError(NO_COLUMNS)
    else:
        arcs = system if isinstance(system, Arcs) else _of_array(system)
    if (
        isinstance(system, Arcs)
        and arcs.weights.dtype == object
        and None in (weights := arcs.weights.tolist())
    ):
        warn(
            f"arc {weights.index(None)} has the weight None, so it is no arc; write its time, or -inf to confirm"
        )
    if tokens is None or named:
        return arcs
    counts = tokens.tocsr() if is_sparse(tokens) else np.asarray(tokens)
    if counts.shape == arcs.sources.shape:
        return replace(arcs, tokens=counts)
    if counts.shape != (arcs.cells, arcs.cells):
        raise ValueError(
            f"tokens must be a matrix of the shape {(arcs.cells, arcs.cells)}, or one for each of "
            f"{len(arcs.sources)} arcs, not {counts.shape}"
        )
    return replace(
        arcs,
        tokens=np.asarray(counts[arcs.targets, arcs.sources]).ravel() if len(arcs.sources) else arcs.sources,
    )


NO_COLUMNS = "only a table or a graph has columns to name; for a file's, tell read_system"
TABLE_OPTIONS = (
    "source",
    "target",
    "undirected",
    "ignore",
)  # which no function takes but for reading a table
COLUMN_OPTIONS = (*TABLE_OPTIONS, "weight", "tokens")


def take_tables(systems: Sequence[Any], options: dict[str, Any], arcs_only: bool = False) -> list[Any]:
    """With Arcs in place of each table. The options that say how to read them are removed."""
    own = {name: options[name] for name in COLUMN_OPTIONS if options.get(name) is not None}
    own = {name: value for name, value in own.items() if name != "tokens" or isinstance(value, str | int)}
    found = [read_object(system, ReadOptions(**own, arcs_only=arcs_only)) for system in systems]
    if not any(found) and any(own.get(name) for name in (*TABLE_OPTIONS, "weight")):
        raise TypeError(NO_COLUMNS)
    for name in TABLE_OPTIONS + tuple(own) * any(found):
        options.pop(name, None)
    return [
        (arcs if arcs_only else with_weights(arcs)) if arcs else given for arcs, given in zip(found, systems)
    ]


def reads_tables(
    *systems: str, arcs_only: bool = False
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """Reads the arguments with these names if they are tables. It goes before `moved_to_host`."""

    def decorate(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        parameters = inspect.signature(function).parameters.values()
        names = [
            parameter.name for parameter in parameters if parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        ]

        @wraps(function)
        def call(*values: Any, **named: Any) -> _Result:
            given = dict(zip(names, values)) | named
            held = [name for name in systems if name in given]
            plain = all(isinstance(given[name], np.ndarray | Arcs | Network) for name in held)
            if (plain and not given.keys() & COLUMN_OPTIONS) or len(given) < len(values) + len(named):
                return function(*values, **named)  # which also refuses arguments that do not fit
            tables = take_tables([given[name] for name in held], given, arcs_only)
            return function(**given | dict(zip(held, tables)))  # type: ignore[call-arg]

        return call

    return decorate
