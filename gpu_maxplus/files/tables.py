"""Lines split into fields, whatever parts them."""

import csv
import re
import shlex
from typing import NamedTuple

from .text import FormatError, Line, is_value


class Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def words(self) -> list[str]:
        """The fields that are not entries."""
        return [field for field in self.fields if not is_value(field)]

    @property
    def wordy(self) -> bool:
        """Whether it holds words and no entry: a title, a note or labels."""
        return bool(self.words) and len(self.words) == sum(map(bool, self.fields))


def split(lines: list[Line]) -> tuple[list[Row], str]:
    """The rows, and the delimiter: " " for any white space."""
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].text.strip(" "), re.IGNORECASE)
    lines = [
        line for line in lines[bool(declared) :] if not re.match(r"\s*(#(?!N/A|\w+[!?]|DIV)|%|//)", line.text)
    ]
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
        lines = [Line(number, text.rstrip("; \t")) for number, text in lines]  # as MATLAB ends its rows
    delimiter = declared[1] if declared else _delimiter(lines)
    rows = [Row(line.number, _fields(line, delimiter)) for line in lines]
    return [row for row in rows if len(row.fields) > 1 or any(row.fields)], delimiter


def _delimiter(lines: list[Line]) -> str:
    """Judged by the lines with digits, since a title may hold any mark."""
    bare = [re.sub(r'"[^"]*"', "0", line.text) for line in lines[-200:]]
    sample = [text for text in bare if re.search(r"\d", text)] or bare

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in sample) > len(sample)

    if usual(";"):
        return ";"
    if usual(r"\|"):
        return "|"
    # Commas are decimal marks if each stands between digits, and white space parts the entries.
    spaced = usual(r"[\dfsε.][ \t]+[-+\d.eε]|\t") and not usual(r"(?<!\d),|,(?!\d)|,\d+[,.]")
    if usual(",") and not spaced:
        return ","
    if usual("\t"):  # tabs part fields, which may be empty, unless they only line the columns up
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
    return [field.strip() for field in fields]
