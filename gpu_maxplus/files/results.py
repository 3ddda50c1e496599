"""Results as CSV, Parquet or netCDF."""

from __future__ import annotations

import json
import os
import pathlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from ..errors import check_memory
from ..statistics.members import study_of
from ..statistics.runs import along_members, as_runs, each_point, summarised
from ..statistics.summary import histogram_of
from ..typing import Path, Runs

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

NEEDS = {".csv": (), ".parquet": ("pyarrow",), ".nc": ("h5netcdf", "h5py")}
BLOCK = 2**21  # values that are written at a time
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = re.compile(
    r"\s*[=+\-@].*|[\t\r].*|(?!.*\.\.)[\s$]*[.\d][\d\s/.,:%e+-]*"
    rf"|(\d+[ -]?)?{_MONTH}[ -]?\d+|\d+[ -]?{_MONTH}|true|false",
    re.IGNORECASE | re.DOTALL,
)


def is_table(path: object) -> bool:
    """Whether a name asks for one of these formats. A folder of that name is a store."""
    name = pathlib.Path(str(path)).expanduser()
    return name.suffix.lower() in NEEDS and not name.is_dir() and "://" not in str(path)


def checked(path: Path, overwrite: bool) -> pathlib.Path:
    """Raises now what `export` would raise after the work."""
    found = pathlib.Path(path).expanduser()
    if not is_table(path):
        raise ValueError(f"cannot export to {path}; name a local file that ends in {', '.join(NEEDS)}")
    if missing := [name for name in NEEDS[found.suffix.lower()] if not find_spec(name)]:
        raise ValueError(f"{found.suffix} needs more: pip install {' '.join(missing)}, or write .csv")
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
    apostrophe before it. Parquet needs pyarrow, and netCDF needs h5netcdf and h5py.
    """
    target = checked(path, overwrite)
    results, kind = results if hasattr(results, "iloc") else as_runs(results), target.suffix.lower()
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:  # so that a file is whole, or not there
        draft = pathlib.Path(folder, target.name)
        {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}[kind](results, draft)
        draft.replace(target)


def _tables(results: xr.Dataset | pd.DataFrame) -> Iterator[pd.DataFrame]:
    import pandas as pd

    if hasattr(results, "iloc"):
        table = results.to_frame().T if results.ndim == 1 else results
        yield table.reset_index(drop=table.index.names == [None])
        return
    names = study_of(results).experiments[0].names if "description" in results.attrs else None
    for labels, point in each_point(results):
        if "member" not in (point := along_members(point)).dims:
            for measure in summarised(point):
                found = histogram_of(point, measure)
                values, counts = np.append(found.value, np.nan), np.append(found.counts, found.flagged)
                yield pd.DataFrame(labels | {"measure": measure, "value": values, "count": counts})[
                    counts > 0
                ]
            continue
        cells = point.sizes.get("cell", 0)
        for first in range(0, max(point.sizes["member"], 1), size := max(BLOCK // (8 + cells), 1)):
            block = point.isel(member=slice(first, first + size))
            columns: dict[str, object] = labels | {"member": point.get_index("member")[first : first + size]}
            for name, variable in block.data_vars.items():
                if variable.dims == ("member",):
                    columns[name] = variable.values
                elif {*variable.dims} == {"member", "cell"}:
                    each = zip(
                        names if names and len(names) == cells else range(cells),
                        variable.transpose("cell", ...).values,
                    )
                    columns |= {f"{name}[{cell}]": values for cell, values in each}
            yield pd.DataFrame(columns)


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value


def _write_csv(results: xr.Dataset | pd.DataFrame, path: pathlib.Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # the mark tells Excel the encoding
        for place, table in enumerate(_tables(results)):
            for name in table.select_dtypes(exclude=["number", "bool"]):
                table[name] = table[name].map({value: _as_text(value) for value in table[name].unique()})
            heads = [name if re.fullmatch(r"[\d.]+%", str(name)) else _as_text(str(name)) for name in table]
            table.to_csv(file, header=heads if not place else False, index=False)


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
    runs = next(_tables(results)).rename_axis("row").to_xarray() if hasattr(results, "iloc") else results
    check_memory("a netCDF file's values", runs.nbytes, "write .parquet, or keep the store")
    runs.to_netcdf(path, engine="h5netcdf")
