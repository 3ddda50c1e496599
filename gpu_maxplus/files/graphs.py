"""Edges with named attributes: networkx's edge list, GraphML, GML and JSON. Each becomes a table with headings."""

import json
import re
from dataclasses import replace
from xml.etree.ElementTree import ParseError

from ..model.systems.arcs import AS_MATRIX, Account, Arcs, warn_of_zeros
from .edges import as_frame
from .grids import read_grid, read_square
from .opening import File
from .rows import Row, Table
from .tables import roles, stations
from .tables.arcs import system_in
from .tables.frame import Frame
from .tables.messages import FormatError, add_warning
from .tables.objects import Edge, of_edges, of_graph
from .tables.options import ReadOptions
from .text import Line, decoded, without_entities

_EDGE = re.compile(r"\s*([^\s,;{]+)[\s,;]+([^\s,;{]+)[\s,;]+\{(.*)\}\s*")
_ATTRIBUTE = re.compile(r"""\s*(['"])(.*?)\1: (?:(['"])(.*?)\3|np\.\w+\((.*?)\)|([^,]*))\s*(?:,|$)""")


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _read(frame: Frame, reading: ReadOptions) -> Arcs:
    """The system in some edges from a file, where every value is text."""
    nodes = frame.nodes and list(map(str, frame.nodes))
    if nodes and len(set(nodes)) < len(nodes):
        raise FormatError(None, "two nodes have the same name as text; rename one")
    as_text = replace(
        frame, columns=[list(map(str, column)) for column in frame.columns], nodes=nodes, from_file=True
    )
    return system_in(as_text, replace(reading, decimal="."))


def has_attributes(lines: list[Line]) -> bool:
    return bool(re.search(r"\S[\s,;]+\{('.*: .*)?\}\s*$", lines[-1].text))


def read_attributed(lines: list[Line], reading: ReadOptions) -> Arcs:
    """Reads networkx's edge list, with lines such as `0 1 {'weight': 3}`."""
    edges, lines = list[Edge](), [line for line in lines if not line.text.lstrip().startswith("#")]
    for number, text in lines:
        edge = _EDGE.fullmatch(text)
        if not edge or _ATTRIBUTE.sub("", edge[3]):
            raise FormatError(
                number, "expected two names with no spaces, then {'weight': 3}; or save it as GraphML"
            )
        edges.append(
            (
                edge[1],
                edge[2],
                {part[2]: part[4] or part[5] or part[6] for part in _ATTRIBUTE.finditer(edge[3])},
            )
        )
    return _read(replace(of_edges(edges), place=lambda row: lines[row].number), reading)


def _mended_gml(text: str) -> str:
    """GML that networkx reads rightly.

    It would take 3e-05 for 3 and an attribute e, and refuse parallel edges that are not announced.
    """
    text = re.sub(
        r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)', lambda found: found[1] or f"{found[2]}.0", text
    )
    return (
        text
        if re.search(r"\bmultigraph\s+\d", text)
        else re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    )


def read_graph(kind: str, file: File, reading: ReadOptions) -> Arcs:
    import networkx as nx

    text = without_entities(file.data)
    try:
        if kind == "graphml":
            graph = nx.parse_graphml(text)
        elif kind == "gml":
            graph = nx.parse_gml(
                _mended_gml(text), label="label" if re.search(r"node\s*\[[^\]]*\blabel\b", text) else "id"
            )
        else:
            data = json.loads(text)
            if "directed" not in data and not reading.undirected:
                add_warning(
                    "it does not say if it is directed, so each link is one arc; for both ways, set undirected= "
                    "(--undirected)"
                )
            edges = data.get("edges", data.get("links"))
            graph = nx.node_link_graph(
                {"directed": True} | data | {"multigraph": True, "edges": edges, "links": edges}
            )
    except (
        nx.NetworkXError,
        ParseError,
        KeyError,
        TypeError,
        AttributeError,
        IndexError,
        RecursionError,
    ) as error:
        raise FormatError(None, f"networkx cannot read this {kind} file ({error})") from None
    return _read(of_graph(graph, reading), reading)


def read_json(file: File, reading: ReadOptions) -> Arcs:
    """Reads networkx's node-link data, what pandas writes, or an object that holds one matrix. null is no arc."""
    try:
        data = json.loads(decoded(file.data))
    except (ValueError, RecursionError) as error:
        raise FormatError(None, f"this is not valid JSON ({error})") from None
    if isinstance(data, dict) and "nodes" in data and {"edges", "links"} & data.keys():
        return read_graph("json", file, reading)
    if isinstance(data, dict) and len(data) == 1 and all(isinstance(value, list) for value in data.values()):
        (data,) = data.values()
    try:
        if isinstance(data, list) and isinstance(data[0], list):
            return _matrix(read_square([Row(0, list(map(_text, row))) for row in data], reading))
        if isinstance(data, list):
            heads, index = list(dict.fromkeys(key for record in data for key in record)), []
            cells = [[record.get(key) for key in heads] for record in data]
        elif {"columns", "data"} <= data.keys():
            heads, index, cells = data["columns"], data.get("index", []), data["data"]
        else:
            heads = list(data)
            index = list(dict.fromkeys(key for column in data.values() for key in column))
            cells = [[data[head].get(key) for head in heads] for key in index]
        head = Row(0, list(map(str, heads)))
        rows = [Row(0, list(map(_text, row))) for row in cells]
    except (TypeError, AttributeError, IndexError):
        raise FormatError(None, "this JSON is no matrix, no table of pandas and no node-link graph") from None
    reading = replace(reading, decimal=".")
    lists = roles.names_ends(head.fields) or stations.kind_of(head.fields)
    if (
        reading.names_columns
        or reading.named
        or stations.kind_asked(reading)
        or (lists and set(head.fields) != set(map(str, index)))
    ):
        return system_in(replace(as_frame(head, rows, False), place=lambda row: f"row {row}"), reading)
    if isinstance(data, dict) and "data" not in data:
        add_warning(
            'the outer keys are read as columns, as pandas writes them; to be sure, save it with orient="split"'
        )
    labelled = [
        Row(0, [str(name), *(text or "eps" for text in row.fields)])
        for name, row in zip(index or heads, rows)
    ]
    if len(rows) != len(heads):
        raise FormatError(
            None,
            f"a matrix is square, but this has {len(rows)} rows of {len(heads)}; for arcs, {roles.REMEDY}",
        )
    table = Table([Row(0, ["", *head.fields]), *labelled], ",")
    return _matrix(read_grid(table, replace(reading, labels=True)))


def _matrix(arcs: Arcs) -> Arcs:
    warn_of_zeros(arcs, add_warning)
    return replace(arcs, account=Account("a matrix", AS_MATRIX, {}))
