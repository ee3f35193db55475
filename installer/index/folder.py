"""Writes an index's folder so that a reader, or a kill, finds one whole edition or the other.

Every file but the head is named by its contents, and appears by a rename before the head does.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from geopkg.registry import disk, turns
from geopkg.registry.systems import files, paths

from ..errors import GeopkgError
from .catalogue import Catalogue
from .heads import HEAD, Head
from .mirrors import FolderMirror
from .model import CATALOGUE, PAGES, Blob, File, Listed, Summary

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
    def locked(cls, path: Path, timeout: float) -> Iterator[Self]:
        folder = cls(path)
        disk.make_folders(folder._drafts)
        with turns.file_lock(path / _OWN / "lock", timeout):
            for name in filter(_DRAFT.fullmatch, disk.list_names(folder._drafts)):
                files.unlink(folder._drafts / name)
            yield folder

    def is_an_index(self) -> bool:
        return disk.exists(self.path / HEAD)

    def head(self) -> Head:
        return Head.verified(self.mirror.head(), str(self.path))

    def lists(self, head: Head) -> tuple[Catalogue[Listed], Catalogue[Summary]]:
        return head.edition.lists(lambda blob: self.mirror.read(File.node(blob)))

    def catalogue(self, head: Head) -> Catalogue[Listed]:
        return self.lists(head)[0]

    def nodes(self, head: Head) -> set[Blob]:
        catalogue, summaries = self.lists(head)
        return catalogue.nodes() | summaries.nodes()

    def has(self, path: str) -> bool:
        """An empty file is what a power cut leaves."""
        try:
            return os.stat(paths.add_long_prefix(os.path.join(self.path, path))).st_size > 0
        except FileNotFoundError:
            return False

    def intact(self, file: File) -> bool:
        try:
            self.mirror.read(file)
        except GeopkgError:
            return False
        self._unflushed.append(self.path / file.path)  # whoever wrote it may have been killed
        return True

    def keep(self, file: File, data: bytes) -> Blob:
        if not self.intact(file):
            self.write(file.path, data)
        return file.blob

    def keep_node(self, data: bytes) -> Blob:
        return self.keep(File.node(Blob.of(data)), data)

    def write(self, path: str, data: bytes) -> None:
        """It is durable once the next edition is."""
        target = self.path / path
        os.makedirs(target.parent, exist_ok=True)
        files.replace(self._draft(data), target)
        self._unflushed.append(target)
        self.has_changed = True

    def replace(self, path: str, data: bytes) -> None:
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

    def publish(self, head: Head) -> None:
        """This is the moment at which the index changes."""
        self.replace(HEAD, head.data)
        record = self._editions / f"{head.edition.serial}.json"
        if not record.exists():
            os.makedirs(self._editions, exist_ok=True)
            files.replace(self._draft(head.data), record)

    def discard(self, unwanted: Iterable[File]) -> None:
        for file in unwanted:
            with suppress(FileNotFoundError):
                files.unlink(self.path / file.path)
                self.has_changed = True

    def sweep(self, head: Head) -> None:
        """Delete the lists and pages that only forgotten editions had."""
        records = list(filter(_EDITION.fullmatch, disk.list_names(self._editions)))
        records.sort(key=lambda name: int(name.removesuffix(".json")))
        if len(records) < 2 * _EDITIONS_KEPT:
            return
        live = self.nodes(head)
        for name in records[-_EDITIONS_KEPT:]:
            with suppress(GeopkgError):
                earlier = Head.verified((self._editions / name).read_bytes(), name)
                live |= self.nodes(earlier)

        digests = {blob.sha256 for blob in live}
        for folder in (self.path / CATALOGUE, self.path / PAGES):
            for name in disk.list_names(folder):
                if (match := _OF_A_NODE.fullmatch(name)) and match[1] not in digests:
                    files.unlink(folder / name)
        for name in records[:-_EDITIONS_KEPT]:
            files.unlink(self._editions / name)

    def _draft(self, data: bytes) -> Path:
        draft = self._drafts / os.urandom(8).hex()
        disk.create(draft, data)
        return draft
