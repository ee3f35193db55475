"""Finds the files that a maintainer's index has lost, and restores them, for `index update`."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from .. import limits
from ..models.tree import Tree
from ..reporting.log import Log
from .editor import IndexEditor
from .model import IndexFile, PackageEntry, VersionEntry
from .payloads import read_version, rebuild_version

# In a larger index, a routine update compares only each file's size.
_MAX_SIZE_TO_HASH = 100 * limits.MB

_log = Log(__name__)


class PackageReader(Protocol):
    """What a repair needs from outside the index's folder."""

    def fetch_version(self, entry: PackageEntry, version: VersionEntry) -> Tree | None:
        """Return the exact files of a published version, or None if they cannot be found."""

    def list_icons(self, entry: PackageEntry, tree: Tree) -> Sequence[str]:
        """Return the paths of the icons that the manifest in `tree` names."""

    def has_secret_key(self, version: VersionEntry, tree: Tree) -> bool:
        """Whether one of the files contains a secret key, and so must not be published again."""


class Repair(NamedTuple):
    """The outcome for one version that had missing or damaged files."""

    entry: PackageEntry
    version: VersionEntry
    paths: list[str]
    failure: str | None
    """Why the files could not be restored, or None if they were."""


def repair_packages(
    editor: IndexEditor, reader: PackageReader, *, check_hashes: bool
) -> Iterator[Repair]:
    """Restore the missing and damaged files of every package, and yield what happened.

    With `check_hashes`, every file is read, however large the index is.
    """
    entries = editor.list_entries()
    size = sum(file.blob.size for entry in entries for file in entry.published_files())
    check_hashes = check_hashes or size <= _MAX_SIZE_TO_HASH
    _log.debug(f"checking the {'hash' if check_hashes else 'size'} of each file of the index")
    is_sound = cache(editor.folder.has_hash if check_hashes else editor.folder.has_size)

    for entry in entries:
        # Versions are listed lowest first, so a delta's base is restored before it. Withdrawn ones
        # go last, because restoring another version may bring back an icon that they share.
        versions = sorted(entry.versions, key=lambda version: not version.is_offered)
        losses = [
            (version, [file.path for file in version.published_files if not is_sound(file)])
            for version in versions
        ]
        for version, paths in losses:
            if paths:
                _log.debug(f"restoring {', '.join(paths)}")
                failure = _restore(editor, reader, editor.find(entry.id) or entry, version)
                yield Repair(entry, version, paths, failure)


def _restore(
    editor: IndexEditor, reader: PackageReader, entry: PackageEntry, version: VersionEntry
) -> str | None:
    """Restore one version's files. Return the reason if that is not possible."""
    folder = editor.folder
    has_lost_icon = version.icon is not None and not folder.is_intact(IndexFile.icon(version.icon))
    if not version.is_offered:
        # A withdrawn version's files were deleted, so a lost icon cannot be rebuilt from them.
        if has_lost_icon:
            editor.replace_version(entry, version, replace(version, icon=None))
        return None

    tree = read_version(folder, entry, version) or reader.fetch_version(entry, version)
    if tree is None:
        return "neither the cache nor the package's source has that version's files"
    if reader.has_secret_key(version, tree):
        return "that version contains a secret key"
    icons = reader.list_icons(entry, tree) if has_lost_icon else ()
    editor.replace_version(entry, version, rebuild_version(folder, entry, version, tree, icons))
    return None
