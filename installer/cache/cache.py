"""Packages kept for next time, each file once. The cache only saves time: its faults are misses."""

import os
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ..tree import FileEntry, LocalRevision, Tree
from . import records, storage
from .storage import BLOBS_BUCKET, FILE_LISTS_BUCKET, BlobSlice, FileList
from .vendor import PackageKey, VendorFolder

T = TypeVar("T")

_MOST_RESOLUTIONS = 200


@dataclass(frozen=True)
class CachedResolution:
    """What a ref meant when a package was last fetched by it."""

    ref: str | None
    tag: str | None
    sha256: str | None
    commit: str
    content_hash: str
    path: str
    path_was_given: bool

    @property
    def package_key(self) -> PackageKey:
        return PackageKey(self.commit, self.content_hash, self.path)


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._added: list[int] = []
        self._places: dict[str, BlobSlice] | None = None
        # Reading takes turns too: threads that each hash many small files only hinder each other.
        self._turn = threading.Lock()

    def load_package(self, address: PackageKey) -> LocalRevision | None:
        with self._turn:
            listing = self._listed(address.record_key, address)
            if listing is None and address.commit and address.content_hash:
                listing = self._listed(address._replace(commit="").record_key, address)
        # Version 1.0 laid the cache out as a vendor folder.
        return listing or VendorFolder(self.folder).load_package(address, refuse_newer=False)

    def save_package(self, address: PackageKey, tree: Tree) -> None:
        digests = tree.digests()
        with self._turn, suppress(OSError):
            places = self._known_places()
            held = storage.read_blob_slices(
                self.folder / BLOBS_BUCKET, filter(None, map(places.get, digests.values()))
            )
            new = {
                digest: tree.read(path) for path, digest in digests.items() if digest not in held
            }
            places |= storage.write_blobs(self.folder / BLOBS_BUCKET, new, self.count_added_file)
            files = {path: places[digest] for path, digest in digests.items()}
            self.save(FILE_LISTS_BUCKET, address.record_key, FileList(files, tree.submodules))

    def load_resolutions(self, identity: str) -> list[CachedResolution]:
        """Newest first."""
        return self.load("remotes", identity, list[CachedResolution]) or []

    def save_resolution(self, identity: str, new: CachedResolution) -> None:
        known = self.load_resolutions(identity)
        if known[:1] != [new]:
            others = [old for old in known[:_MOST_RESOLUTIONS] if old != new]
            self.save("remotes", identity, [new, *others])

    def has(self, section: str, key: str) -> bool:
        """Quick, and blind to damage."""
        return os.path.exists(records.get_path(self.folder / section, key))

    def load(self, section: str, key: str, kind: type[T]) -> T | None:
        file = records.get_path(self.folder / section, key)
        value = records.read(file, key, kind)
        if value is not None:
            with suppress(OSError):
                os.utime(file)  # trimming goes by this
        return value

    def save(self, section: str, key: str, value: object) -> None:
        with suppress(OSError, UnicodeEncodeError):
            self.count_added_file(records.save(self.folder / section, key, value, durable=False))

    def count_added_file(self, size: int) -> None:
        """A file of this size has been added."""
        self._added.append(storage.size_on_disk(size))

    def trim(self, limit: int) -> None:
        if self._added:
            with suppress(OSError):
                storage.trim(self.folder, sum(self._added), limit)

    def _listed(self, key: str, address: PackageKey) -> LocalRevision | None:
        listed = self.load(FILE_LISTS_BUCKET, key, FileList)
        if listed is None:
            return None
        contents = storage.read_blob_slices(self.folder / BLOBS_BUCKET, listed.files.values())
        files = {}
        for path, place in listed.files.items():
            data = contents.get(place.digest)
            if data is None:
                return None
            files[path] = FileEntry(len(data), data.__bytes__, digest=place.digest)
        return address.make_listing(files, listed.submodules)

    def _known_places(self) -> dict[str, BlobSlice]:
        if self._places is None:
            self._places = {place.digest: place for place in storage.iter_blob_slices(self.folder)}
        return self._places
