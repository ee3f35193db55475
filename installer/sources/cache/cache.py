"""Packages kept for next time, each file once. The cache only saves time: its faults are misses."""

import hashlib
import os
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from geopkg.registry import disk

from ...tree import Entry, Listing, Tree
from . import records, shelves
from .shelves import FILES, LISTS, FileList
from .vendor import Address, Vendor

T = TypeVar("T")

_MOST_RESOLUTIONS = 200


@dataclass(frozen=True)
class Resolution:
    """What a ref meant when a package was last fetched by it."""

    ref: str | None
    tag: str | None
    sha256: str | None
    commit: str
    content_hash: str
    path: str
    path_was_given: bool

    @property
    def address(self) -> Address:
        return Address(self.commit, self.content_hash, self.path)


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files = os.path.join(folder, FILES)
        self._added: list[int] = []
        # Threads that all make many short system calls spend their time handing over Python's lock.
        self._turn = threading.Lock()

    def package(self, address: Address) -> Listing | None:
        with self._turn:
            listing = self._listed(address.key, address)
            if listing is None and address.commit and address.content_hash:
                listing = self._listed(address._replace(commit="").key, address)
        # Version 1.0 laid the cache out as a vendor folder.
        return listing or Vendor(self.folder).package(address, refuse_newer=False)

    def keep_package(self, address: Address, tree: Tree) -> None:
        digests = tree.digests()
        with self._turn, suppress(OSError):
            os.makedirs(self._files, exist_ok=True)
            for path, digest in digests.items():
                self._keep_file(digest, tree.read(path))
            self.save(LISTS, address.key, FileList(digests, tree.submodules))

    def resolutions(self, identity: str) -> list[Resolution]:
        """Newest first."""
        return self.load("remotes", identity, list[Resolution]) or []

    def keep_resolution(self, identity: str, new: Resolution) -> None:
        known = self.resolutions(identity)
        if known[:1] != [new]:
            others = [old for old in known[:_MOST_RESOLUTIONS] if old != new]
            self.save("remotes", identity, [new, *others])

    def load(self, section: str, key: str, kind: type[T]) -> T | None:
        file = records.file_for(self.folder / section, key)
        value = records.read(file, key, kind)
        if value is not None:
            with suppress(OSError):
                os.utime(file)  # trimming goes by this
        return value

    def save(self, section: str, key: str, value: object) -> None:
        with suppress(OSError, UnicodeEncodeError):
            self.count(records.save(self.folder / section, key, value, durable=False))

    def count(self, size: int) -> None:
        """A file of this size has been added."""
        self._added.append(shelves.size_on_disk(size))

    def trim(self, limit: int) -> None:
        if self._added:
            with suppress(OSError):
                shelves.trim(self.folder, sum(self._added), limit)

    def _listed(self, key: str, address: Address) -> Listing | None:
        listed = self.load(LISTS, key, FileList)
        if listed is None:
            return None
        files = {}
        for path, digest in listed.digests.items():
            data = self._read_file(digest)
            if data is None:
                return None
            files[path] = Entry(len(data), data.__bytes__, digest=digest)
        return address.listing(files, listed.submodules)

    def _read_file(self, digest: str) -> bytes | None:
        try:
            data = disk.read(self._place_of(digest))
        except OSError:
            return None
        return data if hashlib.sha256(data).hexdigest() == digest else None

    def _keep_file(self, digest: str, data: bytes) -> None:
        # Its name is its checksum, so it needs no rename: half a file reads as a missing one.
        try:
            disk.create(self._place_of(digest), data)
        except FileExistsError:
            if self._read_file(digest) is not None:
                return
            disk.write_atomically(Path(self._place_of(digest)), data, durable=False)
        self.count(len(data))

    def _place_of(self, digest: str) -> str:
        return f"{self._files}{os.sep}{digest}{records.SUFFIX}"
