"""Where each file and folder of a package store is, below the store's root folder."""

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
"""The folder for geopkg's own files in a Geogram user profile.

No package can collide with it, since Geogram's folder names have no underscores.
"""

REGISTRY_FILE = "registry.json"
PREVIOUS_RECEIPT_FILE = "receipt.json"
"""The file that describes a version saved for `rollback`, in a `Layout.previous_version_dir`."""

HOST_METADATA_DIR = "extra"
"""Geogram creates a folder of this name inside each top-level folder of a profile."""

RESERVED_FOLDER_NAMES = {
    "main": (
        "Geogram treats a folder that contains main/ as a public chat, and serves all its files"
    ),
    HOST_METADATA_DIR: "Geogram stores its own metadata for installed/ in a folder with that name",
}
"""The names that a Geogram package's folder must not have, each with the reason."""


class Layout:
    """The paths of a package store's files and folders, below its root folder.

    The root is either a plain folder or the folder of a user profile in the Geogram application. A
    plain root has `.geopkg/` and a folder for each package format at its top. In a profile these go
    inside `installed/`, and no name starts with a dot. That is because Geogram shows each top-level
    folder as a tile that a tap can delete, and drops dotfiles when it encrypts the profile.

    A `storage_name` parameter is a package's folder name, with a number ("name~2") for a further
    copy. See `Record.storage_name`.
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
        """Return the paths for the store at `root`, arranged for a Geogram user profile or not.

        The profile arrangement is used if `is_profile` is set or `installed/_geopkg` exists, so a
        copy of a profile keeps it anywhere.
        """
        return cls(root, is_profile or os.path.isdir(root / STATE_DIR_IN_PROFILE))

    def packages_dir(self, format: str) -> Path:
        """Return the folder that holds a format's installed packages and their registry.json."""
        if format == GEOGRAM:
            return self.installed_dir
        return self.installed_dir / f"_{format}" if self.in_profile else self.root / format

    def registry_file(self, format: str) -> Path:
        """Return the path of the registry.json that lists the installed packages of a format."""
        return self.packages_dir(format) / REGISTRY_FILE

    def registration_file(self, app: str, folder_name: str) -> Path:
        """Return the path of the file that tells the built-in Geogram `app` of an extension."""
        return self.extensions_dir / app / f"{folder_name}.json"

    def receipts_dir(self, format: str) -> Path:
        """Return the folder with geopkg's own file about each installed package of a format."""
        return self.state_dir / "receipts" / format

    def receipt_file(self, format: str, storage_name: str) -> Path:
        """Return the path of geopkg's own file about one package: its origin, hashes and so on."""
        return self.receipts_dir(format) / f"{storage_name}.json"

    def all_previous_versions_dir(self, format: str) -> Path:
        """Return the folder in which a format's packages have versions saved for `rollback`."""
        return self.state_dir / "previous" / format

    def previous_version_dir(self, format: str, storage_name: str) -> Path:
        """Return the folder in which a package's previous version is saved for `rollback`."""
        return self.all_previous_versions_dir(format) / storage_name

    def kept_notes_dir(self, format: str) -> Path:
        """Return the folder of the files that describe the data left by `remove --keep-data`."""
        return self.state_dir / "kept" / format

    def kept_note_file(self, format: str, storage_name: str) -> Path:
        """Return the file that describes the data left by `remove --keep-data`."""
        return self.kept_notes_dir(format) / f"{storage_name}.json"

    def new_set_aside_dir(self, name: str) -> Path:
        """Return an unused path for a backup folder, for files taken out of the folder `name`.

        Such files, like those that the user has edited, are moved there instead of being deleted.
        The folder is not created.
        """
        now = utc_timestamp().replace(":", "")
        return self.set_aside_dir / f"{name}-{now}-{os.urandom(2).hex()}"

    def managed_folders(self, formats: Iterable[str]) -> set[Path]:
        """Return the folders that make up the package store, whether or not they exist.

        These are each format's package folder, `extensions/`, and both possible places of geopkg's
        own files: `.geopkg/` and `installed/_geopkg/`.
        """
        state_dirs = {self.root / STATE_DIR, self.root / STATE_DIR_IN_PROFILE}
        return {*state_dirs, self.extensions_dir, *map(self.packages_dir, formats)}

    def find_folders_to_migrate(self, formats: Iterable[str]) -> dict[Path, Path]:
        """Map each geopkg folder at the top of a Geogram user profile to its place in `installed/`.

        An older geopkg put `.geopkg/` and the folders of other package formats at the top. The
        result is empty if there are none, or if the root is not a profile.
        """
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
    """Return the relative path at which a package's file is stored in the backup for `rollback`.

    It is `files/<path>`, or `by-digest/<digest>` if any part of `path` starts with a dot, because
    Geogram drops dotfiles when it encrypts a user profile.
    """
    is_dotted = "/." in f"/{path}"
    return f"by-digest/{digest}" if is_dotted else f"files/{path}"


def find_previous_file(folder: Path, path: str, digest: str) -> Path:
    """Return where the package file `path` is in `folder`, a version saved for `rollback`.

    It is under its own name or, for a dotfile, may be under its hash `digest`. The result need not
    exist.
    """
    under_own_name = folder / "files" / path
    return under_own_name if under_own_name.exists() else folder / previous_file_name(path, digest)
