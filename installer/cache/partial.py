"""Saves downloads in the cache as they arrive, so that a later command can resume them."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from geopkg.registry import temporary

from .. import limits
from ..network.errors import TransferError, WebPageError
from . import records
from .cache import Cache
from .storage import PARTIAL_BUCKET

_FORMAT_VERSION = 1


class PartialDownloads:
    """The partial files of one download, which `key` identifies. Use it in a `with` block.

    If the block ends with a network failure or Ctrl-C, the files stay in the cache. Otherwise they
    are deleted: after a success they are not needed, and any other error would only happen again.

    A process writes only to files that it created, so no lock is needed.
    """

    def __init__(self, cache: Cache, key: str) -> None:
        self._cache = cache
        self._folder = cache.folder / PARTIAL_BUCKET
        # Each file is named PREFIX-LABEL-UNIQUE.geopkg.
        self._prefix = records.get_path(self._folder, f"{_FORMAT_VERSION} {key}").stem
        self._open_files = ExitStack()
        self._used_paths: list[Path] = []
        self._created: list[PartialFile] = []

    def __enter__(self) -> PartialDownloads:
        return self

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> None:
        self._open_files.close()
        if not isinstance(error, TransferError | WebPageError | KeyboardInterrupt):
            _delete(self._used_paths)
        elif self._created:
            _delete([file.path for file in self._created if not file.size])
            self._cache.count_added_file(sum(file.size for file in self._created))

    def open_existing(self) -> Iterator[tuple[str, IO[bytes]]]:
        """Yield each partial file that earlier attempts at this download left, as (label, stream).

        The label is the word that was given to `create`. Files with the same label come oldest
        first. Each is opened only when it is reached.
        """
        with suppress(OSError):
            for name in sorted(os.listdir(self._folder)):
                if name.startswith(f"{self._prefix}-"):
                    path = self._folder / name
                    self._used_paths.append(path)
                    label = name.split("-")[1]
                    yield label, self._open_files.enter_context(path.open("rb"))

    def create(self, label: str) -> PartialFile:
        """Create an empty file in the cache, to which this download's bytes can be appended.

        `label` is any word without hyphens. It becomes part of the file's name, and `open_existing`
        returns it with the file in a later run.
        """
        unique = f"{time.time_ns()}{os.urandom(4).hex()}"  # the time makes names sort by age
        path = self._folder / f"{self._prefix}-{label}-{unique}{records.SUFFIX}"
        self._used_paths.append(path)
        file = PartialFile(path, self._open_files)
        self._created.append(file)
        return file

    def delete_older(self) -> None:
        """Delete the partial files that this object has opened or created, except the last one."""
        _delete(self._used_paths[:-1])


class PartialFile:
    """A file that a download appends to.

    If the cache is full or cannot be written, the bytes go to a temporary file instead.
    """

    def __init__(self, path: Path, open_files: ExitStack) -> None:
        self.path = path
        self.size = 0
        self._open_files = open_files
        try:
            os.makedirs(path.parent, exist_ok=True)
            self.stream: IO[bytes] = open_files.enter_context(path.open("x+b", buffering=0))
        except OSError:
            self.stream = self._open_temporary_file()

    def append(self, data: bytes) -> None:
        """Append `data`. If the write fails, move everything to a temporary file and continue."""
        with suppress(OSError):
            if self.stream.write(data) == len(data):
                self.size += len(data)
                return

        # The write failed or was incomplete, so copy the good bytes and continue elsewhere.
        try:
            self._move_to_temporary_file()
            temporary.write(self.stream, data)
        except temporary.TemporaryFolderError as error:
            cache = self.path.parents[1]
            message = f"the cache in {cache} cannot hold the download, and geopkg {error.message}"
            hint = "free some space, or set GEOPKG_CACHE and TMPDIR to folders on another disk"
            raise temporary.TemporaryFolderError(error.errno, message, hint) from error
        self.size += len(data)

    def _move_to_temporary_file(self) -> None:
        failed_stream, self.stream = self.stream, self._open_temporary_file()
        failed_stream.seek(0)
        for start in range(0, self.size, limits.MB):
            temporary.write(self.stream, failed_stream.read(min(limits.MB, self.size - start)))

    def _open_temporary_file(self) -> IO[bytes]:
        return self._open_files.enter_context(temporary.create_file())


def _delete(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
