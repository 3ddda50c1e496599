"""Writing a store. Data always goes down before the record that vouches for it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cpu_reference.terms import Json

from ..errors import NO_SPACE, StoreError, printable
from ..experiments.study import CELL_NAME, Index, Study
from ..outputs import measures
from ..warning import warn
from . import arrays, comparing, description, formats, repair
from .arrays import Array
from .claim import FOLDER, Claim, claimed
from .header import COPY, ROOT, Header, Lost, read_header
from .layout import Layout, batch_size, owner
from .location import Location
from .repair import Compute


@contextmanager
def opened(
    location: Location, study: Study, kept: str, overwrite: bool, members: int, compute: Compute
) -> Iterator[tuple["Writer", Study]]:
    """A store for at least so many members of the study: a new one, or the one that is there.

    The study to run comes with it. That has the store's tables, and not those of this version of SciPy.
    """
    if location.url.startswith("zip:") or (location.local and Path(location.url).is_file()):
        raise StoreError(
            f"{location} is a file, and only a folder is written; unpack it, or choose another path"
        )
    try:
        _existing(location)  # check first, so that a folder which is no store is not even claimed
        with claimed(location) as claim:
            header = _existing(location)
            if header is None or overwrite:
                header = _begin(claim, header, study, kept, members, compute)
            elif isinstance(header, Lost):
                header = repair.adopted(location, study, compute)
            begun = _check_same(location, header, study, kept)
            yield Writer(claim, header), begun
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        raise OSError(
            error.errno,
            f"no room to write {location} ({error.strerror}). Finished batches are kept: "
            "make room and repeat the call to resume",
        ) from None


def _existing(location: Location) -> Header | Lost | None:
    try:
        header = read_header(location)
    except Lost as lost:
        return lost
    leftovers = owner([])
    if header is None and not all(leftovers.fullmatch(n) or n.startswith(FOLDER) for n in location.files()):
        raise StoreError(
            f"{location} exists and is not a store, so it is never replaced; choose another path"
        )
    return header


def _as_stored(header: Header, asked: Study) -> tuple[Study, list[str]]:
    """The call as the release that began the store understood it, and what was wrong with that."""

    def in_its_format(study: Study) -> tuple[Study, list[str]]:
        return formats.as_begun(header.study, study, header.format) if header.format < 3 else (study, [])

    found, faults = in_its_format(asked)
    if header.format <= 3 and comparing.difference(header.study, found):
        with suppress(ValueError):  # that release may have refused this call
            earlier, earlier_faults = in_its_format(formats.before_corrections(asked))
            if not comparing.difference(header.study, earlier):
                return earlier, [*earlier_faults, "it misread the system, its tokens or a unit"]
    return found, faults


def _check_same(location: Location, header: Header, asked: Study, kept: str) -> Study:
    """Refuses a store of other runs. Returns its study, with cells and arcs called as the call has them."""
    asked, faults = _as_stored(header, asked)
    differs = comparing.difference(header.study, asked)
    differs = differs or (f"it keeps {header.kept}, not {kept}" if header.kept != kept else None)
    if differs:
        raise StoreError(
            f"{location} holds other runs: {differs}. Use another path, "
            "or overwrite=True (--overwrite) to replace them"
        )
    if comparing.renamed(header.study, asked):
        warn(
            f"{location} has the same members, but other names for their cells or another order of their arcs. This "
            "result has the call's, and open_runs gives the store's; to replace those, use overwrite=True"
        )
    if faults:
        warn(
            f"{location} goes on as an earlier release began it, though {' and '.join(faults)}. "
            "For corrected results use another path, or overwrite=True"
        )
    return comparing.with_labels_of(asked, header.study)


def _begin(
    claim: Claim, old: Header | Lost | None, study: Study, kept: str, members: int, compute: Compute
) -> Header:
    """Removes the files of the runs that are there, and no others."""
    location = claim.location
    header = Header(
        description.encode(study), kept, batch_size(study, members), description.format_for(study), members
    )
    layout = Layout(location, header)
    files = [name for name in location.files() if not name.startswith(FOLDER)]
    if isinstance(old, Header):
        own, header.others = Layout(location, old).own(), old.others
    else:
        own = owner([*measures.columns(measures.ALL), *study.axes, "member", CELL_NAME])
    ours = [n for n in files if own.fullmatch(n)]
    theirs = [n for n in files if not own.fullmatch(n)]
    for name in filter(layout.own().fullmatch, theirs):
        raise StoreError(
            f"{printable(name)} in {location} is not ours, and these runs need its name; move it away"
        )
    freed = sum(Path(location.url, name).stat().st_size for name in ours) if location.local else 0
    check_free_space(layout, members * len(study.experiments), compute, freed)
    # Mark the store empty first, so that after an interruption it still knows its own files.
    if isinstance(old, Header):
        claim.write(_header_files(replace(old, backend="")))
    claim.remove(name for name in ours if name not in (ROOT, COPY))
    added = sorted({n.partition("/")[0] for n in theirs if n.count("/") == 1 and n.endswith("/zarr.json")})
    if added:
        warn(f"{', '.join(added)} in {location} stayed, and may belong to the runs that were replaced")
    return header


def check_free_space(layout: Layout, members: int, compute: Compute, freed: int = 0) -> None:
    """Refuses so many more members if a sample of them shows that they are far too many for the disk."""
    if not layout.location.local or not layout.columns:
        return
    free, experiment = shutil.disk_usage(layout.location.url).free + freed, layout.study.experiments[-1]
    if members * max(e.member_bytes for e in layout.study.experiments) <= free:
        return
    count = repair.sample_size(experiment)
    sample = compute(experiment, range(count))
    sizes = [len(layout.column(name).encode(column)) for name, column in sample.items()]
    needed = members / count * max(sum(sizes) - 64 * len(sizes), count * experiment.member_bytes / 250)
    if needed > 1.25 * free:  # chunks are longer than the sample, and so pack a little better
        raise StoreError(
            f"{members:,} members would take about {needed / 1e9:,.1f} GB in {layout.location}, and its disk has "
            f"{free / 1e9:,.1f} free. Ask for fewer, or for statistics alone with keep=False (--no-keep)"
        )


def _header_files(header: Header, nodes: dict[str, Json] | None = None) -> dict[str, bytes]:
    attributes = header.attributes()
    return {
        COPY: arrays.dumped(arrays.group(attributes)),
        ROOT: arrays.dumped(arrays.group(attributes, nodes)),
    }


class Writer:
    """Keeps a store's header, metadata and record in step with its chunks."""

    def __init__(self, claim: Claim, header: Header) -> None:
        self.claim, self.header, self.layout = claim, header, Layout(claim.location, header)
        self._noted: Header | None = None
        self._metadata: dict[str, Json] = {}  # each array's metadata, as it now stands
        self.note()  # this also drops the consolidated metadata, before it goes stale
        files, own = list(claim.location.files()), self.layout.own()
        claim.remove(name for name in files if name.endswith(".partial") and own.fullmatch(name))
        added = (
            n for n in files if n.endswith("/zarr.json") and not own.fullmatch(n) and not n.startswith(FOLDER)
        )
        self._added = sorted(name.removesuffix("/zarr.json") for name in added)
        claim.write({array.key(): array.encode(labels) for array, labels in self.layout.axes().items()})

    def note(self) -> None:
        """Writes the header, if it has changed."""
        if self.header != self._noted:
            self.claim.write(_header_files(self.header))
            self._noted = replace(self.header)

    def _describe(self, array: Array) -> None:
        found = self._metadata.get(array.name) or arrays.parsed(self.claim.location.read(array.file))
        if found is None or not array.agrees(found):
            found = array.metadata() | ({"attributes": found["attributes"]} if found else {})
            self.claim.write({array.file: arrays.dumped(found)})
        self._metadata[array.name] = found

    def record(self, finished: np.ndarray) -> None:
        for array in self.layout.arrays(self.layout.shown(finished)):
            self._describe(array)
        self.claim.write({self.layout.record.key(): self.layout.record.encode(finished)})

    def write_histograms(self, point: Index, finished: int, parts: list[np.ndarray]) -> None:
        packed = self.layout.pack_histograms(point, finished, parts)
        array = self.layout.checkpoint(point, finished, len(packed))
        self.claim.write({array.file: arrays.dumped(array.metadata()), array.key(): array.encode(packed)})

    def remove_histograms(self, finished: np.ndarray) -> None:
        """Removes saved histograms that a later one of the same point has replaced."""
        saved = self.layout.checkpoints().items()
        self.claim.remove(name for name, (point, count) in saved if count < finished[point])

    def close(self) -> None:
        """Consolidates the metadata, which xarray expects."""
        nodes = {"record": arrays.group({})} | self._metadata
        sizes = {
            dimension: size
            for name, node in self._metadata.items()
            for dimension, size in zip(node.get("dimension_names") or [], node["shape"])
            if "/" not in name
        }
        for name in self._added:
            parent = name.rpartition("/")[0]
            node = arrays.parsed(self.claim.location.read(f"{name}/zarr.json"))
            if node is None or (parent and nodes.get(parent, {}).get("node_type") != "group"):
                continue
            if parent or self._fitted(name, node, sizes):
                nodes[name] = {key: value for key, value in node.items() if key != "consolidated_metadata"}
        self.claim.write({ROOT: _header_files(self.header, nodes)[ROOT]})

    def _fitted(self, name: str, node: Json, sizes: dict[str, int]) -> bool:
        """Whether xarray can read a user's variable beside ours. One of floats grows, with NaN for new members."""
        shape = node.get("shape", [])
        wanted = [sizes.get(key, size) for key, size in zip(node.get("dimension_names") or shape, shape)]
        if wanted == shape:
            return True
        grows = node.get("fill_value") == "NaN" and all(new >= old for new, old in zip(wanted, shape))
        if grows:
            node["shape"] = wanted
            self.claim.write({f"{name}/zarr.json": arrays.dumped(node)})
        fate = (
            "is NaN for the new members"
            if grows
            else "no longer fits them, so xarray.open_zarr leaves it out"
        )
        warn(f"your variable {name} was made for other members of {self.claim.location}, and {fate}")
        return grows
