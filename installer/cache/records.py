"""Values in a folder, one file each.

Every file appears by one rename and carries a checksum, so several processes can share the
folder without a lock, and a damaged record reads as a missing one.
"""

import hashlib
import os
from pathlib import Path
from typing import TypeVar

import msgspec

from geopkg.registry import disk
from geopkg.registry.errors import format_too_new_error

T = TypeVar("T")

SUFFIX = ".geopkg"

_FORMAT_VERSION = 1
_MAGIC = b"geopkg"


def get_path(folder: Path, key: str) -> Path:
    return folder / f"{_checksum(key, b'').decode()[:40]}{SUFFIX}"


def read(file: Path, key: str, kind: type[T], *, refuse_newer: bool = False) -> T | None:
    try:
        header, _, body = file.read_bytes().partition(b"\n")
        magic, version, checksum = header.split()
        if refuse_newer and magic == _MAGIC and int(version) > _FORMAT_VERSION:
            raise format_too_new_error(file, int(version))
        if int(version) != _FORMAT_VERSION or checksum != _checksum(key, body):
            return None
        return msgspec.msgpack.decode(body, type=kind)
    except (OSError, ValueError):
        return None


def save(folder: Path, key: str, value: object, *, durable: bool) -> int:
    """Returns the size of the file."""
    body = msgspec.msgpack.encode(value)
    header = b"%b %d %b\n" % (_MAGIC, _FORMAT_VERSION, _checksum(key, body))
    os.makedirs(folder, exist_ok=True)
    disk.write_atomically(get_path(folder, key), header + body, durable=durable)
    return len(header) + len(body)


def peek(file: Path, kind: type[T]) -> T | None:
    """A record whose key is not known, and whose checksum therefore cannot be checked."""
    try:
        return msgspec.msgpack.decode(file.read_bytes().partition(b"\n")[2], type=kind)
    except (OSError, ValueError):
        return None


def _checksum(key: str, body: bytes) -> bytes:
    digest = hashlib.sha256(key.encode("utf-8", "surrogatepass") + b"\0")
    digest.update(body)
    return digest.hexdigest().encode()
