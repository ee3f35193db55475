"""Receipts: the JSON file that geopkg keeps for itself about each installed package.

A receipt has what the package's entry in registry.json lacks, such as the hash of each file.
"""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import state_files
from .errors import RegistryError
from .json_files import STORE_DAMAGED, damaged_file_error
from .layout import DATA_DIR, GEOGRAM
from .package import Package
from .records import Record

_HINT = (
    "run `geopkg verify --repair` to recreate this file; "
    "if the package's source is no longer available, delete the file"
)


@dataclass(frozen=True)
class Origin:
    """Where a package came from: what the user asked for, and what that resolved to."""

    source: str
    ref: str | None = None
    """The branch, tag, commit or version range that was asked for, if any."""
    path: str = ""
    """The package's folder inside the source."""
    sha256: str | None = None
    """The checksum that the source was required to have, if any."""
    commit: str = ""
    # These two are not compared: neither affects which files are meant, and older receipts lack
    # them. `path_was_given` is false if geopkg found `path` by searching the source.
    tag: str | None = field(default=None, compare=False)
    path_was_given: bool = field(default=False, compare=False)

    @property
    def is_folder(self) -> bool:
        """Whether the files came from a local folder itself, not from one of its git commits."""
        return not self.commit and os.path.isabs(self.source) and os.path.isdir(self.source)

    def is_at(self, folder: Path) -> bool:
        """Whether `folder` is where the package was installed from, once links are resolved."""
        return os.path.realpath(os.path.join(self.source, self.path)) == os.path.realpath(folder)


@dataclass(frozen=True)
class Receipt:
    """geopkg's own file about one installed package: its metadata, origin, hashes and settings."""

    package: Package
    origin: Origin
    files: dict[str, str]
    """The SHA-256 of each file of the package, by path."""
    fields: dict[str, Any]
    """A copy of the package's entry in registry.json, from which that file can be rebuilt."""
    revoked: tuple[str, ...] = ()
    """The permissions that the user has refused, even if this version does not declare them."""
    pinned_key: str | None = None
    """The Nostr public key that is trusted to sign later versions."""
    rolled_back: bool = False
    """Whether `geopkg rollback` installed this version."""
    disabled_in: tuple[str, ...] = ()
    """The built-in Geogram apps in which this extension is disabled."""
    held: bool = False
    """Whether `geopkg hold` keeps the package at this version."""

    @property
    def record(self) -> Record:
        """The package's entry in registry.json, as it was when geopkg last wrote this file."""
        return Record(self.package.format, self.fields)

    def withheld_permissions(self, record: Record) -> set[str]:
        """Return the permissions that the package is denied.

        These are the ones that its manifest asks for or that the user refused earlier, except those
        granted in `record`, its entry in registry.json.
        """
        known = {*self.package.permission_names, *self.revoked}
        return known.difference(record.granted_permissions)

    @property
    def content_hash(self) -> str:
        """One SHA-256 over the paths and hashes of all the package's files."""
        return content_hash(self.files)

    @property
    def owned_files(self) -> dict[str, str]:
        """The SHA-256 of each installed file by path, except those in a Geogram package's data/.

        Those become the user's once they are installed.
        """
        format = self.package.format
        return {
            path: digest for path, digest in self.files.items() if not is_data_path(format, path)
        }


def read_receipt(file: Path) -> Receipt | None:
    """Read geopkg's own file about an installed package, or return None if it is missing.

    Raises RegistryError if it is damaged, names an unsafe path, or is from a newer geopkg.
    """
    receipt = state_files.load(file, Receipt, _HINT)
    if receipt is None:
        return None

    # These names are joined into paths, so an edited receipt could otherwise escape the root.
    names = [receipt.record.folder_name, *receipt.package.hooks]
    names.extend(part for path in receipt.files for part in path.split("/"))
    for name in names:
        if name in ("", ".", "..") or any(character in name for character in "/\\\0"):
            raise damaged_file_error(file, f'"{name}" is not a valid file or folder name', _HINT)
    return receipt


def read_receipt_unless_damaged(file: Path) -> Receipt | None:
    """Read geopkg's own file about an installed package. Return None if it is missing or damaged.

    A file from a newer geopkg still raises RegistryError.
    """
    try:
        return read_receipt(file)
    except RegistryError as error:
        if error.code != STORE_DAMAGED:
            raise
        return None


def is_data_path(format: str, path: str) -> bool:
    """Whether the relative `path` is in data/, where a Geogram package keeps the user's data.

    It is always false for other package formats.
    """
    return format == GEOGRAM and path.partition("/")[0] == DATA_DIR


def content_hash(files: Mapping[str, str]) -> str:
    """Hash a whole package, given the SHA-256 of each file by path.

    The result is the SHA-256 of what `sha256sum` prints for the files, sorted by path.
    """
    listing = "".join(f"{files[path]}  {path}\n" for path in sorted(files))
    return hashlib.sha256(listing.encode("utf-8", "surrogateescape")).hexdigest()
