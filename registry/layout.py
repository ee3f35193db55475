"""Where everything lives under a root.

How a package's previous version lies in its folder.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from .json_files import utc_timestamp

GEOGRAM = "geogram"
DATA_DIR = "data"
STATE_DIR = ".geopkg"
REGISTRY_FILE = "registry.json"
HOST_METADATA_DIR = "extra"
"""Geogram makes a folder of this name in each one at the top of a profile."""

RESERVED_FOLDER_NAMES = {
    "main": "Geogram takes a folder that holds main/ for a public chat, and serves all its files",
    HOST_METADATA_DIR: "Geogram keeps its own files about installed/ in a folder of that name",
}

# No Geogram package has an underscore in its folder name.
STATE_DIR_IN_PROFILE = "installed/_geopkg"


def is_plain_name(name: str) -> bool:
    """Whether joining `name` to a folder gives a child of that folder and nothing else."""
    if name in ("", ".", "..") or not name.isprintable():
        return False
    return not any(character in name for character in "/\\:")


class Layout:
    """In a profile, all that is not the host's goes inside `installed/`, under no dotted name.

    Geogram shows each folder at the top as a tile that a tap deletes, and drops what is dotted
    when it encrypts the profile.
    """

    def __init__(self, root: Path, in_profile: bool = False) -> None:
        self.root = root
        self.in_profile = in_profile
        self.installed_dir = root / "installed"
        self.extensions_dir = root / "extensions"
        self.sources_file = self.installed_dir / "sources.json"

        self.state_dir = root / (STATE_DIR_IN_PROFILE if in_profile else STATE_DIR)
        self.lock_file = self.state_dir / "lock"
        self.journal_file = self.state_dir / "journal.json"
        self.indexes_file = self.state_dir / "indexes.json"
        self.work_dir = self.state_dir / "work"
        self.set_aside_dir = self.state_dir / "set-aside"

    @classmethod
    def detect(cls, root: Path, is_profile: bool = False) -> "Layout":
        """A copy of a profile keeps its layout, wherever it is put."""
        return cls(root, is_profile or os.path.isdir(root / STATE_DIR_IN_PROFILE))

    def packages_dir(self, format: str) -> Path:
        """The folder that holds a format's packages and its registry."""
        if format == GEOGRAM:
            return self.installed_dir
        return self.installed_dir / f"_{format}" if self.in_profile else self.root / format

    def managed_folders(self, formats: Iterable[str]) -> set[Path]:
        states = {self.root / STATE_DIR, self.root / STATE_DIR_IN_PROFILE}
        return {*states, self.extensions_dir, *map(self.packages_dir, formats)}

    def find_folders_to_migrate(self, formats: Iterable[str]) -> dict[Path, Path]:
        """What stands at the top of a profile as under a plain root, and where each belongs."""
        if not self.in_profile:
            return {}
        plain = Layout(self.root)
        moves = {
            plain.packages_dir(format): self.packages_dir(format)
            for format in formats
            if format != GEOGRAM
            and (
                os.path.isfile(plain.registry_file(format))
                or os.path.isdir(plain.receipts_dir(format))
            )
        }
        moves[plain.state_dir] = self.state_dir
        return {old: new for old, new in moves.items() if os.path.lexists(old)}

    def registry_file(self, format: str) -> Path:
        return self.packages_dir(format) / REGISTRY_FILE

    def receipts_dir(self, format: str) -> Path:
        return self.state_dir / "receipts" / format

    def receipt_file(self, format: str, folder_name: str) -> Path:
        return self.receipts_dir(format) / f"{folder_name}.json"

    def all_previous_versions_dir(self, format: str) -> Path:
        return self.state_dir / "previous" / format

    def previous_version_dir(self, format: str, folder_name: str) -> Path:
        return self.all_previous_versions_dir(format) / folder_name

    def kept_notes_dir(self, format: str) -> Path:
        return self.state_dir / "kept" / format

    def kept_note_file(self, format: str, folder_name: str) -> Path:
        """The note that says whose data a removal left behind."""
        return self.kept_notes_dir(format) / f"{folder_name}.json"

    def new_set_aside_dir(self, name: str) -> Path:
        """An unused folder for files that are set aside from the folder of that name."""
        now = utc_timestamp().replace(":", "")
        return self.set_aside_dir / f"{name}-{now}-{os.urandom(2).hex()}"

    def registration_file(self, app: str, folder_name: str) -> Path:
        return self.extensions_dir / app / f"{folder_name}.json"


PREVIOUS_RECEIPT_FILE = "receipt.json"


def previous_file_name(path: str, digest: str) -> str:
    """Encrypting a profile drops all that is dotted, so such a file goes by its content."""
    return f"by-digest/{digest}" if "/." in f"/{path}" else f"files/{path}"


def find_previous_file(folder: Path, path: str, digest: str) -> Path:
    under_own_name = folder / "files" / path
    return under_own_name if under_own_name.exists() else folder / previous_file_name(path, digest)
