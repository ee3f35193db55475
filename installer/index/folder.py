"""Writes an index's folder so that a reader, or a kill, finds one whole edition or the other.

Every file but the head is named by its contents, and appears by a rename before the head does.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from geopkg.registry import disk, lock
from geopkg.registry.systems import files, paths

from ..errors import GeopkgError
from .catalogue import Catalogue
from .mirrors import FolderMirror
from .model import CATALOGUE_DIR, PAGES_DIR, Blob, IndexFile, PackageEntry, PackageSummary
from .trust import HEAD_FILE, SignedHead

_OWN = ".geopkg"
# A reader on a slow link, or behind a cache, may still be at an earlier edition.
_EDITIONS_KEPT = 20
# Nothing is ever deleted that has another kind of name.
_DRAFT = re.compile(r"[0-9a-f]{16}")
_EDITION = re.compile(r"[0-9]+\.json")
_OF_A_NODE = re.compile(r"([0-9a-f]{64})(?:\.html|\.js)?")


class IndexFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.mirror = FolderMirror(str(path))
        self._drafts = path / _OWN / "drafts"
        self._editions = path / _OWN / "editions"
        self._unflushed: list[Path] = []
        self.has_changed = False

    @classmethod
    @contextmanager
    def open_locked(cls, path: Path, timeout: float) -> Iterator[Self]:
        folder = cls(path)
        disk.make_folders(folder._drafts)
        with lock.file_lock(path / _OWN / "lock", timeout):
            for name in filter(_DRAFT.fullmatch, disk.list_names(folder._drafts)):
                files.unlink(folder._drafts / name)
            yield folder

    def is_index(self) -> bool:
        return disk.exists(self.path / HEAD_FILE)

    def read_head(self) -> SignedHead:
        return SignedHead.verify(self.mirror.head(), str(self.path))

    def open_catalogues(
        self, head: SignedHead
    ) -> tuple[Catalogue[PackageEntry], Catalogue[PackageSummary]]:
        return head.edition.open_catalogues(lambda blob: self.mirror.read(IndexFile.node(blob)))

    def open_catalogue(self, head: SignedHead) -> Catalogue[PackageEntry]:
        return self.open_catalogues(head)[0]

    def node_blobs(self, head: SignedHead) -> set[Blob]:
        catalogue, summaries = self.open_catalogues(head)
        return catalogue.node_blobs() | summaries.node_blobs()

    def has_file(self, path: str) -> bool:
        """An empty file is what a power cut leaves."""
        try:
            return os.stat(paths.add_long_prefix(os.path.join(self.path, path))).st_size > 0
        except FileNotFoundError:
            return False

    def is_intact(self, file: IndexFile) -> bool:
        try:
            self.mirror.read(file)
        except GeopkgError:
            return False
        self._unflushed.append(self.path / file.path)  # whoever wrote it may have been killed
        return True

    def store(self, file: IndexFile, data: bytes) -> Blob:
        if not self.is_intact(file):
            self.write(file.path, data)
        return file.blob

    def store_node(self, data: bytes) -> Blob:
        return self.store(IndexFile.node(Blob.from_bytes(data)), data)

    def write(self, path: str, data: bytes) -> None:
        """It is durable once the next edition is."""
        target = self.path / path
        os.makedirs(target.parent, exist_ok=True)
        files.replace(self._draft(data), target)
        self._unflushed.append(target)
        self.has_changed = True

    def write_durably(self, path: str, data: bytes) -> None:
        """Durably, and only after all that has been written so far."""
        target = self.path / path
        written, self._unflushed = self._unflushed, []
        folders = {folder for file in written for folder in (file.parent, file.parent.parent)}
        disk.sync_all([*written, *folders])
        if target.is_file() and target.read_bytes() == data:
            return
        draft = self._draft(data)
        disk.sync(draft)
        files.replace(draft, target)
        disk.sync(target.parent)
        self.has_changed = True

    def publish_head(self, head: SignedHead) -> None:
        """This is the moment at which the index changes."""
        self.write_durably(HEAD_FILE, head.data)
        record = self._editions / f"{head.edition.serial}.json"
        if not record.exists():
            os.makedirs(self._editions, exist_ok=True)
            files.replace(self._draft(head.data), record)

    def delete_files(self, unwanted: Iterable[IndexFile]) -> None:
        for file in unwanted:
            with suppress(FileNotFoundError):
                files.unlink(self.path / file.path)
                self.has_changed = True

    def collect_garbage(self, head: SignedHead) -> None:
        """Delete the lists and pages that only forgotten editions had."""
        records = list(filter(_EDITION.fullmatch, disk.list_names(self._editions)))
        records.sort(key=lambda name: int(name.removesuffix(".json")))
        if len(records) < 2 * _EDITIONS_KEPT:
            return
        live = self.node_blobs(head)
        for name in records[-_EDITIONS_KEPT:]:
            with suppress(GeopkgError):
                earlier = SignedHead.verify((self._editions / name).read_bytes(), name)
                live |= self.node_blobs(earlier)

        digests = {blob.sha256 for blob in live}
        for folder in (self.path / CATALOGUE_DIR, self.path / PAGES_DIR):
            for name in disk.list_names(folder):
                if (match := _OF_A_NODE.fullmatch(name)) and match[1] not in digests:
                    files.unlink(folder / name)
        for name in records[:-_EDITIONS_KEPT]:
            files.unlink(self._editions / name)

    def _draft(self, data: bytes) -> Path:
        draft = self._drafts / os.urandom(8).hex()
        disk.create(draft, data)
        return draft
