"""Dataclasses that each describe one change to the installed packages or related files.

A command first plans a list of them, which `commit.commit` then applies all at once.
"""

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

    Paths in `carry_over` stay, paths in `set_aside` move to a backup folder, and everything else in
    `contents` is deleted.
    """

    contents: FolderContents
    carry_over: tuple[str, ...] = ()
    """The user's paths that stay in the package's folder."""
    set_aside: tuple[str, ...] = ()
    """The user's paths that move to the backup folder `set_aside_dir`, such as edited files."""
    set_aside_dir: Path | None = None
    in_place: bool = False
    """The folder is a link or contains a mount point, so it stays and only its entries change."""


@dataclass(frozen=True)
class InstallPackage:
    """A planned change: install or replace a package, keeping the user's files in its folder.

    It writes the package's files, its entry in registry.json and its receipt (geopkg's own file
    about an installed package).
    """

    receipt: Receipt
    files: FileReaders
    replaces: InstalledPackage | None = None
    adopts: KeptData | None = None
    """The data that an earlier `remove --keep-data` left, which the package takes back."""
    old_folder: OldFolderPlan | None = None
    """What happens to the existing folder's contents. None unless `replaces` or `adopts` is set."""
    keep_previous: bool = False
    """Whether to save the replaced version for `rollback`."""

    @property
    def old_key(self) -> tuple[str, str]:
        """The format and unique name under which the package is stored before this change.

        That is the `Record.key` of the version being replaced, or of the data that `remove
        --keep-data` left. A first install has neither, and gives the new key.
        """
        if self.replaces is not None:
            return self.replaces.record.key
        return self.adopts.key if self.adopts else self.receipt.record.key


@dataclass(frozen=True)
class UpdateRecord:
    """A planned change to an installed package's settings, which leaves its files alone.

    It rewrites the package's entry in registry.json, geopkg's own file about it (the receipt), and
    the files that register an extension with Geogram's built-in apps.
    """

    record: Record
    receipt: Receipt | None
    disabled_in: tuple[str, ...]


@dataclass(frozen=True)
class RemovePackage:
    """A planned change: uninstall a package, and either keep or delete the user's data.

    Along with its files go its entry in registry.json, geopkg's own file about it, the files that
    register it with Geogram's built-in apps, and the version saved for `rollback`.
    """

    installed: InstalledPackage
    old_folder: OldFolderPlan | None
    """None if the folder's contents are left alone: it is a link, or another store owns it."""
    keep_data_in: Path | None
    """The folder in which the user's data is kept, or None to delete the data."""


@dataclass(frozen=True)
class DeletePath:
    """A planned change: delete a file or folder that geopkg was keeping for the user.

    An example is data that `remove --keep-data` left. This happens only at the user's request.
    """

    path: Path


@dataclass(frozen=True)
class WriteFile:
    """A planned change: create or replace one file, such as sources.json or a lock file."""

    path: Path
    data: bytes


@dataclass(frozen=True)
class SetAsideFile:
    """A planned change: move a stray file to the backup path `destination`.

    An example is a file that still tells Geogram to load an extension that is not installed.
    """

    path: Path
    destination: Path


Change = InstallPackage | UpdateRecord | RemovePackage | DeletePath | WriteFile | SetAsideFile


def affected_package_folders(change: Change) -> list[Path]:
    """Return the paths that `change` writes and that may lie outside the store's root folder.

    These are the folders of a package being installed, replaced or removed, or the path that a
    `DeletePath` deletes. Other kinds of change give an empty list.
    """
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
