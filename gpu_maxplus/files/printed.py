"""Matrices as MATLAB, Scilab, Julia, R and Python write or print them. They are parsed, never run."""

import re

from .rows import Row
from .tables.messages import FormatError
from .tables.values import is_value
from .text import Line

_SPELLINGS = {
    r"(?<=\d)//(?=\d)": "/",
    r"%inf\b|\b(np|numpy|math)\.inf\b|\bInf32\b": "inf",
    r"%(0|zero|eps)\b|\b(null|None|mp0)\b": "eps",
    r"%(1|one)\b|\bmp1\b": "0",
    r"\b(?:float|np\.float\d+|np\.int\d+)\(['\"]?([^()'\"]*)['\"]?\)": r"\1",
    r"(?<=\d)f(?=-?\d)": "e",
    r"(%|//|#(?!\()).*": "",
}
_OPENING = re.compile(r"\s*([\w.]+\s*(=|<-)\s*)?([\w.#]+\(\s*)*\w*\[")
_CLOSING = re.compile(r"([\s,;)]|dtype=[\w.'\"]+|shape=\([\d, ]+\))*")
_CAPTION = re.compile(r"\s*([\w.]+\s*=|\d+×\d+ .*|(>>|-->|julia>) ?\w*|\[\d+ rows x \d+ columns\])\s*")
_BLOCK = re.compile(r"\s*(columns? \d+( (through|to|and) +\d+)?:?|(\[,\d+\]\s*)+)\s*", re.IGNORECASE)
_CUT = "the print is cut short with dots; write the whole matrix to a file instead"


def bracketed(lines: list[Line]) -> list[Row] | None:
    """The rows of [1 2; 3 4] or [[1, 2], [3, 4]], if that is what the file holds."""
    if not any("[" in line.text for line in lines[:100]):
        return None
    texts = [line.text for line in lines]
    for pattern, plain in _SPELLINGS.items():
        texts = [re.sub(pattern, plain, text) for text in texts]
    start = next(
        (place for place, text in enumerate(texts) if "[" in text or re.match(r"\s*[-\d.]", text)), 0
    )
    opening = _OPENING.match(texts[start])
    if not opening or re.match(r"\s*\[\d*,\d*\]", texts[start]):
        return None
    body, closed, rest = "\n".join(texts[start:])[opening.end() :].rpartition("]")
    words = re.findall(r"[^\s,;\[\]\"']+", body)
    if not closed or 2 * sum(map(is_value, words)) <= len(words) or (len(words) == 1 and rest.strip(" ;)")):
        return None
    nested = body.lstrip().startswith("[")
    if not _CLOSING.fullmatch(rest) or "=" in body or (not nested and "[" in body):
        raise FormatError(
            lines[start].number, "more than one plain matrix starts here; keep only its entries"
        )
    rows, place, at = [], start, 0
    for match in re.finditer(r"\[([^\[\]]*)\]|\.\.\." if nested else r"((?:\.\.\.?[ \t]*\n|[^;\n])+)", body):
        place, at = place + body.count("\n", at, match.start()), match.start()
        entries = re.sub(r"\s\.\.\.?[ \t]*\n", " ", match[1] or "...") if not nested else match[1] or "..."
        fields = re.findall(r"[^\s,\"']+", entries)
        if fields:
            rows.append(Row(lines[place].number, fields))
    if len(rows) == 1 and nested and "[" not in body.partition("]")[2] and len(rows[0].fields) > 1:
        raise FormatError(rows[0].line, "a matrix is square, but this is one row")
    for row in rows:
        if "..." in row.fields:
            raise FormatError(row.line, _CUT)
    return rows


def as_table(lines: list[Line]) -> list[Line]:
    """The lines of a printed matrix, without what a console prints around it, and with its blocks of columns side by
    side.
    """
    for number, text in lines:
        if re.search(r"\d\s+(\.\.\.|…|⋯)\s+[-\d]|^\s*(⋮|\.\.\.?\s+\.\.\.)|(?i:inf)\s+(\.\.\.|…)\s", text):
            raise FormatError(number, _CUT)
        if re.fullmatch(r"\s*(1\.0+e[+-]\d+|10\^-?\d+) \*\s*|\s*10\^\(-?\d+\) \*\s*", text):
            raise FormatError(
                number, "this print scales and rounds the entries; use 'format long g', or writematrix"
            )
    kept = [line for line in lines if not _CAPTION.fullmatch(line.text)]
    if len(kept) < len(lines):  # Scilab draws borders, and sets a sign apart
        kept = [Line(number, re.sub(r"(?<!\S)- (?=[\dI])", "-", text.strip(" !"))) for number, text in kept]
    if not kept or not _BLOCK.fullmatch(kept[0].text):
        return kept or lines
    blocks: list[list[Line]] = []
    for number, text in kept:
        if _BLOCK.fullmatch(text):
            blocks.append([])
        else:
            blocks[-1].append(Line(number, re.sub(r"^\s*\[\d+,\]", "", text)))
    if len(set(map(len, blocks))) > 1 or not blocks[0]:
        raise FormatError(kept[0].number, "these blocks of columns differ in height; is the print whole?")
    return [Line(parts[0].number, " ".join(part.text for part in parts)) for parts in zip(*blocks)]
