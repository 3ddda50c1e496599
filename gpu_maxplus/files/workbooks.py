"""A sheet of an .xlsx workbook, as a table whose numbers and durations keep their types."""

import datetime
import io
import re
import warnings
import zipfile
from itertools import pairwise
from typing import TYPE_CHECKING

from ..model.systems.arcs import Arcs
from . import sheets
from .opening import File, check_unpacked
from .rows import Row, Table
from .tables.frame import is_total
from .tables.headings import place_of
from .tables.messages import FormatError, add_warning, left_out
from .tables.options import ReadOptions
from .tables.values import Typed
from .text import plain_text

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

Cells = dict[tuple[int, int], str]  # the cells that are not empty, by their rows and columns from 1
MOST_CELLS = 10**7  # the most cells of a sheet, from its corner to the last one in use
FAR, MOST_STRAYS = (1000, 100), 10  # so few cells beyond a gap of so many rows or columns are left out


def is_workbook(file: File) -> bool:
    return file.data.startswith(b"PK\3\4") and b"xl/workbook.xml" in file.data


def read(file: File, reading: ReadOptions) -> Arcs:
    table = table_of(file, reading)
    try:
        return sheets.read_table(table, reading)
    except FormatError as error:
        if reading.sheet is None and b"xl/worksheets/sheet2.xml" in file.data:
            error.args = (
                f"{error}. That is on the first sheet; to read another, name it with sheet= (--sheet)",
            )
        raise


def table_of(file: File, reading: ReadOptions) -> Table:
    try:
        # Openpyxl warns of styles and the like, which do not matter here.
        with warnings.catch_warnings(action="ignore"):
            name, cells, merged = _sheet(file.data, reading)
    except FormatError:
        raise
    except Exception as error:  # openpyxl raises errors of every type
        raise FormatError(None, f"cannot read this workbook ({error}); save it again, or as CSV") from None
    if not cells:
        raise FormatError(None, f"the sheet {name!r} is empty")
    cells = _without_strays(cells)
    height, width = (max(place[axis] for place in cells) for axis in (0, 1))
    if height * width > MOST_CELLS:
        raise _too_large()
    rows = [Row(row, [""] * width) for row in range(1, height + 1)]
    for (row, column), text in cells.items():
        rows[row - 1].fields[column - 1] = text
    for bounds in merged:
        _fill_merged(rows, *bounds)
    return Table(rows, ",")


def _too_large() -> FormatError:
    return FormatError(
        None, f"the sheet has over {MOST_CELLS:,} cells from its corner to its last entry; save it as CSV"
    )


def _sheet(data: bytes, reading: ReadOptions) -> tuple[str, Cells, list[tuple[int, int, int, int]]]:
    """The sheet's name, its cells, and the bounds of its merged ranges."""
    import openpyxl
    from openpyxl.reader.workbook import WorkbookParser
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_parts(archive)
    values, written = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    names = [sheet.title for sheet in values.worksheets]
    for sheet in (*values.worksheets, *written.worksheets):
        sheet.reset_dimensions()  # some programs state a sheet's size wrongly
    if reading.sheet is None:
        used = [name for name in names if any(v is not None for row in values[name].values for v in row)]
        name = (used or names)[0]
        left_out("of the sheets, ", used[1:], reading, "To read another, name it with sheet= (--sheet)")
    else:
        name = names[place_of("sheet", reading.sheet, names, len(names))]
    parser = WorkbookParser(archive, "xl/workbook.xml")
    parser.parse()
    part = next(relation.target for sheet, relation in parser.find_sheets() if sheet.name == name)
    ranges = re.findall(rb"""<(?:\w+:)?mergeCell [^>]*ref=["']([A-Z]+\d+:[A-Z]+\d+)""", archive.read(part))
    # A program that cannot calculate saves 0 as each result, and asks for all to be calculated on loading.
    is_stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml")))
    return (
        name,
        _cells(values[name], written[name], is_stale),
        [range_boundaries(text.decode()) for text in ranges],
    )


def _cells(values: "ReadOnlyWorksheet", written: "ReadOnlyWorksheet", is_stale: bool) -> Cells:
    cells, size = Cells(), 0
    for number, (row, typed) in enumerate(zip(values.rows, written.rows), start=1):
        size += len(row)
        if size > MOST_CELLS:
            raise _too_large()
        for column, (cell, source) in enumerate(zip(row, typed), start=1):
            has_no_result = (cell.value is None and cell.data_type != "str") or (is_stale and cell.value == 0)
            if source.data_type == "f" and has_no_result:
                if any(is_total(each.value) for each in row):
                    continue
                raise FormatError(
                    number, "a formula has no saved result; open the workbook, and save it again"
                )
            text = _text(cell.value)
            if text:
                cells[number, column] = text
    return cells


def _without_strays(cells: Cells) -> Cells:
    """The cells without a few that lie far from the rest, and would make the table huge."""
    from openpyxl.utils import get_column_letter

    for axis, far in enumerate(FAR):
        used = sorted({place[axis] for place in cells})
        last = next((one for one, after in pairwise(used) if after - one > far), used[-1])
        strays = [place for place in cells if place[axis] > last]
        if 0 < len(strays) <= min(MOST_STRAYS, len(cells) // 2):
            listed = ", ".join(f"{get_column_letter(column)}{row}" for row, column in strays)
            add_warning(f"left out {listed}, far from the table; if that is part of it, move it nearer")
            cells = {place: text for place, text in cells.items() if place[axis] <= last}
    return cells


def _fill_merged(rows: list[Row], left: int, top: int, right: int, bottom: int) -> None:
    """Gives each cell of a merged range its value. A title, which is alone in its row, stays in one."""
    first = rows[top - 1].fields if top <= len(rows) else []
    if left <= len(first) and sum(map(bool, first)) > 1:
        text, right = first[left - 1], min(right, len(first))
        for row in rows[top - 1 : bottom]:
            row.fields[left - 1 : right] = [text] * (right - left + 1)


def _check_parts(archive: zipfile.ZipFile) -> None:
    check_unpacked(sum(part.file_size for part in archive.infolist()))
    for part in archive.namelist():
        if part.endswith((".xml", ".rels")) and b"<!ENTITY" in archive.read(part).replace(b"\0", b""):
            raise FormatError(
                None, "XML entities can expand without end, so they are not read; save it again"
            )


def _text(value: object) -> str:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return Typed.of(f"-{-value}" if value.days < 0 else str(value), value)
    if isinstance(value, float):  # a spreadsheet shows 15 digits, and the rest are its rounding errors
        return Typed.of(f"{value:.15g}", float(f"{value:.15g}"))
    return "" if value is None else plain_text(str(value).encode()).strip()
