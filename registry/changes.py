"""The changes that a plan can make to the store. `commit.commit` applies them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from .contents import FolderContents
from .installed import InstalledPackage
from .kept_data import KeptData
from .receipts import Receipt
from .records import Record
from .systems import paths

FileReaders = Mapping[str, Callable[[], bytes]]
"""Maps each relative path in a package to a function that returns the file's contents."""


@dataclass(frozen=True)
class OldFolderPlan:
    """What happens to the contents of a package folder that is being replaced or removed.

    Anything in `contents` that is neither carried over nor set aside is deleted.
    """

    contents: FolderContents
    carry_over: tuple[str, ...] = ()
    """The user's paths that stay in the package's folder."""
    set_aside: tuple[str, ...] = ()
    """The user's paths that move to `set_aside_dir`, such as edited package files."""
    set_aside_dir: Path | None = None
    in_place: bool = False
    """The folder is a link or contains a mount point, so it stays and only its entries change."""


@dataclass(frozen=True)
class InstallPackage:
    """Install or replace a package's files, record and receipt, keeping the user's files."""

    receipt: Receipt
    files: FileReaders
    replaces: InstalledPackage | None = None
    adopts: KeptData | None = None
    """The data that an earlier `remove --keep-data` left, which the package takes back."""
    old_folder: OldFolderPlan | None = None
    """None unless the package `replaces` or `adopts` something."""
    keep_previous: bool = False
    """Whether to save the replaced version for `rollback`."""

    @property
    def old_key(self) -> tuple[str, str]:
        """The `Record.key` that the package or its kept data has before this change."""
        if self.replaces is not None:
            return self.replaces.record.key
        return self.adopts.key if self.adopts else self.receipt.record.key


@dataclass(frozen=True)
class UpdateRecord:
    """Change a package's record, receipt and registrations, but not its files."""

    record: Record
    receipt: Receipt | None
    disabled_in: tuple[str, ...]


@dataclass(frozen=True)
class RemovePackage:
    """Remove a package's files, record, receipt, registrations and previous version."""

    installed: InstalledPackage
    old_folder: OldFolderPlan | None
    """None if the folder's contents are left alone: it is a link, or another store owns it."""
    keep_data_in: Path | None
    """The folder in which the user's data is kept, or None to delete the data."""


@dataclass(frozen=True)
class DeletePath:
    """Delete a file or folder that geopkg was keeping for the user, at the user's request."""

    path: Path


@dataclass(frozen=True)
class WriteFile:
    """Create or replace one file, such as sources.json or a project's lock file."""

    path: Path
    data: bytes


@dataclass(frozen=True)
class SetAsideFile:
    """Move a stray file to `destination`, so that the host no longer sees it."""

    path: Path
    destination: Path


Change = InstallPackage | UpdateRecord | RemovePackage | DeletePath | WriteFile | SetAsideFile


def affected_package_folders(change: Change) -> list[Path]:
    """Return the package folders that `change` writes and that may lie outside the root."""
    match change:
        case InstallPackage(receipt=receipt, old_folder=old_folder):
            record = receipt.record
            folders = [paths.long_path(record.into) / record.folder_name] if record.into else []
            if old_folder is not None:
                folders.append(old_folder.contents.folder)
            return folders
        case RemovePackage(installed=installed):
            return [installed.folder]
        case DeletePath(path):
            return [path]
    return []
