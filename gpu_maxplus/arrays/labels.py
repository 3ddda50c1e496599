"""pandas objects are matched by their labels, as pandas itself would match them."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def is_pandas(value: object, kinds: Sequence[str] = ("DataFrame", "Series")) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def names_of(matrix: Any) -> tuple[Hashable, ...] | None:
    """The labels of a DataFrame's cells, if it has any."""
    return (
        next((tuple(axis) for axis in matrix.axes if not _counts(axis)), None) if is_pandas(matrix) else None
    )


def distinct_texts(names: Sequence[Hashable]) -> list[str]:
    """A distinct text for each name. Names that would look alike, such as 1 and "1", get their positions after them."""
    texts = [str(name).encode(errors="backslashreplace").decode() or "''" for name in names]
    while len(set(texts)) < len(texts):
        counts = Counter(texts)
        texts = [text if counts[text] == 1 else f"{text} ({place})" for place, text in enumerate(texts)]
    return texts


def number_in(name: Hashable) -> str:
    """The number that begins a name such as "131: line 4 leaves Hub", and stands for it. Any other name as text."""
    match = re.match(r"(\d+): line ", str(name))
    return match[1] if match else str(name)


def _counts(axis: "pd.Index") -> bool:
    """Whether these are the labels that pandas gives when there are none."""
    return type(axis).__name__ == "RangeIndex" and list(axis[:2]) == [0, 1][: len(axis)]


class Orders:
    """The orders of the labels that one call has seen. A later axis with the same labels is put in the same order."""

    def __init__(self, lists_arcs: Callable[["pd.DataFrame"], bool] | None = None) -> None:
        """`lists_arcs` tells a table of arcs, whose labels are no cells, from a matrix."""
        self._lists_arcs = lists_arcs
        self._met: list[Sequence[Hashable]] = []

    def matched(self, value: Any) -> Any:
        """An argument with its pandas objects reordered by their labels.

        A network or a graph sets the order of its cells.
        """
        if value is None or isinstance(value, str | int | float):
            return value
        if type(value) in (list, tuple) and any(map(is_pandas, value[:1])):
            return type(value)(map(self.matched, value))
        if is_pandas(value):
            return self._frame(value)
        # A frozen SciPy distribution may have pandas objects as parameters.
        if (
            hasattr(value, "kwds")
            and hasattr(value, "dist")
            and any(map(is_pandas, (*value.args, *value.kwds.values())))
        ):
            return value.dist(
                *map(self.matched, value.args), **{k: self.matched(v) for k, v in value.kwds.items()}
            )
        if hasattr(value, "is_directed"):
            self._met.append(list(value))
        elif isinstance(getattr(value, "cells", None), int) and hasattr(value, "names"):
            self._met.append(value.names or range(value.cells))
        return value

    def _frame(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        if frame.ndim == 2 and _counts(frame.index) and self._lists_arcs and self._lists_arcs(frame):
            return frame
        bare = all(map(_counts, frame.axes))
        for number, axis in enumerate(frame.axes):
            places = None if bare else self._places(axis)
            if places is not None:
                frame = frame.take(places, axis=number)
            else:
                self._met.append(range(len(axis)) if _counts(axis) else list(axis))
        return frame

    def _places(self, axis: "pd.Index") -> list[int] | None:
        own = [str(label) for label in axis]  # read_csv makes numbers of an index, and text of the columns
        place = {label: i for i, label in enumerate(own)}
        for labels in self._met:
            if len(labels) == len(own):
                met = [str(label) for label in labels]
                if not place.keys() & set(met):
                    met = list(map(number_in, met))
                if met == own or (set(met) == set(own) and len(place) == len(own)):
                    return list(range(len(own))) if met == own else [place[label] for label in met]
                if place.keys() & set(met) and not isinstance(labels, range) and not _counts(axis):
                    odd = sorted(place.keys() ^ set(met)) or sorted(
                        label for label in place if own.count(label) > 1
                    )
                    raise ValueError(
                        f"the labels {', '.join(odd[:4])} are missing or repeated on one side, so the rest cannot be "
                        "matched; reindex to the same labels, or pass .to_numpy() to go by position"
                    )
        return None
