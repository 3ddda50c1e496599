"""The right to write a store. One run has it at a time, and a run that has lost it can write no more."""

import itertools
import json
import os
import re
import shutil
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..disk import patiently
from ..errors import StoreError
from .location import Location

FOLDER = "record/lease"
LEASE = f"{FOLDER}/zarr.json"  # the lease is a Zarr group, so that other readers pass over it in silence
# Some file systems empty a file before they fill it. So the lease is written once, and its renewals go to two other
# files in turn, of which one is always whole.
RENEWALS = (f"{FOLDER}/even/zarr.json", f"{FOLDER}/odd/zarr.json")
LEASE_SECONDS = 60.0
LOCK = f"{FOLDER}/lock"  # the file that is locked


@dataclass(frozen=True)
class Claim:
    """On a disk, each file is written in the claim's own folder and then moved into place. The next claim
    takes that folder away, so not even a write that is under way can land. At a URL the lease is checked first.
    """

    location: Location
    token: str

    @property
    def _desk(self) -> Path:
        return Path(self.location.url, FOLDER, self.token)

    def check(self) -> None:
        if not (self._desk.is_dir() if self.location.local else _lease(self.location)[0] == self.token):
            raise StoreError(
                f"another run has taken {self.location} over, or a worker cannot see it. Let one run write it "
                "at a time, on a shared file system or at an fsspec URL"
            )

    def write(self, files: dict[str, bytes]) -> None:
        """Writes files in order, and each one whole or not at all."""
        self.check()
        for name, data in files.items():
            if not self.location.local:
                self.location.write(name, data)
                continue
            draft, path = self._desk / uuid.uuid4().hex, Path(self.location.url, name)
            try:
                draft.write_bytes(data)
                path.parent.mkdir(parents=True, exist_ok=True)
                patiently(partial(draft.replace, path))
            except FileNotFoundError:
                self.check()
                raise

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            self.check()
            self.location.remove([name])


@contextmanager
def claimed(location: Location) -> Iterator[Claim]:
    """Claims a store: on a disk by a lock that dies with its process, and elsewhere by a lease that lapses unless
    renewed.
    """
    claim = Claim(location, uuid.uuid4().hex)
    with ExitStack() as stack:
        folder = Path(location.url)
        if location.local and not folder.exists():
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(_prune, [folder])
        is_locked = location.local and stack.enter_context(_locked(location))
        if not is_locked:
            stack.enter_context(_leased(claim))
        if location.local:
            claim._desk.parent.mkdir(parents=True, exist_ok=True)
            for desk in claim._desk.parent.iterdir():
                if re.fullmatch("[0-9a-f]{32}", desk.name):
                    _clear(desk)
            claim._desk.mkdir(parents=True)
            stack.callback(_clear, claim._desk)
        yield claim


def _clear(desk: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(desk.rename(desk.with_name(uuid.uuid4().hex)))  # the new name stops its writers at once
    _prune(desk.parents[:2])


def _prune(folders: Iterable[Path]) -> None:
    with suppress(OSError):  # stop at the first folder that is not empty
        for folder in folders:
            folder.rmdir()


@contextmanager
def _locked(location: Location) -> Iterator[bool]:
    """Locks a store. Yields False if the file system has no such locks.

    A network disk passes a file's lock on to its server, but not a folder's. Earlier releases lock only the folder, so
    that is locked as well.
    """
    path = Path(location.url, LOCK)
    with ExitStack() as stack:
        stack.callback(_prune, path.parents[:2])
        with suppress(PermissionError):  # Windows cannot open a folder
            stack.enter_context(_holding(location, os.open(location.url, os.O_RDONLY)))
        yield stack.enter_context(_lock_file(location, path))


@contextmanager
def _lock_file(location: Location, path: Path) -> Iterator[bool]:
    """Makes and locks a file, and removes it afterwards."""
    for _ in range(100):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:  # a run that is ending has just removed the folder
            continue
        with ExitStack() as when_closed, _holding(location, handle) as locked:
            if locked and not _is_at(handle, path):  # that run has removed the file since it was opened
                continue
            try:
                yield locked
            finally:
                if not _removed(path):  # Windows cannot remove a file that any run has open
                    when_closed.callback(_removed, path)
        return
    raise StoreError(
        f"{path} keeps vanishing, so the store cannot be locked; remove it, or use another store"
    )


def _removed(path: Path) -> bool:
    try:
        path.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _is_at(handle: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(handle), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def _holding(location: Location, handle: int) -> Iterator[bool]:
    """Locks an open file or folder, and closes it afterwards. Yields False if it cannot be locked."""
    import filelock

    with ExitStack() as stack:
        stack.callback(os.close, handle)
        try:
            is_free = filelock.lock_descriptor(handle, blocking=False)
        except OSError:
            locked = False
        else:
            if not is_free:
                raise StoreError(f"{location} is in use by another run; wait for it, or use another store")
            locked = True
            stack.callback(filelock.unlock_descriptor, handle)  # or a forked child would keep the lock
        yield locked


def _lease(location: Location, name: str = LEASE) -> tuple[str | None, float]:
    """Who holds the lease or a renewal, and for how many more seconds."""
    data = location.read(name)
    try:
        lease = json.loads(data or "")["attributes"]
        return lease["holder"], lease["until"] - time.time()
    except (ValueError, KeyError, TypeError):
        return None, 0


@contextmanager
def _leased(claim: Claim) -> Iterator[None]:
    location, released = claim.location, threading.Event()

    def refuse_if_held() -> None:
        holder, seconds = _lease(location)
        renewals = (_lease(location, name) for name in RENEWALS)
        seconds = max([seconds, *(more for renewer, more in renewals if renewer == holder)])
        if holder != claim.token and seconds > 0:
            raise StoreError(
                f"{location} is in use by another run. If that run has died, its claim lapses in {seconds:.0f} s"
            )

    def sign(name: str) -> None:
        lease = {"holder": claim.token, "until": time.time() + LEASE_SECONDS}
        group = {"zarr_format": 3, "node_type": "group", "attributes": lease}
        location.write(name, json.dumps(group).encode())

    def keep_renewing() -> None:
        names = itertools.cycle(RENEWALS)
        while not released.wait(LEASE_SECONDS / 4):
            with suppress(OSError, StoreError):
                if _lease(location)[0] == claim.token:
                    sign(next(names))

    refuse_if_held()
    sign(LEASE)
    refuse_if_held()  # of two that wrote at once, the one that was overwritten gives way
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(StoreError):  # a lease that cannot be removed lapses by itself
            if _lease(location)[0] == claim.token:
                location.remove([*RENEWALS, LEASE])
