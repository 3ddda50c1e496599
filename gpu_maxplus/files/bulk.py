"""The many rows of a long list, split by pandas. The list's first lines have shown how it is laid out."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .opening import HEAD_LINES
from .tables.coded import Coded, numbered
from .tables.frame import Entries, Frame

if TYPE_CHECKING:
    import pandas as pd

_DECIMAL = re.compile(r"-?\d{1,15}(\.\d+)?([eE][+-]?\d\d?)?")


def with_rest(frame: Frame, text: str, delimiter: str, weights: int | None) -> Frame | None:
    """The frame with the rows of the text after its lines. None unless each of those lines is just one full row.

    The column `weights` may become numbers. All others stay text.
    """
    text, known = text.rstrip("\n "), frame.rows
    is_odd = re.search(r"\n[ \t]*(?:[#%\n]|//)", f"\n{text}") or ("(" in text and '"' not in text)
    if is_odd or (delimiter == " " and '"' in text) or any(None in column for column in frame.columns):
        return None
    data = text.encode()
    table = _table(data, delimiter)
    if table is None or table.shape != (text.count("\n") + 1, len(frame.columns)):
        return None
    columns: list[Entries] = []
    for place, first in enumerate(frame.columns):
        rest = table[place]
        if place == weights and _are_plain(first, rest):
            columns.append(np.append(np.array(first, float), rest.to_numpy(float)))
            continue
        if rest.dtype.kind != "O" and not (rest.dtype.kind == "i" and _has_plain_integers(data)):
            rest = _table(data, delimiter, usecols=[place], dtype=object)[place]  # type: ignore[index]  # read before
        which, values = rest.factorize()
        texts = list(map(str if rest.dtype.kind == "i" else str.strip, values.tolist()))
        if "" in texts and place in (1, len(frame.columns) - 1):  # a line may be short of fields
            return None
        columns.append(Coded.joined([Coded(*numbered(first)), Coded(texts, which)]))
    return replace(
        frame,
        columns=columns,
        place=lambda row: frame.place(row) if row < known else HEAD_LINES + 1 + row - known,
    )


def _table(data: bytes, delimiter: str, **more: object) -> pd.DataFrame | None:
    import pandas as pd

    how = {
        "sep": r"\s+" if delimiter == " " else delimiter,
        "skipinitialspace": True,
        "skip_blank_lines": False,
    }
    if int(pd.__version__.partition(".")[0]) < 3 or pd.__version__.startswith("3.0"):
        how["float_precision"] = "round_trip"  # later versions always read the nearest float
    try:
        return pd.read_csv(io.BytesIO(data), header=None, na_filter=False, low_memory=False, **how, **more)
    except ValueError:
        return None


def _are_plain(first: Entries, rest: pd.Series) -> bool:
    """Whether a column holds only numbers that floats can stand for."""
    is_small = rest.dtype.kind in "if" and bool((abs(rest.to_numpy(float)) < 1e15).all())
    return is_small and all(map(_DECIMAL.fullmatch, first))


def _has_plain_integers(data: bytes) -> bool:
    """Whether each whole number is written as Python writes it, unlike 007, +7 and -0."""
    characters = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    zeros = np.flatnonzero(characters == ord("0"))
    is_signed = characters[zeros - 1] == ord("-")
    is_first = np.isin(characters[zeros - 1 - is_signed], list(b'\n\t ,;|"'))
    has_more_digits = characters[zeros + 1] - np.uint8(ord("0")) < 10
    return b"+" not in data and not (is_first & (has_more_digits | is_signed)).any()
