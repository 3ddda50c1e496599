"""A store's place: a folder, an fsspec URL or a zip file. Names are taken as they are, never as patterns."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..disk import patiently
from ..errors import StoreError, printable
from ..typing import Store

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

# A cache would go on giving a lease or a record that has since changed, so it is left out of the URL.
_CACHES = re.compile(r"\A((simplecache|filecache|blockcache|cached)(://)?::)+")
_LOCAL_URL = re.compile(r"(?:file|local):(?://(?:localhost(?=/))?)?(.+)", re.IGNORECASE | re.DOTALL)
_OBJECT_STORES = {"s3", "gs", "abfs"}  # these list all names under a prefix at once, and report a failure


def _path_in(url: str) -> str:
    """The path that a file: or local: URL stands for. Any other text comes back as it is."""
    match = _LOCAL_URL.fullmatch(url)
    if not match:
        return url
    from urllib.request import url2pathname

    # A store that was made under the URL's literal text, such as "a%20b", is still found there.
    spellings = (url2pathname(match[1]), match[1], url)
    return next((path for path in spellings if os.path.exists(os.path.expanduser(path))), spellings[0])


def _raise_unless_absent(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


@dataclass(frozen=True, repr=False)
class Location:
    """A folder on this machine."""

    url: str

    @staticmethod
    def of(store: Store) -> "Location":
        if not isinstance(store, str | os.PathLike) or not os.fspath(store):
            raise TypeError(f"a store is a path or an fsspec URL, not {store!r}")
        text = _path_in(_CACHES.sub("", os.fspath(store)))
        if "://" in text:
            return Remote(text.rstrip("/"))
        path = os.path.abspath(os.path.expanduser(text))
        return Remote(f"zip://::{path}") if path.endswith(".zip") and os.path.isfile(path) else Location(path)

    def __repr__(self) -> str:
        return printable(self.url)

    @property
    def local(self) -> bool:
        return not isinstance(self, Remote)

    @property
    def root(self) -> str:
        """What another reader of Zarr should open."""
        return self.url

    def files(self, folder: str = "") -> Iterator[str]:
        """The names, relative to the store, of all files under one of its folders.

        A folder that cannot be listed raises an error. It never passes for an empty one.
        """
        for parent, _, names in os.walk(Path(self.url, folder), onerror=_raise_unless_absent):
            prefix = Path(parent).relative_to(self.url).as_posix()
            yield from (name if prefix == "." else f"{prefix}/{name}" for name in names)

    def version(self, name: str) -> object:
        """Something that changes when the file does; None if there is no such file."""
        try:
            found = os.stat(os.path.join(self.url, name))
        except (FileNotFoundError, NotADirectoryError):
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns

    def read(self, name: str) -> bytes | None:
        """A file's contents, or None if there is no such file."""
        try:
            return patiently(Path(self.url, name).read_bytes)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, data: bytes) -> None:
        Path(self.url, name).parent.mkdir(parents=True, exist_ok=True)
        Path(self.url, name).write_bytes(data)

    def remove(self, names: Iterable[str]) -> None:
        """Removes just these files, and the folders that they leave empty."""
        for name in names:
            patiently(partial(Path(self.url, name).unlink, missing_ok=True))
            with suppress(OSError):
                for folder in Path(name).parents[:-1]:
                    Path(self.url, folder).rmdir()


class Remote(Location):
    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Remote, (self.url,)

    @cached_property
    def _opened(self) -> "tuple[AbstractFileSystem, str]":
        """The file system, and the prefix of the store's files in it."""
        try:
            import fsspec

            system, root = fsspec.core.url_to_fs(self.url)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"cannot reach {self}: {self._quoted(error)}. It needs fsspec and its driver"
            ) from None
        if self.url.startswith("zip:") and not root:  # the archive may hold the store's own folder
            found = [name for name in system.find("") if name.endswith("zarr.json") and name.count("/") < 2]
            root = "" if "zarr.json" in found or len(found) != 1 else found[0].partition("/")[0]
        return system, root and root.rstrip("/") + "/"

    @contextmanager
    def _reached(self, name: str) -> "Iterator[tuple[AbstractFileSystem, str]]":
        try:
            system, prefix = self._opened
            system.invalidate_cache()
            yield system, prefix + name
        except (FileNotFoundError, StoreError):
            raise
        except Exception as error:  # each driver has exceptions of its own
            # The driver's own error may show the password.
            raise StoreError(
                f"cannot reach {self}: {self._quoted(error)}. Check its address and your credentials, and try again"
            ) from None

    def _quoted(self, error: Exception) -> str:
        """What a driver says, without the URL's password."""
        text = str(error)
        for password in re.findall(r"://[^/:]*:(.+)@", self.url):
            text = text.replace(password, "***")
        return printable(text)

    @property
    def root(self) -> str:
        """The URL of the store itself, also where an archive holds it in a folder."""
        return self.url.replace("zip://::", f"zip://{self._opened[1]}::", 1)

    def files(self, folder: str = "") -> Iterator[str]:
        found: list[str] = []
        with suppress(FileNotFoundError), self._reached(folder) as (system, path):
            found = [name.removeprefix(self._opened[1]) for name in _listed(system, path.rstrip("/"))]
        return (name for name in found if name and not name.endswith("/"))

    def version(self, name: str) -> object:
        with suppress(FileNotFoundError), self._reached(name) as (system, path):
            return str(system.info(path))
        return None

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError), self._reached(name) as (system, path):
            try:
                return system.cat_file(path)
            except KeyError:  # an archive raises this for a missing file
                return None
        return None

    def write(self, name: str, data: bytes) -> None:
        with self._reached(name) as (system, path):
            try:
                system.pipe_file(path, data)
            except FileNotFoundError:
                top = path[: path.find("/", 1)]
                if not system.exists(top):  # makedirs would create a bucket
                    raise StoreError(
                        f"cannot write {self}: there is no {printable(top)}; create it first"
                    ) from None
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
                system.pipe_file(path, data)

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError), self._reached(name) as (system, path):
                system.rm_file(path)


def _listed(system: "AbstractFileSystem", folder: str) -> list[str]:
    """All files under a folder. fsspec's own walk would pass over a folder that it fails to list."""
    protocols = {system.protocol} if isinstance(system.protocol, str) else set(system.protocol)
    if protocols & _OBJECT_STORES:
        return system.find(folder)
    found: list[str] = []
    with suppress(FileNotFoundError, NotADirectoryError):
        for entry in system.ls(folder, detail=True):
            if entry["type"] != "directory":
                found.append(entry["name"])
            elif entry["name"].rstrip("/") != folder:
                found += _listed(system, entry["name"].rstrip("/"))
    return found
