"""Keeps copies of fetched files in memory or in a temporary file, until they are installed."""

import hashlib
import threading
from functools import partial
from typing import IO

from geopkg.registry import temporary

from .. import limits
from ..models.tree import FileEntry, Tree

_MEMORY_BYTES = 32 * limits.MB


class Spool:
    """Stores file contents in memory up to a limit, and after that in a temporary file."""

    def __init__(self, memory: int = _MEMORY_BYTES) -> None:
        self._memory_left = memory
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def store_tree(self, tree: Tree) -> Tree:
        """Copy a package's files into memory or a temporary file, and return a tree of the copies.

        The originals may change later, so this ensures that what is checked is what is installed.
        """
        files = {path: self.store(entry.read(), entry.digest) for path, entry in tree.files.items()}
        return Tree(files, tree.submodules)

    def store(self, data: bytes, digest: str | None = None) -> FileEntry:
        """Keep `data` in memory or in the temporary file, and return an entry that reads it back.

        `digest` is its SHA-256, which is computed if it is not given.
        """
        digest = digest or hashlib.sha256(data).hexdigest()
        with self._lock:
            if len(data) <= self._memory_left:
                self._memory_left -= len(data)
                return FileEntry(len(data), data.__bytes__, digest=digest)
            if self._file is None:
                self._file = temporary.create_file()
            offset = self._file.seek(0, 2)
            temporary.write(self._file, data)
            read = partial(self._read, self._file, offset, len(data))
        return FileEntry(len(data), read, digest=digest)

    def _read(self, file: IO[bytes], offset: int, size: int) -> bytes:
        with self._lock:
            file.seek(offset)
            return file.read(size)
