"""Opening a store. Members stay on disk until they are used, and every chunk is checked as it is read."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..errors import StoreError
from ..model import measures
from .layout import Layout, read_attributes
from .location import Location
from .sinks import histogram_dataset


def open_runs(store: Any) -> xr.Dataset:
    """The runs in a store, as the call that made it returned them.

    Parameters
    ----------
    store
        A path or an fsspec URL. An unfinished store, also one that is being written, gives a warning and
        only its finished members. In a sweep, members that a point has not reached have status 128.

    Raises
    ------
    StoreError
        At once if a chunk is missing, and when it is read if it is damaged. The message names it.
    """
    location = Location.of(store)
    attributes = read_attributes(location)
    if attributes is None:
        raise FileNotFoundError(
            f"there is no store at {location}; simulate(store=...) and run --out make one"
        )
    layout = Layout(location, attributes)
    study, finished = layout.study, layout.finished()
    if finished.min() < attributes["members"]:
        warnings.warn(
            f"{location} is unfinished: it holds {finished.sum():,} of {attributes['members'] * finished.size:,} "
            "members. Repeat the call that made it to resume",
            stacklevel=2,
        )
    if attributes["kept"] == "histograms":
        try:
            found = {point: layout.histograms(point, int(finished[point])) for point in study.points}
        except StoreError:
            if np.array_equal(finished, layout.finished()):
                raise
            return open_runs(store)  # a run moved on to a newer checkpoint meanwhile
        return histogram_dataset(study, found, _public(attributes, int(finished.max())))
    layout.check_present(finished)
    return stored_members(layout, finished, int(finished.max()))


def _public(attributes: dict[str, Any], members: int) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name not in ("seal", "kept")} | {
        "members": members
    }


def stored_members(layout: Layout, finished: np.ndarray, members: int) -> xr.Dataset:
    study = layout.study
    columns = {
        name: indexing.LazilyIndexedArray(_Column(layout, name, finished.copy(), members))
        for name in study.columns
    }
    return study.dataset(columns, members, _public(layout.attributes, members))


class _Column(BackendArray):
    def __init__(self, layout: Layout, name: str, finished: np.ndarray, members: int) -> None:
        self.layout, self.name, self.finished = layout, name, finished
        self.shape, self.dtype = layout.study.column_shape(name, members), layout.study.columns[name]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        layout, along = self.layout, self.finished.ndim
        if (read_attributes(layout.location) or {}).get("seal") != layout.attributes["seal"]:
            raise StoreError(
                f"{layout.location} was removed or overwritten after it was opened; open it again"
            )
        picks = [
            np.arange(*k.indices(n)) if isinstance(k, slice) else np.atleast_1d(k)
            for k, n in zip(key, self.shape)
        ]
        members = picks[along]  # xarray gives them in rising order
        out = np.full([len(pick) for pick in picks], measures.blank(self.name), self.dtype)
        for place in np.ndindex(out.shape[:along]):
            point = tuple(int(pick[i]) for pick, i in zip(picks, place))
            start, end = 0, np.searchsorted(members, self.finished[point])
            while start < end:
                batch = int(members[start]) // layout.batch
                stop = int(min(end, np.searchsorted(members, (batch + 1) * layout.batch)))
                chunk = layout.chunk(self.name, layout.chunk_index(self.name, point, batch))[(0,) * along]
                rows = chunk[members[start:stop] - batch * layout.batch]
                out[place][start:stop], start = rows if rows.ndim == 1 else rows[:, picks[-1]], stop
        return out[tuple(slice(None) if isinstance(k, slice) or np.ndim(k) else 0 for k in key)]
