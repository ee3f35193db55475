"""Lists the files that geopkg has kept in case the user wants them back, for `geopkg kept`.

There are three kinds of item:

- "data": the user's files that `remove --keep-data` left in place.
- "set-aside": files that geopkg moved to a backup folder, and copies of damaged registry files.
- "previous": the version of a package that `rollback` would restore.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from geopkg.registry import disk, layout
from geopkg.registry.kept_data import KeptData, has_fingerprint, partition_known_paths
from geopkg.registry.receipts import read_receipt_unless_damaged
from geopkg.registry.view import StoreView

from .lookup import manifest_name

KeptKind = Literal["data", "set-aside", "previous"]
KEPT_KINDS: tuple[KeptKind, ...] = get_args(KeptKind)
_KeptPredicate = Callable[[str, Path], bool]
"""Takes a path in relative and absolute form. Returns whether `remove --keep-data` left it."""

# The timestamp and random digits that make the name of a set-aside folder unique.
_SET_ASIDE_SUFFIX = re.compile(r"-[0-9-]{10}T[0-9]{6}Z-[0-9a-f]{4}$")
# Copying a store, or changing its owner, updates its files' timestamps in no particular order.
_TOLERANCE_SECONDS = 2


@dataclass(frozen=True)
class KeptItem:
    """Something that geopkg kept in case the user wants it back, as listed by `geopkg kept`.

    It is a removed package's data, a backup of files that were in the way, or a previous version.
    """

    kind: KeptKind
    name: str
    paths: tuple[Path, ...]
    """The files and folders that make up the item, and are deleted with it."""
    format: str | None = None
    id: str | None = None
    version: str | None = None
    note: Path | None = None
    """The file in which `remove --keep-data` listed what it left. It is deleted with the item."""
    added_or_changed: tuple[Path, ...] = ()
    """Paths that the user has added or changed since the removal. They are never deleted."""

    def matches_name(self, name: str) -> bool:
        """Return whether a name that the user typed refers to this item, ignoring case."""
        aliases = [self.name, self.id, f"{self.format}:{self.name}"]
        if self.kind != "data":
            aliases += [path.name for path in self.paths]
        return name.rstrip("/").casefold() in (alias.casefold() for alias in aliases if alias)


def find_kept_items(view: StoreView) -> list[KeptItem]:
    """Return everything that geopkg has kept in case the user wants it back, by kind and name.

    That is the data that `remove --keep-data` left, backups of files that were in the way, and the
    previous versions that `rollback` would restore.
    """
    items = list(_find_set_aside(view))
    for format in view.formats:
        items += _find_kept_data(view, format)
        items += _find_previous_versions(view, format)
    return sorted(items, key=lambda item: (KEPT_KINDS.index(item.kind), item.name))


def has_new_manifest(kept: KeptData) -> bool:
    """Return whether a manifest has appeared in a folder that `remove --keep-data` left behind.

    That suggests that someone has put a package there. It is false if the folder is a symlink.
    """
    manifest = manifest_name(kept.format)
    is_new = manifest not in (kept.note.files or {})
    return is_new and not kept.folder.is_symlink() and disk.exists(kept.folder / manifest)


def _find_kept_data(view: StoreView, format: str) -> Iterator[KeptItem]:
    for kept in view.kept_data(format).values():
        note = view.layout.kept_note_file(*kept.key)
        kept_paths: list[Path] = []
        newer_paths: list[Path] = []
        for folder in (kept.folder, *view.find_extension_data(*kept.key)):
            if kept.note.files is None:
                is_kept = _timestamp_predicate(kept, folder, note, view.layout.root)
            else:
                is_kept = _fingerprint_predicate(kept, folder)
            known, unknown = partition_known_paths(folder, is_kept)
            kept_paths += known
            newer_paths += unknown

        if kept_paths or newer_paths:
            yield KeptItem(
                kind="data",
                name=kept.folder.name,
                paths=tuple(kept_paths),
                format=format,
                id=kept.id,
                note=note,
                added_or_changed=tuple(newer_paths),
            )


def _fingerprint_predicate(kept: KeptData, folder: Path) -> _KeptPredicate:
    """Return a test for whether a path in `folder` is as `remove --keep-data` left it.

    It compares the path with the hash, or the size and time, that the removal saved.
    """
    if folder == kept.folder:
        fingerprints = kept.note.files or {}
    else:
        app = folder.parent.parent.name  # the folder is ROOT/APP/extensions/NAME
        fingerprints = kept.note.files_in_apps.get(app, {})
    return lambda name, path: has_fingerprint(path, fingerprints.get(name))


def _timestamp_predicate(kept: KeptData, folder: Path, note: Path, root: Path) -> _KeptPredicate:
    """Return a test, by timestamps, for whether `remove --keep-data` left a path in `folder`.

    `note` is the file that the removal wrote. In geopkg 1.1.0 and earlier it lists no files, so a
    path passes if it is older than `note`. Nothing in the package's folder passes if a manifest has
    appeared there.
    """
    if folder == kept.folder and has_new_manifest(kept):
        return lambda name, path: False
    note_status = note.stat()
    may_be_a_copy = kept.note.store != str(root)
    last_written = note_status.st_mtime + (_TOLERANCE_SECONDS if may_be_a_copy else 0)
    last_moved = note_status.st_ctime + _TOLERANCE_SECONDS  # a move changes ctime, but not mtime

    def is_older(name: str, path: Path) -> bool:
        status = path.lstat()
        if status.st_mtime > last_written:
            # Adding an entry updates a folder's mtime, so judge a folder by its entries.
            return disk.is_real_folder(path)
        return status.st_ctime <= last_moved

    return is_older


def _find_set_aside(view: StoreView) -> Iterator[KeptItem]:
    set_aside_dir = view.layout.set_aside_dir
    for name in disk.list_names(set_aside_dir):
        yield KeptItem("set-aside", _SET_ASIDE_SUFFIX.sub("", name), (set_aside_dir / name,))

    for registry_file in map(view.layout.registry_file, view.formats):
        for name in disk.list_names(registry_file.parent):
            if name.startswith(f"{registry_file.name}.damaged-"):
                yield KeptItem("set-aside", registry_file.name, (registry_file.with_name(name),))


def _find_previous_versions(view: StoreView, format: str) -> Iterator[KeptItem]:
    for name in disk.list_names(view.layout.all_previous_versions_dir(format)):
        folder = view.layout.previous_version_dir(format, name)
        receipt = read_receipt_unless_damaged(folder / layout.PREVIOUS_RECEIPT_FILE)
        package_id = receipt.package.id if receipt else None
        version = receipt.package.version if receipt else None
        yield KeptItem("previous", name, (folder,), format, package_id, version)
