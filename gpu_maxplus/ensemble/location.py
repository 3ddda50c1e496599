"""A store's place, on a disk or behind an fsspec URL, and the claim that keeps a second writer out."""

import json
import os
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import StoreError

LEASE = "record/lease/zarr.json"  # a Zarr group, so that other readers pass over it in silence
LEASE_SECONDS = 60.0


@dataclass(frozen=True)
class Location:
    url: str  # an absolute path, if it is local

    @classmethod
    def of(cls, store: Any) -> "Location":
        if not isinstance(store, str | os.PathLike) or not os.fspath(store):
            raise TypeError(f"a store is a path or an fsspec URL, not {store!r}")
        text = os.fspath(store).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text)))

    def __str__(self) -> str:
        return self.url

    @property
    def local(self) -> bool:
        return "://" not in self.url

    def _remote(self, name: str = "") -> tuple[Any, str]:
        try:
            import fsspec

            system, root = fsspec.core.url_to_fs(self.url)
        except (ImportError, ValueError) as error:
            raise StoreError(f"cannot reach {self.url}: {error}. URLs need fsspec and its driver") from None
        system.invalidate_cache()
        return system, f"{root}/{name}".rstrip("/")

    def files(self, folder: str = "") -> Iterator[str]:
        """The names, relative to the store, of all files under one of its folders."""
        if self.local:
            for parent, _, names in os.walk(Path(self.url, folder)):
                yield from (Path(parent, name).relative_to(self.url).as_posix() for name in names)
        else:
            system, root = self._remote()
            yield from (name[len(root) + 1 :] for name in system.find(f"{root}/{folder}".rstrip("/")))

    def exists(self, name: str) -> bool:
        if self.local:
            return Path(self.url, name).exists()
        system, path = self._remote(name)
        return system.exists(path)

    def read(self, name: str) -> bytes:
        if self.local:
            return Path(self.url, name).read_bytes()
        system, path = self._remote(name)
        return system.cat_file(path)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            if not self.local:
                system, path = self._remote(name)
                system.rm(path, recursive=True)
            elif Path(self.url, name).is_dir():
                shutil.rmtree(Path(self.url, name))
            else:
                Path(self.url, name).unlink()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """On a disk, a lock that dies with its process. Elsewhere, a lease that lapses unless renewed."""
        if self.local:
            if Path(self.url).is_file():
                raise StoreError(f"{self} is a file, and a store is a folder; choose another path")
            Path(self.url).mkdir(parents=True, exist_ok=True)
        if self.local and sys.platform != "win32":
            import fcntl

            folder = os.open(self.url, os.O_RDONLY)
            try:
                try:
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise StoreError(
                        f"{self} is in use by another run; wait for it, or use another store"
                    ) from None
                except OSError:  # some network file systems have no such locks
                    pass
                else:
                    yield
                    return
            finally:
                os.close(folder)
        with self._leased():
            yield

    @contextmanager
    def _leased(self) -> Iterator[None]:
        token, released = uuid.uuid4().hex, threading.Event()

        def refuse_if_held() -> None:
            with suppress(FileNotFoundError, ValueError, KeyError):
                lease = json.loads(self.read(LEASE))["attributes"]
                if lease["holder"] == token or lease["until"] < time.time():
                    return
                raise BlockingIOError(lease["until"] - time.time())

        def renew() -> None:
            lease = {"holder": token, "until": time.time() + LEASE_SECONDS}
            data = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": lease}).encode()
            if self.local:
                Path(self.url, LEASE).parent.mkdir(parents=True, exist_ok=True)
                Path(self.url, LEASE).write_bytes(data)
            else:
                system, path = self._remote(LEASE)
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
                system.pipe_file(path, data)

        def keep_renewing() -> None:
            while not released.wait(LEASE_SECONDS / 4):
                with suppress(OSError):
                    renew()

        try:
            refuse_if_held()
            renew()
            refuse_if_held()  # of two that wrote at once, the one that was overwritten gives way
        except BlockingIOError as held:
            raise StoreError(
                f"{self} is in use by another run. If that run has died, its claim lapses in {held.args[0]:.0f} s"
            ) from None
        renewer = threading.Thread(target=keep_renewing, daemon=True)
        renewer.start()
        try:
            yield
        finally:
            released.set()
            renewer.join()
            self.remove(LEASE.rpartition("/")[0])
