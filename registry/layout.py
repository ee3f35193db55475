"""Where everything lives under a root."""

import os
from collections.abc import Iterable
from pathlib import Path

from .host_files import timestamp

GEOGRAM = "geogram"
DATA = "data"
STATE = ".geopkg"
REGISTRY = "registry.json"
HOST_NOTES = "extra"
"""Geogram makes a folder of this name in each one at the top of a profile."""

HARMFUL_NAMES = {
    "main": "Geogram takes a folder that holds main/ for a public chat, and serves all its files",
    HOST_NOTES: "Geogram keeps its own files about installed/ in a folder of that name",
}

# No Geogram package has an underscore in its folder name.
STATE_IN_PROFILE = "installed/_geopkg"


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
        self.installed = root / "installed"
        self.extensions = root / "extensions"
        self.sources = self.installed / "sources.json"

        self.state = root / (STATE_IN_PROFILE if in_profile else STATE)
        self.lock = self.state / "lock"
        self.journal = self.state / "journal.json"
        self.indexes = self.state / "indexes.json"
        self.work = self.state / "work"
        self.set_aside = self.state / "set-aside"

    @classmethod
    def at(cls, root: Path, is_profile: bool = False) -> "Layout":
        """A copy of a profile keeps its layout, wherever it is put."""
        return cls(root, is_profile or os.path.isdir(root / STATE_IN_PROFILE))

    def shelf(self, format: str) -> Path:
        """The folder that holds a format's packages and its registry."""
        if format == GEOGRAM:
            return self.installed
        return self.installed / f"_{format}" if self.in_profile else self.root / format

    def own_folders(self, formats: Iterable[str]) -> set[Path]:
        states = {self.root / STATE, self.root / STATE_IN_PROFILE}
        return {*states, self.extensions, *map(self.shelf, formats)}

    def misplaced(self, formats: Iterable[str]) -> dict[Path, Path]:
        """What stands at the top of a profile as under a plain root, and where each belongs."""
        if not self.in_profile:
            return {}
        plain = Layout(self.root)
        moves = {
            plain.shelf(format): self.shelf(format)
            for format in formats
            if format != GEOGRAM
            and (os.path.isfile(plain.registry(format)) or os.path.isdir(plain.receipts(format)))
        }
        moves[plain.state] = self.state
        return {old: new for old, new in moves.items() if os.path.lexists(old)}

    def registry(self, format: str) -> Path:
        return self.shelf(format) / REGISTRY

    def receipts(self, format: str) -> Path:
        return self.state / "receipts" / format

    def receipt(self, format: str, folder_name: str) -> Path:
        return self.receipts(format) / f"{folder_name}.json"

    def previous_versions(self, format: str) -> Path:
        return self.state / "previous" / format

    def previous(self, format: str, folder_name: str) -> Path:
        return self.previous_versions(format) / folder_name

    def kept_notes(self, format: str) -> Path:
        return self.state / "kept" / format

    def kept(self, format: str, folder_name: str) -> Path:
        """The note that says whose data a removal left behind."""
        return self.kept_notes(format) / f"{folder_name}.json"

    def new_shelter(self, name: str) -> Path:
        """An unused folder for files that are set aside from the folder of that name."""
        now = timestamp().replace(":", "")
        return self.set_aside / f"{name}-{now}-{os.urandom(2).hex()}"

    def registration(self, app: str, folder_name: str) -> Path:
        return self.extensions / app / f"{folder_name}.json"
