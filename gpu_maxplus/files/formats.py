"""The formats of systems: how each is detected, and its reader. Other formats that are known are refused by name."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..model.systems.arcs import Arcs
from . import binary, bnet, exchange, graphs, lintim, sdf3, sheets, workbooks
from .opening import File
from .tables.messages import FormatError
from .tables.options import ReadOptions


class Format(NamedTuple):
    words: str  # the format's name in messages; a table's reader says for itself what the table holds
    read: Callable[[File, ReadOptions], Arcs]
    # How the format is detected: a pattern for the start of its bytes or of its text, or a test
    detect: bytes | str | Callable[[File], object] | None = None
    suffixes: tuple[str, ...] = ()  # the suffixes that mark it, if the contents show no format
    options: tuple[str, ...] = ()  # those of OWN_OPTIONS that it takes


_COLUMNS = ("source", "target", "weight", "tokens", "undirected")
OWN_OPTIONS = (*_COLUMNS, "sheet", "every", "without")
_NPZ_START = rb"PK\x03\x04.{26}[^/]{1,200}?\.npy"
_GML_START = r"(\s*(Creator|Version)\b[^\n]*\n)*\s*graph\s*\["
# fmt: off
FORMATS = {
    "npy":      Format("a NumPy array", partial(binary.read, "npy"), rb"\x93NUMPY", (".npy",), _COLUMNS[2:4]),
    "npz":      Format("a NumPy array", partial(binary.read, "npz"), _NPZ_START, (), _COLUMNS[2:4]),
    "mat":      Format("a MATLAB array", partial(binary.read, "mat"), binary.is_matlab, (), _COLUMNS[2:4]),
    "xlsx":     Format("", workbooks.read, workbooks.is_workbook, (), (*_COLUMNS, "sheet")),
    "mtx":      Format("Matrix Market", exchange.read_matrix_market, exchange.is_matrix_market, (".mtx",)),
    "graphml":  Format("GraphML", partial(graphs.read_graph, "graphml"), r"(\s*<.*)?<graphml", (), _COLUMNS),
    "sdf3":     Format("an SDF3 dataflow graph", sdf3.read, r"(\s*<.*)?<sdf3"),
    "gml":      Format("GML", partial(graphs.read_graph, "gml"), _GML_START, (), _COLUMNS),
    "json":     Format("", graphs.read_json, r'\s*(\[\s*)?\{\s*["}]', (), _COLUMNS),
    "lintim":   Format("LinTim's periodic activities", lintim.read, lintim.is_activities, (), ("every", "without")),
    "bnet":     Format("a Boolean network", bnet.read, bnet.is_rules, (".bnet",)),
    "d":        Format("Dasdan's .d", exchange.read_d, exchange.is_d, (".d",)),
    # A table as text. Unless one of these is asked for, its rows show which it holds.
    "edges":    Format("", sheets.read, None, (".edges", ".edgelist"), _COLUMNS),
    "matrix":   Format("", sheets.read),
    "machines": Format("", sheets.read, None, (), ("weight",)),
    "tasks":    Format("", sheets.read, None, (), ("weight",)),
}
# fmt: on
TABLE = Format("", sheets.read, options=_COLUMNS)
_IN_BYTES = ("npy", "npz", "mat", "xlsx")
_AS_TABLE = "save it as CSV"
_AS_EDGES = "save its arcs as a CSV file headed from, to, weight and perhaps tokens"
_AS_TASKS = "save its tasks as a CSV file headed task, time and predecessors"
_FROM_MS_PROJECT = (
    "save it as CSV or .xlsx, with the fields ID, Name, Duration, Predecessors and Outline Level"
)
_FROM_PRIMAVERA = (
    "copy its activity table into a CSV or .xlsx file, with the columns Activity ID, Activity Name, Original Duration "
    "and Predecessor Details"
)
_BY_NETWORKX = "in Python, read it with networkx and pass the graph"
# Formats that are not read: how each starts, and what to do instead
_FOREIGN_BINARY = {
    rb"PK\x03\x04.{26}mimetype": ("an OpenDocument file", "save it as .xlsx or CSV"),
    rb"PK\x03\x04": ("an archive, or a damaged workbook", "unpack it, or save it again"),
    rb"\xd0\xcf\x11\xe0.*(MSProject|M\0S\0P\0r\0o\0j\0)": ("an MS Project file", _FROM_MS_PROJECT),
    rb"\xd0\xcf\x11\xe0": (
        "an old or locked workbook, or an MS Project file",
        "save its table as .xlsx or CSV",
    ),
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "save it with -v7"),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("an HDF5 or netCDF file", _AS_TABLE),
    rb"PAR1\x15|ARROW1": ("a Parquet or Arrow file", _AS_TABLE),
    rb"\x80[\x02-\x05]": ("a pickle, which could run code", _AS_TABLE),
    rb"RD[AX][23]\n|X\n\0\0\0": ("an R data file", _AS_TABLE),
    rb"SQLite format": ("an SQLite database", _AS_TABLE),
    rb"%PDF|\x89PNG|\xff\xd8\xff": ("a PDF file or a picture", _AS_TABLE),
}
_FOREIGN = {
    r"\s*(strict\s+)?(di)?graph\b[^\n,;{]*\s*\{": ("a Graphviz DOT file", _AS_EDGES),
    r"\s*<.*<gexf|\s*<gexf": ("a GEXF file", _BY_NETWORKX),
    r"\s*\*(vertices|network)\b": ("a Pajek file", _BY_NETWORKX),
    r">>(di)?(graph|sparse)6<<": ("a graph6 file", _BY_NETWORKX),
    r"\s*LEDA\.GRAPH": ("a LEDA file", _BY_NETWORKX),
    r"\s*@nodes": ("a LEMON graph file", _AS_EDGES),
    r"\s*TimedEventGraph\b": ("a TimedEventGraph (.teg) file", _AS_EDGES),
    r"\*{20}.*\bjobs \(incl": ("a PSPLIB project", f"resources are not modelled. Without them, {_AS_TASKS}"),
    r"ERMHDR\t": ("a Primavera project (XER)", _FROM_PRIMAVERA),
    r"(\s*<.*)?<APIBusinessObjects\b": ("a Primavera project in XML", _FROM_PRIMAVERA),
    r"(\s*<.*)?(?-i:<Project)\b|MPX[,;]": ("an MS Project file", _FROM_MS_PROJECT),
    r"(\s*<.*)?<project\b": ("a project of GanttProject or Planner", "export its tasks as CSV"),
    r"(\s*<.*)?<(\w+:)?definitions\b.*BPMN": ("a BPMN process", _AS_TASKS),
    r"(\s*<.*)?<railml": ("a railML timetable", _AS_EDGES),
    r"\s*x\s*=\s*\d+\s*,\s*y\s*=": ("a Life pattern in RLE", "give it as state= (--state)"),
    r"(\s*<.*)?<pnml": ("a PNML Petri net", _AS_EDGES),
    r"(\s*<.*)?<sbml": ("an SBML model", "export its rules as .bnet"),
    r"\s*<(\?xml|!doctype|html|table)": ("an XML or HTML file, and neither GraphML nor SDF3", _AS_TABLE),
    r"\s*\\begin\{": ("LaTeX", _AS_TABLE),
    r"trip_id,.*stop_sequence": ("a GTFS timetable", _AS_EDGES),
}


def _is_in(file: File, name: str) -> bool:
    detected = FORMATS[name].detect
    if isinstance(detected, bytes):
        return bool(re.match(detected, file.data, re.DOTALL))
    return bool(
        re.match(detected, file.head, re.DOTALL) if isinstance(detected, str) else detected and detected(file)
    )


def holding_table(file: File) -> str | None:
    """The format of a file that is said to hold machines or tasks: a workbook, JSON, or None for text."""
    found = format_of(file)
    if found in (
        "xlsx",
        "json",
        "bnet",
        "d",
        "edges",
        None,
    ):  # a table's text may look like the last of these
        return found if found in ("xlsx", "json") else None
    raise FormatError(
        None,
        f"this is {FORMATS[found].words}, and no table of machines or tasks; read it as a system (--system)",
    )


def format_of(file: File) -> str | None:
    """A file's format. It is None for a table as text, or for a matrix as some language writes it."""
    for name in _IN_BYTES:
        if _is_in(file, name):
            return name
    if file.suffix == ".mpp":
        raise FormatError(None, f"this is an MS Project file, which is not read; {_FROM_MS_PROJECT}")
    for start, (words, remedy) in _FOREIGN_BINARY.items():
        if re.match(start, file.data, re.DOTALL):
            raise FormatError(None, f"this is {words}; {remedy}")
    if file.suffix == ".npy" and b"\0" in file.data[:20]:
        return "npy"
    sure = [name for name in FORMATS if name not in (*_IN_BYTES, "bnet", "d")]
    for name in sure:
        if _is_in(file, name):
            return name
    for pattern, (words, remedy) in _FOREIGN.items():
        if re.match(pattern, file.head, re.DOTALL | re.IGNORECASE):
            raise FormatError(None, f"this is {words}, which is not read; {remedy}")
    detected = (name for name in ("bnet", "d") if _is_in(file, name))
    by_suffix = (
        name for name, known in FORMATS.items() if file.suffix in known.suffixes and name not in _IN_BYTES
    )
    return next(detected, next(by_suffix, None))
