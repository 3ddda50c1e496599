"""Lines split into fields, whatever their delimiter is."""

import csv
import re
import shlex
from itertools import takewhile
from typing import NamedTuple

from ..model.delays import texts
from .tables.messages import FormatError
from .tables.values import is_value
from .text import Line


class Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def words(self) -> list[str]:
        """The fields that are not entries."""
        return [field for field in self.fields if not is_value(field)]

    @property
    def length(self) -> int:
        """The number of fields, without empty ones at the end."""
        return max((place + 1 for place, text in enumerate(self.fields) if text), default=0)

    @property
    def wordy(self) -> bool:
        """Whether the row holds words and no entry: a title, a note or labels."""
        return bool(self.words) and len(self.words) == sum(map(bool, self.fields))


class Table(NamedTuple):
    rows: list[Row]
    delimiter: str  # " " for any white space
    comments: list[Row] = []
    marked: list[Row] = []

    @property
    def continental(self) -> bool:
        return self.delimiter == ";"


_COMMENT = re.compile(r"\s*(#(?![,;]\"?[^\W\d]|N/A|\w+[!?]|DIV)|%|//)+")
_CALL = re.compile(r"[A-Za-z][\w-]*\((?:[^()]|\([^()]*\))*\)")

_FIELD_START = r"(?:^|(?<=[,;|\t])) *"
_QUOTED = re.compile(rf'{_FIELD_START}"(?:[^"]|"")*+"')
LONGEST_NOTE = 200  # the most lines in a quoted field


def split(lines: list[Line], delimiter: str | None = None) -> Table:
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].text.strip(" "), re.IGNORECASE)
    lines = _joined(lines[bool(declared) :])
    above = list(takewhile(lambda line: _COMMENT.match(line.text), lines))
    marked = [line for line in lines if _COMMENT.match(line.text)]
    # The commas and spaces in a delay such as uniform(1, 2) are no delimiters.
    lines = [Line(n, _CALL.sub(_shielded, text)) for n, text in lines if not _COMMENT.match(text)]
    if not lines:
        raise FormatError(None, "the file holds only comments")
    if not declared and all(
        line.text.count(";") == 1 and re.search(r"\S[\s,]+\S.*;\s*$", line.text) for line in lines
    ):
        if all(re.fullmatch(r"\s*-?\d+,\d+;\s*", line.text) for line in lines):
            raise FormatError(
                lines[0].number,
                "the ';' may end a row or part its fields; remove it, or add a first line 'sep=;'",
            )
        # MATLAB ends its rows with a semicolon.
        lines = [Line(number, text.rstrip("; \t")) for number, text in lines]
    delimiter = declared[1] if declared else delimiter or _delimiter(lines)
    rows = [Row(line.number, _fields(line, delimiter)) for line in lines]
    bare = (Line(number, _COMMENT.sub("", text, 1).strip()) for number, text in above)
    comments = [
        Row(n, [f.strip(' "') for f in text.split(delimiter if delimiter in text.replace(" ", "") else None)])
        for n, text in bare
    ]
    return Table(
        [row for row in rows if len(row.fields) > 1 or any(row.fields)],
        delimiter,
        comments,
        [_marked_row(line, delimiter) for line in marked],
    )


def _joined(lines: list[Line]) -> list[Line]:
    """The lines, with those joined that a quoted field runs over, as a note with a line break does."""
    found, place = [], 0
    while place < len(lines):
        (number, text), end = lines[place], place + 1
        if text.count('"') % 2 and not _COMMENT.match(text):
            while _is_open(text) and end < min(len(lines), place + LONGEST_NOTE):
                text, end = f"{text}\n{lines[end].text}", end + 1
            if _is_open(text):
                raise FormatError(number, "a quote is not closed; close it, or remove it")
        found.append(Line(number, text))
        place = end
    return found


def _is_open(text: str) -> bool:
    return bool(re.search(rf'{_FIELD_START}"', _QUOTED.sub("", text)))


def _marked_row(line: Line, delimiter: str) -> Row:
    """A line that starts with a comment mark, split as if it were a row."""
    try:
        return Row(line.number, _fields(line._replace(text=_CALL.sub(_shielded, line.text)), delimiter))
    except FormatError:
        return Row(line.number, [line.text])


def _shielded(call: re.Match[str]) -> str:
    """A delay's text with NUL in place of each comma, so that it is not split. No line holds a NUL."""
    return re.sub(r"\s", "", call[0]).replace(",", "\0") if texts.is_random(call[0]) else call[0]


def _delimiter(lines: list[Line]) -> str:
    """The delimiter of some lines. Only those with digits count, since a title may hold any mark."""
    bare = [re.sub(r'"[^"]*"', "0", line.text) for line in lines[-200:]]
    sample = [text for text in bare if re.search(r"\d", text)] or bare

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in sample) > len(sample)

    # A semicolon is a list separator within a field, as in a;b, if the headings have none and every row has another
    # delimiter.
    is_headed = not re.search(r"\d", bare[0])
    has_columns = ";" not in bare[0] and any(
        all(text.count(mark) >= max(bare[0].count(mark), 2) for text in [bare[0], *sample]) for mark in ",\t|"
    )
    is_within = has_columns and not any(
        ";" in text for text in bare if is_headed and not re.search(r"\d", text)
    )
    if usual(";") and not is_within:
        return ";"
    if usual(r"\|"):
        return "|"
    # Commas are decimal marks if each stands between digits, and white space separates the entries.
    spaced = usual(r"[\dfsε.][ \t]+[-+\d.eε]|\t") and not usual(r"(?<!\d),|,(?!\d)|,\d+[,.]")
    if usual(",") and not spaced:
        return ","
    if usual("\t"):  # tabs separate fields, which may be empty, unless they only line the columns up
        widths = {len(text.split()) for text in sample}, {text.count("\t") for text in sample}
        return " " if len(widths[0]) == 1 < len(widths[1]) else "\t"
    return " "


def _fields(line: Line, delimiter: str) -> list[str]:
    try:
        if delimiter != " ":
            fields = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))
        else:
            fields = shlex.split(line.text.replace("'", "’")) if '"' in line.text else line.text.split()
    except (csv.Error, ValueError) as error:
        raise FormatError(line.number, f"cannot split the line into fields ({error})") from None
    return [field.strip().replace("\0", ",") for field in fields]
