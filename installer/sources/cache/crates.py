"""The contents of the cached files, each once.

A package's new small files share one crate. A file for each would take ten times as long to
write and read, and on a memory card several times the room.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from geopkg.registry import disk

from ... import limits
from . import records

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
