"""The data that `remove --keep-data` leaves, so that the same package may have it back."""

from dataclasses import dataclass, field
from pathlib import Path

from . import disk, own_files
from .fingerprints import Fingerprints
from .layout import Layout, is_plain_name
from .relocation import IntoLocation, Relocator
from .systems import paths


@dataclass(frozen=True)
class KeptNote:
    id: str
    into: str = ""
    store: str = ""
    folder_name: str = ""
    """If it is not the note's own name."""
    files: Fingerprints | None = None
    """What was kept in the package's folder. None in a note from geopkg 1.1.0 or earlier."""
    files_in_apps: dict[str, Fingerprints] = field(default_factory=dict)
    """What was kept in an extension's folder inside each core app."""


@dataclass(frozen=True)
class KeptData:
    id: str
    format: str
    folder: Path
    """It is not there if the package had data only inside core apps."""
    storage_name: str
    """The name of its note."""
    note: KeptNote = field(compare=False)

    @property
    def key(self) -> tuple[str, str]:
        return self.format, self.storage_name

    @property
    def is_gone(self) -> bool:
        return not disk.exists(self.folder)


def read_kept_data(layout: Layout, format: str, relocator: Relocator) -> dict[str, KeptData]:
    """By slot, which is the folder's name unless several copies have left data."""
    found = {}
    for file in disk.list_names(layout.kept_notes_dir(format)):
        name = file.removesuffix(".json")
        hint = "delete it, and move the kept folder away"
        if name != file and (
            note := own_files.load(layout.kept_note_file(format, name), KeptNote, hint)
        ):
            folder_name = note.folder_name if is_plain_name(note.folder_name) else name
            into, store = relocator.locate(format, folder_name, IntoLocation(note.into, note.store))
            if relocator.other_store(store) is None:
                folder = paths.long_path(into or layout.packages_dir(format)) / folder_name
                found[name] = KeptData(note.id, format, folder, name, note)
    return found
