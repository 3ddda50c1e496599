"""Tables that keep the warnings about their numbers."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from ..warning import kept_in, recorded

if TYPE_CHECKING:
    import pandas as pd


def with_warnings(
    table: pd.DataFrame, of_runs: Iterable[str], words: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The table, with its runs' warnings and those recorded so far in its `attrs` and under its HTML.

    `words` is what its HTML calls each measure.
    """
    table.attrs.update(recorded(of_runs))
    renamed = {name: word for name, word in (words or {}).items() if word != name}
    if kept_in(table.attrs) or renamed:
        # The method is replaced on this one table. pandas would not call a subclass equal to a DataFrame.
        vars(table)["_repr_html_"] = partial(_html, table, renamed)
    return table


def _html(table: pd.DataFrame, words: Mapping[str, str]) -> str | None:
    plain = type(table)._repr_html_(table.rename(index=words, level="measure") if words else table)
    notes = (f"<p>{html.escape(line)}</p>" for line in kept_in(table.attrs))
    return plain and plain + "".join(notes)
