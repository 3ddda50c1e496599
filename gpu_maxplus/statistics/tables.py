"""Tables that keep the warnings about their numbers."""

from __future__ import annotations

import html
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from ..warning import kept_in, recorded

if TYPE_CHECKING:
    import pandas as pd


def with_warnings(table: pd.DataFrame, of_runs: Iterable[str]) -> pd.DataFrame:
    """The table, with its runs' warnings and those recorded so far in its `attrs` and under its HTML."""
    table.attrs.update(recorded(of_runs))
    if kept_in(table.attrs):
        # The method is replaced on this one table. pandas would not call a subclass equal to a DataFrame.
        vars(table)["_repr_html_"] = partial(_html, table)
    return table


def _html(table: pd.DataFrame) -> str | None:
    plain = type(table)._repr_html_(table)
    notes = (f"<p>{html.escape(line)}</p>" for line in kept_in(table.attrs))
    return plain and plain + "".join(notes)
