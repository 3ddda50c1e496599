"""A sheet of an .xlsx workbook, as the table that saving it as CSV would give."""

import datetime
import io
import warnings
import zipfile
from itertools import zip_longest

from ..model.systems.arcs import Arcs
from . import sheets
from .opening import File, check_unpacked
from .rows import Row, Table
from .tables import roles
from .tables.messages import FormatError, left_out
from .tables.options import ReadOptions
from .text import plain_text

MOST_CELLS = 10**7  # the most cells of a sheet, from its corner to the last one in use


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
    import openpyxl

    try:
        _check_parts(zipfile.ZipFile(io.BytesIO(file.data)))
        # Openpyxl warns of styles and the like, which do not matter here.
        with warnings.catch_warnings(action="ignore"):
            values, written = (
                openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=only)
                for only in (True, False)
            )
            names = [sheet.title for sheet in values.worksheets]
            for sheet in (*values.worksheets, *written.worksheets):
                sheet.reset_dimensions()  # some programs state a sheet's size wrongly
            used = [name for name in names if any(v is not None for row in values[name].values for v in row)]
            if reading.sheet is None:
                name = (used or names)[0]
                left_out(
                    "of the sheets, ", used[1:], reading, "To read another, name it with sheet= (--sheet)"
                )
            else:
                name = names[roles.place_of("sheet", reading.sheet, names, len(names))]
            rows, size = list[Row](), 0
            for number, (row, typed) in enumerate(zip(values[name].values, written[name].values), start=1):
                size = size + len(row)
                if size > MOST_CELLS:
                    raise FormatError(None, f"the sheet has over {MOST_CELLS:,} cells; save it as CSV")
                if any(value is None and formula is not None for value, formula in zip_longest(row, typed)):
                    raise FormatError(
                        number, "a formula has no saved result; open the workbook, and save it again"
                    )
                rows.append(Row(number, [_text(value, reading.decimal or ".") for value in row]))
    except FormatError:
        raise
    except Exception as error:  # openpyxl raises errors of every type
        raise FormatError(None, f"cannot read this workbook ({error}); save it again, or as CSV") from None
    width = max((row.length for row in rows), default=0)
    if not width:
        raise FormatError(None, f"the sheet {name!r} is empty")
    return Table([Row(row.line, (row.fields + [""] * width)[:width]) for row in rows], ",")


def _check_parts(archive: zipfile.ZipFile) -> None:
    check_unpacked(sum(part.file_size for part in archive.infolist()))
    for part in archive.namelist():
        if part.endswith((".xml", ".rels")) and b"<!ENTITY" in archive.read(part).replace(b"\0", b""):
            raise FormatError(
                None, "XML entities can expand without end, so they are not read; save it again"
            )


def _text(value: object, decimal: str) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes) // 60}:{int(minutes) % 60:02}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, float):  # a spreadsheet shows 15 digits, and the rest are its rounding errors
        return f"{value:.15g}".replace(".", decimal)
    return "" if value is None else plain_text(str(value).encode()).strip()
