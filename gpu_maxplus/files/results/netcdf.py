"""Results as a netCDF file, which allows fewer names and kinds of attribute than xarray does."""

import io
import json
import pathlib
import re
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays.labels import distinct_texts
from ...errors import check_memory

if TYPE_CHECKING:
    import xarray as xr

_RESERVED = re.compile(r"|\.|CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|_(Netcdf4\w+|nc3_strict|NCProperties)")


def write(runs: "xr.Dataset", path: pathlib.Path) -> None:
    """Writes a netCDF file. It is made in memory first, since HDF5 ends the whole process if a write fails."""
    check_memory("a netCDF file's values", 2 * runs.nbytes, "write .parquet, or keep the store")
    names = _names(dict.fromkeys([*runs.variables, *runs.dims]))
    runs = runs.drop_encoding().rename({old: new for old, new in names.items() if old != new})
    for name, variable in list(runs.variables.items()):
        if variable.dtype.kind in "OTU":
            texts = np.array([_text(value) for value in variable.values.ravel().tolist()], object)
            runs[name] = (variable.dims, texts.reshape(variable.shape), variable.attrs)
    for holder in (runs, *runs.variables.values()):
        holder.attrs = _attributes(holder.attrs)
    buffer = io.BytesIO()
    runs.to_netcdf(buffer, engine="h5netcdf")
    path.write_bytes(buffer.getbuffer())


def _text(value: object) -> str:
    """A value as text, which is empty if the value is missing."""
    text = "" if value is None or value != value else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", r"\x00")


def _names(originals: Iterable[Hashable]) -> dict[Hashable, str]:
    """Names that netCDF allows.

    The parts of a tuple are joined, and a slash, which would start a group, is replaced.
    """
    olds = list(originals)
    texts = ["_".join(filter(None, map(_text, old if isinstance(old, tuple) else [old]))) for old in olds]
    safe = [f"_{text}_" if _RESERVED.fullmatch(text) else text.replace("/", "_") for text in texts]
    return dict(zip(olds, distinct_texts(safe)))


def _attributes(originals: Mapping[Hashable, object]) -> dict[str, object]:
    """Attributes that netCDF allows. What is neither text nor numbers is written as JSON."""

    def plain(value: object) -> object:
        if isinstance(value, str):
            return _text(value)
        items: Any = value if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1 else [value]
        if (
            len(items)
            and all(isinstance(item, Real) for item in items)
            and np.array(items).dtype.kind in "iuf"
        ):
            return value
        try:
            return json.dumps(value, default=str)
        except TypeError:  # the value has keys that JSON does not allow
            return _text(repr(value))

    return {name: plain(originals[old]) for old, name in _names(originals).items()}
