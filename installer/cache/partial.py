"""What has arrived of a transfer, written as it comes so that the next command can go on."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from ..network.errors import TransferError
from . import records
from .cache import Cache
from .storage import PARTIAL_BUCKET

_FORMAT_VERSION = 1


class PartialFile:
    """Bytes that are only added to. They go to a temporary file if the cache cannot take them."""

    def __init__(self, file: Path, files: ExitStack) -> None:
        self.file = file
        self.size = 0
        self._files = files
        try:
            os.makedirs(file.parent, exist_ok=True)
            self.stream: IO[bytes] = files.enter_context(file.open("x+b", buffering=0))
        except OSError:
            self.stream = self._temporary_file()

    def append(self, data: bytes) -> None:
        with suppress(OSError):
            if self.stream.write(data) == len(data):
                self.size += len(data)
                return
        full, self.stream = self.stream, self._temporary_file()
        full.truncate(self.size)
        full.seek(0)
        shutil.copyfileobj(full, self.stream)
        self.size += self.stream.write(data)

    def _temporary_file(self) -> IO[bytes]:
        return self._files.enter_context(tempfile.TemporaryFile())


class PartialDownloads:
    """Each process writes files of its own, and reads those that others have left."""

    def __init__(self, cache: Cache, key: str) -> None:
        self._cache = cache
        self._stem = records.get_path(
            cache.folder / PARTIAL_BUCKET, f"{_FORMAT_VERSION} {key}"
        ).with_suffix("")
        self._files = ExitStack()
        self._used: list[Path] = []
        self._parts: list[PartialFile] = []

    def open_existing(self) -> Iterator[tuple[str, IO[bytes]]]:
        """Each with the label that it was given, and opened only when it is reached."""
        with suppress(OSError):
            for name in sorted(os.listdir(self._stem.parent)):
                if name.startswith(f"{self._stem.name}-"):
                    file = self._stem.with_name(name)
                    self._used.append(file)
                    yield name.split("-")[1], self._files.enter_context(file.open("rb"))

    def create(self, label: str) -> PartialFile:
        # The time puts them in order.
        unique = f"{time.time_ns()}{os.urandom(4).hex()}"
        self._used.append(
            self._stem.with_name(f"{self._stem.name}-{label}-{unique}{records.SUFFIX}")
        )
        self._parts.append(PartialFile(self._used[-1], self._files))
        return self._parts[-1]

    def delete_older(self) -> None:
        """The newest part makes all the others needless."""
        _delete(self._used[:-1])

    def __enter__(self) -> "PartialDownloads":
        return self

    def __exit__(self, kind: object, failure: BaseException | None, trace: object) -> None:
        """It is kept after a failure of the link, or Ctrl-C. Any other would only come again."""
        self._files.close()
        if not isinstance(failure, TransferError | KeyboardInterrupt):
            _delete(self._used)
        elif self._parts:
            _delete([part.file for part in self._parts if not part.size])
            self._cache.count_added_file(sum(part.size for part in self._parts))


def _delete(files: list[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()
