"""The changes that a plan can ask of the store."""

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


@dataclass(frozen=True)
class OldFolderPlan:
    """What becomes of a folder that is replaced or removed. What is not named here is deleted."""

    contents: FolderContents
    carry_over: tuple[str, ...] = ()
    """What stays with the package."""
    set_aside: tuple[str, ...] = ()
    set_aside_dir: Path | None = None
    in_place: bool = False
    """The folder is a link or holds a mount point, so it stays and its entries are exchanged."""


@dataclass(frozen=True)
class InstallPackage:
    """Put a package's files in its folder, keeping the user's."""

    receipt: Receipt
    files: FileReaders
    replaces: InstalledPackage | None = None
    adopts: KeptData | None = None
    old_folder: OldFolderPlan | None = None
    keep_previous: bool = False

    @property
    def old_key(self) -> tuple[str, str]:
        """Under which name the package, or its kept data, has been until now."""
        if self.replaces is not None:
            return self.replaces.record.key
        return self.adopts.key if self.adopts else self.receipt.record.key


@dataclass(frozen=True)
class UpdateRecord:
    """Change a record and what mirrors it, leaving the package's files alone."""

    record: Record
    receipt: Receipt | None
    disabled_in: tuple[str, ...]


@dataclass(frozen=True)
class RemovePackage:
    installed: InstalledPackage
    old_folder: OldFolderPlan | None
    """None where the folder is left whole: behind a link, or with another store."""
    keep_data_in: Path | None
    """Where the user's data stays, if it does."""


@dataclass(frozen=True)
class DeletePath:
    """Delete something that was kept for the user, who has asked for that."""

    path: Path


@dataclass(frozen=True)
class WriteFile:
    path: Path
    data: bytes


@dataclass(frozen=True)
class SetAsideFile:
    """Take a stray file out of the host's sight, keeping a copy."""

    path: Path
    destination: Path


Change = InstallPackage | UpdateRecord | RemovePackage | DeletePath | WriteFile | SetAsideFile


def affected_package_folders(change: Change) -> list[Path]:
    """Those that it writes, unless they are sure to lie under the root."""
    match change:
        case InstallPackage(receipt=receipt, old_folder=handover):
            into, name = receipt.record.into, receipt.record.folder_name
            former = [handover.contents.folder] if handover else []
            return [paths.long_path(into) / name, *former] if into else former
        case RemovePackage(installed=installed):
            return [installed.folder]
        case DeletePath(path):
            return [path]
    return []
