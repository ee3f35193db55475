"""Tracks the user data that `remove --keep-data` leaves behind, so that a reinstall can reuse it.

The data stays where it was. A JSON file of geopkg's, the note, says which package it belonged to.
The note also has a fingerprint of each file, so that files which are added or changed later can be
told from those that were kept.

A fingerprint is normally the file's SHA-256, which survives copying the store. User data can be
very large, so beyond a total of `_HASH_BUDGET_BYTES`, size and modification time are used instead.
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
"""Maps each relative path to a string that shows whether it has changed, such as its hash.

The path "" is the top folder, link or file.
"""

_HASH_BUDGET_BYTES = 32 * 1024 * 1024
_FOLDER_FINGERPRINT = "folder"
_HASH_PREFIX = "sha256:"


@dataclass(frozen=True)
class KeptNote:
    """The JSON file that lists what `remove --keep-data` left of one package.

    If the package was installed with `--into`, `into` is that folder and `store` is the root folder
    of the store that it belonged to.
    """

    id: str
    into: str = ""
    store: str = ""
    folder_name: str = ""
    """The name of the package's folder. Empty if that is also the name of the note."""
    files: Fingerprints | None = None
    """What was kept in the package's folder. None in a note from geopkg 1.1.0 or earlier."""
    files_in_apps: dict[str, Fingerprints] = field(default_factory=dict)
    """By built-in Geogram app, what was kept in the extension's data folder inside that app."""


@dataclass(frozen=True)
class KeptData:
    """The user data that `remove --keep-data` left of one package: its place and file list."""

    id: str
    format: str
    folder: Path
    """The package's former folder. It does not exist if all the data was inside Geogram's apps."""
    storage_name: str
    """The name of the file that lists the data, without ".json". See `Record.storage_name`."""
    note: KeptNote = field(compare=False)

    @property
    def key(self) -> tuple[str, str]:
        """The package format and the name of the file that lists this data, which identify it."""
        return self.format, self.storage_name

    @property
    def is_gone(self) -> bool:
        """Whether the removed package's folder, where its data was left, does not exist."""
        return not disk.exists(self.folder)


def read_kept_data(layout: Layout, format: str, relocator: Relocator) -> dict[str, KeptData]:
    """Return what `remove --keep-data` has left of the packages of one format.

    Each key is the package's folder name, with a number ("name~2") for a further copy. If this
    store was copied from another, data in folders that still belong to the original is left out.
    """
    hint = "delete this file, and move the package's kept data folder somewhere else"
    kept = {}
    for file_name in disk.list_names(layout.kept_notes_dir(format)):
        if not file_name.endswith(".json"):
            continue
        name = file_name.removesuffix(".json")
        note = state_files.load(layout.kept_note_file(format, name), KeptNote, hint)
        if note is None:
            continue

        folder_name = note.folder_name if is_plain_name(note.folder_name) else name
        into, store = relocator.locate(format, folder_name, IntoLocation(note.into, note.store))
        if relocator.other_store(store) is None:
            folder = paths.long_path(into or layout.packages_dir(format)) / folder_name
            kept[name] = KeptData(note.id, format, folder, name, note)
    return kept


def take_fingerprints(top: Path, selected: Iterable[str] = ("",)) -> Fingerprints:
    """Return, by relative path, a string for each file that will show whether it has changed.

    It covers the `selected` paths under `top` (by default all), everything below them, and their
    parents. The string is a file's SHA-256, or its size and modification time if hashing it would
    take the total past 32 MB. Folders and links get a marker.
    """
    fingerprints: Fingerprints = {}
    budget = _HASH_BUDGET_BYTES
    for start in selected:
        fingerprints |= dict.fromkeys(["", *contents.parent_folders([start])], _FOLDER_FINGERPRINT)
        for name, path in _walk(top, start):
            size = path.lstat().st_size
            digest = contents.hash_file(path) if size <= budget else None
            if digest is not None:
                budget -= size
            fingerprints[name] = _HASH_PREFIX + digest if digest else _stat_fingerprint(path)
    return fingerprints


def has_fingerprint(path: Path, fingerprint: str | None) -> bool:
    """Whether `path` is unchanged since `take_fingerprints` gave `fingerprint` for it.

    That is a hash, a size and modification time, or a marker for a folder or link. None never
    matches.
    """
    if fingerprint is not None and fingerprint.startswith(_HASH_PREFIX):
        return contents.hash_file(path) == fingerprint.removeprefix(_HASH_PREFIX)
    return _stat_fingerprint(path) == fingerprint


def partition_known_paths(
    top: Path, is_known: Callable[[str, Path], bool]
) -> tuple[list[Path], list[Path]]:
    """Split the tree at `top` into the paths that `is_known` accepts and those that it rejects.

    `is_known` is called with each relative and absolute path. A folder is returned in place of its
    contents if it is rejected, or if it and everything in it are accepted.
    """
    verdicts = {name: is_known(name, path) for name, path in _walk(top, "")}
    unknown = {name for name, verdict in verdicts.items() if not verdict}
    if not unknown:
        return ([top] if verdicts else []), []
    if "" in unknown:
        return [], [top]

    # A known folder with something unknown in it is replaced by its entries.
    split_folders = {"", *contents.parent_folders(unknown)} - unknown
    others = sorted(verdicts.keys() - split_folders)
    topmost = [name for name in others if name.rpartition("/")[0] in split_folders]
    known_paths = [top / name for name in topmost if name not in unknown]
    unknown_paths = [top / name for name in topmost if name in unknown]
    return known_paths, unknown_paths


def _stat_fingerprint(path: Path) -> str:
    """Return a string that shows whether `path` has changed, without reading its contents.

    It holds a file's size and modification time, a link's target, or else only the type.
    """
    status = path.lstat()
    if stat.S_ISLNK(status.st_mode):
        return f"link:{os.readlink(path)}"
    if stat.S_ISDIR(status.st_mode):
        return _FOLDER_FINGERPRINT
    if stat.S_ISREG(status.st_mode):
        return f"file:{status.st_size}:{status.st_mtime_ns}"
    return "special"


def _walk(top: Path, start: str) -> Iterator[tuple[str, Path]]:
    """Yield the name relative to `top`, and the full path, of `start` and everything below it.

    Links and unreadable folders are not entered.
    """
    pending = [start]
    while pending:
        name = pending.pop()
        path = Path(paths.add_long_prefix(top / name))
        if not os.path.lexists(path):
            continue
        yield name, path
        if disk.is_real_folder(path):
            with suppress(PermissionError):
                pending += [f"{name}/{child}" if name else child for child in disk.list_names(path)]
