"""Finds a package's `into` folder after its store has been moved or copied.

`into` is an absolute path, so a copy of a project still names the original's folder. Beside it
stands `store`, the root that it was written under, which shows that and how the two lay.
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
    into: str
    store: str
    """Whose folder it is. Empty if nothing suggests another store than this one."""


class Relocator:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._lookalikes = cache(self._find_lookalikes)

    def relocate_record(self, record: Record) -> Record:
        """The record as it holds here."""
        recorded = IntoLocation(record.into, record.get_string("store"))
        found = self.locate(record.format, record.folder_name, recorded)
        return record if found == recorded else record.with_fields(**found._asdict())

    def locate(self, format: str, name: str, recorded: IntoLocation) -> IntoLocation:
        into = recorded.into
        if not os.path.isabs(into):
            return recorded
        original = recorded.store or self._original_of(format, name, into)
        if not original:
            return recorded
        here = IntoLocation(into, str(self._root))
        if _is_same(original, self._root):
            return here

        twin = into
        with suppress(ValueError):  # no relative path leads to another of Windows's drives
            twin = os.path.normpath(os.path.join(str(self._root), os.path.relpath(into, original)))
        has_come_along = os.path.lexists(os.path.join(twin, name)) or not os.path.isdir(into)
        if has_come_along and os.path.isdir(twin) and not _is_same(twin, into):
            return here._replace(into=twin)
        is_copy = os.path.exists(Layout.detect(Path(original)).registry_file(format))
        return IntoLocation(into, original) if is_copy else here

    def other_store(self, located: str) -> Path | None:
        """The store that a located folder belongs to, unless that is this one."""
        return None if located in ("", str(self._root)) else Path(located)

    def _original_of(self, format: str, name: str, into: str) -> str:
        """Where no root was recorded: a store near `into`, named like this one, that has it too."""
        for layout, registry in self._lookalikes(format, into):
            has_record = any((each.folder_name, each.into) == (name, into) for each in registry)
            if has_record or os.path.exists(layout.kept_note_file(format, name)):
                return str(layout.root)
        return ""

    def _find_lookalikes(self, format: str, into: str) -> list[tuple[Layout, Registry]]:
        found = []
        for layout in map(Layout.detect, self._possible_originals(Path(into))):
            with suppress(RegistryError, OSError):
                if layout.registry_file(format).is_file() and not _is_same(layout.root, self._root):
                    found.append((layout, Registry.read(format, layout.registry_file(format))))
        return found

    def _possible_originals(self, into: Path) -> Iterator[Path]:
        for project in (into, *into.parents):
            if self._root.is_relative_to(project):
                return
            for copy in (self._root, *self._root.parents):
                yield project / self._root.relative_to(copy)


def _is_same(one: str | Path, other: str | Path) -> bool:
    try:
        return str(one) == str(other) or os.path.samefile(one, other)
    except OSError:
        return False
