"""Lets a sync with nothing to do prove that from file status alone, as git's index does.

A stamp lists every file and folder that a finished sync depended on. Any write changes a file's
time of change, and any new name changes its folder's.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.systems import files, paths

from .. import __version__
from ..results import PackageResult, Result


class SyncStamp:
    def __init__(self, cache: Path, question: object) -> None:
        name = hashlib.sha256(ascii((__version__, question)).encode()).hexdigest()[:40]
        self._file = cache / "stamps" / f"{name}.geopkg"
        self._started = time.time_ns()

    def read_if_current(self) -> tuple[PackageResult, ...] | None:
        """The packages of the last sync, if nothing has been touched since."""
        try:
            checksum, _, body = self._file.read_bytes().partition(b"\n")
            stored = json.loads(body)
            if checksum == _checksum(body, [_mark(path) for path in stored["paths"]]):
                return tuple(PackageResult(**package) for package in stored["packages"])
        except (OSError, ValueError, LookupError, TypeError):
            pass
        return None

    def write(self, inputs: Iterable[str], outputs: Iterable[str], result: Result) -> None:
        """Writes nothing if a path has changed since the time when it was known to be right."""
        written = time.time_ns() if result.changed else self._started
        packages = [vars(each) for each in result.packages]
        with suppress(OSError):
            settled = dict.fromkeys(outputs, written) | dict.fromkeys(inputs, self._started)
            marks = [_mark(path) for path in settled]
            times = zip(marks, settled.values(), strict=True)
            if any(mark and mark[0] > known_at for mark, known_at in times):
                return
            body = json.dumps({"paths": list(settled), "packages": packages}).encode()
            os.makedirs(self._file.parent, exist_ok=True)
            disk.write_atomically(self._file, _checksum(body, marks) + b"\n" + body, durable=False)


def _mark(path: str) -> tuple[int, ...]:
    try:
        status = os.stat(paths.add_long_prefix(path))
    except (FileNotFoundError, NotADirectoryError):
        return ()
    return files.change_time_ns(status), status.st_mtime_ns, status.st_size, status.st_ino


def _checksum(body: bytes, marks: list[tuple[int, ...]]) -> bytes:
    return hashlib.sha256(body + repr(marks).encode()).hexdigest().encode()
