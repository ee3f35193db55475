"""Finds packages that were installed `--into` a folder, after their project was moved or copied.

A package's entry in registry.json has that folder as an absolute path, `into`, so in a copied
project it still names the original's folder. The entry's `store` is the package store's root folder
at the time of writing. If that is not the current root, the folder is looked for at the same
position relative to the current root.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .errors import RegistryError
from .layout import Layout
from .records import Record, Registry


class IntoLocation(NamedTuple):
    """The folder that a package was installed `--into`, and the root of the store that owns it."""

    into: str
    store: str
    """The root of the store that owns the package's folder. If empty, this store is assumed."""


class Relocator:
    """Corrects the saved paths of `install --into` folders after a store was moved or copied.

    `root` is the package store's current root folder. Nothing is written to the disk.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        self._nearby_stores = cache(self._find_nearby_stores)

    def relocate_record(self, record: Record) -> Record:
        """Return a registry.json entry with its paths corrected if the store was moved or copied.

        The paths are `into`, the folder that the package was installed into, and `store`, the root
        folder of the package store that owns it.
        """
        recorded = IntoLocation(record.into, record.get_string("store"))
        located = self.locate(record.format, record.folder_name, recorded)
        return record if located == recorded else record.with_fields(**located._asdict())

    def locate(self, format: str, name: str, recorded: IntoLocation) -> IntoLocation:
        """Return which folder now holds the package folder `name`, and which store owns it.

        `recorded` is where it was installed with `--into`. If the package store has since been
        moved or copied and that folder went with it, the result is the new path. A folder that
        stayed behind belongs to the original store, if that still exists.
        """
        into = recorded.into
        if not os.path.isabs(into):
            return recorded
        original_root = recorded.store or self._guess_original_root(format, name, into)
        if not original_root:
            return recorded
        root = str(self._root)
        if _is_same_path(original_root, root):
            return IntoLocation(into, root)

        # The store was moved or copied. See whether the `into` folder went with it.
        new_into = into
        with suppress(ValueError):  # on Windows, there is no relative path between two drives
            new_into = os.path.normpath(os.path.join(root, os.path.relpath(into, original_root)))
        went_with_store = os.path.lexists(os.path.join(new_into, name)) or not os.path.isdir(into)
        if went_with_store and os.path.isdir(new_into) and not _is_same_path(new_into, into):
            return IntoLocation(new_into, root)

        # The folder stayed behind. It belongs to the original store, if that still exists.
        is_copy = os.path.exists(Layout.detect(Path(original_root)).registry_file(format))
        return IntoLocation(into, original_root if is_copy else root)

    def other_store(self, store: str) -> Path | None:
        """Return the root folder `store` as a path, or None if it is empty or this store's own.

        Given the `store` from `locate`, this tells whether another package store owns a folder.
        """
        return None if store in ("", str(self._root)) else Path(store)

    def _guess_original_root(self, format: str, name: str, into: str) -> str:
        """Guess the root folder of the store that installed the package `name` into `into`.

        This is for older registry.json entries, which do not say. The guess is another package
        store near `into` that lists the same package, or has data that `remove --keep-data` left of
        it. Returns "" if there is none.
        """
        for layout, registry in self._nearby_stores(format, into):
            has_record = any(
                record.folder_name == name and record.into == into for record in registry
            )
            if has_record or os.path.exists(layout.kept_note_file(format, name)):
                return str(layout.root)
        return ""

    def _find_nearby_stores(self, format: str, into: str) -> list[tuple[Layout, Registry]]:
        stores = []
        for layout in map(Layout.detect, self._candidate_roots(Path(into))):
            with suppress(RegistryError, OSError):
                if layout.registry_file(format).is_file() and not _is_same_path(
                    layout.root, self._root
                ):
                    stores.append((layout, Registry.read(format, layout.registry_file(format))))
        return stores

    def _candidate_roots(self, into: Path) -> Iterator[Path]:
        """Yield the paths where the package store might have been before its project was copied.

        Each is `into` or an ancestor of it, joined with a trailing part of the current root's path:
        `/old/web` and the root `/new/store` give `/old/store`, among others. It stops at the first
        ancestor that also contains the current root.
        """
        for project in (into, *into.parents):
            if self._root.is_relative_to(project):
                return
            for copied_project in (self._root, *self._root.parents):
                yield project / self._root.relative_to(copied_project)


def _is_same_path(first: str | Path, second: str | Path) -> bool:
    try:
        return str(first) == str(second) or os.path.samefile(first, second)
    except OSError:
        return False
