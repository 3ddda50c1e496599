"""Arrays as NumPy, SciPy and MATLAB save them."""

import io
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import check_memory
from ..model.systems.arcs import AS_MATRIX, Account, Arcs
from ..model.systems.matrices import as_arcs
from .opening import File
from .tables.messages import FormatError, left_out
from .tables.options import ReadOptions


def is_matlab(file: File) -> bool:
    return file.data.startswith(b"MATLAB 5.0") or (file.suffix == ".mat" and b"\0" in file.data[:20])


def _arrays(data: bytes, kind: str) -> dict[str, Any]:
    from scipy import io as scipy_io
    from scipy import sparse

    stream = io.BytesIO(data)
    if kind == "npy":
        return {"the array": np.lib.format.read_array(stream, allow_pickle=False)}
    if kind == "mat":
        found = {name: array for name, array in scipy_io.loadmat(stream).items() if not name.startswith("__")}
        logical = [name for name, _, kind in scipy_io.whosmat(io.BytesIO(data)) if kind == "logical"]
        found |= {name: found[name].astype(bool) for name in logical}
    else:
        found = dict(np.load(stream, allow_pickle=False))
        if {"format", "shape", "data"} <= found.keys():
            found = {"the array": sparse.load_npz(io.BytesIO(data))}
    for array in found.values():
        if hasattr(array, "check_format"):  # check a sparse matrix, or a damaged index would be followed
            array.check_format(full_check=True)
    return found


def read(kind: str, file: File, reading: ReadOptions) -> Arcs:
    """The system in a file of arrays. A Boolean array is an adjacency matrix, with no weights."""
    if kind == "npz" and zipfile.is_zipfile(io.BytesIO(file.data)):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(file.data)).infolist())
        check_memory("its arrays", 4 * size, "save only the matrix, or a sparse one")
    try:
        with np.errstate(over="ignore"):
            arrays = _arrays(file.data, kind)
    except Exception as error:  # these readers raise errors of every type
        raise FormatError(
            None, f"not a whole .{kind} file of numbers, as its header claims ({error})"
        ) from None
    for asked in (reading.weight, reading.tokens):
        if asked is not None and asked not in arrays:
            raise FormatError(None, f"it holds no {asked!r}, only {', '.join(arrays)}")
    others = [name for name in arrays if name != reading.tokens]
    square = [name for name in others if arrays[name].ndim == 2 and len(set(arrays[name].shape)) == 1]
    square = [name for name in square if arrays[name].shape[0] > 1] or square or others
    if reading.weight is None and len(square) != 1:
        raise FormatError(
            None,
            f"it holds {', '.join(square) or 'nothing'}; name the matrix with weight= (--weight), and any tokens=",
        )
    name = str(reading.weight or square[0])
    matrix = arrays[name]
    unused = (other for other in others if other != name and arrays[other].dtype.kind in "biuf")
    left_out(
        "of the arrays, ", unused, reading, "To use one, name it with weight= or tokens= (--weight, --tokens)"
    )
    if matrix.dtype.kind not in "biuf":
        raise FormatError(None, f"the matrix must hold real numbers, not {matrix.dtype}")
    weighted = matrix.dtype.kind != "b"
    if not weighted:
        matrix = np.where(matrix, 0, -np.inf) if isinstance(matrix, np.ndarray) else matrix.astype(float)
    arcs = as_arcs(matrix, None if reading.tokens is None else arrays[str(reading.tokens)])
    arcs = arcs.only(arcs.weights != np.inf) if reading.min_plus else arcs
    return replace(arcs, account=Account("", AS_MATRIX, {}, weighted=weighted))
