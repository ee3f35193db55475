"""The data that `remove --keep-data` leaves, so that the same package may have it back."""

from dataclasses import dataclass
from pathlib import Path

from . import disk, own_files
from .layout import Layout
from .relocation import Location, Relocator


@dataclass(frozen=True)
class KeptNote:
    id: str
    into: str = ""
    store: str = ""


@dataclass(frozen=True)
class KeptData:
    id: str
    format: str
    folder: Path
    """It is not there if the package had data only inside core apps."""

    @property
    def key(self) -> tuple[str, str]:
        return self.format, self.folder.name

    @property
    def is_gone(self) -> bool:
        return not disk.exists(self.folder)


def read_kept(layout: Layout, format: str, relocator: Relocator) -> dict[str, KeptData]:
    """By folder name."""
    found = {}
    for file in disk.names_in(layout.kept_notes(format)):
        name = file.removesuffix(".json")
        hint = "delete it, and move the kept folder away"
        if name != file and (note := own_files.load(layout.kept(format, name), KeptNote, hint)):
            into, store = relocator.locate(format, name, Location(note.into, note.store))
            if relocator.other_store(store) is None:
                found[name] = KeptData(note.id, format, Path(into or layout.shelf(format)) / name)
    return found
