"""A list of arcs as a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .graph import Names

if TYPE_CHECKING:
    import pandas as pd

CELLS = "gpu_maxplus_cells"  # the attribute of a frame that lists all cells in their order, even those with no arc
UNIT, DESIGN = "gpu_maxplus_unit", "gpu_maxplus_design"  # those for its unit, and for the class of its arcs


def frame_of_arcs(
    cells: Names | range, sources: np.ndarray, targets: np.ndarray, columns: Mapping[str, np.ndarray | int]
) -> pd.DataFrame:
    import pandas as pd

    names = pd.Index(cells, tupleize_cols=False)
    frame = pd.DataFrame({"source": names[sources], "target": names[targets], **columns})
    frame.attrs[CELLS] = cells
    return frame


def as_numbers_if_possible(entries: np.ndarray) -> np.ndarray:
    """A column that a file gave as text, as numbers if all its entries are such. Blanks are then NaN."""
    import pandas as pd

    with suppress(ValueError, TypeError):
        return np.asarray(pd.to_numeric(entries))
    return entries
