"""Where everything lives under a root."""

import os
import time
from pathlib import Path

GEOGRAM = "geogram"
DATA = "data"
STATE = ".geopkg"
REGISTRY = "registry.json"


def is_plain_name(name: str) -> bool:
    """Whether joining `name` to a folder gives a child of that folder and nothing else."""
    if name in ("", ".", "..") or not name.isprintable():
        return False
    return not any(character in name for character in "/\\:")


class Layout:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.extensions = root / "extensions"
        self.sources = root / "installed" / "sources.json"

        self.state = root / STATE
        self.lock = self.state / "lock"
        self.journal = self.state / "journal.json"
        self.work = self.state / "work"
        self.set_aside = self.state / "set-aside"

    def shelf(self, format: str) -> Path:
        """The folder that holds a format's packages and its registry."""
        return self.root / ("installed" if format == GEOGRAM else format)

    def registry(self, format: str) -> Path:
        return self.shelf(format) / REGISTRY

    def receipts(self, format: str) -> Path:
        return self.state / "receipts" / format

    def receipt(self, format: str, folder_name: str) -> Path:
        return self.receipts(format) / f"{folder_name}.json"

    def previous(self, format: str, folder_name: str) -> Path:
        return self.state / "previous" / format / folder_name

    def kept_notes(self, format: str) -> Path:
        return self.state / "kept" / format

    def kept(self, format: str, folder_name: str) -> Path:
        """The note that says whose data a removal left behind."""
        return self.kept_notes(format) / f"{folder_name}.json"

    def new_shelter(self, name: str) -> Path:
        """An unused folder for files that are set aside from the folder of that name."""
        now = time.strftime("%Y-%m-%dT%H%M%SZ", time.gmtime())
        return self.set_aside / f"{name}-{now}-{os.urandom(2).hex()}"

    def registration(self, app: str, folder_name: str) -> Path:
        return self.extensions / app / f"{folder_name}.json"
