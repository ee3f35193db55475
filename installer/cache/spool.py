"""Holds fetched bytes where they cannot change, without letting memory grow with their number."""

import hashlib
import tempfile
import threading
from functools import partial
from typing import IO

from .. import limits
from ..tree import FileEntry, Tree

_MEMORY_BYTES = 32 * limits.MB


class Spool:
    def __init__(self, memory: int = _MEMORY_BYTES) -> None:
        self._room = memory
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def store_tree(self, tree: Tree) -> Tree:
        """Read every file once, so that what is checked is exactly what is installed."""
        files = {path: self.store(entry.read(), entry.digest) for path, entry in tree.files.items()}
        return Tree(files, tree.submodules)

    def store(self, data: bytes, digest: str | None = None) -> FileEntry:
        digest = digest or hashlib.sha256(data).hexdigest()
        with self._lock:
            if len(data) <= self._room:
                self._room -= len(data)
                return FileEntry(len(data), data.__bytes__, digest=digest)
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed in close()
            offset = self._file.seek(0, 2)
            self._file.write(data)
            read = partial(self._read, self._file, offset, len(data))
        return FileEntry(len(data), read, digest=digest)

    def _read(self, file: IO[bytes], offset: int, size: int) -> bytes:
        with self._lock:
            file.seek(offset)
            return file.read(size)
