"""Detects that `geopkg sync` has nothing to do from `stat` results alone, as git's index does.

A stamp is a file in the cache. It lists every file and folder that a finished sync depended on,
with a checksum of their times, sizes and inodes. Writing to a file updates its change time, and
adding an entry to a folder updates the folder's, so either one invalidates the stamp.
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
from ..reporting.diagnostics import Diagnostic
from ..reporting.results import PackageResult, Result

# Change time, modification time, size and inode. Empty for a path that does not exist.
_FileStatus = tuple[int, ...]


class SyncStamp:
    """A cache file that lets `geopkg sync` skip its work if no file has changed since the last one.

    It has that sync's result, and a checksum of the `stat` results of the paths that it depended
    on. There is one for each combination of geopkg.toml, store and options.
    """

    def __init__(self, cache: Path, key: object) -> None:
        """Choose the file in `cache` that belongs to `key`, and note the current time.

        Create this before the sync reads its inputs, so that later edits are noticed. The `repr` of
        `key` must cover every setting that can change the sync's result.
        """
        name = hashlib.sha256(ascii((__version__, key)).encode()).hexdigest()[:40]
        self._file = cache / "stamps" / f"{name}.geopkg"
        self._started_at = time.time_ns()

    def read_if_current(self) -> Result | None:
        """Return what the last sync saved of its result, if no path it depended on has changed.

        Returns None if one has, or if the saved result is missing or damaged.
        """
        try:
            checksum, _, body = self._file.read_bytes().partition(b"\n")
            stored = json.loads(body)
            if checksum == _checksum(body, [_file_status(path) for path in stored["paths"]]):
                packages = tuple(PackageResult(**package) for package in stored["packages"])
                return Result(packages, tuple(Diagnostic(**each) for each in stored["warnings"]))
        except (OSError, ValueError, LookupError, TypeError):
            pass
        return None

    def write(
        self,
        inputs: Iterable[str],
        outputs: Iterable[str],
        result: Result,
        warnings: Iterable[Diagnostic] = (),
    ) -> None:
        """Save a finished sync's result, with the `stat` data that shows whether it still holds.

        `inputs` are the paths that the sync read, and `outputs` the ones that it keeps up to date.
        Nothing is saved if one has changed since the sync began, or, for the outputs of a sync that
        made changes, since this call began. I/O errors are ignored, because a missing file only
        makes the next sync slower. A sync that is skipped repeats `warnings`, and no others.
        """
        written_at = time.time_ns() if result.changed else self._started_at
        packages = [vars(package) for package in result.packages]
        with suppress(OSError):
            correct_at = dict.fromkeys(outputs, written_at)
            correct_at |= dict.fromkeys(inputs, self._started_at)
            statuses = [_file_status(path) for path in correct_at]
            for status, deadline in zip(statuses, correct_at.values(), strict=True):
                if status and status[0] > deadline:
                    return

            repeated = [each.to_json() for each in warnings]
            stored = {"paths": list(correct_at), "packages": packages, "warnings": repeated}
            body = json.dumps(stored).encode()
            data = _checksum(body, statuses) + b"\n" + body
            os.makedirs(self._file.parent, exist_ok=True)
            disk.write_atomically(self._file, data, durable=False)


def _file_status(path: str) -> _FileStatus:
    try:
        status = os.stat(paths.add_long_prefix(path))
    except (FileNotFoundError, NotADirectoryError):
        return ()
    return files.change_time_ns(status), status.st_mtime_ns, status.st_size, status.st_ino


def _checksum(body: bytes, statuses: list[_FileStatus]) -> bytes:
    return hashlib.sha256(body + repr(statuses).encode()).hexdigest().encode()
