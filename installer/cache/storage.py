"""The contents of the cached files, each once.

A package's new small files share one crate. A file for each would take ten times as long to
write and read, and on a memory card several times the room.

The folders of the cache, and how much is in them.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from geopkg.registry import disk

from .. import limits
from . import records, vendor

# A crate stays while any of its files is needed, so a large file has one of its own.
_LARGE = 64 * limits.KB


class BlobSlice(NamedTuple):
    digest: str
    """The file's SHA-256."""
    crate: str
    start: int
    end: int


def get_blob_path(folder: Path, crate: str) -> Path:
    return folder / f"{crate}{records.SUFFIX}"


def read_blob_slices(folder: Path, places: Iterable[BlobSlice]) -> dict[str, bytes]:
    """By digest. What is missing or damaged is left out."""

    @cache
    def whole(crate: str) -> bytes:
        with suppress(OSError):
            return get_blob_path(folder, crate).read_bytes() if crate.isalnum() else b""
        return b""

    found = {}
    for digest, crate, start, end in places:
        data = whole(crate)[start:end]
        if hashlib.sha256(data).hexdigest() == digest:
            found[digest] = data
    return found


def write_blobs(
    folder: Path, files: Mapping[str, bytes], count: Callable[[int], None]
) -> dict[str, BlobSlice]:
    """Both by digest. `count` is told the size of each new crate."""
    small = [digest for digest, data in files.items() if len(data) < _LARGE]
    large = [[digest] for digest, data in files.items() if len(data) >= _LARGE]
    os.makedirs(folder, exist_ok=True)

    places = {}
    for digests in filter(None, [small, *large]):
        crate = hashlib.sha256("".join(digests).encode()).hexdigest()[:40]
        content = bytearray()
        for digest in digests:
            start = len(content)
            content += files[digest]
            places[digest] = BlobSlice(digest, crate, start, len(content))
        disk.write_atomically(get_blob_path(folder, crate), bytes(content), durable=False)
        count(len(content))
    return places


BLOBS_BUCKET = "files"
FILE_LISTS_BUCKET = "lists"
PARTIAL_BUCKET = "arriving"
INDEXES_BUCKET = "indexes"
_TALLY = "tally"
_RECORDS = (
    *(FILE_LISTS_BUCKET, PARTIAL_BUCKET, INDEXES_BUCKET, vendor.PACKAGES_FOLDER),
    *("remotes", "trees", "accounts", "verdicts", "answers", "stamps"),
    *("versions", "ancestors"),
)
# The name of a cache entry, a partial download or the size log, or of a temporary copy of one.
_OWN_NAME = re.compile(r"\.?([0-9a-f]{40}(-.+)?|sizes)\.geopkg(\.[0-9a-f]{8}\.tmp)?")
_BLOCK = 4096
# Trimming goes below the limit, so that the next command need not trim again.
_TRIM_TO = 0.9


@dataclass(frozen=True)
class FileList:
    """A package, as the place of each of its files."""

    files: dict[str, BlobSlice]
    submodules: tuple[str, ...]


def size_on_disk(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK


def iter_blob_slices(cache: Path) -> Iterator[BlobSlice]:
    """Oldest first."""
    for record, _ in sorted(
        _own_files(cache / FILE_LISTS_BUCKET), key=lambda each: each[1].st_mtime_ns
    ):
        if listed := records.peek(record, FileList):
            yield from listed.files.values()


def clean(cache: Path) -> int:
    """Delete what geopkg keeps here, and nothing else. Returns the bytes freed."""
    freed = 0
    for section in (*_RECORDS, BLOBS_BUCKET, _TALLY):
        files = list(_own_files(cache / section))
        for file, status in files:
            with suppress(FileNotFoundError):
                file.unlink()
                freed += status.st_size
        if files or section == PARTIAL_BUCKET:  # any other empty folder may be the user's
            with suppress(OSError):
                (cache / section).rmdir()
    return freed


def trim(cache: Path, added: int, limit: int) -> None:
    """A running tally spares most commands a look at every file."""
    tally = cache / _TALLY / f"sizes{records.SUFFIX}"
    with suppress(FileNotFoundError, ValueError):
        if tally.stat().st_size < _BLOCK:
            with tally.open("a") as stream:  # other processes append to it too
                stream.write(f"{added}\n")
            if sum(map(int, tally.read_text().split())) <= limit:
                return

    size = _keep_newest(cache, limit)
    os.makedirs(tally.parent, exist_ok=True)
    tally.write_text(f"{size}\n")


def _keep_newest(cache: Path, limit: int) -> int:
    """Drop whole packages and records, the least recently used first. Returns what is left."""
    unclaimed = {
        file: size_on_disk(status.st_size) for file, status in _own_files(cache / BLOBS_BUCKET)
    }
    found = [each for section in _RECORDS for each in _own_files(cache / section)]
    total = sum(unclaimed.values()) + sum(size_on_disk(status.st_size) for _, status in found)
    if total <= limit:
        return total

    kept = 0
    for record, status in sorted(found, key=lambda each: -each[1].st_mtime_ns):
        files = unclaimed.keys() & _files_named_by(record, cache)
        size = size_on_disk(status.st_size) + sum(unclaimed[file] for file in files)
        if kept + size > limit * _TRIM_TO:
            record.unlink(missing_ok=True)
            continue
        kept += size
        for file in files:
            del unclaimed[file]
    for file in unclaimed:
        file.unlink(missing_ok=True)
    return kept


def _files_named_by(record: Path, cache: Path) -> set[Path]:
    listed = records.peek(record, FileList) if record.parent.name == FILE_LISTS_BUCKET else None
    names = {place.crate for place in listed.files.values()} if listed else set()
    return {get_blob_path(cache / BLOBS_BUCKET, name) for name in names}


def _own_files(folder: Path) -> Iterator[tuple[Path, os.stat_result]]:
    """Yield the cache's files in one section. GEOPKG_CACHE may name a folder with other files."""
    # geopkg 1.0's cache has the layout of a vendor folder. The marker shows a real vendor folder.
    if folder.name == vendor.PACKAGES_FOLDER and os.path.exists(folder.parent / vendor.MARKER_FILE):
        return
    with suppress(FileNotFoundError, NotADirectoryError):
        for name in os.listdir(folder):
            if _OWN_NAME.fullmatch(name):
                with suppress(FileNotFoundError):  # another process is trimming too
                    yield folder / name, (folder / name).lstat()
