"""All that geopkg holds on to in case the user wants it back."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

from geopkg.registry import disk, layout
from geopkg.registry.kept_data import KeptData, has_fingerprint, partition_known_paths
from geopkg.registry.receipts import read_receipt_unless_damaged
from geopkg.registry.view import StoreView

from .lookup import manifest_name

KeptKind = Literal["data", "set-aside", "previous"]
KEPT_KINDS: tuple[KeptKind, ...] = get_args(KeptKind)
IsKept = Callable[[str, Path], bool]
"""Given a relative and an absolute path, tells whether the removal left that path there."""

_WHEN_SET_ASIDE = re.compile(r"-[0-9-]{10}T[0-9]{6}Z-[0-9a-f]{4}$")
# Copying a store, or changing its owner, gives its files new times in any order.
_TOLERANCE_SECONDS = 2


@dataclass(frozen=True)
class KeptItem:
    kind: KeptKind
    name: str
    paths: tuple[Path, ...]
    format: str | None = None
    id: str | None = None
    version: str | None = None
    note: Path | None = None
    """Ours, which goes with it."""
    added_or_changed: tuple[Path, ...] = ()
    """Paths that the user has added or changed since the removal. They are never deleted."""

    def matches_name(self, name: str) -> bool:
        known = [self.name, self.id, f"{self.format}:{self.name}"]
        if self.kind != "data":
            known += [path.name for path in self.paths]
        return name.rstrip("/").casefold() in (each.casefold() for each in known if each)


def find_kept_items(view: StoreView) -> list[KeptItem]:
    found = list(_set_aside(view))
    for format in view.formats:
        found += [*_data(view, format), *_previous_versions(view, format)]
    return sorted(found, key=lambda each: (KEPT_KINDS.index(each.kind), each.name))


def _data(view: StoreView, format: str) -> Iterator[KeptItem]:
    for kept in view.kept_data(format).values():
        note = view.layout.kept_note_file(*kept.key)
        paths: list[Path] = []
        newer: list[Path] = []
        for top in (kept.folder, *view.find_extension_data(*kept.key)):
            if kept.note.files is None:
                is_kept = _test_by_times(kept, top, note, view.layout.root)
            else:
                is_kept = _test_by_fingerprints(kept, top)
            known, unknown = partition_known_paths(top, is_kept)
            paths += known
            newer += unknown
        if paths or newer:
            entry = KeptItem("data", kept.folder.name, tuple(paths), format, kept.id, note=note)
            yield replace(entry, added_or_changed=tuple(newer))


def _test_by_fingerprints(kept: KeptData, top: Path) -> IsKept:
    """Return a test that compares a path below `top` with the fingerprints in the note."""
    if top == kept.folder:
        fingerprints = kept.note.files or {}
    else:
        fingerprints = kept.note.files_in_apps.get(top.parent.parent.name, {})
    return lambda name, path: has_fingerprint(path, fingerprints.get(name))


def _test_by_times(kept: KeptData, top: Path, note: Path, root: Path) -> IsKept:
    """Return a test for a note from geopkg 1.1.0 or earlier, which lists no files.

    A path counts as kept if it is older than the note. Nothing in the package's folder does if a
    manifest has appeared there.
    """
    if top == kept.folder and has_new_manifest(kept):
        return lambda name, path: False
    noted = note.stat()
    may_be_a_copy = kept.note.store != str(root)
    last_written = noted.st_mtime + (_TOLERANCE_SECONDS if may_be_a_copy else 0)
    last_moved = noted.st_ctime + _TOLERANCE_SECONDS  # a move changes ctime, but not mtime

    def is_older(name: str, path: Path) -> bool:
        status = path.lstat()
        if status.st_mtime > last_written:
            # A folder is modified when an entry is added to it, so its entries must decide.
            return disk.is_real_folder(path)
        return status.st_ctime <= last_moved

    return is_older


def has_new_manifest(kept: KeptData) -> bool:
    """Whether a manifest has appeared in the kept folder: someone has written a package there."""
    manifest = manifest_name(kept.format)
    is_new = manifest not in (kept.note.files or {})
    return is_new and not kept.folder.is_symlink() and disk.exists(kept.folder / manifest)


def _set_aside(view: StoreView) -> Iterator[KeptItem]:
    for name in disk.list_names(view.layout.set_aside_dir):
        yield KeptItem(
            "set-aside", _WHEN_SET_ASIDE.sub("", name), (view.layout.set_aside_dir / name,)
        )
    for registry in map(view.layout.registry_file, view.formats):
        for name in disk.list_names(registry.parent):
            if name.startswith(f"{registry.name}.damaged-"):
                yield KeptItem("set-aside", registry.name, (registry.with_name(name),))


def _previous_versions(view: StoreView, format: str) -> Iterator[KeptItem]:
    for name in disk.list_names(view.layout.all_previous_versions_dir(format)):
        folder = view.layout.previous_version_dir(format, name)
        receipt = read_receipt_unless_damaged(folder / layout.PREVIOUS_RECEIPT_FILE)
        facts = (receipt.package.id, receipt.package.version) if receipt else (None, None)
        yield KeptItem("previous", name, (folder,), format, *facts)
