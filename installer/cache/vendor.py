"""Vendor folders: copies of packages, for installing them with no network.

`geopkg vendor` writes such a folder, and `geopkg sync --from` installs from it. Unlike the cache,
it holds each package whole in one file, which suits a USB stick.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geopkg.registry import disk

from ..models.tree import FileEntry, LocalRevision, Tree, join_path
from . import records

PACKAGES_FOLDER = "packages"
MARKER_FILE = "geopkg-vendor.txt"
_MARKER_TEXT = b"`geopkg vendor` wrote this folder. `geopkg sync --from` installs from it.\n"


class PackageKey(NamedTuple):
    """Identifies a package in the cache, or in a folder saved by `geopkg vendor`.

    A package from git is stored under its commit and path. Any other has an empty `commit`, and is
    stored under its content hash and path.
    """

    commit: str
    content_hash: str
    path: str
    """The package's folder in its source, or "" if it is at the top."""

    @property
    def record_key(self) -> str:
        """The string that the package is stored under: `COMMIT/PATH` or `CONTENT_HASH/PATH`."""
        return f"{self.commit or self.content_hash}/{self.path}"

    def to_revision(
        self, files: Mapping[str, FileEntry], submodules: tuple[str, ...]
    ) -> LocalRevision:
        """Return a stored package's files laid out as in the repository or archive they came from.

        The names in `files` and `submodules` are relative to the package, and get `self.path` in
        front.
        """
        entries = {join_path(self.path, name): entry for name, entry in files.items()}
        entries |= {
            join_path(self.path, name): FileEntry(0, bytes, "submodule") for name in submodules
        }
        return LocalRevision(entries, self.commit)


@dataclass(frozen=True)
class _StoredPackage:
    files: dict[str, bytes]
    submodules: tuple[str, ...]


class VendorFolder:
    """Reads and writes a folder of packages that `geopkg vendor` saves for installing offline."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def create(self) -> None:
        """Make the folder, with a marker file so that cleaning the cache spares its packages."""
        os.makedirs(self.folder, exist_ok=True)
        with suppress(FileExistsError):
            disk.create(self.folder / MARKER_FILE, _MARKER_TEXT)

    def load_package(self, key: PackageKey, *, refuse_newer: bool = True) -> LocalRevision | None:
        """Return a package's files, or None if the package is missing or damaged.

        A package in a newer format version raises an error, unless `refuse_newer` is false.
        """
        file = records.get_path(self.folder / PACKAGES_FOLDER, key.record_key)
        package = records.read(file, key.record_key, _StoredPackage, refuse_newer=refuse_newer)
        if package is None:
            return None
        files = {name: FileEntry.from_bytes(data) for name, data in package.files.items()}
        return key.to_revision(files, package.submodules)

    def save_package(self, key: PackageKey, tree: Tree) -> None:
        """Write a package, and flush it to the disk."""
        files = {name: tree.read(name) for name in sorted(tree.files)}
        package = _StoredPackage(files, tree.submodules)
        records.save(self.folder / PACKAGES_FOLDER, key.record_key, package, durable=True)


def is_vendor_folder(folder: Path) -> bool:
    """Return whether `folder` holds at least one package in the form that `geopkg vendor` saves."""
    try:
        return any(name.endswith(records.SUFFIX) for name in os.listdir(folder / PACKAGES_FOLDER))
    except OSError:
        return False
