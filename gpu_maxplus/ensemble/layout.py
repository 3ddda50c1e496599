"""Format 1 of a store (docs/format.md): its attributes, arrays and chunks."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import StoreError
from ..model import measures
from . import description
from .histograms import Histogram
from .location import Location
from .study import Index, Study

FORMAT = 1
MARK = "gpu_maxplus_format"
RECORD = "record/finished"
REPAIR = "repeat the call that made the store, which repairs it"


def read_attributes(location: Location) -> dict[str, Any] | None:
    """The attributes of one of our stores, or None if there is no Zarr group."""
    try:
        attributes = json.loads(location.read("zarr.json")).get("attributes", {})
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, AttributeError):
        raise StoreError(
            f"{location}/zarr.json, which describes the runs, is damaged; restore it from a copy"
        ) from None
    if MARK not in attributes:
        raise StoreError(f"{location} is a Zarr store that gpu-maxplus did not write; choose another path")
    if attributes[MARK] != FORMAT:
        raise StoreError(
            f"{location} has format {attributes[MARK]}, and this release reads {FORMAT}; upgrade gpu-maxplus"
        )
    return attributes


def seal(attributes: dict[str, Any]) -> str:
    """The checksum of the attributes that give the data their meaning."""
    return description.digest(
        "\n".join(str(attributes.get(name)) for name in ("description", "batch", "kept"))
    )


def chunk_key(name: str, index: Sequence[int]) -> str:
    return "/".join([name, "c", *map(str, index)])


def open_array(location: Location, name: str, mode: Any = "r") -> Any:
    import zarr

    # By default a chunk that equals the fill value is left out, and could not be told from a lost one.
    return zarr.open_array(location.url, path=name, mode=mode, zarr_format=3).with_config(
        {"write_empty_chunks": True}
    )


def create_array(
    location: Location,
    name: str,
    shape: Index,
    chunks: Index,
    dtype: Any,
    fill: Any,
    dimensions: Sequence[str],
) -> Any:
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    location.remove(name)
    codecs = [BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()]
    return zarr.create_array(
        location.url,
        name=name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        compressors=codecs,
        dimension_names=dimensions,
        zarr_format=3,
        config={"write_empty_chunks": True},
    )


@dataclass
class Layout:
    """An existing store."""

    location: Location
    attributes: dict[str, Any]
    _arrays: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if seal(self.attributes) != self.attributes.get("seal"):
            raise StoreError(
                f"the description in {self.location}/zarr.json fails its checksum; restore it from a copy"
            )

    @property
    def study(self) -> Study:
        return description.decode(self.attributes["description"])

    @property
    def batch(self) -> int:
        return self.attributes["batch"]

    def _damaged(self, key: str, how: str) -> StoreError:
        return StoreError(f"{key} in {self.location} is {how}; {REPAIR}")

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            try:
                self._arrays[name] = open_array(self.location, name)
            except (FileNotFoundError, ValueError, TypeError, KeyError):
                raise self._damaged(f"{name}/zarr.json", "missing or damaged") from None
        return self._arrays[name]

    def chunk(self, name: str, index: Sequence[int]) -> np.ndarray:
        """One chunk, checked."""
        array, key = self.array(name), chunk_key(name, index)
        if not self.location.exists(key):
            raise self._damaged(f"the chunk {key}", "missing")
        try:
            return np.asarray(array.blocks[tuple(index)] if index else array[()])
        except (ValueError, RuntimeError, IndexError):
            raise self._damaged(f"the chunk {key}", "damaged") from None

    def finished(self) -> np.ndarray:
        """How many members, from the first on, each point has."""
        if not self.attributes["backend"]:  # no batch has come back yet, and the arrays may not all exist
            return np.zeros(self.study.shape, dtype=np.int64)
        return self.chunk(RECORD, [0] * len(self.study.shape)).astype(np.int64)

    def chunk_index(self, name: str, point: Index, batch: int) -> Index:
        return (*point, batch, *([0] if name in measures.PER_CELL else []))

    def batches(self, finished: np.ndarray) -> Iterator[tuple[Index, int]]:
        for point in self.study.points:
            yield from ((point, batch) for batch in range(-(-int(finished[point]) // self.batch)))

    def check_present(self, finished: np.ndarray) -> None:
        for name in self.study.columns if finished.any() else ():
            self.array(name)
            present = set(self.location.files(name))
            for point, batch in self.batches(finished):
                if (key := chunk_key(name, self.chunk_index(name, point, batch))) not in present:
                    raise self._damaged(f"the chunk {key}", "missing")

    def histograms(self, point: Index, finished: int) -> dict[str, Histogram]:
        names = self.study.measures
        if not finished:
            return {name: Histogram(name) for name in names}
        packed = self.chunk(checkpoint_name(point, finished), [0])
        return dict(
            zip(names, map(Histogram.unpack, names, np.split(packed[len(names) :], packed[: len(names) - 1])))
        )


def checkpoint_name(point: Index, finished: int) -> str:
    return "record/" + "_".join(["histograms", *map(str, point), str(finished)])


def write_checkpoint(
    location: Location, point: Index, finished: int, histograms: dict[str, Histogram]
) -> None:
    parts = [histogram.pack() for histogram in histograms.values()]
    packed = np.concatenate([np.cumsum([len(part) for part in parts]), *parts])
    create_array(location, checkpoint_name(point, finished), packed.shape, packed.shape, "i8", 0, ["entry"])[
        :
    ] = packed
