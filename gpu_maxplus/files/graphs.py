"""Edges with named attributes: networkx's edge list, GraphML, GML and JSON. Each becomes a table with headings."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from xml.etree.ElementTree import ParseError

from ..model.systems.arcs import Arcs, warn_of_zeros
from . import columns
from .edges import read_headed
from .grids import read_grid, read_square
from .tables import Row, Table
from .text import FormatError, Line, Reading, caution

Edge = tuple[int, object, object, Mapping[str, object]]  # its line or 0, its ends and its attributes
_EDGE = re.compile(r"\s*([^\s,;{]+)[\s,;]+([^\s,;{]+)[\s,;]+\{(.*)\}\s*")
_ATTRIBUTE = re.compile(r"""\s*(['"])(.*?)\1: (?:(['"])(.*?)\3|np\.\w+\((.*?)\)|([^,]*))\s*(?:,|$)""")


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _read(edges: Sequence[Edge], reading: Reading, nodes: Iterable[object] = ()) -> tuple[Arcs, bool]:
    keys = list(dict.fromkeys(key for *_, data in edges for key in data))
    rows = [
        Row(line, [str(u), str(v), *(_text(data.get(key)) for key in keys)]) for line, u, v, data in edges
    ]
    if len(set(names := list(map(str, nodes)))) < len(names):
        raise FormatError(None, "two nodes have the same name as text; rename one")
    return read_headed(Row(0, ["from", "to", *keys]), rows, replace(reading, decimal="."), nodes=names)


def has_attributes(lines: list[Line]) -> bool:
    return bool(re.search(r"\S[\s,;]+\{('.*: .*)?\}\s*$", lines[-1].text))


def read_attributed(lines: list[Line], reading: Reading) -> tuple[Arcs, bool]:
    """Lines such as `0 1 {'weight': 3}`."""
    edges: list[Edge] = []
    for number, text in (line for line in lines if not line.text.lstrip().startswith("#")):
        if not (edge := _EDGE.fullmatch(text)) or _ATTRIBUTE.sub("", edge[3]):
            raise FormatError(
                number, "expected two names with no spaces, then {'weight': 3}; or save it as GraphML"
            )
        data = {part[2]: part[4] or part[5] or part[6] for part in _ATTRIBUTE.finditer(edge[3])}
        edges.append((number, edge[1], edge[2], data))
    return _read(edges, reading)


def read_graph(text: str, kind: str, reading: Reading) -> tuple[Arcs, bool]:
    import networkx as nx

    if "<!ENTITY" in text:
        raise FormatError(None, "XML entities can expand without end, so they are not read; save it without")
    try:
        if kind == "graphml":
            graph = nx.parse_graphml(text)
        elif kind == "gml":
            graph = nx.parse_gml(
                text, label="label" if re.search(r"node\s*\[[^\]]*\blabel\b", text) else "id"
            )
        else:
            data = json.loads(text)
            graph = nx.node_link_graph(
                data | {"edges": (edges := data.get("edges", data.get("links"))), "links": edges}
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
    usual = graph.graph.get("edge_default", {})
    found: list[Edge] = [(0, u, v, usual | data) for u, v, data in graph.edges(data=True)]
    return _read(found, replace(reading, undirected=reading.undirected or not graph.is_directed()), graph)


def read_json(text: str, reading: Reading) -> tuple[Arcs, bool]:
    """networkx's node-link data, what pandas writes, or an object that holds one matrix. null is no arc."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(None, f"this is not valid JSON ({error})") from None
    if isinstance(data, dict) and "nodes" in data and {"edges", "links"} & data.keys():
        return read_graph(text, "json", reading)
    if isinstance(data, dict) and len(data) == 1 and isinstance(only := [*data.values()][0], list):
        data = only
    try:
        if isinstance(data, list) and isinstance(data[0], list):
            return _matrix(read_square([Row(0, list(map(_text, row))) for row in data], reading))
        if isinstance(data, list):
            heads, index = list(dict.fromkeys(key for record in data for key in record)), []
            cells = [[record.get(key) for key in heads] for record in data]
        elif {"columns", "data"} <= data.keys():
            heads, index, cells = data["columns"], data.get("index", []), data["data"]
        else:
            heads, index = list(data), list(dict.fromkeys(key for column in data.values() for key in column))
            cells = [[data[head].get(key) for head in heads] for key in index]
        head, rows = Row(0, list(map(str, heads))), [Row(0, list(map(_text, row))) for row in cells]
    except (TypeError, AttributeError, IndexError):
        raise FormatError(None, "this JSON is no matrix, no table of pandas and no node-link graph") from None
    reading = replace(reading, decimal=".")
    if reading.names_columns or (columns.names_ends(head) and set(head.fields) != set(map(str, index))):
        return read_headed(head, rows, reading)
    if isinstance(data, dict) and "data" not in data:
        caution(
            'the outer keys are read as columns, as pandas writes them; to be sure, save it with orient="split"'
        )
    labelled = [
        Row(0, [str(name), *(text or "eps" for text in row.fields)])
        for name, row in zip(index or heads, rows)
    ]
    if len(rows) != len(heads):
        raise FormatError(
            None,
            f"a matrix is square, but this has {len(rows)} rows of {len(heads)}; for arcs, {columns.REMEDY}",
        )
    table = Table([Row(0, ["", *head.fields]), *labelled], ",", [])
    return _matrix(read_grid(table, replace(reading, labels=True)))


def _matrix(arcs: Arcs) -> tuple[Arcs, bool]:
    warn_of_zeros(arcs, caution)
    return arcs, True
