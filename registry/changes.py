"""The changes that a plan can ask of the store."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from .contents import Contents
from .installed import Installed
from .kept import KeptData
from .receipts import Receipt
from .records import Record
from .systems import paths

Files = Mapping[str, Callable[[], bytes]]


@dataclass(frozen=True)
class Handover:
    """What becomes of a folder that is replaced or removed. What is not named here is deleted."""

    contents: Contents
    carry: tuple[str, ...] = ()
    """What stays with the package."""
    set_aside: tuple[str, ...] = ()
    shelter: Path | None = None
    in_place: bool = False
    """The folder is a link or holds a mount point, so it stays and its entries are exchanged."""


@dataclass(frozen=True)
class Place:
    """Put a package's files in its folder, keeping the user's."""

    receipt: Receipt
    files: Files
    replaces: Installed | None = None
    adopts: KeptData | None = None
    handover: Handover | None = None
    keep_previous: bool = False

    @property
    def former_key(self) -> tuple[str, str]:
        """Under which name the package, or its kept data, has been until now."""
        if self.replaces is not None:
            return self.replaces.record.key
        return self.adopts.key if self.adopts else self.receipt.record.key


@dataclass(frozen=True)
class Amend:
    """Change a record and what mirrors it, leaving the package's files alone."""

    record: Record
    receipt: Receipt | None
    disabled_in: tuple[str, ...]


@dataclass(frozen=True)
class Remove:
    installed: Installed
    handover: Handover | None
    """None where the folder is left whole: behind a link, or with another store."""
    keep_in: Path | None
    """Where the user's data stays, if it does."""


@dataclass(frozen=True)
class Discard:
    """Delete something that was kept for the user, who has asked for that."""

    path: Path


@dataclass(frozen=True)
class WriteFile:
    path: Path
    data: bytes


@dataclass(frozen=True)
class SetAside:
    """Take a stray file out of the host's sight, keeping a copy."""

    path: Path
    shelter: Path


Change = Place | Amend | Remove | Discard | WriteFile | SetAside


def package_folders(change: Change) -> list[Path]:
    """Those that it writes, unless they are sure to lie under the root."""
    match change:
        case Place(receipt=receipt, handover=handover):
            into, name = receipt.record.into, receipt.record.folder_name
            former = [handover.contents.folder] if handover else []
            return [paths.of(into) / name, *former] if into else former
        case Remove(installed=installed):
            return [installed.folder]
        case Discard(path):
            return [path]
    return []
