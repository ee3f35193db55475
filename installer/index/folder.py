"""Writes a package index's folder, so that it is complete and consistent even after a crash.

Package lists and downloads are named by their hashes, so new ones never disturb what is already
published. They are written and flushed first, and then one rename replaces the signed top-level
file (the "head"), which refers to them.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from geopkg.registry import disk, lock
from geopkg.registry.systems import files, paths

from ..reporting.errors import GeopkgError
from .catalogue import Catalogue
from .mirrors import FolderMirror
from .model import CATALOGUE_DIR, PAGES_DIR, Blob, IndexFile, PackageEntry, PackageSummary
from .trust import HEAD_FILE, SignedHead

_STATE_DIR = ".geopkg"
# Old editions stay readable, because a client on a slow link or behind a cache may still use one.
_EDITIONS_KEPT = 20
# Cleaning up deletes only files whose names match these, so the maintainer's own files are safe.
_TEMP_NAME = re.compile(r"[0-9a-f]{16}")
_EDITION_NAME = re.compile(r"[0-9]+\.json")
_NODE_OR_PAGE_NAME = re.compile(r"([0-9a-f]{64})(?:\.html|\.js)?")


class IndexFolder:
    """The local folder of an index. To write to it, use `open_locked`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.mirror = FolderMirror(str(path))
        self._temp_dir = path / _STATE_DIR / "drafts"
        self._editions_dir = path / _STATE_DIR / "editions"
        """Holds a copy of each recent geopkg-index.json, to tell `collect_garbage` what to keep."""
        self._unflushed: list[Path] = []
        self.has_changed = False
        """Whether this object has written or deleted a published file."""

    @classmethod
    @contextmanager
    def open_locked(cls, path: Path, timeout: float) -> Iterator[Self]:
        """Lock the folder, creating it if needed, and delete temporary files of an earlier run."""
        folder = cls(path)
        disk.make_folders(folder._temp_dir)
        with lock.file_lock(path / _STATE_DIR / "lock", timeout):
            for name in filter(_TEMP_NAME.fullmatch, disk.list_names(folder._temp_dir)):
                files.unlink(folder._temp_dir / name)
            yield folder

    def is_index(self) -> bool:
        """Whether the folder has a geopkg-index.json, valid or not."""
        return disk.exists(self.path / HEAD_FILE)

    def read_head(self) -> SignedHead:
        """Read the index's signed top-level file. Raises GeopkgError if it is missing or invalid.

        The signature is verified against whichever key the file names.
        """
        return SignedHead.verify(self.mirror.read_head(), str(self.path))

    def open_catalogues(
        self, head: SignedHead
    ) -> tuple[Catalogue[PackageEntry], Catalogue[PackageSummary]]:
        """Return the two package lists that the signed file `head` names, read from this folder.

        The first has every version of each package, and the second has short summaries for
        searching.
        """
        return head.edition.open_catalogues(lambda blob: self.mirror.read(IndexFile.node(blob)))

    def open_catalogue(self, head: SignedHead) -> Catalogue[PackageEntry]:
        """Return the full package list that the signed file `head` names, read from this folder."""
        return self.open_catalogues(head)[0]

    def node_blobs(self, head: SignedHead) -> set[Blob]:
        """Return the hash and size of each file of the package lists that `head` refers to.

        That covers both the full list and the summaries for searching.
        """
        catalogue, summaries = self.open_catalogues(head)
        return catalogue.node_blobs() | summaries.node_blobs()

    def has_file(self, path: str) -> bool:
        """Whether the file exists and is not empty. A power cut can leave an empty file."""
        try:
            return os.stat(paths.add_long_prefix(os.path.join(self.path, path))).st_size > 0
        except FileNotFoundError:
            return False

    def is_intact(self, file: IndexFile) -> bool:
        """Whether the file exists with the right hash.

        If so, it is also queued for the next `write_durably` to flush to disk.
        """
        try:
            self.mirror.read(file)
        except GeopkgError:
            return False
        # The command that wrote it may have been killed before it flushed it.
        self._unflushed.append(self.path / file.path)
        return True

    def store(self, file: IndexFile, data: bytes) -> Blob:
        """Write the file unless an intact copy is already there, and return its hash and size."""
        if not self.is_intact(file):
            self.write(file.path, data)
        return file.blob

    def store_node(self, data: bytes) -> Blob:
        """Write one file of a package list, named by its hash, and return its hash and size."""
        return self.store(IndexFile.node(Blob.from_bytes(data)), data)

    def write(self, path: str, data: bytes) -> None:
        """Write a file atomically. It is not flushed to disk until the next `write_durably`."""
        target = self.path / path
        os.makedirs(target.parent, exist_ok=True)
        files.replace(self._write_temp(data), target)
        self._unflushed.append(target)
        self.has_changed = True

    def write_durably(self, path: str, data: bytes) -> None:
        """Flush all earlier writes, then write and flush this file unless it is unchanged."""
        target = self.path / path
        written, self._unflushed = self._unflushed, []
        folders = {folder for file in written for folder in (file.parent, file.parent.parent)}
        disk.sync_all([*written, *folders])
        if target.is_file() and target.read_bytes() == data:
            return
        temp_file = self._write_temp(data)
        disk.sync(temp_file)
        files.replace(temp_file, target)
        disk.sync(target.parent)
        self.has_changed = True

    def publish_head(self, head: SignedHead) -> None:
        """Replace the index's signed top-level file, which switches readers to the new state.

        This is the commit point, so all earlier writes are flushed first. A copy of the file is
        saved, so that `collect_garbage` knows which states are recent.
        """
        self.write_durably(HEAD_FILE, head.data)
        saved_head = self._editions_dir / f"{head.edition.serial}.json"
        if not saved_head.exists():
            os.makedirs(self._editions_dir, exist_ok=True)
            files.replace(self._write_temp(head.data), saved_head)

    def delete_files(self, unwanted: Iterable[IndexFile]) -> None:
        """Delete these files, ignoring any that are already gone."""
        for file in unwanted:
            with suppress(FileNotFoundError):
                files.unlink(self.path / file.path)
                self.has_changed = True

    def collect_garbage(self, head: SignedHead) -> None:
        """Delete the package lists and web pages that the last 20 published states do not use.

        `head` is the current state. Nothing is deleted until 40 states have accumulated.
        """
        saved_heads = list(filter(_EDITION_NAME.fullmatch, disk.list_names(self._editions_dir)))
        saved_heads.sort(key=lambda name: int(name.removesuffix(".json")))
        if len(saved_heads) < 2 * _EDITIONS_KEPT:
            return
        live = self.node_blobs(head)
        for name in saved_heads[-_EDITIONS_KEPT:]:
            with suppress(GeopkgError):
                earlier = SignedHead.verify((self._editions_dir / name).read_bytes(), name)
                live |= self.node_blobs(earlier)

        live_digests = {blob.sha256 for blob in live}
        for folder in (self.path / CATALOGUE_DIR, self.path / PAGES_DIR):
            for name in disk.list_names(folder):
                if (match := _NODE_OR_PAGE_NAME.fullmatch(name)) and match[1] not in live_digests:
                    files.unlink(folder / name)
        for name in saved_heads[:-_EDITIONS_KEPT]:
            files.unlink(self._editions_dir / name)

    def _write_temp(self, data: bytes) -> Path:
        temp_file = self._temp_dir / os.urandom(8).hex()
        disk.create(temp_file, data)
        return temp_file
