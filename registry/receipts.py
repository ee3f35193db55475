"""Receipts: what geopkg stores about an installed package in addition to the host's record."""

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

_HINT = "`geopkg verify --repair` writes it again; if the source is gone, delete this file"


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
        """Whether `folder` is the package's own source folder, once links are resolved."""
        return os.path.realpath(os.path.join(self.source, self.path)) == os.path.realpath(folder)


@dataclass(frozen=True)
class Receipt:
    """geopkg's own file about one installed package."""

    package: Package
    origin: Origin
    files: dict[str, str]
    """The SHA-256 of each file of the package, by path."""
    fields: dict[str, Any]
    """A copy of the record's fields, from which a damaged registry is rebuilt."""
    revoked: tuple[str, ...] = ()
    """The permissions that the user has refused, even if this version does not declare them."""
    pinned_key: str | None = None
    """The npub that is trusted to sign later versions."""
    rolled_back: bool = False
    """Whether `geopkg rollback` installed this version."""
    disabled_in: tuple[str, ...] = ()
    """The core apps in which this extension is disabled."""
    held: bool = False
    """Whether `geopkg hold` keeps the package at this version."""

    @property
    def record(self) -> Record:
        return Record(self.package.format, self.fields)

    def withheld_permissions(self, record: Record) -> set[str]:
        """Return the declared or previously revoked permissions that `record` does not grant."""
        known = {*self.package.permission_names, *self.revoked}
        return known.difference(record.granted_permissions)

    @property
    def content_hash(self) -> str:
        return content_hash(self.files)

    @property
    def owned_files(self) -> dict[str, str]:
        """`files` without those in data/, which become the user's once they are installed."""
        format = self.package.format
        return {
            path: digest for path, digest in self.files.items() if not is_data_path(format, path)
        }


def read_receipt(file: Path) -> Receipt | None:
    """Read a receipt, or return None if it is missing. Raises if it is damaged or too new."""
    receipt = state_files.load(file, Receipt, _HINT)
    if receipt is None:
        return None

    # These names are joined into paths, so an edited receipt could otherwise escape the root.
    names = [receipt.record.folder_name, *receipt.package.hooks]
    names.extend(part for path in receipt.files for part in path.split("/"))
    for name in names:
        if name in ("", ".", "..") or any(character in name for character in "/\\\0"):
            raise damaged_file_error(file, f'"{name}" cannot be part of a path', _HINT)
    return receipt


def read_receipt_unless_damaged(file: Path) -> Receipt | None:
    """Like `read_receipt`, but return None for a damaged receipt too."""
    try:
        return read_receipt(file)
    except RegistryError as error:
        if error.code != STORE_DAMAGED:
            raise
        return None


def is_data_path(format: str, path: str) -> bool:
    """Whether the relative `path` is in the folder that holds an app's user data."""
    return format == GEOGRAM and path.partition("/")[0] == DATA_DIR


def content_hash(files: Mapping[str, str]) -> str:
    """Hash a whole package, given the SHA-256 of each file by path.

    The result is the SHA-256 of what `sha256sum` prints for the files, sorted by path.
    """
    listing = "".join(f"{files[path]}  {path}\n" for path in sorted(files))
    return hashlib.sha256(listing.encode("utf-8", "surrogateescape")).hexdigest()
