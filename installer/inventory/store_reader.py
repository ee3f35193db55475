"""Offers the installed files to a fetch, which then needs only what has changed."""

from __future__ import annotations

import os
import stat
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from geopkg.registry.errors import RegistryError
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.systems.files import O_NOFOLLOW_NONBLOCK
from geopkg.registry.view import StoreView

from ..errors import GeopkgError
from ..git.delta_bases import DeltaBase, may_select_path
from ..requirements.requirement import Requirement
from ..settings import Settings
from ..source_id import source_identity
from ..tree import FileEntry, Tree

_FAULTS = (OSError, ValueError, RegistryError, GeopkgError)


class InstalledFiles:
    """It takes no lock and reports no fault: whatever it cannot read is downloaded."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._by_source: dict[str, list[tuple[StoreView, Record]]] | None = None

    def of(self, request: Requirement) -> list[DeltaBase]:
        found = []
        for folder, receipt in self._receipts(request):
            files = [os.path.join(folder, path) for path in receipt.files]
            found.append(DeltaBase(receipt.origin.commit, partial(self._read, files)))
        return found

    def content_hashes(self, request: Requirement, commit: str) -> set[str]:
        receipts = (receipt for _, receipt in self._receipts(request))
        return {each.content_hash for each in receipts if each.origin.commit == commit}

    def versions(self, request: Requirement) -> dict[str, str]:
        """The content hash of each version that is installed from there."""
        return {each.package.version: each.content_hash for _, each in self._receipts(request)}

    def tree(self, request: Requirement, content: str) -> Tree | None:
        """None unless the files with that content hash are all as they were installed."""
        for folder, receipt in self._receipts(request):
            if receipt.content_hash == content:
                contents = self._read([os.path.join(folder, path) for path in receipt.files])
                tree = Tree(
                    dict(zip(receipt.files, map(FileEntry.from_bytes, contents), strict=False))
                )
                if tree.digests() == receipt.files:
                    return tree
        return None

    def _receipts(self, request: Requirement) -> list[tuple[Path, Receipt]]:
        found = []
        for view, record in self._records().get(request.source.identity, ()):
            with suppress(*_FAULTS):
                installed = view.installed(record)
                receipt = installed.receipt
                if receipt is not None and may_select_path(request.path, receipt.origin.path):
                    found.append((installed.folder, receipt))
        return found

    def _records(self) -> dict[str, list[tuple[StoreView, Record]]]:
        with self._lock:
            if self._by_source is None:
                self._by_source = defaultdict(list)
                with suppress(*_FAULTS):
                    view = StoreView(self._settings.open_store())
                    for record in view.records():
                        self._by_source[source_identity(record.get_string("source"))].append(
                            (view, record)
                        )
            return self._by_source

    def _read(self, files: list[str]) -> Iterator[bytes]:
        room = self._settings.size_limit
        for file in files:
            with (
                suppress(OSError),
                open(paths.add_long_prefix(file), "rb", opener=_open_carefully) as stream,
            ):
                status = os.fstat(stream.fileno())
                if stat.S_ISREG(status.st_mode) and status.st_size <= room:
                    room -= status.st_size
                    yield stream.read(status.st_size)


def _open_carefully(file: str, flags: int) -> int:
    """The user may have put a link or a pipe in a file's place."""
    return os.open(file, flags | O_NOFOLLOW_NONBLOCK)
