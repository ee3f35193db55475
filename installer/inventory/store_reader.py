"""`StoreReader`, through which the download code reads the user's sources and installed files.

That code has no other access to the store, so it cannot change anything there.
"""

from __future__ import annotations

import os
import stat
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from geopkg.registry.errors import RegistryError
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.systems.files import O_NOFOLLOW_NONBLOCK

from ..git.delta_bases import DeltaBase, is_within_folder
from ..models.source_id import source_identity
from ..models.tree import FileEntry, Tree
from ..reporting.errors import GeopkgError
from ..requirements.requirement import Requirement
from ..settings import Settings

# The store's readers are slow to import, and a fetch needs none before its first request.
if TYPE_CHECKING:
    from geopkg.registry.package_sources import IndexList, PackageSource
    from geopkg.registry.view import StoreView

_READ_ERRORS = (OSError, ValueError, RegistryError, GeopkgError)


class StoreReader:
    """Gives the download code read-only access to the user's package sources and installed files.

    Each command creates one and gives it to its `Session`. Nothing is read until it is needed.
    Installed packages are read only to avoid downloading their files again, so the store is not
    locked for that, and a package that cannot be read is skipped.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._records_by_source: dict[str, list[tuple[StoreView, Record]]] | None = None

    @cached_property
    def index_list(self) -> IndexList:
        """The package indexes that the user has added, with their signing keys and mirror URLs."""
        from geopkg.registry.package_sources import IndexList

        store = self._settings.open_store()
        return store.read(lambda: IndexList.read(store.layout))

    def list_sources(self) -> list[PackageSource]:
        """Return the git repositories and Nostr relays that the user has added as sources."""
        from geopkg.registry.package_sources import SourceList

        store = self._settings.open_store()
        return store.read(lambda: SourceList(store.layout).sources)

    def find_receipts(self, requirement: Requirement) -> list[Receipt]:
        """Return what geopkg saved about each package installed from the requirement's source.

        If the requirement has a path, only packages from that subfolder or below it count.
        """
        return [receipt for _, receipt in self._find_installed(requirement)]

    def find_delta_bases(self, requirement: Requirement) -> list[DeltaBase]:
        """Return the commit and files of each package installed from the requirement's source.

        A git fetch can reuse those files, and download only what has changed. If the requirement
        has a path, only packages from that subfolder or below it count.
        """
        return [
            DeltaBase(receipt.origin.commit, partial(self._read_files, folder, receipt))
            for folder, receipt in self._find_installed(requirement)
        ]

    def read_installed_tree(self, requirement: Requirement, content_hash: str) -> Tree | None:
        """Return the files of a package installed from the requirement's source with this hash.

        Returns None if there is no such package, or if any of its files is changed or unreadable.
        """
        for folder, receipt in self._find_installed(requirement):
            if receipt.content_hash == content_hash:
                entries = map(FileEntry.from_bytes, self._read_files(folder, receipt))
                tree = Tree(dict(zip(receipt.files, entries, strict=False)))
                if tree.digests() == receipt.files:
                    return tree
        return None

    def _find_installed(self, requirement: Requirement) -> list[tuple[Path, Receipt]]:
        matches = []
        for view, record in self._load_records().get(requirement.source.identity, ()):
            with suppress(*_READ_ERRORS):
                installed = view.installed(record)
                receipt = installed.receipt
                if receipt is not None and is_within_folder(requirement.path, receipt.origin.path):
                    matches.append((installed.folder, receipt))
        return matches

    def _load_records(self) -> dict[str, list[tuple[StoreView, Record]]]:
        from geopkg.registry.view import StoreView

        with self._lock:
            if self._records_by_source is None:
                self._records_by_source = defaultdict(list)
                with suppress(*_READ_ERRORS):
                    view = StoreView(self._settings.open_store())
                    for record in view.records():
                        identity = source_identity(record.get_string("source"))
                        self._records_by_source[identity].append((view, record))
            return self._records_by_source

    def _read_files(self, folder: Path, receipt: Receipt) -> Iterator[bytes]:
        """Yield the contents of each file in `folder` that `receipt` lists as installed.

        A file is skipped if it is unreadable, is not a regular file, or would take the total over
        the size limit for a package.
        """
        bytes_left = self._settings.size_limit
        for path in receipt.files:
            file = paths.add_long_prefix(os.path.join(folder, path))
            with suppress(OSError), open(file, "rb", opener=_open_without_following) as stream:
                status = os.fstat(stream.fileno())
                if stat.S_ISREG(status.st_mode) and status.st_size <= bytes_left:
                    bytes_left -= status.st_size
                    yield stream.read(status.st_size)


def _open_without_following(file: str, flags: int) -> int:
    """Open a file without following a symlink, and without blocking if it is a named pipe."""
    return os.open(file, flags | O_NOFOLLOW_NONBLOCK)
