"""The path of every file and folder that geopkg uses under a root."""

import os
from collections.abc import Iterable
from pathlib import Path

from .json_files import utc_timestamp

GEOGRAM = "geogram"
"""The name of Geogram's own package format."""

DATA_DIR = "data"
"""The folder inside a Geogram package in which the app stores the user's data."""

STATE_DIR = ".geopkg"
STATE_DIR_IN_PROFILE = "installed/_geopkg"
"""No package can collide with this, since Geogram's folder names have no underscores."""

REGISTRY_FILE = "registry.json"
PREVIOUS_RECEIPT_FILE = "receipt.json"
"""The receipt inside a `Layout.previous_version_dir`."""

HOST_METADATA_DIR = "extra"
"""Geogram creates a folder of this name inside each top-level folder of a profile."""

RESERVED_FOLDER_NAMES = {
    "main": "Geogram takes a folder that holds main/ for a public chat, and serves all its files",
    HOST_METADATA_DIR: "Geogram keeps its own files about installed/ in a folder of that name",
}
"""The names that a Geogram package's folder must not have, each with the reason."""


class Layout:
    """The paths under one root, which is either a plain folder or a Geogram profile.

    A plain root has `.geopkg/` and a folder for each format at its top. In a profile these go
    inside `installed/`, and no name starts with a dot. That is because Geogram shows each top-level
    folder as a tile that a tap can delete, and drops dotfiles when it encrypts the profile.

    `storage_name` parameters take a `Record.storage_name`.
    """

    def __init__(self, root: Path, in_profile: bool = False) -> None:
        self.root = root
        self.in_profile = in_profile
        self.installed_dir = root / "installed"
        self.extensions_dir = root / "extensions"
        self.sources_file = self.installed_dir / "sources.json"

        # The host knows nothing of the state folder and what is in it.
        self.state_dir = root / (STATE_DIR_IN_PROFILE if in_profile else STATE_DIR)
        self.lock_file = self.state_dir / "lock"
        self.journal_file = self.state_dir / "journal.json"
        self.indexes_file = self.state_dir / "indexes.json"
        self.work_dir = self.state_dir / "work"
        self.set_aside_dir = self.state_dir / "set-aside"

    @classmethod
    def detect(cls, root: Path, is_profile: bool = False) -> "Layout":
        """Return the layout of `root`. A copy of a profile keeps the profile layout anywhere."""
        return cls(root, is_profile or os.path.isdir(root / STATE_DIR_IN_PROFILE))

    def packages_dir(self, format: str) -> Path:
        """Return the folder that holds a format's packages and its registry."""
        if format == GEOGRAM:
            return self.installed_dir
        return self.installed_dir / f"_{format}" if self.in_profile else self.root / format

    def registry_file(self, format: str) -> Path:
        return self.packages_dir(format) / REGISTRY_FILE

    def registration_file(self, app: str, folder_name: str) -> Path:
        """Return the file that registers an extension with the core app `app`."""
        return self.extensions_dir / app / f"{folder_name}.json"

    def receipts_dir(self, format: str) -> Path:
        return self.state_dir / "receipts" / format

    def receipt_file(self, format: str, storage_name: str) -> Path:
        return self.receipts_dir(format) / f"{storage_name}.json"

    def all_previous_versions_dir(self, format: str) -> Path:
        return self.state_dir / "previous" / format

    def previous_version_dir(self, format: str, storage_name: str) -> Path:
        """Return the folder in which a package's previous version is saved for `rollback`."""
        return self.all_previous_versions_dir(format) / storage_name

    def kept_notes_dir(self, format: str) -> Path:
        return self.state_dir / "kept" / format

    def kept_note_file(self, format: str, storage_name: str) -> Path:
        """Return the file that describes the data left by `remove --keep-data`."""
        return self.kept_notes_dir(format) / f"{storage_name}.json"

    def new_set_aside_dir(self, name: str) -> Path:
        """Return an unused path for the files that are set aside from the folder called `name`."""
        now = utc_timestamp().replace(":", "")
        return self.set_aside_dir / f"{name}-{now}-{os.urandom(2).hex()}"

    def managed_folders(self, formats: Iterable[str]) -> set[Path]:
        """Return the folders that make up the store, with the state folders of both layouts."""
        state_dirs = {self.root / STATE_DIR, self.root / STATE_DIR_IN_PROFILE}
        return {*state_dirs, self.extensions_dir, *map(self.packages_dir, formats)}

    def find_folders_to_migrate(self, formats: Iterable[str]) -> dict[Path, Path]:
        """Find a profile's folders that are laid out as in a plain root, and where each belongs."""
        if not self.in_profile:
            return {}

        plain = Layout(self.root)
        moves = {}
        for format in formats:
            if format != GEOGRAM and plain._has_format(format):
                moves[plain.packages_dir(format)] = self.packages_dir(format)
        moves[plain.state_dir] = self.state_dir
        return {old: new for old, new in moves.items() if os.path.lexists(old)}

    def _has_format(self, format: str) -> bool:
        has_registry = os.path.isfile(self.registry_file(format))
        return has_registry or os.path.isdir(self.receipts_dir(format))


def is_plain_name(name: str) -> bool:
    """Whether `name` is one safe path component, so that `folder / name` is a direct child."""
    if name in ("", ".", "..") or not name.isprintable():
        return False
    return not any(character in name for character in "/\\:")


def previous_file_name(path: str, digest: str) -> str:
    """Return the relative path under which a file of a previous version is saved.

    Encrypting a profile drops dotfiles, so a path with a dotted component is saved by its hash.
    """
    is_dotted = "/." in f"/{path}"
    return f"by-digest/{digest}" if is_dotted else f"files/{path}"


def find_previous_file(folder: Path, path: str, digest: str) -> Path:
    """Return where the previous version in `folder` has this file, by its path or by its hash."""
    under_own_name = folder / "files" / path
    return under_own_name if under_own_name.exists() else folder / previous_file_name(path, digest)
