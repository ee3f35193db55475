"""Finds a package's `--into` folder after its store has been moved or copied.

A record's `into` is an absolute path, so in a copied project it still names the original's folder.
The record's `store` is the root that it was written under. If that is not the current root, the
folder is looked for at the same position relative to the current root.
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
    """A record's `into` and `store` fields."""

    into: str
    store: str
    """The root of the store that owns the package's folder. If empty, this store is assumed."""


class Relocator:
    """Corrects recorded `into` folders for the store's current root. It writes nothing."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._nearby_stores = cache(self._find_nearby_stores)

    def relocate_record(self, record: Record) -> Record:
        """Return `record` with `into` and `store` corrected for the current root."""
        recorded = IntoLocation(record.into, record.get_string("store"))
        located = self.locate(record.format, record.folder_name, recorded)
        return record if located == recorded else record.with_fields(**located._asdict())

    def locate(self, format: str, name: str, recorded: IntoLocation) -> IntoLocation:
        """Return where the package folder called `name` is now, and which store owns it."""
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
        """Return the `store` of a corrected location as a path, or None if it means this store."""
        return None if store in ("", str(self._root)) else Path(store)

    def _guess_original_root(self, format: str, name: str, into: str) -> str:
        """Guess the root of an older record that has no `store`, or return "".

        The guess is another store near `into` that has a record or kept data for the same package.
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
        """Yield each ancestor of `into` joined with each trailing part of the current root's path.

        It stops at the first ancestor that also contains the current root.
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
