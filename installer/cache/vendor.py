"""A vendor folder: each package whole in one file, which suits a stick."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geopkg.registry import disk

from ..tree import FileEntry, LocalRevision, Tree, join_path
from . import records

PACKAGES_FOLDER = "packages"
MARKER_FILE = "geopkg-vendor.txt"
_MARKER_TEXT = b"`geopkg vendor` wrote this folder. `geopkg sync --from` installs from it.\n"


class PackageKey(NamedTuple):
    """Which package is meant: a folder of a commit or, with no commit, of some content."""

    commit: str
    content_hash: str
    path: str

    @property
    def record_key(self) -> str:
        return f"{self.commit or self.content_hash}/{self.path}"

    def make_listing(
        self, files: Mapping[str, FileEntry], submodules: tuple[str, ...]
    ) -> LocalRevision:
        entries = {join_path(self.path, name): entry for name, entry in files.items()}
        entries |= {
            join_path(self.path, name): FileEntry(0, bytes, "submodule") for name in submodules
        }
        return LocalRevision(entries, self.commit)


@dataclass(frozen=True)
class _Snapshot:
    files: dict[str, bytes]
    submodules: tuple[str, ...]


class VendorFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def create(self) -> None:
        """Make the folder, and mark it so that it is never cleaned as if it were a cache."""
        os.makedirs(self.folder, exist_ok=True)
        with suppress(FileExistsError):
            disk.create(self.folder / MARKER_FILE, _MARKER_TEXT)

    def load_package(
        self, address: PackageKey, *, refuse_newer: bool = True
    ) -> LocalRevision | None:
        file = records.get_path(self.folder / PACKAGES_FOLDER, address.record_key)
        snapshot = records.read(file, address.record_key, _Snapshot, refuse_newer=refuse_newer)
        if snapshot is None:
            return None
        files = {name: FileEntry.from_bytes(data) for name, data in snapshot.files.items()}
        return address.make_listing(files, snapshot.submodules)

    def save_package(self, address: PackageKey, tree: Tree) -> None:
        files = {name: tree.read(name) for name in sorted(tree.files)}
        snapshot = _Snapshot(files, tree.submodules)
        records.save(self.folder / PACKAGES_FOLDER, address.record_key, snapshot, durable=True)


def is_vendor_folder(folder: Path) -> bool:
    try:
        return any(name.endswith(records.SUFFIX) for name in os.listdir(folder / PACKAGES_FOLDER))
    except OSError:
        return False
