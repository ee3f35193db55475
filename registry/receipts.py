"""A receipt: all that geopkg knows about an install beyond the host's record."""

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
    """What was asked for, and what that meant when it was fetched."""

    source: str
    ref: str | None = None
    path: str = ""
    sha256: str | None = None
    commit: str = ""
    # Neither decides which files these are, and older receipts lack both.
    tag: str | None = field(default=None, compare=False)
    path_was_given: bool = field(default=False, compare=False)

    @property
    def is_folder(self) -> bool:
        """Whether the files came from a local folder as it was, and not from one of its commits."""
        return not self.commit and os.path.isabs(self.source) and os.path.isdir(self.source)

    def is_at(self, folder: Path) -> bool:
        """Whether `folder` is the package's own source folder, once links are resolved."""
        return os.path.realpath(os.path.join(self.source, self.path)) == os.path.realpath(folder)


@dataclass(frozen=True)
class Receipt:
    package: Package
    origin: Origin
    files: dict[str, str]
    """The SHA-256 of each file of the package, by path."""
    fields: dict[str, Any]
    """A copy of the record, from which a damaged registry is rebuilt."""
    revoked: tuple[str, ...] = ()
    pinned_key: str | None = None
    rolled_back: bool = False
    disabled_in: tuple[str, ...] = ()
    held: bool = False

    @property
    def record(self) -> Record:
        return Record(self.package.format, self.fields)

    def withheld_permissions(self, record: Record) -> set[str]:
        """What this version declares, or an earlier one had revoked, and `record` lacks."""
        return {*self.package.permission_names, *self.revoked}.difference(
            record.granted_permissions
        )

    @property
    def content_hash(self) -> str:
        return content_hash(self.files)

    @property
    def owned_files(self) -> dict[str, str]:
        """The files that stay geopkg's. What a package ships in data/ becomes the user's."""
        format = self.package.format
        return {
            path: digest for path, digest in self.files.items() if not is_data_path(format, path)
        }


def is_data_path(format: str, path: str) -> bool:
    return format == GEOGRAM and path.partition("/")[0] == DATA_DIR


def content_hash(files: Mapping[str, str]) -> str:
    """The SHA-256 of what `sha256sum` prints for the files, sorted by path."""
    listing = "".join(f"{files[path]}  {path}\n" for path in sorted(files))
    return hashlib.sha256(listing.encode("utf-8", "surrogateescape")).hexdigest()


def read_receipt_unless_damaged(file: Path) -> Receipt | None:
    try:
        return read_receipt(file)
    except RegistryError as fault:
        if fault.code != STORE_DAMAGED:
            raise
        return None


def read_receipt(file: Path) -> Receipt | None:
    receipt = state_files.load(file, Receipt, _HINT)
    if receipt is None:
        return None

    # These names become paths under the root, so an edited receipt must not be able to steer them.
    names = [receipt.record.folder_name, *receipt.package.hooks]
    names.extend(part for path in receipt.files for part in path.split("/"))
    for name in names:
        if name in ("", ".", "..") or any(character in name for character in "/\\\0"):
            raise damaged_file_error(file, f'"{name}" cannot be part of a path', _HINT)
    return receipt
