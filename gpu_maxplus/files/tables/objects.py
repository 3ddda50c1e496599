"""The systems that users hold in Python. Those that are tables become Frames, and are read as a file would be."""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...applications.dataflow.graph import Dataflow
from ...arrays.labels import is_pandas, names_of
from ...errors import printable
from ...model.systems.arcs import AS_MATRIX, Account, Arcs
from ...model.systems.frames import CELLS, DESIGN, UNIT
from ...model.systems.matrices import of_array
from ...model.systems.networks import Network
from ...typing import Graph
from . import roles, stations
from .arcs import system_in
from .frame import Entries, Frame
from .messages import Field, FormatError, add_warning, left_out, naming
from .options import ReadOptions
from .values import is_value, numbers

if TYPE_CHECKING:
    import pandas as pd

Edge = tuple[Hashable, Hashable, Mapping[Any, object]]  # an edge's ends and its attributes


def _entry(value: object) -> object:
    """A table's entry, with a blank for every way of saying that a value is missing."""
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
    """The edges of a networkx graph, as a Frame."""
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


def _of_dict(user_input: Mapping[Any, Any]) -> Frame:
    """A dict as a Frame.

    It may hold arcs by their ends, each cell's arcs by their targets, or columns by their headings.
    """

    def attributes(value: Any) -> Mapping[Any, object]:
        if isinstance(value, Mapping):
            return value
        return (
            dict(zip(("weight", "tokens"), value))
            if isinstance(value, tuple | list) and len(value) == 2
            else {"weight": value}
        )

    if is_dict_of_arcs(user_input):
        return of_edges([(u, v, attributes(value)) for (u, v), value in user_input.items()])
    if (
        user_input
        and all(isinstance(value, Mapping) for value in user_input.values())
        and not roles.names_ends(list(map(str, user_input)))
    ):
        edges = [(u, v, attributes(value)) for u, onward in user_input.items() for v, value in onward.items()]
        return of_edges(edges, list(dict.fromkeys([*user_input, *(v for _, v, _ in edges)])))
    if not user_input or not all(
        hasattr(value, "__len__") and not isinstance(value, str) for value in user_input.values()
    ):
        raise FormatError(
            None, 'write arcs as {("a", "b"): 3} or as columns; for tasks use project, and for machines line'
        )
    return of_columns(
        list(map(str, user_input)),
        [list(c.values()) if isinstance(c, Mapping) else c for c in user_input.values()],
    )


def is_dict_of_arcs(user_input: object) -> bool:
    """Whether a value is a dict of arcs by their ends.

    A sweep's axis may have pairs as its labels too, but its values are then systems.
    """
    if (
        not isinstance(user_input, Mapping)
        or not user_input
        or not all(isinstance(key, tuple) and len(key) == 2 for key in user_input)
    ):
        return False
    first = next(iter(user_input.values()))
    if isinstance(first, Mapping):
        return not is_dict_of_arcs(first)
    nested = isinstance(first, list | tuple) and any(isinstance(item, list | tuple) for item in first)
    return not (nested or isinstance(first, Arcs | Network | Graph) or len(getattr(first, "shape", ())) > 1)


def is_list_of_arcs(user_input: object) -> bool:
    """Whether a value is a list of arcs: records, or rows that begin with two names."""
    if not isinstance(user_input, list | tuple) or not user_input:
        return False
    first = user_input[0]
    if isinstance(first, Mapping):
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
    if (
        reading.names_columns
        or reading.named
        or reading.format not in (None, "matrix")
        or table.index.nlevels == 2
    ):
        return True
    if reading.format or set(map(str, table.index)) == set(headings) and rows == width:
        return False
    if stations.kind_of(headings) or roles.names_ends(
        headings, usual=rows == width and not roles.claims(headings, "weight")
    ):
        return True
    if rows != width and (
        stations.columns_of(headings, "tasks") or stations.columns_of(headings, "machines")
    ):
        return True
    return rows > 0 and width > 1 and is_list_of_arcs([table.iloc[0].tolist()])


def _of_pandas_matrix(table: Any, reading: ReadOptions) -> Arcs | None:
    """The arcs of a DataFrame that is a matrix. None if it can be read as the plain array that it holds."""
    turned = roles.rows_are_sources(f"{table.index.name or ''}\\{table.columns.name or ''}")
    texts = [entry for _, column in table.items() if column.dtype.kind not in "iufb" for entry in column]
    texts = list({entry: None for entry in texts if isinstance(entry, str)})
    if not (turned or texts or table.isna().any(axis=None)):
        return None
    if texts:  # they are read as a file's would be
        values = dict(zip(texts, numbers([Field(None, text.strip()) for text in texts], reading).tolist()))
        table = table.astype(object).apply(lambda column: column.map(lambda entry: values.get(entry, entry)))
    if turned or names_of(table) and {*table.index} & {*table.columns}:  # a pivot leaves out what has no arcs
        names = list(dict.fromkeys([*table.index, *table.columns]))
        gaps = table.isna().sum(axis=None).sum()
        table = table.astype(object).reindex(index=names, columns=names)
    else:
        gaps, table = table.isna().to_numpy().sum(), table.astype(object)
    if gaps:
        add_warning(
            f"{gaps:,} missing values are read as no arc; fill them in, or confirm that with fillna(-numpy.inf)"
        )
    table = table.where(table.notna(), -np.inf).infer_objects()
    ways = "row j lists what waits for cell j" if turned else AS_MATRIX
    return replace(of_array(table.T if turned else table), account=Account("a matrix", ways, {}))


def read_object(system: Any, reading: ReadOptions) -> Arcs | None:
    """The system in a graph, a DataFrame, a dict or a list of arcs. None for anything else, such as a plain matrix."""
    if isinstance(system, np.ndarray | Arcs | Network):
        return None
    is_frame = is_pandas(system, ["DataFrame"])
    if is_frame and not _lists_things(system, reading):
        with naming("the DataFrame"):
            return _named(_of_pandas_matrix(system, reading), "the DataFrame")
    make: Callable[[Any], Frame]
    if is_frame:
        name, make = "the DataFrame", _of_pandas_table
        if (
            CELLS in system.attrs and not reading.ignore
        ):  # its other columns were told of when they were first read
            reading = replace(reading, ignore=True)
    elif isinstance(system, Graph):
        name, make = "the graph", partial(of_graph, reading=reading)
    elif isinstance(system, Mapping) or (is_pandas(system, ["Series"]) and system.index.nlevels == 2):
        name, make, system = "the dict", _of_dict, dict(system.items())
    elif is_list_of_arcs(system) or (isinstance(system, list) and reading.format == "edges"):
        name, make = "the list", _of_rows
    else:
        return None
    with naming(name):
        arcs = system_in(make(system), reading)
    if is_frame and system.attrs.get(DESIGN) == Dataflow.__name__:
        arcs = Dataflow(**{each.name: getattr(arcs, each.name) for each in fields(Arcs)})
    return _named(arcs, name)


def _of_pandas_table(table: "pd.DataFrame") -> Frame:
    flat = table.reset_index() if any(table.index.names) else table
    frame = of_columns(list(map(str, flat)), [column for _, column in flat.items()], table.index)
    frame, cells = replace(frame, unit=table.attrs.get(UNIT)), table.attrs.get(CELLS)
    if cells is None or not {"source", "target"} <= set(table.columns):
        return frame
    # It comes from to_frame. Its cells keep their order, and any that the user has added follow them.
    if table[["source", "target"]].isna().any(axis=None):
        return frame
    ends = table["source"].unique().tolist() + table["target"].unique().tolist()
    return replace(frame, nodes=list(dict.fromkeys([*cells, *ends])))


def _of_rows(rows: Sequence[Any]) -> Frame:
    if is_list_of_arcs(rows) and isinstance(rows[0], Mapping):
        return of_columns(*of_records(rows))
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


NO_COLUMNS = "only a table or a graph has columns to name; for a file's, tell read_system"
# The options that only say how to read a table. `tokens` does so too, if it is a column's name or number.
READING_OPTIONS = ("source", "target", "columns", "undirected", "ignore", "weight")


def take_tables(systems: Sequence[Any], options: dict[str, Any], arcs_only: bool = False) -> list[Any]:
    """The systems, with Arcs in place of each table. The options that say how to read them leave `options`."""
    own = {name: options.pop(name) for name in READING_OPTIONS if name in options}
    own = {name: value for name, value in own.items() if value is not None}
    tokens = options.get("tokens")
    if not own and tokens is None and all(isinstance(system, Arcs | Network) for system in systems):
        return list(systems)
    column = tokens if isinstance(tokens, str | int) else None
    found = [
        read_object(system, ReadOptions(**own, tokens=column, arcs_only=arcs_only)) for system in systems
    ]
    if not any(found):
        # A Network takes no tokens at all, and has its own message.
        names_tokens = isinstance(tokens, str) and not isinstance(systems[0], Network)
        if any(own.values()) or "weight" in own or names_tokens:
            raise TypeError(NO_COLUMNS)
        return list(systems)
    if column is not None:
        del options["tokens"]
    tables = [arcs if arcs is None or arcs_only else with_weights(arcs) for arcs in found]
    return [arcs or system for arcs, system in zip(tables, systems)]


def lists_arcs(table: "pd.DataFrame") -> bool:
    """Whether a DataFrame's headings name the ends of arcs."""
    return roles.names_ends(list(map(str, table.columns)))
