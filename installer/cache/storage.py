"""The cache's layout on disk, and how the cache is kept within its size limit or emptied.

The cache folder has one subfolder, called a bucket, for each kind of entry. Most buckets hold one
checksummed file for each key (see `records.py`). A package is stored as a `FileList`, which points
into blobs: files that hold the contents of its files end to end. A file that several packages or
versions share is stored once.

All the new small files of a package go into one blob. A separate file for each would take ten times
as long to write and read, and several times the space on a memory card.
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

BLOBS_BUCKET = "files"
FILE_LISTS_BUCKET = "lists"
RESOLUTIONS_BUCKET = "remotes"
PARTIAL_BUCKET = "arriving"
INDEXES_BUCKET = "indexes"
_SIZE_LOG_BUCKET = "tally"
# The buckets whose files are evicted by age. A blob is evicted once no file list points into it.
_ENTRY_BUCKETS = (
    FILE_LISTS_BUCKET,
    PARTIAL_BUCKET,
    INDEXES_BUCKET,
    vendor.PACKAGES_FOLDER,  # packages cached by geopkg 1.0
    RESOLUTIONS_BUCKET,
    "trees",  # the git trees of each source's last fetched commit
    "accounts",  # URLs whose user name is known not to be a token
    "verdicts",  # the results of checking packages
    "answers",  # the packages that `geopkg search` found in each place it looked
    "stamps",  # the state after each project's last sync
    "versions",  # the versions in the manifests of a commit
    "ancestors",  # whether one commit descends from another
)

# The name of a cache entry, a partial download or the size log, or of a temporary copy of one.
_CACHE_FILE_NAME = re.compile(r"\.?([0-9a-f]{40}(-.+)?|sizes)\.geopkg(\.[0-9a-f]{8}\.tmp)?")
# A blob stays as long as any file in it is needed, so a large file gets a blob to itself.
_LARGE_FILE_SIZE = 64 * limits.KB
_BLOCK_SIZE = 4096
# Trimming goes below the limit, so that the next command need not trim again.
_TRIM_TO_FRACTION = 0.9


class BlobSlice(NamedTuple):
    """Where a cached file's contents are: bytes `start` to `end` of the data file named `blob`.

    One such data file can hold the contents of many small files, end to end.
    """

    digest: str
    """The file's SHA-256."""
    blob: str
    start: int
    end: int


@dataclass(frozen=True)
class FileList:
    """A cached package: for each file's path, where its contents are."""

    files: dict[str, BlobSlice]
    submodules: tuple[str, ...]


def read_blob_slices(folder: Path, slices: Iterable[BlobSlice]) -> dict[str, bytes]:
    """Read cached files out of the data files in `folder`, and return their contents by SHA-256.

    Each slice is the byte range of one file. A file that is missing or has the wrong hash is left
    out.
    """

    @cache
    def read_blob(blob: str) -> bytes:
        if not blob.isalnum():  # a damaged file list must not lead outside the folder
            return b""
        try:
            return _get_blob_path(folder, blob).read_bytes()
        except OSError:
            return b""

    contents = {}
    for digest, blob, start, end in slices:
        data = read_blob(blob)[start:end]
        if hashlib.sha256(data).hexdigest() == digest:
            contents[digest] = data
    return contents


def write_blobs(
    folder: Path, files: Mapping[str, bytes], on_written: Callable[[int], None]
) -> dict[str, BlobSlice]:
    """Write `files` (contents by SHA-256) into data files in `folder`, and return where each went.

    The small files share one data file, and each large one gets its own. `on_written` is called
    with the size of each data file.
    """
    small = [digest for digest, data in files.items() if len(data) < _LARGE_FILE_SIZE]
    groups = [small] if small else []
    groups += [[digest] for digest, data in files.items() if len(data) >= _LARGE_FILE_SIZE]
    os.makedirs(folder, exist_ok=True)

    slices = {}
    for digests in groups:
        blob = hashlib.sha256("".join(digests).encode()).hexdigest()[:40]
        content = bytearray()
        for digest in digests:
            start = len(content)
            content += files[digest]
            slices[digest] = BlobSlice(digest, blob, start, len(content))
        disk.write_atomically(_get_blob_path(folder, blob), bytes(content), durable=False)
        on_written(len(content))
    return slices


def iter_blob_slices(cache_folder: Path) -> Iterator[BlobSlice]:
    """Yield where each file of each cached package is stored, least recently used package first."""
    list_files = _iter_cache_files(cache_folder / FILE_LISTS_BUCKET)
    for file, _ in sorted(list_files, key=_get_last_use):
        if file_list := records.read_unverified(file, FileList):
            yield from file_list.files.values()


def size_on_disk(size: int) -> int:
    """Round a file's size up to a whole number of disk blocks."""
    blocks = (size + _BLOCK_SIZE - 1) // _BLOCK_SIZE
    return blocks * _BLOCK_SIZE


def clean(cache_folder: Path) -> int:
    """Delete the cache's files, and nothing else in its folder. Return the bytes freed."""
    freed = 0
    for bucket in (*_ENTRY_BUCKETS, BLOBS_BUCKET, _SIZE_LOG_BUCKET):
        files = list(_iter_cache_files(cache_folder / bucket))
        for file, status in files:
            with suppress(FileNotFoundError):
                file.unlink()
                freed += status.st_size
        # Finished downloads leave their bucket empty. Any other empty folder may be the user's.
        if files or bucket == PARTIAL_BUCKET:
            with suppress(OSError):
                (cache_folder / bucket).rmdir()
    return freed


def trim(cache_folder: Path, added: int, limit: int) -> None:
    """Note that the cache grew by `added` bytes, and delete old entries if it exceeds `limit`.

    Each command appends what it added to a size log. The files themselves are measured only if the
    log's total exceeds the limit, or if the log is missing, damaged or long.
    """
    size_log = cache_folder / _SIZE_LOG_BUCKET / f"sizes{records.SUFFIX}"
    with suppress(FileNotFoundError, ValueError):
        if size_log.stat().st_size < _BLOCK_SIZE:
            with size_log.open("a") as stream:  # other processes append to it too
                stream.write(f"{added}\n")
            if sum(map(int, size_log.read_text().split())) <= limit:
                return

    size = _evict(cache_folder, limit)
    os.makedirs(size_log.parent, exist_ok=True)
    size_log.write_text(f"{size}\n")


def _evict(cache_folder: Path, limit: int) -> int:
    """If the cache exceeds `limit` bytes, keep only the most recently used entries that fit in 90%.

    File contents that no remaining package uses are deleted too. Returns the size of what is left.
    """
    unclaimed_blobs = {
        file: size_on_disk(status.st_size)
        for file, status in _iter_cache_files(cache_folder / BLOBS_BUCKET)
    }
    entries = [
        entry for bucket in _ENTRY_BUCKETS for entry in _iter_cache_files(cache_folder / bucket)
    ]
    entries_size = sum(size_on_disk(status.st_size) for _, status in entries)
    total_size = entries_size + sum(unclaimed_blobs.values())
    if total_size <= limit:
        return total_size

    # Each entry that is kept claims its blobs, so a shared blob is counted only once.
    kept_size = 0
    for file, status in sorted(entries, key=_get_last_use, reverse=True):
        blobs = unclaimed_blobs.keys() & _find_referenced_blobs(file, cache_folder)
        size = size_on_disk(status.st_size) + sum(unclaimed_blobs[blob] for blob in blobs)
        if kept_size + size > limit * _TRIM_TO_FRACTION:
            file.unlink(missing_ok=True)
            continue
        kept_size += size
        for blob in blobs:
            del unclaimed_blobs[blob]

    for blob in unclaimed_blobs:
        blob.unlink(missing_ok=True)
    return kept_size


def _find_referenced_blobs(entry: Path, cache_folder: Path) -> set[Path]:
    """Return the paths of the data files that hold the contents of the cached package `entry`.

    The set is empty if `entry` is another kind of cache file, or cannot be read.
    """
    if entry.parent.name != FILE_LISTS_BUCKET:
        return set()
    file_list = records.read_unverified(entry, FileList)
    if file_list is None:
        return set()
    blobs = {blob_slice.blob for blob_slice in file_list.files.values()}
    return {_get_blob_path(cache_folder / BLOBS_BUCKET, blob) for blob in blobs}


def _get_blob_path(folder: Path, blob: str) -> Path:
    return folder / f"{blob}{records.SUFFIX}"


def _get_last_use(entry: tuple[Path, os.stat_result]) -> int:
    _, status = entry
    return status.st_mtime_ns


def _iter_cache_files(folder: Path) -> Iterator[tuple[Path, os.stat_result]]:
    """Yield the path and `lstat` of each file that geopkg wrote in one subfolder of the cache.

    Files with other names, and packages saved by `geopkg vendor`, are skipped, because GEOPKG_CACHE
    may name a folder that holds more than the cache.
    """
    # geopkg 1.0's cache has the layout of a vendor folder. The marker shows a real vendor folder.
    if folder.name == vendor.PACKAGES_FOLDER and os.path.exists(folder.parent / vendor.MARKER_FILE):
        return
    with suppress(FileNotFoundError, NotADirectoryError):
        for name in os.listdir(folder):
            if _CACHE_FILE_NAME.fullmatch(name):
                with suppress(FileNotFoundError):  # another process is trimming too
                    yield folder / name, (folder / name).lstat()
