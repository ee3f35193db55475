"""The changes that a plan can ask of the store."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from .receipts import Receipt
from .records import Record
from .view import Installed

Files = Mapping[str, Callable[[], bytes]]


@dataclass(frozen=True)
class Place:
    """Put a package's files in its folder, keeping the user's."""

    receipt: Receipt
    files: Files
    replaces: Installed | None = None
    adopts_kept_data: bool = False
    carry: tuple[str, ...] = ()
    """Files that someone added to the old folder, and that move to the new one."""
    set_aside: tuple[str, ...] = ()
    """Files that someone added or edited, and that are saved to `shelter` instead."""
    shelter: Path | None = None
    keep_previous: bool = False


@dataclass(frozen=True)
class Amend:
    """Change a record and what mirrors it, leaving the package's files alone."""

    record: Record
    receipt: Receipt | None


@dataclass(frozen=True)
class Remove:
    installed: Installed
    keep_data: bool


@dataclass(frozen=True)
class WriteFile:
    path: Path
    data: bytes


@dataclass(frozen=True)
class SetAside:
    """Take a stray file out of the host's sight, keeping a copy."""

    path: Path
    shelter: Path


Change = Place | Amend | Remove | WriteFile | SetAside
