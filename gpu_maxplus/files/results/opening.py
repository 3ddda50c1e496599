"""Opening a store, whether it keeps members or histograms."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import TYPE_CHECKING

from ...results.histograms import histogram_dataset, stored_histograms
from ...store import reading
from ...store.header import Copied, Damage, read_header
from ...store.layout import Layout
from ...store.location import Location
from ...typing import Runs, Store
from ...warning import warn
from .reading import is_table, read_export

if TYPE_CHECKING:
    import xarray as xr


def open_runs(store: Store) -> xr.Dataset:
    """The runs in a store, as the call that made it returned them, or those in a file that `export` wrote.

    Parameters
    ----------
    store
        A path, an fsspec URL or a zip file. An unfinished store, also one that is being written, gives a
        warning and only its finished members. In a sweep, members that a point has not reached have status 128.
        A .csv file has the numbers, but not the model, so `criticality` and its kin need another form.

    Raises
    ------
    StoreError
        At once if a chunk is missing or metadata is damaged, and when a chunk is read if it is damaged or
        another run's. The message names the file.
    """
    if is_table(store):
        return read_export(store)
    location = Location.of(store)
    try:
        with suppress(Damage):  # a run may have been between two writes
            return _opened(location)
        return _opened(location)
    except Copied:
        import xarray as xr

        return xr.open_zarr(location.root, chunks=None, consolidated=False)


def as_runs(runs: Runs) -> xr.Dataset:
    """A Dataset as it is, or else the one that a store or a file holds."""
    if isinstance(runs, str | os.PathLike):
        return open_runs(runs)
    if not hasattr(runs, "data_vars"):
        raise TypeError(
            f"expected the Dataset that simulate returns or the path of a store, not {type(runs).__name__}"
        )
    return runs


def check_store(store: Store) -> None:
    """Reads every chunk of a store."""
    if is_table(store):
        return
    with suppress(Copied):
        reading.check_chunks(_layout(Location.of(store)))


def _layout(location: Location) -> Layout:
    header = read_header(location)
    if header is None:
        raise FileNotFoundError(
            f"there is no store at {location}; simulate(store=...) and run --out make one"
        )
    return Layout(location, header)


def _opened(location: Location) -> xr.Dataset:
    layout = _layout(location)
    header, finished = layout.header, layout.finished()
    reading.check_frame(layout, finished)
    if layout.columns:
        runs = reading.stored_members(layout, finished, layout.shown(finished))
    else:
        found = {
            point: stored_histograms(layout, point, int(finished[point])) for point in layout.study.points
        }
        runs = histogram_dataset(layout.study, found, header.public(int(finished.max())))
    if finished.min() < header.members:
        warn(
            f"{location} is unfinished: it holds {finished.clip(max=header.members).sum():,} of "
            f"{header.members * finished.size:,} members. Repeat the call that made it to resume"
        )
    return runs
