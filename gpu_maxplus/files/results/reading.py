"""Runs, read back from the CSV, Parquet and netCDF files that `export` writes."""

from __future__ import annotations

import io
import json
import pathlib
import re
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from ...errors import check_memory
from ...experiments.study import CELL_NAME
from ...model.options.declarations import OPTIONS
from ...outputs import measures
from ...outputs.histograms import Histogram
from ...results.histograms import histogram_variables
from ..tables.frame import is_total, warn_of_total
from ..tables.messages import FormatError, naming
from ..text import encoding_of, in_unicode

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The libraries that each format needs.
NEEDS = {".csv": (), ".parquet": ("pyarrow",), ".nc": ("h5netcdf", "h5py")}
_COLUMNS = measures.columns(name for name in measures.ALL if name not in measures.PER_CELL)
_OF_A_CELL = re.compile(r"cycletimes\[(.*)\]", re.DOTALL)
_QUOTED = re.compile(r'"[^"]*"')
_HISTOGRAM = ("measure", "value", "count")
_AGAIN = "export the runs themselves, or use their store"


def is_table(path: object) -> bool:
    """Whether a name asks for one of these formats. A folder of that name is a store."""
    name = pathlib.Path(str(path)).expanduser()
    return name.suffix.lower() in NEEDS and not name.is_dir() and "://" not in str(path)


def need_libraries(path: pathlib.Path) -> None:
    missing = [name for name in NEEDS[path.suffix.lower()] if not find_spec(name)]
    if missing:
        raise ValueError(f"{path.suffix} needs more: pip install {' '.join(missing)}, or use .csv")


def _separator(line: str) -> str | None:
    """The separator with which a line is the heading of runs, of their histograms or of their summary."""
    for mark in ",;\t":
        words = {word.strip("\"' ") for word in _QUOTED.sub(_first_word, line.lower()).split(mark)}
        of_members = "cycletime_num" in words or ("member" in words and bool(words & _COLUMNS.keys()))
        found = of_members or words >= {*_HISTOGRAM} or words >= {"measure", "mean", "se"}
        if found and ("cycletime_num" in words or not words & {"from", "source", "task", "machine"}):
            return mark
    return None


def _first_word(quoted: re.Match[str]) -> str:
    return re.split(r"[,;\t]", quoted[0])[0]


def holds_results(path: object) -> bool:
    """Whether a file is one of `export`'s, and not a system."""
    file = pathlib.Path(str(path)).expanduser()
    if not is_table(path) or file.suffix.lower() != ".csv":
        return is_table(path)
    with file.open("rb") as stream:
        start = stream.read(2**16)
    return any(map(_separator, _first_lines(start.decode(encoding_of(start), "replace"))))


def _first_lines(text: str) -> list[str]:
    return text[: 2**16].lstrip("\ufeff").splitlines()[:10] or [""]


def read_export(name: object) -> xr.Dataset:
    import xarray as xr

    path = pathlib.Path(str(name)).expanduser()
    need_libraries(path)
    path.stat()  # raises if there is no such file
    with naming(name):
        try:
            if path.suffix.lower() != ".nc":
                return _of_table(_read_csv(path) if path.suffix.lower() == ".csv" else _read_parquet(path))
            runs = xr.load_dataset(path, engine="h5netcdf")
            return _of_table(runs.to_dataframe()) if "row" in runs.dims else runs
        except (ValueError, TypeError, OSError) as error:
            raise FormatError(None, str(error)) from None


def _read_csv(path: pathlib.Path) -> pd.DataFrame:
    """The table in a CSV file. A spreadsheet may have saved it again, with other separators."""
    import pandas as pd

    content = in_unicode(path.read_bytes())
    lines = _first_lines(content)
    titles = next((number for number, line in enumerate(lines) if _separator(line)), 0)
    mark = _separator(lines[titles]) or max(",;\t", key=lines[titles].count)
    texts = pd.read_csv(
        io.BytesIO(content.encode()), sep=mark, header=None, skiprows=titles, dtype=str, keep_default_na=False
    )
    headings = [text.strip().removeprefix("'") for text in texts.iloc[0]]
    known = {*_COLUMNS, *_HISTOGRAM, *OPTIONS}
    texts = texts[1:].set_axis([text.lower() if text.lower() in known else text for text in headings], axis=1)
    texts = texts[(texts != "").any(axis=1) & (texts.iloc[:, 0] != "```")]
    # A point of a sweep may be labelled "max", but then it has other rows too, or an apostrophe before it.
    firsts = texts.iloc[:, 0].str.strip().tolist()
    if firsts and is_total(firsts[-1]) and firsts[-1] not in firsts[:-1]:
        warn_of_total(None, "the last row")
        texts = texts[:-1]
    return pd.DataFrame({heading: _typed(heading, column, mark) for heading, column in texts.items()})


def _typed(heading: str, texts: pd.Series, mark: str) -> np.ndarray:
    """A column as numbers if all its texts are. `export` puts an apostrophe before text that looks like one."""
    import pandas as pd

    which, distinct = pd.factorize(texts)
    distinct = [text if text.startswith("'") else text.strip() for text in distinct]
    is_result = heading in (*_COLUMNS, "member", *_HISTOGRAM[1:]) or _OF_A_CELL.fullmatch(heading)
    plain = [(text.replace(",", ".") if mark != "," else text) or "nan" for text in distinct]
    for kind in (np.int64, np.float64):
        try:
            numbers = np.array(plain, object).astype(kind)
            if numbers.dtype.kind == "i" or is_result or np.isfinite(numbers).all():
                return numbers[which]
        except (ValueError, OverflowError) as error:
            if is_result and kind is np.float64:
                raise ValueError(
                    f"the column {heading!r} must hold numbers ({error}); export it again"
                ) from None
    if {text.lower() for text in distinct} <= {"true", "false"}:
        return np.array([text.lower() == "true" for text in distinct])[which]
    return np.array([text.removeprefix("'") for text in distinct], object)[which]


def _read_parquet(path: pathlib.Path) -> pd.DataFrame:
    from pyarrow import parquet

    found = parquet.read_table(path)
    table = found.to_pandas()
    table.attrs = json.loads((found.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    return table


def _of_table(table: pd.DataFrame) -> xr.Dataset:
    import pandas as pd
    import xarray as xr

    attributes, table.attrs = table.attrs, {}
    # Leave out the index that pandas writes.
    headings = [name for name in map(str, table) if not re.fullmatch(r"Unnamed: \d+|", name)]
    counted = {*headings} >= {*_HISTOGRAM}
    if not counted and not {*headings} & {*measures.SUMMARISED}:
        what = (
            "is a summary, and lacks the members"
            if {"mean", "se"} <= {*headings}
            else "has no column of a measure, such as cycletime"
        )
        raise ValueError(f"this table {what}; {_AGAIN}")
    if table.empty:
        raise ValueError(f"this table has no rows; {_AGAIN}")
    # The axes of a sweep stand first, and have the names of options unless the user has joined runs.
    key = "measure" if counted else "member"
    first = headings.index(key) if key in headings else 0
    known = (*_COLUMNS, *_HISTOGRAM, "member")
    axes = [
        name
        for place, name in enumerate(headings)
        if name not in known and (place < first or name in OPTIONS)
    ]
    if not counted and "member" not in headings:
        table["member"] = table.groupby(axes).cumcount() if axes else np.arange(len(table))
    places, labels = {}, {}
    for name in axes if counted else [*axes, "member"]:
        places[name], found = pd.factorize(table[name], sort=name == "member")
        labels[name] = np.asarray(found)
        if places[name].min() < 0:
            raise ValueError(f"a row has no {name}; fill it in, or remove the row")
    shape = tuple(map(len, labels.values()))
    check_memory(
        "its rows as a grid", 8 * len(headings) * int(np.prod(shape, dtype=float)), "keep fewer columns"
    )
    rows = np.ravel_multi_index(tuple(places.values()), shape) if shape else np.zeros(len(table), int)
    if counted:
        return xr.Dataset(_histograms(table, rows, dict(zip(axes, shape))), labels, attributes)
    if len(np.unique(rows)) < len(rows):
        raise ValueError("some members come twice; put the column that tells them apart before 'member'")

    def grid(heading: str, blank: float = np.nan) -> np.ndarray:
        values = table[heading].to_numpy()
        kind = _COLUMNS[heading] if heading in _COLUMNS and values.dtype.kind in "iu" else float
        found = np.full(shape, blank, kind)
        found.flat[rows] = values
        return found

    numeric = [name for name in headings if name not in labels and table[name].dtype.kind in "iuf"]
    of_cells = {match[0]: match[1] for match in map(_OF_A_CELL.fullmatch, numeric) if match}
    variables = {
        name: (tuple(labels), grid(name, measures.blank(name))) for name in numeric if name not in of_cells
    }
    if not of_cells:
        return xr.Dataset(variables, labels, attributes)
    variables["cycletimes"] = (*labels, "cell"), np.stack(list(map(grid, of_cells)), axis=-1)
    return xr.Dataset(variables, {**labels, CELL_NAME: ("cell", list(of_cells.values()))}, attributes)


def _histograms(table: pd.DataFrame, points: np.ndarray, axes: dict[str, int]) -> dict[str, xr.Variable]:
    """The variables of a table of histograms. It does not say which members had the extreme values."""
    values, counts = table["value"].to_numpy(float), table["count"].to_numpy(float)
    variables: dict[str, xr.Variable] = {}
    if not ((counts >= 0) & (counts % 1 == 0)).all():
        raise ValueError("each count must be a whole number; export the runs again")
    groups = table.groupby([points, table["measure"].to_numpy()]).indices
    for measure in (name for name in measures.SUMMARISED if (table["measure"] == name).any()):
        found = [Histogram(measure) for _ in np.ndindex(*axes.values())]
        for (point, name), rows in groups.items():
            if name == measure:
                found[point].add(values[rows], counts[rows].astype(np.int64), np.full(len(rows), -1))
        variables |= histogram_variables(found, axes)
    return variables
