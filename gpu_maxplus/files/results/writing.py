"""Results as CSV, Parquet or netCDF."""

from __future__ import annotations

import csv
import json
import os
import pathlib
import re
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np

from ...arrays.labels import distinct_texts
from ...disk import patiently, temporary_folder
from ...errors import NO_SPACE, printable
from ...experiments.study import CELL_NAME
from ...results.datasets import along_members, each_point, summarised
from ...results.histograms import histogram_of
from ...results.members import study_of
from ...typing import Path, Runs
from ..tables.frame import is_total
from . import netcdf
from .opening import as_runs
from .reading import NEEDS, is_table, need_libraries

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

BLOCK = 2**21  # the most values that are written at a time
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = re.compile(
    r"\s*[=+\-@].*|[\t\r].*|(?!.*\.\.)[\s$]*[.\d][\d\s/.,:%e+-]*"
    rf"|(\d+[ -]?)?{_MONTH}[ -]?\d+|\d+[ -]?{_MONTH}|true|false",
    re.IGNORECASE | re.DOTALL,
)


def checked(path: Path, overwrite: bool) -> pathlib.Path:
    """The path to export to. It raises now what `export` would raise after the work."""
    found = pathlib.Path(path).expanduser()
    if not is_table(path):
        raise ValueError(f"cannot export to {path}; name a local file that ends in {', '.join(NEEDS)}")
    need_libraries(found)
    if not found.parent.is_dir() or not os.access(found.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: there is no folder {found.parent} to write in")
    if found.exists() and not overwrite:
        raise ValueError(
            f"{path} exists; choose another name, or replace it with overwrite=True (--overwrite)"
        )
    return found


def export(results: Runs | pd.DataFrame, path: Path, *, overwrite: bool = False) -> None:
    """Write runs, a store, or a table such as `summary` gives, to a .csv, .parquet or .nc file.

    In CSV and Parquet, runs have a row for each member, or for each value of each measure if only histograms
    were kept. In CSV, a name that a spreadsheet would take for a formula, a number or a date gets an
    apostrophe before it. `open_runs`, `summary` and the plots read these files back.
    Parquet needs pyarrow, and netCDF needs h5netcdf and h5py.
    """
    target = checked(path, overwrite)
    results = results if hasattr(results, "iloc") else as_runs(results)
    kind = target.suffix.lower()
    try:
        # Write a draft and rename it, so that the file is whole or absent.
        with temporary_folder(target.parent) as folder:
            draft = folder / target.name
            {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}[kind](results, draft)
            patiently(lambda: draft.replace(target))
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        reason = os.strerror(error.errno)
        raise OSError(
            error.errno, f"no room to write {printable(path)} ({reason}); make room, or write elsewhere"
        ) from None


def _plain(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A table with its index as columns. A column of several types, as cells' names can be, becomes text."""
    table = table.to_frame().T if table.ndim == 1 else table
    table = table.reset_index(drop=table.index.names == [None], allow_duplicates=True).infer_objects()
    mixed = [place for place, dtype in enumerate(table.dtypes) if dtype == np.dtype(object)]
    values = list(
        dict.fromkeys(value for place in mixed for value in table.iloc[:, place].dropna().map(_hashable))
    )
    texts = dict(zip(values, distinct_texts(values)))
    for place in mixed:
        table.isetitem(place, table.iloc[:, place].map(lambda value: texts.get(_hashable(value))))
    return table if table.columns.is_unique else table.set_axis(distinct_texts(list(table)), axis=1)


def _hashable(value: object) -> Hashable:
    return value if isinstance(value, Hashable) else str(value)


def _with_cell_names(runs: xr.Dataset) -> xr.Dataset:
    """The runs with their cells' names.

    A store of format 1 or 2 has those only in its description, which serves unless cells were selected.
    """
    if "cell" not in runs.dims or CELL_NAME in runs.coords:
        return runs
    if "description" in runs.attrs and "cell" not in runs.coords:
        study = study_of(runs)
        named = study.dataset({}, 0, {}).get(CELL_NAME)
        if named is not None and study.most_cells == runs.sizes["cell"]:
            return runs.assign_coords({CELL_NAME: named.sel({axis: runs[axis] for axis in named.dims[:-1]})})
    return runs.assign_coords({CELL_NAME: runs["cell"].variable})


def _by_name(variable: xr.DataArray, names: list[Hashable]) -> Iterator[np.ndarray]:
    """For each name, the members' values of the cell that has it. They are NaN where no cell has."""
    values = variable.transpose("member", "cell").values
    # After a concat, the names have a row for each member.
    own = np.atleast_2d(variable[CELL_NAME].transpose(..., "cell").values)
    places = {name: place for place, name in enumerate(names)}
    columns = np.array([[places.get(name, -1) for name in row] for row in own.tolist()], np.int64)
    table = np.full((len(values), len(names) + 1), np.nan, np.result_type(values, np.float32))
    np.put_along_axis(table, columns, values, axis=1)
    return iter(table.T[:-1])


def _tables(results: xr.Dataset | pd.DataFrame) -> Iterator[pd.DataFrame]:
    import pandas as pd

    if hasattr(results, "iloc"):
        yield _plain(results)
        return
    results = _with_cell_names(results)
    names = (
        results[CELL_NAME].transpose(..., "cell").values.ravel().tolist() if "cell" in results.dims else []
    )
    names = [name for name in dict.fromkeys(names) if name != ""]  # "" pads a point that has fewer cells
    for labels, point in each_point(results):
        point = along_members(point)
        if "member" not in point.dims:
            for measure in summarised(point):
                found = histogram_of(point, measure)
                values = np.append(found.value, np.nan)
                counts = np.append(found.counts, found.flagged)
                rows = pd.DataFrame(labels | {"measure": measure, "value": values, "count": counts})
                yield rows[counts > 0] if counts.any() else rows  # a point with no members keeps a row
            continue
        size = max(BLOCK // (8 + len(names)), 1)
        for first in range(0, max(point.sizes["member"], 1), size):
            block = point.isel(member=slice(first, first + size))
            columns: dict[str, object] = labels | {"member": point.get_index("member")[first : first + size]}
            for name, variable in block.data_vars.items():
                if variable.dims == ("member",):
                    columns[name] = variable.values
                elif {*variable.dims} == {"member", "cell"}:
                    columns |= {
                        f"{name}[{cell}]": values for cell, values in zip(names, _by_name(variable, names))
                    }
            yield pd.DataFrame(columns)


def _as_text(value: object) -> object:
    """A text with an apostrophe before it, if a spreadsheet or the reader here would take it for something else."""
    if not isinstance(value, str):
        return value
    is_fragile = value != value.strip() or value.startswith(("'", "```")) or not value or is_total(value)
    return f"'{value}" if is_fragile or _NOT_TEXT.fullmatch(value) else value


def _write_csv(results: xr.Dataset | pd.DataFrame, path: pathlib.Path) -> None:
    # The byte order mark tells Excel the encoding.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for place, table in enumerate(_tables(results)):
            texts = list(map(str, table))
            for name in table.select_dtypes(exclude=["number", "bool"]):
                safe = {value: _as_text(value) for value in table[name].unique()}
                table[name] = table[name].map(safe)
                texts += map(str, safe)
            heads = [
                name if re.fullmatch(r"[\d.]+%", str(name)) or is_total(name) else _as_text(str(name))
                for name in table
            ]
            # Left to itself, the csv module would not quote a carriage return.
            quoting = csv.QUOTE_NONNUMERIC if any("\r" in text for text in texts) else csv.QUOTE_MINIMAL
            table.to_csv(file, header=heads if not place else False, index=False, quoting=quoting)


def _write_parquet(results: xr.Dataset | pd.DataFrame, path: pathlib.Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    with ExitStack() as stack:
        writer = None
        for frame in _tables(results):
            table = pa.Table.from_pandas(frame, preserve_index=False)
            if writer is None:  # pandas gives these back as the table's attrs
                facts = {**table.schema.metadata, b"PANDAS_ATTRS": json.dumps(results.attrs, default=str)}
                writer = stack.enter_context(parquet.ParquetWriter(path, table.schema.with_metadata(facts)))
            writer.write_table(table)


def _write_netcdf(results: xr.Dataset | pd.DataFrame, path: pathlib.Path) -> None:
    if hasattr(results, "iloc"):
        table = _plain(results)
        results = table.set_axis(table.columns.to_flat_index(), axis=1).rename_axis("row").to_xarray()
    netcdf.write(results, path)
