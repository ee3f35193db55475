"""Records which files a folder holds, so that files added or changed later can be told apart.

A fingerprint is a file's SHA-256, which survives copying the store. User data can be very large,
so beyond a total of `_HASH_BUDGET_BYTES`, a file's size and modification time are used instead.

The data that `remove --keep-data` leaves, so that the same package may have it back.
"""

import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from . import contents, disk, state_files
from .layout import Layout, is_plain_name
from .relocation import IntoLocation, Relocator
from .systems import paths

Fingerprints = dict[str, str]
"""Maps each relative path to its fingerprint. The path "" is the top folder, link or file."""

_HASH_BUDGET_BYTES = 32 * 1024 * 1024
_FOLDER = "folder"
_HASH = "sha256:"


def take_fingerprints(top: Path, selected: Iterable[str] = ("",)) -> Fingerprints:
    """Return the fingerprints of the `selected` paths, of all below them, and of their parents."""
    fingerprints: Fingerprints = {}
    remaining = _HASH_BUDGET_BYTES
    for start in selected:
        fingerprints |= dict.fromkeys(["", *contents.parent_folders([start])], _FOLDER)
        for name, path in _walk(top, start):
            size = path.lstat().st_size
            digest = contents.hash_file(path) if size <= remaining else None
            if digest is not None:
                remaining -= size
            fingerprints[name] = _HASH + digest if digest else _from_status(path)
    return fingerprints


def has_fingerprint(path: Path, fingerprint: str | None) -> bool:
    """Whether `path` still has this fingerprint."""
    if fingerprint is not None and fingerprint.startswith(_HASH):
        return contents.hash_file(path) == fingerprint.removeprefix(_HASH)
    return _from_status(path) == fingerprint


def partition_known_paths(
    top: Path, is_known: Callable[[str, Path], bool]
) -> tuple[list[Path], list[Path]]:
    """Divide everything at `top` into the known and the unknown, each as few paths as possible.

    `is_known` is given each relative and absolute path. A folder is returned as known only if
    everything in it is known.
    """
    verdicts = {name: is_known(name, path) for name, path in _walk(top, "")}
    unknown = {name for name, verdict in verdicts.items() if not verdict}
    if not unknown:
        return [top] if verdicts else [], []
    if "" in unknown:
        return [], [top]

    # A known folder with something unknown in it is replaced by its entries.
    split_folders = {"", *contents.parent_folders(unknown)} - unknown
    others = sorted(verdicts.keys() - split_folders)
    topmost = [name for name in others if name.rpartition("/")[0] in split_folders]
    known_paths = [top / name for name in topmost if name not in unknown]
    return known_paths, [top / name for name in topmost if name in unknown]


def _from_status(path: Path) -> str:
    status = path.lstat()
    if stat.S_ISLNK(status.st_mode):
        return f"link:{os.readlink(path)}"
    if stat.S_ISDIR(status.st_mode):
        return _FOLDER
    if stat.S_ISREG(status.st_mode):
        return f"file:{status.st_size}:{status.st_mtime_ns}"
    return "special"


def _walk(top: Path, start: str) -> Iterator[tuple[str, Path]]:
    """Yield `start` and all below it. Links and folders that cannot be read are not entered."""
    pending = [start]
    while pending:
        name = pending.pop()
        path = Path(paths.add_long_prefix(top / name))
        if not os.path.lexists(path):
            continue
        yield name, path
        if disk.is_real_folder(path):
            with suppress(PermissionError):
                pending += [f"{name}/{each}" if name else each for each in disk.list_names(path)]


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
            note := state_files.load(layout.kept_note_file(format, name), KeptNote, hint)
        ):
            folder_name = note.folder_name if is_plain_name(note.folder_name) else name
            into, store = relocator.locate(format, folder_name, IntoLocation(note.into, note.store))
            if relocator.other_store(store) is None:
                folder = paths.long_path(into or layout.packages_dir(format)) / folder_name
                found[name] = KeptData(note.id, format, folder, name, note)
    return found
