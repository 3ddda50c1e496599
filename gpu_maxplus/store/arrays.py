"""A Zarr array as files: its metadata, and chunks of Blosc-lz4 with a CRC-32C.

The codecs are called directly, since Zarr's own machinery spends milliseconds on each chunk.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc

from cpu_reference.terms import Json

blosc.use_threads = False  # Zarr sets this too; each worker compresses its own chunks
_BLOSC = Blosc("lz4", 1, Blosc.SHUFFLE)
_BLOSC_HEADER = 16  # the bytes in a Blosc header, of which the last four give the frame's length


def checksum(values: np.ndarray, salt: str = "") -> int:
    return google_crc32c.extend(google_crc32c.value(salt.encode()), np.ascontiguousarray(values))


def parsed(data: bytes | None) -> Json | None:
    """A file of metadata, or None if it is missing or no such thing."""
    try:
        found = json.loads(data or "")
    except (ValueError, RecursionError):
        return None
    valid = isinstance(found, dict) and isinstance(found.setdefault("attributes", {}), dict)
    return found if valid else None


def dumped(metadata: Json) -> bytes:
    return json.dumps(metadata, indent=2).encode()


def group(attributes: Json, nodes: dict[str, Json] | None = None) -> Json:
    """The metadata of a Zarr group. With `nodes`, that of all below it is consolidated."""
    found: Json = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    if nodes is not None:
        found["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": nodes}
    return found


@dataclass(frozen=True)
class Array:
    name: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype  # the type object stands for text
    fill: float | str
    dimensions: tuple[str, ...]
    coordinate: str = ""  # an array that xarray is to read as its labels

    @property
    def file(self) -> str:
        return f"{self.name}/zarr.json"

    def key(self, index: Sequence[int] = ()) -> str:
        """The file of a chunk. Along the dimensions that `index` leaves out, it is the first."""
        return "/".join([self.name, "c", *map(str, index), *"0" * (len(self.shape) - len(index))])

    def metadata(self) -> Json:
        text = self.dtype.kind == "O"
        options = {"cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0}
        return {
            "shape": list(self.shape),
            "data_type": "string" if text else self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if self.fill != self.fill else self.fill,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}}
                if text
                else {"name": "bytes", "configuration": {"endian": "little"}},
                {
                    "name": "blosc",
                    "configuration": {"typesize": 1 if text else self.dtype.itemsize, **options},
                },
                {"name": "crc32c"},
            ],
            "attributes": {"coordinates": self.coordinate} if self.coordinate else {},
            "dimension_names": list(self.dimensions),
            "zarr_format": 3,
            "node_type": "array",
        }

    def agrees(self, found: Json | None, sized: bool = True) -> bool:
        """Whether Zarr would read these same values by the metadata `found`, however it is spelled."""

        def meaning(metadata: Json) -> Json:
            ignored = {"attributes", *([] if sized else ["shape", "chunk_grid"])}
            first, packer, last = metadata["codecs"]
            codecs = [
                first | {"configuration": {"endian": "little"} | first.get("configuration", {})},
                packer | {"configuration": packer["configuration"] | {"typesize": 0}},
                {"configuration": {}} | last,
            ]
            full: Json = {"storage_transformers": [], "dimension_names": []} | metadata | {"codecs": codecs}
            return {key: value for key, value in full.items() if key not in ignored}

        try:
            return found is not None and meaning(found) == meaning(self.metadata())
        except (KeyError, ValueError, TypeError, AttributeError):
            return False

    def blank(self) -> np.ndarray:
        """What Zarr reads for a chunk that has no file, in one row."""
        return np.full(self.chunks, self.fill, self.dtype).ravel()

    def encode(self, values: np.ndarray) -> bytes:
        values = np.ascontiguousarray(values, self.dtype)
        data = _BLOSC.encode(VLenUTF8().encode(values) if self.dtype.kind == "O" else values)
        return data + google_crc32c.value(data).to_bytes(4, "little")

    def decode(self, data: bytes | None) -> np.ndarray | None:
        """A chunk's values in one row, or None if it is missing or damaged."""
        if data is None or len(data) < _BLOSC_HEADER + 4:
            return None
        frame = np.frombuffer(data, np.uint8)[:-4]
        (length, crc) = np.frombuffer(data[12:16] + data[-4:], "<u4")
        if length != len(frame) or crc != google_crc32c.value(frame):
            return None
        try:
            plain = _BLOSC.decode(frame)
            return VLenUTF8().decode(plain) if self.dtype.kind == "O" else np.frombuffer(plain, self.dtype)
        except (ValueError, RuntimeError):
            return None
