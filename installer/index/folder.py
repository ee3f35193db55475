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

from geopkg.registry import disk, lock
from geopkg.registry.systems import files, paths

from ..reporting.errors import GeopkgError
from ..reporting.log import Log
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
# Other users cannot read private files, so a web server that runs as one cannot publish them.
_PRIVATE_MODE = 0o660

_log = Log(__name__)


class IndexFolder:
    """The local folder of an index. To write to it, use `open_locked`."""

    is_dry_run = False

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
    def open_locked(
        cls, path: Path, timeout: float, *, dry_run: bool = False
    ) -> Iterator["IndexFolder"]:
        """Lock the folder, creating it if needed, and delete temporary files of an earlier run.

        With `dry_run`, nothing is locked or created, and the result only pretends to write.
        """
        if dry_run:
            yield _DryRunFolder(path)
            return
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
        return head.edition.open_catalogues(lambda blob: self.read(IndexFile.node(blob)))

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

    def read(self, file: IndexFile) -> bytes:
        """Return a file's contents. Raises GeopkgError if it is missing or damaged."""
        return self.mirror.read(file)

    def has_size(self, file: IndexFile) -> bool:
        """Whether the file exists with the right size, which is much quicker than `has_hash`."""
        try:
            path = paths.add_long_prefix(os.path.join(self.path, file.path))
            return os.stat(path).st_size == file.blob.size
        except OSError:
            return False

    def has_hash(self, file: IndexFile) -> bool:
        """Whether the file exists with the right hash."""
        try:
            self.read(file)
        except GeopkgError:
            return False
        return True

    def is_intact(self, file: IndexFile) -> bool:
        """Whether the file exists with the right hash.

        If so, it is also queued for the next `write_durably` to flush to disk.
        """
        if not self.has_hash(file):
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

    def get_private_path(self, name: str) -> Path:
        """Return the path of the file that `write_private` writes. It may not exist."""
        return self.path / _STATE_DIR / name

    def write_private(self, name: str, data: bytes) -> None:
        """Write and flush a file that is not part of the index, and that git is to ignore."""
        state_dir = self.path / _STATE_DIR
        for target, contents in ((state_dir / ".gitignore", b"*\n"), (state_dir / name, data)):
            temp_file = self._write_temp(contents, _PRIVATE_MODE)
            disk.sync(temp_file)
            files.replace(temp_file, target)
        disk.sync(state_dir)
        self.has_changed = True

    def publish_head(self, head: SignedHead) -> None:
        """Replace the index's signed top-level file, which switches readers to the new state.

        This is the commit point, so all earlier writes are flushed first. A copy of a new file is
        saved, so that `collect_garbage` knows which states are recent.
        """
        previous = None
        with suppress(GeopkgError):
            previous = self.read_head()
        is_new = previous is None or previous.edition != head.edition
        if is_new and not (previous and self._is_last_saved(previous)):
            # Editions arrived by another way, such as `git pull`, and their files are not known.
            for name in self._list_saved_heads():
                _log.debug("the index was changed elsewhere, so its old files are kept", once=True)
                files.unlink(self._editions_dir / name)

        self.write_durably(HEAD_FILE, head.data)
        if is_new:
            os.makedirs(self._editions_dir, exist_ok=True)
            saved_head = self._editions_dir / f"{head.edition.serial}.json"
            files.replace(self._write_temp(head.data), saved_head)

    def delete_files(self, unwanted: Iterable[IndexFile]) -> None:
        """Delete these files, ignoring any that are already gone."""
        for file in unwanted:
            with suppress(FileNotFoundError):
                files.unlink(self.path / file.path)
                self.has_changed = True

    def collect_garbage(self, head: SignedHead) -> None:
        """Delete the package lists and web pages that the last 20 published states do not use.

        `head` is the current state. Nothing is deleted until 40 states in a row have been published
        from this very folder, so a fresh clone of the index never deletes anything.
        """
        saved_heads = self._list_saved_heads()
        if len(saved_heads) < 2 * _EDITIONS_KEPT or not self._is_last_saved(head):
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

    def _list_saved_heads(self) -> list[str]:
        names = filter(_EDITION_NAME.fullmatch, disk.list_names(self._editions_dir))
        return sorted(names, key=lambda name: int(name.removesuffix(".json")))

    def _is_last_saved(self, head: SignedHead) -> bool:
        names = self._list_saved_heads()
        return bool(names) and (self._editions_dir / names[-1]).read_bytes() == head.data

    def _write_temp(self, data: bytes, mode: int = disk.WRITABLE) -> Path:
        temp_file = self._temp_dir / os.urandom(8).hex()
        disk.create(temp_file, data, mode)
        return temp_file


class _DryRunFolder(IndexFolder):
    """An index's folder whose changes stay in memory. `has_changed` says whether there are any."""

    is_dry_run = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._written: dict[str, bytes] = {}

    def has_file(self, path: str) -> bool:
        return path in self._written or super().has_file(path)

    def read(self, file: IndexFile) -> bytes:
        return self._written.get(file.path) or super().read(file)

    def write(self, path: str, data: bytes) -> None:
        self._written[path] = data
        self.has_changed = True

    def write_durably(self, path: str, data: bytes) -> None:
        target = self.path / path
        if not target.is_file() or target.read_bytes() != data:
            self.write(path, data)

    def write_private(self, name: str, data: bytes) -> None:
        self.has_changed = True

    def publish_head(self, head: SignedHead) -> None:
        self.write_durably(HEAD_FILE, head.data)

    def delete_files(self, unwanted: Iterable[IndexFile]) -> None:
        self.has_changed |= any(disk.exists(self.path / file.path) for file in unwanted)

    def collect_garbage(self, head: SignedHead) -> None:
        pass
