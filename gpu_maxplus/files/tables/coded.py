"""A long column of texts, as its distinct texts and a number for each row. Work is then done once for each text."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Coded:
    texts: list[str]  # in the order in which they first come
    which: np.ndarray

    def __len__(self) -> int:
        return len(self.which)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.which[row]]

    def __iter__(self) -> Iterator[str]:
        return map(self.texts.__getitem__, self.which.tolist())

    @classmethod
    def joined(cls, parts: Sequence["Coded"], order: np.ndarray | None = None) -> "Coded":
        """The rows of several columns end to end, or in this order. Equal texts become one."""
        import pandas as pd

        merged, texts = pd.factorize(np.array([text for part in parts for text in part.texts], object))
        firsts = np.cumsum([0, *(len(part.texts) for part in parts)])
        which = merged[np.concatenate([part.which + first for part, first in zip(parts, firsts)])]
        which, used = pd.factorize(which if order is None else which[order])
        return cls(texts[used].tolist(), which)


def numbered(entries: Iterable[Hashable]) -> tuple[list[Any], np.ndarray]:
    """The distinct entries in the order in which they first come, and the place of each entry among those."""
    if isinstance(entries, Coded):
        return entries.texts, entries.which
    entries = list(entries)
    place = {entry: number for number, entry in enumerate(dict.fromkeys(entries))}
    return list(place), np.fromiter(map(place.__getitem__, entries), np.int64, len(entries))


def distinct(entries: Iterable[Any]) -> Iterable[Any]:
    """The entries, with no repeats if those are known."""
    return entries.texts if isinstance(entries, Coded) else entries
