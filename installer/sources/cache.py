"""Packages kept for next time. A vendor folder has the same layout.

Every file appears by one rename and carries a checksum, so several processes can share the
cache without a lock, and a damaged entry reads as a missing one.
"""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from geopkg.registry import disk
from geopkg.registry.errors import newer_format

from ..tree import Entry, Listing, Tree, join

T = TypeVar("T")

SECTIONS = ("packages", "remotes", "verdicts", "answers", "stamps")

_FORMAT_VERSION = 1
_MAGIC = b"geopkg"


@dataclass(frozen=True)
class Snapshot:
    files: dict[str, bytes]
    submodules: tuple[str, ...]


@dataclass(frozen=True)
class Resolution:
    """What a ref meant when a package was last fetched by it."""

    ref: str | None
    tag: str | None
    sha256: str | None
    commit: str
    content_hash: str
    path: str
    path_was_given: bool


class Cache:
    def __init__(self, folder: Path, *, is_vendor: bool = False) -> None:
        self.folder = folder
        # The cache only saves time, so its faults are ignored. A vendor folder's matter.
        self._is_vendor = is_vendor

    def package(self, commit: str, content_hash: str, path: str) -> Listing | None:
        snapshot = self.load("packages", _package_key(commit, content_hash, path), Snapshot)
        if snapshot is None:
            return None
        entries = {
            join(path, name): Entry(len(data), data.__bytes__)
            for name, data in snapshot.files.items()
        }
        entries |= {join(path, name): Entry(0, bytes, "submodule") for name in snapshot.submodules}
        return Listing(entries, commit)

    def keep_package(self, commit: str, content_hash: str, path: str, tree: Tree) -> None:
        files = {name: tree.read(name) for name in sorted(tree.files)}
        key = _package_key(commit, content_hash, path)
        self.save("packages", key, Snapshot(files, tree.submodules))

    def resolutions(self, identity: str) -> list[Resolution]:
        """Newest first."""
        return self.load("remotes", identity, list[Resolution]) or []

    def keep_resolution(self, identity: str, new: Resolution) -> None:
        known = self.resolutions(identity)
        if known[:1] != [new]:
            self.save("remotes", identity, [new, *(old for old in known[:200] if old != new)])

    def load(self, section: str, key: str, kind: type[T]) -> T | None:
        file = self._file(section, key)
        try:
            header, _, body = file.read_bytes().partition(b"\n")
            magic, version, checksum = header.split()
            if self._is_vendor and magic == _MAGIC and int(version) > _FORMAT_VERSION:
                raise newer_format(file, int(version))
            if int(version) != _FORMAT_VERSION or checksum != _checksum(key, body):
                return None
            return msgspec.msgpack.decode(body, type=kind)
        except (OSError, ValueError):
            return None

    def save(self, section: str, key: str, value: object) -> None:
        file = self._file(section, key)
        with suppress(*(() if self._is_vendor else (OSError, UnicodeEncodeError))):
            body = msgspec.msgpack.encode(value)
            header = b"%b %d %b\n" % (_MAGIC, _FORMAT_VERSION, _checksum(key, body))
            os.makedirs(file.parent, exist_ok=True)
            disk.write_atomically(file, header + body, durable=self._is_vendor)

    def clean(self) -> int:
        """Delete what geopkg keeps here, and nothing else. Returns the bytes freed."""
        freed = 0
        for section in SECTIONS:
            for name in disk.names_in(self.folder / section):
                file = self.folder / section / name
                if name.endswith((".geopkg", ".tmp")) and ".geopkg" in name:
                    with suppress(FileNotFoundError):
                        freed += file.lstat().st_size
                        file.unlink()
            with suppress(OSError):
                (self.folder / section).rmdir()
        return freed

    def _file(self, section: str, key: str) -> Path:
        return self.folder / section / f"{_checksum(key, b'').decode()[:40]}.geopkg"


def _package_key(commit: str, content_hash: str, path: str) -> str:
    """The content hash counts only for a source that has no commit."""
    return f"{commit or content_hash}/{path}"


def _checksum(key: str, body: bytes) -> bytes:
    digest = hashlib.sha256(key.encode("utf-8", "surrogatepass") + b"\0")
    digest.update(body)
    return digest.hexdigest().encode()
