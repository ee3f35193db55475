"""Reads and writes records: files that each hold one value under a string key.

A record is the line `geopkg VERSION CHECKSUM`, followed by the value in MessagePack. It is written
with an atomic rename, so several processes can share a folder without a lock. The checksum covers
the key and the value, so a damaged or misplaced record reads as a missing one.
"""

import hashlib
import os
from pathlib import Path
from typing import TypeVar

from geopkg.registry import disk
from geopkg.registry.errors import format_too_new_error

T = TypeVar("T")

SUFFIX = ".geopkg"

_FORMAT_VERSION = 1
_MAGIC = b"geopkg"


def get_path(folder: Path, key: str) -> Path:
    """Return the path of the file in `folder` for `key`'s value. Its name is a hash of the key."""
    return folder / f"{_checksum(key, b'').decode()[:40]}{SUFFIX}"


def read(file: Path, key: str, value_type: type[T], *, refuse_newer: bool = False) -> T | None:
    """Return the value that `save` wrote to `file` under `key`.

    Returns None if the file is missing, damaged, for another key or in another format version. With
    `refuse_newer`, a newer format version raises an error instead.
    """
    try:
        header, _, body = file.read_bytes().partition(b"\n")
        magic, version, checksum = header.split()
        if refuse_newer and magic == _MAGIC and int(version) > _FORMAT_VERSION:
            raise format_too_new_error(file, int(version))
        if int(version) != _FORMAT_VERSION or checksum != _checksum(key, body):
            return None
        return _decode(body, value_type)
    except (OSError, ValueError):
        return None


def read_unverified(file: Path, value_type: type[T]) -> T | None:
    """Return the value that `save` wrote to `file`, or None if it cannot be read or decoded.

    The checksum is not verified: it covers the key, and this is for callers that do not know the
    key.
    """
    try:
        _, _, body = file.read_bytes().partition(b"\n")
        return _decode(body, value_type)
    except (OSError, ValueError):
        return None


def save(folder: Path, key: str, value: object, *, durable: bool) -> int:
    """Write `value` atomically, with a checksum, to the file in `folder` that is named after `key`.

    Returns the file's size. With `durable`, the file is flushed to the disk.
    """
    body = _encode(value)
    header = b"%b %d %b\n" % (_MAGIC, _FORMAT_VERSION, _checksum(key, body))
    os.makedirs(folder, exist_ok=True)
    disk.write_atomically(get_path(folder, key), header + body, durable=durable)
    return len(header) + len(body)


def _encode(value: object) -> bytes:
    import msgspec  # slow to import, and not needed until a record is read or written

    return msgspec.msgpack.encode(value)


def _decode(body: bytes, value_type: type[T]) -> T:
    import msgspec  # as in `_encode`

    return msgspec.msgpack.decode(body, type=value_type)


def _checksum(key: str, body: bytes) -> bytes:
    digest = hashlib.sha256(key.encode("utf-8", "surrogatepass") + b"\0")
    digest.update(body)
    return digest.hexdigest().encode()
