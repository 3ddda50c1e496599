"""What a file holds, told by its contents."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from ..errors import memory_bytes
from .text import FormatError, Line

_PACKED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BINARY = {rb"\x93NUMPY": "npy", rb"MATLAB 5\.0": "mat", rb"PK\x03\x04.{26}[^/]{1,200}?\.npy": "npz"}
_AS_TABLE = "save it as CSV"
_AS_EDGES = "save its arcs as a CSV file headed from, to, weight and perhaps tokens"
_BY_NETWORKX = "in Python, read it with networkx and pass the graph"
# Formats that are not read: how each starts, and what to do instead
_FOREIGN_BINARY = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("a workbook or an archive", "save it as CSV, or unpack it"),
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
    r"(\s*<.*)?<sdf3": ("an SDF3 dataflow graph", _AS_EDGES),
    r"(\s*<.*)?<pnml": ("a PNML Petri net", _AS_EDGES),
    r"(\s*<.*)?<sbml": ("an SBML model", "export its rules as .bnet"),
    r"\s*<(\?xml|!doctype|html|table)": ("an XML or HTML file, and not GraphML", _AS_TABLE),
    r"\s*\\begin\{": ("LaTeX", _AS_TABLE),
    r"trip_id,.*stop_sequence": ("a GTFS timetable", _AS_EDGES),
}


def read_bytes(path: Path) -> bytes:
    """Unpacked, if it is compressed."""
    data, most = path.read_bytes(), memory_bytes() // 32
    for start, unpack in _PACKED.items():
        if re.match(start, data):
            try:
                with unpack(io.BytesIO(data)) as stream:
                    parts = iter(lambda: stream.read(2**24), b"")
                    data = b"".join(part for _, part in zip(range(most // 2**24 + 1), parts))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise FormatError(None, f"cannot unpack it ({error}); is the file whole?") from None
            if len(data) > most:
                raise FormatError(None, f"it unpacks to over {most / 1e9:.1f} GB, too much to read here")
    return data


def of_bytes(data: bytes) -> str | None:
    """None for text."""
    kind = next((kind for start, kind in _BINARY.items() if re.match(start, data, re.DOTALL)), None)
    for start, (name, remedy) in _FOREIGN_BINARY.items():
        if not kind and re.match(start, data):
            raise FormatError(None, f"this is {name}; {remedy}")
    return kind


def of_lines(lines: list[Line]) -> str | None:
    """None for a table, or a matrix as some language writes it."""
    if lines[0].text.lstrip().lower().startswith("%%matrixmarket"):
        return "mtx"
    texts = [line.text for line in lines[:500] if not re.match(r"\s*(#|//|%)", line.text)]
    head = "\n".join(texts)[:4000]
    if re.match(r"(\s*<.*)?<graphml", head, re.DOTALL):
        return "graphml"
    if re.match(r"(\s*(Creator|Version)\b.*\n)*\s*graph\s*\[", head):
        return "gml"
    if re.match(r'\s*(\[\s*)?\{\s*["}]', head):
        return "json"
    for start, (name, remedy) in _FOREIGN.items():
        if re.match(start, head, re.DOTALL | re.IGNORECASE):
            raise FormatError(None, f"this is {name}, which is not read; {remedy}")
    rules = [text for text in texts if re.match(r"\s*[\w.]+\s*,[\w\s.!&|()]+(#|$)", text)]
    logical = len(rules) == len(texts) and any(
        re.search(r"[,(&|]\s*!\s*[\w(]|\w\)*\s*[&|]\s*[!(\w]", r) for r in rules
    )
    if logical or re.search(
        r"\A\W*targets\W+(factors|functions)|^[\w\s.:]+\*\s*=", head, re.IGNORECASE | re.MULTILINE
    ):
        return "bnet"
    first = next((text for text in texts if not re.match(r"\s*c(\s|$)", text)), "")
    rest_are_arcs = re.fullmatch(r"\s*a(\s+\d+){2}(\s+\S+){1,2}\s*", lines[-1].text)
    return "d" if re.fullmatch(r"\s*p\s+\S+\s+\d+\s+\d+\s*", first) and rest_are_arcs else None
