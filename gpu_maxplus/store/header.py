"""What a store says of itself. That is kept twice, since xarray replaces a root's attributes when it appends."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from cpu_reference.terms import Json

from ..errors import StoreError
from ..experiments.study import Study
from . import arrays, comparing, description
from .location import Location

FORMAT = 4  # the latest format that this release reads
MARK = "gpu_maxplus_format"
ROOT, COPY = "zarr.json", "record/zarr.json"
_SEALED = {
    1: ("description", "batch", "kept"),
    **dict.fromkeys((2, 3, 4), ("description", "batch", "kept", "members", "backend", "until_se")),
}


class Damage(StoreError):
    """Damage to a store that repeating the call repairs."""

    @classmethod
    def to(cls, name: str, location: Location, how: str = "missing or damaged") -> "Damage":
        return cls(f"{name} in {location} is {how}; repeat the call that made the store, which repairs it")


class Lost(Damage):
    """Neither copy of the description is valid."""


class Copied(StoreError):
    """Runs that xarray wrote, with none of our records."""


@dataclass
class Header:
    text: str  # the description
    kept: str  # "members" or "histograms"
    batch: int  # the members in a chunk
    format: int
    members: int = 0  # how many members the last call asked for
    backend: str = ""  # until a back end is named, the store counts as empty
    until_se: str = ""  # the standard errors that were asked for, if they set `members`
    version: str | None = None  # the version of the release that began the store, if that is not this one
    others: Json = field(default_factory=dict)  # the warnings, and attributes that the user has added
    nodes: dict[str, Json] | None = None  # the consolidated metadata, which is there only between runs
    damaged: str | None = None  # the copy of the header that is not valid, if any

    @cached_property
    def study(self) -> Study:
        return description.decode(self.text)

    @cached_property
    def identity(self) -> str:
        """A hash of the description. Two stores with the same hash have the same members."""
        return description.digest(self.text + self.kept)

    @cached_property
    def _facts(self) -> Json:
        return self.study.attributes() | ({"gpu_maxplus_version": self.version} if self.version else {})

    def public(self, members: int, study: Study | None = None) -> Json:
        """The attributes of a Dataset of so many of these members, with cells and arcs called as in `study`."""
        text = self.text if study is None or study is self.study else description.encode(study)
        own = {MARK: self.format, "backend": self.backend, "members": members, **self._facts}
        return own | {"description": text, "batch": self.batch} | self.others

    def attributes(self) -> Json:
        found = self.public(self.members) | {"kept": self.kept}
        found |= {"until_se": self.until_se} if self.until_se else {}
        return found | {"seal": _seal(found)}


def _seal(attributes: Json) -> str:
    return description.digest("\n".join(str(attributes.get(name)) for name in _SEALED[attributes[MARK]]))


def _valid(attributes: Json) -> bool:
    kinds = [
        type(attributes.get(name)) for name in (MARK, "description", "kept", "batch", "members", "backend")
    ]
    if kinds != [int, str, str, int, int, str] or attributes[MARK] not in _SEALED:
        return False
    return attributes.get("seal") == _seal(attributes)


def _agrees(root: Json, header: Header) -> bool:
    """Whether the root's description is the header's.

    xarray puts a result's description there, which has the names of the call that returned it.
    """
    text = root.get("description", header.text)
    if text == header.text:
        return True
    with suppress(StoreError):
        return "seal" not in root and not comparing.difference(header.study, description.decode(str(text)))
    return False


def read_header(location: Location) -> Header | None:
    """The header of a store, or None if there is no Zarr group."""
    files = {name: location.read(name) for name in (ROOT, COPY)}
    groups = {name: arrays.parsed(data) or {"attributes": {}} for name, data in files.items()}
    said = {name: group["attributes"] for name, group in groups.items()}
    for number in (attributes.get(MARK) for attributes in said.values()):
        if isinstance(number, int) and number > FORMAT:
            raise StoreError(
                f"{location} has format {number}, and this release reads up to {FORMAT}; upgrade gpu-maxplus"
            )
    valid = [name for name, attributes in said.items() if _valid(attributes)]
    nodes = groups[ROOT].get("consolidated_metadata")
    nodes = nodes.get("metadata") if isinstance(nodes, dict) else None
    recordless = "seal" not in said[ROOT] or (isinstance(nodes, dict) and "record" not in nodes)
    if files[COPY] is None and "gpu_maxplus_version" in said[ROOT] and recordless:
        raise Copied(f"{location} is a copy that xarray wrote, which cannot be extended; choose another path")
    if not valid:
        if "seal" in said[ROOT] or location.version("record/finished/zarr.json"):
            raise Lost.to(f"the description in {ROOT}", location, "lost, or fails its checksum")
        if files[ROOT] is None:
            return None
        raise StoreError(f"{location} is a Zarr store that gpu-maxplus did not write; choose another path")
    # The first release keeps only the root up to date.
    chosen = said[COPY if COPY in valid and said[COPY][MARK] > 1 else valid[0]]
    header = Header(
        chosen["description"],
        chosen["kept"],
        chosen["batch"],
        chosen[MARK],
        chosen["members"],
        chosen["backend"],
    )
    header.until_se, header.nodes = chosen.get("until_se", ""), nodes
    header.version = chosen.get("gpu_maxplus_version")
    ours = header.attributes().keys() | {"until_se"}
    header.others = {name: value for name, value in said[ROOT].items() if name not in ours}
    if groups[ROOT].keys() - {"consolidated_metadata"} != arrays.group({}).keys() or not _agrees(
        said[ROOT], header
    ):
        header.damaged = ROOT
    elif header.format > 1 and COPY not in valid:
        header.damaged = COPY
    return header
